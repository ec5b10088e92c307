"""The report through the command line."""

import base64
import fcntl
import io
import os
import re
import shutil
from contextlib import chdir
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from a4dvar_cli.io.formats.obs import write_observations
from a4dvar_cli.stages.report_inputs import latest_solutions
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import START, make_grid, random_state, write_trajectory
from tests.support.synthetic_runs import make_observations
from tests.support.toy import Toy, still


class Page(HTMLParser):
    """A report as a browser would take it apart."""

    def __init__(self, *sources):
        super().__init__()
        self.said = a4dvar("report", *sources, "-o", "report.html").stderr
        self.source = Path("report.html").read_text(encoding="utf-8")
        self.tags, self.addresses, self.words = set(), [], []
        self.feed(self.source)
        self.titles = re.findall("<h2>(.*?)</h2>", self.source)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data.split()

    def pictures(self):
        encoded = [address.partition(",")[2] for address in self.addresses if address.startswith("data:")]
        return [imread(io.BytesIO(base64.b64decode(data))) for data in encoded]


def finish_window(folder, **settings):
    folder.mkdir()
    with chdir(folder):
        toy = Toy(still, count=60, **settings)
        toy.model("guess.nc", "traj0.nc")
        a4dvar("3dvar", "traj0.nc", "--bec", "bec.nc", "--obs", "obs.nc", "-o", "solution1.nc")
        a4dvar("update", "solution1.nc", "--first-guess", "guess.nc", "-o", "state1.nc")
        toy.model("state1.nc", "traj1.nc")
        last = "--verify", "traj1.nc", "--record", "final.nc", "-o", "analysis.nc", "--json"
        summary = a4dvar("update", "solution1.nc", "--first-guess", "guess.nc", *last).json
        scoring = "--bec", "bec.nc", "--obs", "obs.nc", "--reference", "traj0.nc", "-o", "skill.nc"
        a4dvar("forecast-skill", "traj1.nc", *scoring)
    return summary


def test_a_folder_gives_every_section_on_a_page_that_stands_alone():
    summary = finish_window(Path("work"))
    Path("work/half-written.nc").write_bytes(b"\x89HDF")
    page = Page("work", "--pictures", "pictures")
    assert page.titles[:5] == ["Summary", "Cost", "Misfits", "Increment", "Error settings"]
    assert page.titles[5:] == ["Forecast skill", "Rejected data", "Covariance"]
    assert "work/final.nc" in page.text and f"{100 * summary['cost_ratio']:.3g} %" in page.text
    assert (
        f"observations is {2 * summary['cost'] / 60:.3g}" in page.text
        and "settings fit the data" in page.text
    )
    assert all(address.startswith(("data:image/png", "#")) for address in page.addresses)
    assert len(page.pictures()) == len(list(Path("pictures").glob("*.png"))) >= 6
    assert all(image[..., :3].std() > 0.03 for image in page.pictures())
    unconfirmed = Page("work/solution1.nc")
    assert "No model run has confirmed it" in unconfirmed.text and "Covariance" not in unconfirmed.titles


def test_cycled_windows_are_compared_and_deleted_runs_are_named():
    finish_window(Path("day9"))
    finish_window(Path("day10"), error=0.5)
    Path("day10/traj0.nc").unlink()
    page = Page(".")
    assert page.titles[0] == "Windows" and "the last window, day10/final.nc" in page.text
    assert "day9/final.nc" in page.text and "Misfits" not in page.titles
    assert "day10/traj0.nc: the file is missing" in page.text and "warning" in page.said


def test_the_latest_solution_is_neither_a_stale_one_nor_the_3dvar_before_it():
    toy, paths = Toy(), [Path("solution1.nc"), Path("solution2.nc")]
    toy.model("guess.nc", "traj0.nc")
    a4dvar("3dvar", *toy.central(1), "-o", "solution1.nc")
    toy.advance(1)
    toy.iterate(2, 2, "--strategy", "misfit")
    assert [found.path for found in latest_solutions(paths)] == paths[1:]
    toy.iterate(1, 2, "--strategy", "misfit")
    assert [found.path for found in latest_solutions(paths)] == paths[:1]


def test_users_text_stays_text_and_the_same_inputs_give_the_same_bytes():
    name = "<script>alert(1)</script> & $^^$ 海"
    grid = make_grid("cartesian", shape=(1, 6, 6), roles=("ssh",))
    write_trajectory("run.nc", grid, [random_state(grid, seed) for seed in range(3)])
    a4dvar("make-bec", "run.nc", "--length", "20km", "-o", "bec.nc")
    gauge = make_observations(
        "ssh", 3e4, 3e4, time=START + np.array([0, 9e4]), platform=name, spherical=False
    )
    write_observations(Path("obs.nc"), gauge, {})
    a4dvar("forecast-skill", "run.nc", "--bec", "bec.nc", "--obs", "obs.nc", "-o", "skill.nc")
    other = shutil.copy("skill.nc", '"><i>$^^$ 海.nc')
    page = Page("skill.nc", other)
    assert name in page.text and other in page.text and not {"script", "i"} & page.tags
    assert Page("skill.nc", other).source == page.source


@pytest.mark.parametrize(
    "layout",
    [
        {"kind": "curvilinear", "vertical": "sigma", "land": True, "origin": (179.5, -40.0)},
        {"kind": "cartesian", "shape": (4, 12, 1), "roles": ("temp",)},
    ],
)
def test_a_covariance_alone_gives_maps_and_sections(layout):
    grid = make_grid(**{"roles": ("temp", "ssh")} | layout)
    write_trajectory("history.nc", grid, [random_state(grid, seed) for seed in range(4)])
    a4dvar("make-bec", "history.nc", "--length", "20km", "--boundary-taper", "0", "-o", "bec.nc")
    page = Page("bec.nc")
    assert page.titles == ["Covariance"] and len(page.pictures()) == 4


def test_no_lock_is_taken_that_could_stop_a_running_model():
    write_observations(Path("obs.nc"), make_observations("temp", 3, 50), {})
    settings = {name: value for name, value in os.environ.items() if not name.startswith("HDF5")}
    with open("obs.nc") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        a4dvar("report", "obs.nc", "-o", "report.html", process=True, env=settings)
    assert "<h2>" in Path("report.html").read_text()


def test_refusals():
    Path("empty").mkdir()
    refused("report", "empty", "-o", "report.html", saying="empty: there is nothing to report")
    refused("report", "absent.nc", "-o", "report.html", saying="absent.nc: the file is missing")
    write_observations(Path("obs.nc"), make_observations("temp", 3, 50), {})
    before = Path("obs.nc").read_bytes()
    assert "also an input" in a4dvar("report", ".", "-o", "obs.nc", status=1).stderr
    assert Path("obs.nc").read_bytes() == before

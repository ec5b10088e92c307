"""`run` and `cycle` around a model that reads and writes tiles."""

import shlex
import sys
from pathlib import Path

import pytest

from tests.io.models.stand_ins import tiling
from tests.io.models.test_tiles import BEC, UNEVEN, assert_same_tiles, write_dye
from tests.support.cli import a4dvar

# The dye fades where it is, so each file or tile is run on its own. To start quickly it imports no NetCDF
# library: a classic file of one record ends with that record, which is the time and then the dye.
FADING = """
import os, struct, sys

def run(source, trajectory, restart=os.devnull):
    content = open(source, "rb").read()
    ny, nx = (struct.unpack_from(">i", content, content.index(b"\\1" + dim) + 5)[0] for dim in (b"y", b"x"))
    record = struct.Struct(f">{1 + ny * nx}d")
    time, *dye = record.unpack(content[-record.size :])
    later = record.pack(time + 3600, *(0.9 * value for value in dye))
    open(trajectory, "wb").write(content[:7] + b"\\2" + content[8:] + later)
    open(restart, "wb").write(content[: -record.size] + later)

if os.path.isdir(sys.argv[1]):
    for folder in sys.argv[2:]:
        os.mkdir(folder)
    for name in os.listdir(sys.argv[1]):
        run(*(os.path.join(folder, name) for folder in sys.argv[1:]))
else:
    run(*sys.argv[1:])
"""
MODEL = f"{shlex.quote(sys.executable)} -IS {{here}}/fading.py {{input}} {{output}}"
OBSERVATIONS = """time,x,y,depth,kind,value,error
2020-01-01T00:30,3500,2500,0,dye,3,0.3
2020-01-01T01:30,6500,2000,0,dye,-3,0.3
"""


def cut(whole, folder):
    tiling.cut(whole, folder, tiling.nemo3, **UNEVEN, without=[5], stem="whole")


@pytest.fixture(autouse=True)
def inputs(in_empty_folder):
    Path("fading.py").write_text(FADING)
    Path("obs.csv").write_text(OBSERVATIONS)
    write_dye("whole.nc", "nemo", times=[0.0])
    cut("whole.nc", "tiles")
    a4dvar("make-bec", "tiles", *BEC)


def test_run_writes_the_tiles_of_the_joined_analysis():
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    for guess, name in (("whole.nc", "joined"), ("tiles/whole_*.nc", "tiled")):
        words = ("--first-guess", guess, "--bec", "bec.nc", "--obs", "obs.nc", "--max-runs", 3)
        a4dvar("run", "--model", MODEL, *words, "--workdir", f"work-{name}", "-o", f"{name}.nc")
    cut("joined.nc", "wanted")
    assert_same_tiles("tiled.nc", "wanted")
    with pytest.raises(AssertionError):
        assert_same_tiles("tiled.nc", "tiles", tolerance=1)


def test_cycle_hands_tiles_on_from_the_trajectory_or_the_restart():
    span = ("--start", "2020-01-01", "--windows", 2, "--window", "1h", "--strategy", "misfit", "--size", 1)
    cases = {"joined": ("whole.nc", ""), "trajectory": ("tiles", ""), "restart": ("tiles", " {restart}")}
    for name, (guess, restart) in cases.items():
        words = ("--first-guess", guess, "--bec", "bec.nc", "--obs", "obs.csv", "--max-runs", 3, *span)
        a4dvar("cycle", "--model", MODEL + restart, *words, "--workdir", name)
    joined, *tiled = (sorted(Path(name).glob("*/analysis.nc")) for name in cases)
    assert len(joined) == 2
    cut(joined[-1], "wanted")
    for analyses in tiled:
        assert_same_tiles(analyses[-1], "wanted")

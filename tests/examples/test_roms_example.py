"""The ROMS example, around a stand-in for the executable."""

import os
import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.io.models.stand_ins.sea import DAY, load
from tests.io.models.stand_ins.terrain import Roms
from tests.support.cli import ROOT, a4dvar

ROMS = shlex.join([sys.executable, str(Path(__file__).with_name("mock_roms.py"))])
RATE = 0.2 / DAY
SETTINGS = """\
! NTIMES == 5 is only a comment, by Andr\xe9.
      Ngrids = 1
      NTIMES == 7        ! steps
  NTIMES_FCT == 11
          DT == 1.8d3
       NRREC == 0
        NRST == 3
        NHIS == 1000
      DSTART = -1.5d0
     ININAME == old_ini.nc
     FRCNAME == ../forcing.txt
     RSTNAME == my_rst.nc
     HISNAME == my_his.nc
"""
OBSERVATIONS = """time,lon,lat,depth,kind,value,error
2000-01-0{0}T18:00,10.55,40.45,25,temp,{1},0.1
2000-01-0{0}T18:00,10.2,40.25,10,temp,{2},0.1
"""


@pytest.fixture(autouse=True)
def case(in_empty_folder):
    Path("case").mkdir()
    Path("case/roms.in").write_text(SETTINGS, "latin-1")
    Path("forcing.txt").write_text(str(RATE))
    with chdir("case"):
        Roms().restart("guess.nc", 0)
    with netCDF4.Dataset("case/guess.nc", "a") as restart:  # the latest record is now the second
        for name in ("ocean_time", "nrhs", "kstp"):
            restart[name][:] = restart[name][::-1]


def run_roms(*options, state="case/guess.nc", output="his.nc", status=0):
    words = sys.executable, "-B", ROOT / "sample_data/roms/run_roms.py", state, output
    own = "--roms", ROMS, "--roms-in", "case/roms.in", "--days", "1"
    before = {path: path.read_bytes() for path in Path("case").iterdir()}
    done = subprocess.run([*words, *own, *options], capture_output=True, text=True)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    assert before == {path: path.read_bytes() for path in Path("case").iterdir()}
    assert not list(Path().rglob("roms-*")) and Path(output).exists() == (status == 0)
    return done.stderr


def test_a_folder_of_inputs_takes_the_place_of_the_files_that_roms_in_names():
    Path("case/roms.in").write_text(SETTINGS.replace("forcing.txt", "Data/forcing.nc"), "latin-1")
    Path("folder").mkdir()
    Path("folder/guess.nc").symlink_to(Path("case/guess.nc").resolve())
    with netCDF4.Dataset("folder/forcing.nc", "w") as forcing:
        forcing.createVariable("rate", "f8")[...] = 3 * RATE
    run_roms(state="folder")
    warmth = load("his.nc")["temp"] - 12
    np.testing.assert_allclose(warmth[-1], warmth[0] * np.exp(-0.6), rtol=1e-5, atol=1e-5)


def test_the_run_starts_from_the_latest_record_and_leaves_the_case_alone():
    run_roms("--restart", "last.nc")
    history, last = load("his.nc"), load("last.nc")
    assert (history["ocean_time"] / 3600).tolist() == [0, 6, 12, 18, 24]
    assert last["ocean_time"].tolist() == [DAY]
    np.testing.assert_allclose(last["zeta"][0], np.exp(-RATE * DAY) * load("case/guess.nc")["zeta"][1, -1])


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        (["--every-hours", "0.7"], "not a whole number of time steps of 1800 s"),
        (["--days", "1.1"], "--days is not a multiple"),
        (["--every-hours", "24"], "after DSTART"),
        (["--roms", "./absent"], "absent"),
    ],
)
def test_a_run_that_cannot_be_made_as_asked_is_refused(options, saying):
    assert saying in run_roms(*options, status=1)


def test_a_path_that_roms_would_misread_is_refused():
    Path("a!b").mkdir()
    assert "cannot read the path" in run_roms(output="a!b/his.nc", status=1)


def test_a_blow_up_with_status_0_is_a_failure():
    Path("forcing.txt").write_text("-1")
    assert "stopped before the end, with status 0" in run_roms(status=1)


def test_make_assimilates_and_compares_the_forecasts():
    a4dvar("init", ".", "--example", "roms")
    Path("a4dvar.toml").write_text('[run]\nmax-runs = 3\n[make-bec]\ngrid = ["case/grid.nc"]\n')
    with chdir("case"):
        model = Roms()
        for seed in range(1, 4):
            model.restart("old.nc", seed)
            model.run("old.nc", f"history{seed}.nc")
    for name, day in (("obs", 1), ("later", 2)):
        anomaly = 0.6 * np.exp(-RATE * DAY * (day - 0.25))
        Path(f"case/{name}.csv").write_text(OBSERVATIONS.format(day, 12 + anomaly, 12 - anomaly))
    variables = f"ROMS={ROMS}", "HISTORY=case/history?.nc", "DAYS=1", "FORECAST_DAYS=1"
    data = "OBSERVATIONS=case/obs.csv", "VERIFICATION=case/later.csv"
    environment = os.environ | {"PATH": os.defpath}
    done = subprocess.run(["make", *variables, *data], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert load("skill-4dvar.nc")["F_overall"] < load("skill-3dvar.nc")["F_overall"] < 1
    assert "skill-3dvar" in Path("report.html").read_text()

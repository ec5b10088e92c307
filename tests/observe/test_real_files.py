"""H on real files, against figures that were obtained without it."""

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.observe.locate import locate
from tests.support.cli import a4dvar, real_file
from tests.support.synthetic import describe


def scores(model, source, *options):
    settings = "--control", "temp", "--std", "temp=1", "--length", "30km", "--vertical-length", "0"
    a4dvar("make-bec", model, *options, *settings, "-o", "bec.nc")
    a4dvar("prep-obs", source, "-o", "obs.nc")
    return a4dvar("forecast-skill", model, "--bec", "bec.nc", "--obs", "obs.nc", "--json").json["kinds"]


def test_en4_against_orca025():
    model, mask = real_file("models/nemo-orca025-grid-t.nc"), real_file("models/nemo-orca025-tmask.nc")
    kinds = scores(model, real_file("obs/en4-profiles-201001.nc"), "--grid", mask)
    assert kinds["temp"]["rmsd"] == pytest.approx(0.60, abs=0.01)
    assert kinds["salt"]["rmsd"] == pytest.approx(0.088, abs=0.002)
    # That count lacks the values above the top level and in the outer half of the edge cells.
    assert 12_196 <= kinds["temp"]["count"] <= 12_196 * 1.03


def test_argo_against_ibi_as_in_situ_temperature():
    kinds = scores(real_file("models/cmems-ibi-biscay.nc"), real_file("obs/argo-7900573-biscay.nc"))
    assert kinds["temp_insitu"]["rmsd"] == pytest.approx(0.37, abs=0.01)  # 0.31 without the conversion
    assert kinds["temp_insitu"]["count"] == pytest.approx(396, abs=8)


def test_positions_are_those_that_roms_found():
    state, grid_file = real_file("models/roms-wc13-std-initial.nc"), real_file("models/roms-wc13-grid.nc")
    grid = describe(state, grid_files=(grid_file,)).grid
    with netCDF4.Dataset(real_file("obs/roms4dvar-wc13-obs.nc")) as roms:
        lon, lat, row, column = (
            np.array(roms[f"obs_{name}"][:]) for name in ("lon", "lat", "Ygrid", "Xgrid")
        )
    np.testing.assert_allclose(locate(grid, lon, lat), [row, column], atol=1e-3)

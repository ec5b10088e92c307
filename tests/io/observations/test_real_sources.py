"""Every real file, against netCDF4's own decoding and the counts in the folder's manifest."""

from datetime import UTC

import cftime
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cli import a4dvar, real_file, refused
from tests.support.obs_files import prepare, saunders_depth, seconds


class Real:
    """A real file: what prep-obs makes of it, and its variables as the library decodes them."""

    def __init__(self, name, *options):
        self.path = real_file(f"obs/{name}.nc")
        self.obs = prepare(self.path, *options)

    def __getitem__(self, name):
        with netCDF4.Dataset(self.path) as dataset:
            values = dataset[name][...]
        return np.ma.getdata(values) if values.dtype == "S1" else np.ma.filled(values.astype(float), np.nan)

    def times(self, name):
        with netCDF4.Dataset(self.path) as dataset:
            moments = cftime.num2pydate(dataset[name][:], dataset[name].units)
        return np.array([moment.replace(tzinfo=UTC).timestamp() for moment in moments])

    def check(self, kind, keep, within=1e-4, **columns):
        found = self.obs.of(kind)
        for name, expected in columns.items():
            tolerance = {"time": 0.01, "depth": within}.get(name, 1e-4)
            assert_allclose(found.columns[name], np.broadcast_to(expected, keep.shape)[keep], 0, tolerance)
        return len(found)


def test_argo_reformatted():
    real = Real("argo-7900573-biscay")
    depth, keep = saunders_depth(real["PRES"], real["LATITUDE"][:, None]), np.isfinite(real["TEMP"])
    assert (
        real.check("temp_insitu", keep, 1, value=real["TEMP"], depth=depth, time=real.times("TIME")[:, None])
        == 4019
    )
    assert set(real.obs.platform) == {"7900573"}


@pytest.mark.parametrize(
    ("name", "temperatures"),
    [
        ("argo-single-delayed", 1010),
        ("argo-multi-delayed-5900865", 80 * 71 - 13),
        ("argo-bgc-synthetic", 390),
    ],
)
def test_argo_adjusted(name, temperatures):
    real = Real(name)
    depth = saunders_depth(real["PRES_ADJUSTED"], real["LATITUDE"][:, None])
    for kind, field in (("temp_insitu", "TEMP_ADJUSTED"), ("salt", "PSAL_ADJUSTED")):
        keep = real[f"{field}_QC"] == b"1"
        real.check(kind, keep, 1, value=real[field], depth=depth, time=real.times("JULD")[:, None])
    assert len(real.obs.of("temp_insitu")) == temperatures
    assert real.obs.of("temp_insitu").error.min() >= 0.1


def test_en4():
    real = Real("en4-profiles-201001")
    placed = (real["POSITION_QC"] == b"1")[:, None] & (real["DEPH_CORRECTED"] >= 0)
    for kind, name in (("temp", "POTM_CORRECTED"), ("salt", "PSAL_CORRECTED")):
        keep = placed & (real[f"{name}_QC"] == b"1")
        assert real.check(
            kind, keep, value=real[name], depth=real["DEPH_CORRECTED"], lon=real["LONGITUDE"][:, None]
        )


def test_wod_salinities_lie_at_their_own_casts_depths():
    real = Real("wod-osd-ragged")
    z, salt = (
        np.split(real[name], np.cumsum(np.nan_to_num(real[f"{name}_row_size"]).astype(int))[:-1])
        for name in ("z", "Salinity")
    )
    expected = [
        (lat, depth, value)
        for lat, depths, values in zip(real["lat"], z, salt, strict=True)
        for depth, value in zip(depths, values, strict=False)
        if np.isfinite(value)
    ]
    found = real.obs.of("salt")
    assert_allclose(np.c_[found.lat, found.depth, found.value], expected)
    assert (
        len(real.obs.of("temp_insitu")) + real.obs.dropped["flagged bad by the source"]["temp_insitu"] == 666
    )
    assert seconds("1934-08-07") <= real.obs.time.min() < real.obs.time.max() < seconds("1934-08-08")


def test_gtspp():
    real = Real("gtspp-bathy-profile")
    columns = {"value": real["temperature"].ravel(), "depth": real["depth"], "lon": 5.2333, "lat": -19.45}
    assert real.check("temp_insitu", np.ones(15, bool), time=seconds("2000-01-31T02:00"), **columns) == 15


def test_seadatanet_days_start_at_midnight():
    real = Real("xbt-seadatanet")
    time = (real["TIME"][:, None] - 2457024) * 86400 + seconds("2015-01-01")
    keep = np.isfinite(real["TEMPET01"])
    assert real.check("temp_insitu", keep, value=real["TEMPET01"], depth=real["DEPTH"], time=time) == 29387


def test_mquest():
    real = Real("xbt-csiro-mquest")
    columns = {
        "value": real["Profparm"].ravel(),
        "depth": real["Depthpress"][0],
        "time": seconds("2018-03-14T09:14"),
    }
    assert real.check("temp_insitu", real["ProfQP"].ravel() == b"1", **columns) == 1747 - 1332 - 5


def test_altimetry_level_2():
    real = Real("altimetry-l2-jason1", "--tide", "add")
    keep = np.isfinite(real["ssha"] + real["mean_topography"]) & (
        real["rain_flag"] + real["alt_echo_type"] == 0
    )
    value = real["ssha"] + real["ocean_tide_sol1"] - real["load_tide_sol1"]
    columns = {"value": value, "lon": real["lon"], "mean_surface": real["mean_topography"]}
    assert real.check("sla", keep, time=real.times("time"), **columns) > 1700


def test_altimetry_level_3():
    real = Real("altimetry-l3-jason1")
    keep = np.isfinite(real["sla_filtered"] + real["mdt"])
    assert (
        real.check("sla", keep, value=real["sla_filtered"], mean_surface=real["mdt"], lat=real["latitude"])
        > 52000
    )


def test_gridded_sea_level():
    real = Real("sealevel-l4-blacksea")
    keep = np.isfinite(real["sla"] + real["adt"])
    real.check("sla", keep, value=real["sla"], lon=real["longitude"], time=seconds("2016-07-07"))
    assert_allclose(real.obs.value + real.obs.mean_surface, real["adt"][keep], 0, 1e-6)


@pytest.mark.filterwarnings("ignore:WARNING")
def test_ghrsst_level_4():
    real = Real("ghrsst-l4-blacksea")
    sst = real["analysed_sst"] - 273.15
    columns = {"value": sst, "error": np.hypot(0.4, real["analysis_error"]), "lat": real["lat"][:, None]}
    assert real.check("sst", np.isfinite(sst), time=seconds("2016-07-07"), **columns) == 30402


def test_ghrsst_swath():
    real = Real("ghrsst-l2p-amsr2")
    columns = {
        "value": real["sea_surface_temperature"] - 273.15 - real["sses_bias"],
        "error": np.hypot(0.4, real["sses_standard_deviation"]),
        "time": real.times("time")[0] + real["sst_dtime"],
    }
    assert real.check("sst", real["quality_level"] == 5, lon=real["lon"], **columns) == 28739


def test_oisst():
    real = Real("oisst-20040101")
    columns = {"value": real["sst"], "lon": real["lon"], "time": seconds("2004-01-01")}
    assert real.check("sst", np.isfinite(real["sst"]), **columns) == 691150


def test_drifter():
    real, every = Real("insitu-tac-drifter"), np.ones(1021, bool)
    for kind, name, depth in (("temp_insitu", "TEMP", 0.5), ("u", "EWCT", 15), ("v", "NSCT", 15)):
        real.check(kind, every, value=np.nansum(real[name], axis=1), depth=depth, lon=real["LONGITUDE"])


def test_mooring():
    real = Real("insitu-tac-mooring")
    assert real.check("temp_insitu", np.ones((674, 1), bool), value=real["TEMP"], depth=3) == 674
    keep = np.isfinite(real["HCSP"] + real["HCDT"])
    u, v = real.obs.of("u").value, real.obs.of("v").value
    assert_allclose(v + 1j * u, (real["HCSP"] * np.exp(1j * np.radians(real["HCDT"])))[keep], 0, 1e-6)


def test_tide_gauge():
    real = Real("insitu-tac-tide-gauge")
    keep = (real["SLEV_QC"] == 1) & np.isfinite(real["SLEV"])
    real.check("ssh", keep, value=real["SLEV"], lat=51.98, depth=0)
    assert real.obs.dropped["outside the source's valid range"] == {"ssh": 26}
    assert set(real.obs.platform) == {"HoekVanHolland"} and "datum" in real.obs.summary


def test_glider_profiles_without_a_time_keep_their_precise_ones():
    real = Real("glider-contiguous-ragged")
    place = {"time": real.times("precise_time"), "lat": real["precise_lat"], "depth": real["depth"]}
    for kind, name in (("temp_insitu", "temperature"), ("salt", "salinity")):
        assert real.check(kind, real[f"{name}_qc"] == 1, value=real[name], **place) > 2200
    assert "u" not in real.obs.kind


def test_adcp():
    real = Real("adcp-imos-rottnest")
    depth = real["DEPTH"][:, None] - real["HEIGHT_ABOVE_SENSOR"]
    assert (
        real.check("u", real["UCUR_quality_control"] == 1, value=real["UCUR"], depth=depth) == 284 * 23 - 1154
    )


def test_roms_observations_without_their_grid():
    real = Real("roms4dvar-wc13-obs")
    columns = {
        "value": real["obs_value"],
        "error": np.sqrt(real["obs_error"]),
        "time": real.times("obs_time"),
    }
    assert real.check("ssh", real["obs_type"] == 1, lon=real["obs_lon"], **columns) == 1570
    assert (
        sum(real.obs.dropped["placed on a ROMS grid that --bec lacks"].values())
        == (real["obs_depth"] < 30).sum()
    )


def test_roms_levels_become_the_depths_that_roms_computed():
    history, grid, depths = (
        real_file(f"models/roms-wc13-{name}.nc") for name in ("std-initial", "grid", "depths")
    )
    stds = [word for role in ("temp", "salt", "u", "v", "ssh") for word in ("--std", f"{role}=0.1")]
    a4dvar(
        "make-bec", history, "--grid", grid, *stds, "--control", "temp", "--length", "50km", "-o", "bec.nc"
    )
    real = Real("roms4dvar-wc13-obs", "--bec", "bec.nc", "--no-superobs")
    with netCDF4.Dataset(depths) as dataset:
        z = dataset["z_rho"][:]
    rows = np.flatnonzero(real["obs_type"] == 7)
    found = real.obs.of("salt")
    assert len(found) > 120
    level, j, i, value = (real[f"obs_{name}"][rows] for name in ("depth", "Ygrid", "Xgrid", "value"))
    for depth, row in zip(found.depth, np.flatnonzero(np.isin(value, found.value)), strict=True):
        south, west = int(j[row]), int(i[row])
        weights = np.outer([1 - j[row] % 1, j[row] % 1], [1 - i[row] % 1, i[row] % 1])
        column = (z[:, south : south + 2, west : west + 2] * weights).sum(axis=(1, 2))
        assert depth == pytest.approx(-np.interp(level[row], np.arange(1, 31), column), abs=0.5)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("obs/glider-ioos-ru07-empty", ["'temperature' holds only fill", "no usable observation"]),
        ("obs/ioda-v1-viirs-chlorophyll", ["IODA", "chlorophyll"]),
        ("obs/roms4dvar-wc13-model-values", "model values and no observations"),
    ],
)
def test_refusals(name, reason):
    refused("prep-obs", real_file(f"{name}.nc"), "-o", "obs.nc", saying=reason)


def test_no_model_file_passes_for_observations():
    for path in sorted(real_file("models").glob("*.nc")):
        refused("prep-obs", path, "-o", "obs.nc", saying=[path.name, "model's file"])

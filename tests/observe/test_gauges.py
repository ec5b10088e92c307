"""Tide gauges: the tide filter and the barometric correction, through prep-obs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cli import refused
from tests.support.obs_files import DAYS, LAT, LON, day, moored, prepare, table, wide, write_source

# Amplitudes in m by period in hours: M2, S2, N2, K2, K1, O1, P1 and M4 of a coast with large tides.
TIDES = {
    12.4206: 2.0,
    12.0: 0.7,
    12.6583: 0.4,
    11.9672: 0.2,
    23.9345: 0.4,
    25.8193: 0.3,
    24.0659: 0.1,
    6.2103: 0.2,
}


def surge(hours):
    return 3 + 0.2 * np.sin(2 * np.pi * hours / 360)


def gauge(hours):
    level = surge(hours) + sum(
        size * np.cos(2 * np.pi * hours / period + period) for period, size in TIDES.items()
    )
    times = np.datetime_as_string(day(hours / 24).round().astype("M8[s]"))
    return table(
        "time,lon,lat,ssh", *(f"{time},3,40,{value:.4f}" for time, value in zip(times, level, strict=True))
    )


@pytest.mark.parametrize("minutes", [60, 10])
def test_the_tide_goes_and_the_surge_stays(minutes):
    hours = np.arange(-1, 240, minutes / 60)
    obs = prepare(gauge(hours), "--detide-gauges")
    noons = np.arange(1.5, 8)
    assert obs.time.tolist() == day(noons).tolist() and set(obs.averaging) == {86400}
    assert_allclose(obs.value, surge(24 * noons), atol=0.004)
    assert len(obs) + sum(row["ssh"] for row in obs.dropped.values()) == len(hours)


def test_the_filter_reads_beyond_the_window_and_does_not_bridge_gaps():
    hours = np.delete(np.arange(240.0), range(150, 156))
    obs = prepare(gauge(hours), "--detide-gauges", "--from", "2020-01-04", "--to", "2020-01-07")
    assert obs.time.tolist() == day([3.5, 4.5]).tolist()


def test_daily_values_are_left_as_they_are():
    assert prepare(wide(ssh=[0.1, 0.2]), "--detide-gauges").value.tolist() == [0.1, 0.2]


def test_a_hectopascal_presses_the_sea_down_by_a_centimetre():
    pressure = [1013.25, 1033.25, np.nan]
    for source in (
        wide(ssh=0.5, **{"air pressure (hPa)": pressure}),
        wide(ssh=0.5, air_pressure=pressure),
        moored(SLEV=([0.5] * 3, {"units": "m"}), ATMS=(pressure, {"units": "hPa"})),
    ):
        assert_allclose(prepare(source, "--air-pressure", "source").value, [0.5, 0.7], atol=0.002)
    refused(
        "prep-obs",
        wide(ssh=[0.5]),
        "--air-pressure",
        "source",
        "-o",
        "other.nc",
        saying="--air-pressure FILE",
    )


def test_air_pressure_from_weather_maps():
    for number in (0, 1):
        maps = np.full((1, 2, 2), 90000.0)
        maps[0, 1, 0] = 101325 + 2000 * number
        write_source(
            f"weather{number}.nc",
            valid_time=("valid_time", [number - 0.5], DAYS),
            latitude=("latitude", [42.0, 40], LAT),
            longitude=("longitude", [357.0, 359], LON),
            msl=("valid_time latitude longitude", maps, {"units": "Pa"}),
        )
    source = table("time,lon,lat,ssh", "2020-01-01,-3,40,0.5", "2020-01-03,-3,40,0.5", "2020-01-01,30,40,0.5")
    obs = prepare(source, "--air-pressure", "weather*.nc")
    assert obs.value == pytest.approx([0.6], abs=0.001) and obs.dropped == {"no air pressure": {"ssh": 2}}

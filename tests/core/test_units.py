"""Units, against their definitions."""

import pytest

from a4dvar_cli.core import units

# A quantity, a reading in the spellings that follow it, and that reading in our units.
CASES = [
    ("temperature", 10, ["degC", "deg C", "°C", "ºC", "degrees_Celsius", "ITS-90", "ITS-90, deg C", ""], 10),
    ("temperature", 300, ["K", "kelvin", "deg_K"], 26.85),
    ("temperature", 50, ["°F", "degF", "ITS-90, deg F"], 10),
    ("temperature", 25.006, ["IPTS-68", "ITS-68, deg C"], 25),
    ("salinity", 35, ["psu", "P.S.U.", "PSS-78", "1", "1.0", "1e-3", "1.e-3", "0.001", "‰", "per mille"], 35),
    ("salinity", 0.035, ["kg/kg", "kg kg-1", "msu (g/g)", "gram/gram"], 35),
    ("length", 250, ["cm", "centimeters"], 2.5),
    ("speed", 2, ["m/s", "m s-1", "m.s-1", "m s**-1", "m s⁻¹", "meter second-1", "metres per second"], 2),
    ("speed", 20, ["cm/s", "cm/sec", "centimeter/s"], 0.2),
    ("speed", 3.6, ["km/h", "km h-1"], 1),
    ("speed", 86.4, ["km/day"], 1),
    ("speed", 3600, ["knots", "kt"], 1852),
    ("pressure", 1000, ["hPa", "mbar"], 10),
    ("pressure", 14.695949, ["psi"], 10.1325),
    ("duration", 2, ["d", "days", "Day"], 172800),
    ("duration", 2000, ["ms", "milliseconds"], 2),
    ("direction", 90, ["degT", "degrees_true", "°", "degrees clockwise from true north"], 90),
]


@pytest.mark.parametrize(("quantity", "reading", "spellings", "expected"), CASES)
def test_spellings(quantity, reading, spellings, expected):
    for spelling in spellings:
        assert units.convert(reading, units.conversion(spelling, quantity)) == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize(
    ("quantity", "spelling"),
    [
        ("length", "µm"), ("length", "0.1 m"), ("length", "m (x100)"), ("length", "‰"), ("length", "米"),
        ("speed", "m"), ("speed", "m2 s-2"), ("salinity", "%"), ("salinity", "mS/cm"), ("salinity", "0.01"),
        ("direction", "degrees magnetic"), ("duration", "months"),
    ],
)  # fmt: skip
def test_unknown_units_are_not_assumed(quantity, spelling):
    assert units.conversion(spelling, quantity) is None
    assert units.scale_of(spelling, quantity) is None

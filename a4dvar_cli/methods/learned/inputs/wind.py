"""The change of the wind's stress with the wind.

    τ = ρ g(|W|) W,    g = C |W| = (2.7 + 0.142 |W| + 0.0764 |W|²) / 1000  in m/s

for the wind W at 10 m, with the neutral drag coefficient C of Large and Yeager (2004). A storm thus feels a
correction several times as much as a breeze does, and most of all along its own direction.
"""

import numpy as np

from a4dvar_cli.arrays import Array

_AIR_DENSITY = 1.22  # kg/m³
_TRANSFER = np.polynomial.Polynomial([2.7e-3, 1.42e-4, 7.64e-5])  # g
_CALM = 0.1  # m/s, below which a wind has no direction


def stress_slopes(own: Array, other: Array) -> tuple[Array, Array]:
    """∂τ/∂`own` in N/m² for 1 m/s: along that component, and along the other."""
    speed = np.maximum(np.hypot(own, other), _CALM)
    along_wind = _AIR_DENSITY * _TRANSFER.deriv()(speed) * own / speed
    return _AIR_DENSITY * _TRANSFER(speed) + along_wind * own, along_wind * other

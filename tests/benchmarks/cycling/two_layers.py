"""Phillips's two-layer quasi-geostrophic ocean, doubly periodic, and kept turbulent by a mean shear.

It is pseudo-spectral, with third-order Adams-Bashforth steps and an exponential filter. The state is the
streamfunction, (..., layer, y, x) in m2/s, so an ensemble runs as one array.
"""

import numpy as np
from scipy import fft

POINTS, SPACING = 32, 20e3  # m
DEPTHS = np.array([500.0, 2000.0])  # m
ROSSBY_RADIUS, BETA, DRAG = 25e3, 1.5e-11, 1 / (6 * 86400)  # m, 1/(m s), 1/s on the lower layer
FLOW = np.array([0.08, 0.0])[:, None, None]  # m/s
STEP = 10800.0  # s

_K = 2 * np.pi * fft.rfftfreq(POINTS, SPACING)[None, :]
_L = 2 * np.pi * fft.fftfreq(POINTS, SPACING)[:, None]
_SQUARED = _K**2 + _L**2
_STRETCHING = (DEPTHS[::-1] / DEPTHS.sum() / ROSSBY_RADIUS**2)[:, None, None]
_GRADIENT = BETA + _STRETCHING * (FLOW - FLOW[::-1])
_DETERMINANT = np.where(_SQUARED > 0, _SQUARED * (_SQUARED + ROSSBY_RADIUS**-2), np.inf)
_FILTER = np.exp(-23.6 * np.maximum(np.sqrt(_SQUARED) * SPACING - 0.65 * np.pi, 0) ** 4)
_OWN, _OTHER = -(_SQUARED + _STRETCHING[::-1]) / _DETERMINANT, -_STRETCHING / _DETERMINANT
_ON_PSI = -1j * _K * _GRADIENT + DRAG * _SQUARED * np.array([0, 1])[:, None, None]
_WEIGHTS = ([1.0], [1.5, -0.5], [23 / 12, -16 / 12, 5 / 12])


def _streamfunction(q):
    return _OWN * q + _OTHER * q[..., ::-1, :, :]


def _tendency(q):
    psi = _streamfunction(q)
    u, v, vorticity = fft.irfft2(np.array([-1j * _L * psi, 1j * _K * psi, q]))
    eastward, northward = fft.rfft2(np.array([(u + FLOW) * vorticity, v * vorticity]))
    return _ON_PSI * psi - 1j * (_K * eastward + _L * northward)


def integrate(psi, records, every):
    """The state now and after each of `records` intervals of `every` seconds, along a new first axis."""
    spectrum, states, tendencies = fft.rfft2(psi), [psi], []
    q = _STRETCHING * (spectrum[..., ::-1, :, :] - spectrum) - _SQUARED * spectrum
    for _ in range(records):
        for _ in range(round(every / STEP)):
            tendencies = [_tendency(q), *tendencies[:2]]
            weights = _WEIGHTS[len(tendencies) - 1]
            q = _FILTER * (q + sum(STEP * w * each for w, each in zip(weights, tendencies, strict=True)))
        states.append(fft.irfft2(_streamfunction(q)))
    return np.array(states)

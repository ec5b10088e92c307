"""`a4dvar model qg`, its tangent-linear model and its exact adjoint, compiled.

A table takes tens of thousands of runs, and these are many times quicker than the command's own, which
stays free of numba so that it starts at once. Inside, a field is flat, with its walls: one column of zeros
serves as the east wall of a row and the west wall of the next.
"""

import numba
import numpy as np

from a4dvar_cli.models.qg import ASSELIN, BETA, POINTS, ROSSBY_RADIUS, SPACING

ROW = POINTS + 1
SIZE, FIRST, COUNT = (POINTS + 3) * ROW, ROW + 1, POINTS * ROW  # a field's length, and its interior's span
STRETCHING = ROSSBY_RADIUS**-2
_WAVES = np.arange(1, ROW + 1)
_WATER = np.tile(_WAVES < ROW, POINTS).astype(float)
_SINES = np.sqrt(2 / ROW) * np.sin(np.pi * np.outer(_WAVES, _WAVES) / ROW) * np.outer(*[_WAVES < ROW] * 2)
_PIVOTS = np.zeros((POINTS, ROW))  # of Thomas's algorithm along y, for each sine along x
for _j in range(POINTS):
    _PIVOTS[_j] = 1 / (2 * np.cos(np.pi * _WAVES / ROW) - 4 - STRETCHING * SPACING**2 - _PIVOTS[_j - 1])

compiled = numba.njit(cache=True, fastmath={"contract", "reassoc", "arcp"})


@compiled
def _invert(q, psi):
    waves = q[FIRST : FIRST + COUNT].reshape(POINTS, ROW) @ _SINES
    flat, pivots = waves.ravel(), _PIVOTS.ravel()  # flat loops vectorise
    for k in range(ROW):
        flat[k] *= SPACING**2 * pivots[k]
    for k in range(ROW, COUNT):
        flat[k] = (SPACING**2 * flat[k] - flat[k - ROW]) * pivots[k]
    for n in range(COUNT - ROW):
        k = numba.uint64(COUNT - ROW - 1 - n)
        flat[k] -= pivots[k] * flat[k + numba.uint64(ROW)]
    np.dot(waves, _SINES, psi[FIRST : FIRST + COUNT].reshape(POINTS, ROW))
    return psi


@compiled
def _helmholtz(a, stretching, out):
    """The Laplacian of a, less `stretching` times a."""
    for n in range(COUNT):
        k = n + FIRST
        curvature = (a[k + 1] + a[k - 1] + a[k + ROW] + a[k - ROW] - 4 * a[k]) / SPACING**2
        out[k] = _WATER[n] * (curvature - stretching * a[k])
    return out


@compiled
def _jacobian(a, b, beta, out):
    """Arakawa's J(a, b), plus beta times the eastward slope of a."""
    for n in range(COUNT):
        k = n + FIRST
        north, south = k + ROW, k - ROW
        total = (
            b[k + 1] * (a[south] + a[south + 1] - a[north] - a[north + 1])
            - b[k - 1] * (a[south - 1] + a[south] - a[north - 1] - a[north])
            + b[north] * (a[k + 1] + a[north + 1] - a[k - 1] - a[north - 1])
            - b[south] * (a[south + 1] + a[k + 1] - a[south - 1] - a[k - 1])
            + b[north + 1] * (a[k + 1] - a[north])
            - b[south - 1] * (a[south] - a[k - 1])
            + b[north - 1] * (a[north] - a[k - 1])
            - b[south + 1] * (a[k + 1] - a[south])
        )
        out[k] = _WATER[n] * (total / (12 * SPACING**2) + beta / (2 * SPACING) * (a[k + 1] - a[k - 1]))
    return out


@compiled
def _run(start, step, viscosity, steps, every, wind, about):
    records, work = np.empty((steps // every + 1, SIZE)), np.zeros((6, SIZE))
    q = _helmholtz(start, STRETCHING, work[0])
    before, psi, records[0] = q.copy(), start.copy(), start
    vorticity = q + STRETCHING * psi  # friction is taken a step back
    for n in range(steps):
        friction, span = _helmholtz(vorticity, 0.0, work[1]), 2 * step if n else step
        if len(about):
            advection = _jacobian(psi, _helmholtz(about[n], STRETCHING, work[3]), BETA, work[2])
            advection += _jacobian(about[n], q, 0.0, work[4])
        else:
            advection = _jacobian(psi, q, BETA, work[2])
        for k in range(SIZE):
            after = before[k] + span * (viscosity * friction[k] + wind[k] - advection[k])
            before[k], q[k] = q[k] + ASSELIN * (after - 2 * q[k] + before[k]), after
        for k in range(SIZE):
            vorticity[k] = before[k] + STRETCHING * psi[k]
        _invert(q, psi)
        if (n + 1) % every == 0:
            records[(n + 1) // every] = psi
    return records


@compiled
def _adjoint(forcing, step, viscosity, every, about):
    """Arakawa's Jacobian keeps <c, J(a, b)> = <a, J(b, c)>, so it serves as its own transpose."""
    work = np.zeros((10, SIZE))
    before, q, psi, lagged_psi, after = work[5], work[6], work[7], work[8], work[9]
    for n in range(len(about) - 2, -1, -1):
        if (n + 1) % every == 0:
            psi += forcing[(n + 1) // every]
        inverted, span = _invert(psi, work[0]), 2 * step if n else step
        for k in range(SIZE):
            after[k] = q[k] + inverted[k] + ASSELIN * before[k]
        friction, carried = _helmholtz(after, 0.0, work[1]), _jacobian(about[n], after, 0.0, work[2])
        carrying = _jacobian(after, _helmholtz(about[n], STRETCHING, work[3]), BETA, work[4])
        for k in range(SIZE):
            q[k] = (1 - 2 * ASSELIN) * before[k] + span * carried[k]
            before[k] = ASSELIN * before[k] + after[k] + span * viscosity * friction[k]
        for k in range(SIZE):
            psi[k] = lagged_psi[k] + span * carrying[k]
            lagged_psi[k] = span * viscosity * STRETCHING * friction[k]
    return forcing[0] + psi + lagged_psi + _helmholtz(before + q, STRETCHING, work[0])


def _interior(flat):
    return flat[..., FIRST : FIRST + COUNT].reshape(*flat.shape[:-1], POINTS, ROW)[..., :POINTS]


def _flat(fields):
    flat = np.zeros((*fields.shape[:-2], SIZE))
    _interior(flat)[...] = fields
    return flat


def run(psi, parameters, steps, every, wind=0.0, about=None):
    """(record, y, x) from the start. With `about`, every step of another run, it is linear about that."""
    about = np.empty((0, SIZE)) if about is None else _flat(about)
    forcing = _flat(wind + 0 * psi)
    return _interior(_run(_flat(psi), parameters.step, parameters.viscosity, steps, every, forcing, about))


def adjoint(forcing, parameters, every, about):
    """The transpose of the linear run: a gradient at the start, from gradients at the records."""
    return _interior(_adjoint(_flat(forcing), parameters.step, parameters.viscosity, every, _flat(about)))

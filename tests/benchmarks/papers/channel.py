"""A small hydrostatic primitive-equation ocean, compiled, which stands in for NCOM and POM.

It is a flat-bottomed channel on a C grid, periodic in x, with an implicit free surface, centred advection,
biharmonic mixing and convective adjustment. Tracers and currents take staggered Adams-Bashforth steps.
Inside, a level is flat, with a halo: u[n] is on the east face of cell n, and v[n] on its north face.
"""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

COLUMNS = 48
ROW = COLUMNS + 2
FIRST = ROW + 1
GRAVITY = 9.81
NEW, OLD = 1.6, -0.6  # Adams-Bashforth weights, off centre to damp inertial oscillations
OVERTURN = 1e-4  # m/s2, the buoyancy inversion at which convection is half on

compiled = numba.njit(cache=True, fastmath={"contract", "reassoc", "arcp"}, error_model="numpy")


@compiled
def _wrap(a):
    for start in range(0, len(a), ROW):
        a[start], a[start + ROW - 1] = a[start + COLUMNS], a[start + 1]


@compiled
def _buoyancy(temp, salt):
    return GRAVITY * (temp * (6e-5 + 5e-6 * temp) - 7.6e-4 * (salt - 35))


@compiled
def _laplacian(a, open_north, out):
    """In grid steps, with no flux where `open_north` is zero."""
    for n in range(len(a) - 2 * FIRST):
        c = n + FIRST
        across = open_north[c] * (a[c + ROW] - a[c]) - open_north[c - ROW] * (a[c] - a[c - ROW])
        out[c] = a[c + 1] + a[c - 1] - 2 * a[c] + across
    _wrap(out)
    return out


@compiled
def _advection(a, k, east, north, top, bottom, spacing, thickness, out):
    """The tendency of level k of a, from the velocities through the faces of its own cells."""
    above, own, below = a[max(k - 1, 0)], a[k], a[min(k + 1, len(a) - 1)]
    for n in range(len(own) - 2 * FIRST):
        c = n + FIRST
        along = east[c] * (own[c + 1] - own[c]) + east[c - 1] * (own[c] - own[c - 1])
        across = north[c] * (own[c + ROW] - own[c]) + north[c - ROW] * (own[c] - own[c - ROW])
        upward = top[c] * (above[c] - own[c]) + bottom[c] * (own[c] - below[c])
        out[c] = -(along + across) / (2 * spacing) - upward / (2 * thickness)


@compiled
def _advance(a, new, old, first, step, mixing, open_north, wet, work):
    rough = _laplacian(_laplacian(a, open_north, work[0]), open_north, work[1])
    weight_new, weight_old = (step, 0.0) if first else (NEW * step, OLD * step)
    for c in range(len(a)):
        a[c] = wet[c] * (a[c] + weight_new * new[c] + weight_old * old[c] - mixing * rough[c])
    for c in range(len(a)):
        old[c] = new[c]
    _wrap(a)


@compiled
def _convect(temp, salt, thickness):
    for k in range(len(thickness) - 1):
        share = thickness[k + 1] / (thickness[k] + thickness[k + 1])
        for c in range(temp.shape[1]):
            excess = max(_buoyancy(temp[k + 1, c], salt[k + 1, c]) - _buoyancy(temp[k, c], salt[k, c]), 0.0)
            mixed = 0.5 * excess**2 / (excess**2 + OVERTURN**2)
            heat, brine = mixed * (temp[k + 1, c] - temp[k, c]), mixed * (salt[k + 1, c] - salt[k, c])
            temp[k, c], temp[k + 1, c] = temp[k, c] + share * heat, temp[k + 1, c] - (1 - share) * heat
            salt[k, c], salt[k + 1, c] = salt[k, c] + share * brine, salt[k + 1, c] - (1 - share) * brine


@compiled
def _restore(a, target, share):
    """Draw each row's mean towards its target, which feeds the front and leaves its meanders alone."""
    for j in range(len(target)):
        row = a[(j + 1) * ROW : (j + 2) * ROW]
        row += share * (target[j] - row[1:-1].sum() / COLUMNS)


@compiled
def _rise(u, v, w, spacing, thickness):
    for k in range(len(thickness) - 1, -1, -1):
        for n in range(u.shape[1] - 2 * FIRST):
            c = n + FIRST
            w[k, c] = w[k + 1, c] - thickness[k] / spacing * (u[k, c] - u[k, c - 1] + v[k, c] - v[k, c - ROW])
        _wrap(w[k])


@compiled
def _accelerations(u, v, w, k, spacing, thickness, coriolis, drag, work, out):
    """Advection, rotation and drag of level k: out[0, k] for u, and out[1, k] for v."""
    for part, own, shift in ((0, u, 1), (1, v, ROW)):
        for face, speed in enumerate((u[k], v[k], w[k], w[k + 1])):
            ahead, mean = speed[shift:], work[face]
            for c in range(len(ahead)):
                mean[c] = 0.5 * (speed[c] + ahead[c])
        _advection(own, k, work[0], work[1], work[2], work[3], spacing, thickness, out[part, k])
        east, north, tendency = work[0], work[1], out[part, k]
        for n in range(len(east) - 2 * FIRST):
            c = n + FIRST
            turning = -(east[c] + east[c - 1]) if part else north[c] + north[c - ROW]
            tendency[c] += 0.5 * coriolis * turning - drag * own[k, c]


@compiled
def _push(u, v, pressure, factor, open_north):
    for n in range(len(u) - 2 * FIRST):
        c = n + FIRST
        u[c] -= factor * (pressure[c + 1] - pressure[c])
        v[c] -= factor * (pressure[c + ROW] - pressure[c]) * open_north[c]
    _wrap(u)
    _wrap(v)


@compiled
def _run(state, ssh, records, every, numbers, thickness, target, masks, across, along, response):
    step, spacing, coriolis, mixing, restoring, drag = numbers
    (temp, salt, u, v), (wet, open_north, everywhere) = (state[0], state[1], state[2], state[3]), masks
    levels, size = temp.shape
    new, old, w = np.zeros_like(state), np.zeros_like(state), np.zeros((levels + 1, size))
    work, lap, pressure = np.zeros((4, size)), np.zeros((2, size)), np.zeros(size)
    states, heights = np.empty((records + 1, *state.shape)), np.empty((records + 1, size))
    states[0], heights[0], surface = state, ssh, ssh.reshape(-1, ROW)[1:-1, 1:-1]
    for n in range(records * every):
        _rise(u, v, w, spacing, thickness)
        for k in range(levels):
            for field in range(2):
                _advection(state[field], k, u[k], v[k], w[k], w[k + 1], spacing, thickness[k], new[field, k])
            _accelerations(
                u, v, w, k, spacing, thickness[k], coriolis, drag * (k == levels - 1), work, new[2:]
            )
        for field in range(4):
            faces, water = (everywhere, open_north) if field == 3 else (open_north, wet)
            for k in range(levels):
                _advance(
                    state[field, k], new[field, k], old[field, k], n == 0, step, mixing, faces, water, lap
                )
                if field < 2:
                    _restore(state[field, k], target[field, k], restoring)
        _convect(temp, salt, thickness)
        pressure[:] = 0.0
        for k in range(levels):
            for c in range(size):
                weight = thickness[k] * _buoyancy(temp[k, c], salt[k, c])
                work[0, c], pressure[c] = pressure[c] - weight / 2, pressure[c] - weight
            _push(u[k], v[k], work[0], step / spacing, open_north)
        _rise(u, v, w, spacing, thickness)
        raised = surface + step * w[0].reshape(-1, ROW)[1:-1, 1:-1]
        surface[:] = across @ (across.T @ raised @ along * response) @ along.T
        _wrap(ssh)
        for k in range(levels):
            _push(u[k], v[k], ssh, GRAVITY * step / spacing, open_north)
        if (n + 1) % every == 0:
            states[(n + 1) // every], heights[(n + 1) // every] = state, ssh
    return states, heights


@dataclass(frozen=True, eq=False)
class Channel:
    """Times are in seconds, and lengths in metres."""

    spacing: float
    thickness: np.ndarray  # of the levels, from the top
    target: np.ndarray  # (2, level, row): the temperature and salinity that each row's mean is drawn to
    coriolis: float
    step: float
    mixing_time: float  # of the shortest wave along one axis
    restoring_time: float
    drag_time: float  # of the lowest level

    @property
    def rows(self):
        return self.target.shape[2]

    @cached_property
    def _constants(self):
        masks = np.zeros((3, self.rows + 2, ROW))
        masks[0, 1:-1] = masks[1, 1:-2] = masks[2] = 1
        walled = np.diff(np.eye(self.rows), axis=0)
        ring = np.eye(COLUMNS) - np.roll(np.eye(COLUMNS), 1, axis=0)
        (in_y, across), (in_x, along) = (np.linalg.eigh(slope.T @ slope) for slope in (walled, ring))
        courant = GRAVITY * self.thickness.sum() * (self.step / self.spacing) ** 2
        rates = (self.step / self.mixing_time / 16, self.step / self.restoring_time, 1 / self.drag_time)
        numbers = tuple(map(float, (self.step, self.spacing, self.coriolis, *rates)))
        solver = across.copy(), along.copy(), 1 / (1 + courant * np.add.outer(in_y, in_x))
        return numbers, self.thickness, self.target, tuple(masks.reshape(3, -1)), *solver

    def run(self, fields, records, every):
        """From (level, y, x) fields by role to (record, level, y, x), the first record being the start."""

        def with_halo(values):
            wrapped = np.concatenate([values[..., -1:], values, values[..., :1]], axis=-1)
            return np.pad(wrapped, [(0, 0), (1, 1), (0, 0)]).reshape(len(values), -1)

        roles = ("temp", "salt", "u", "v")
        start = np.array([with_halo(fields[role]) for role in roles]), with_halo(fields["ssh"])[0]
        states, heights = _run(*start, records, round(every / self.step), *self._constants)
        flat = dict(zip(roles, states.swapaxes(0, 1), strict=True)) | {"ssh": heights[:, None]}
        return {role: a.reshape(*a.shape[:2], -1, ROW)[..., 1:-1, 1:-1] for role, a in flat.items()}

"""How long a step of the physics may be."""

import math
from functools import reduce

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import Band
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.methods.learned.physics.central import CentralStates, Parts
from a4dvar_cli.methods.learned.physics.waves import fastest_internal_wave

# What may happen in one step.
_WAVE_PHASE = 1.7  # radians of the fastest internal wave; the scheme is stable up to 2
_INERTIAL_PHASE = 0.6  # radians, at which the inertial period is 1.5 % short
_COURANT = 0.3  # cells, in all but the fastest thousandth of the water


def _nearly_largest(band: Band, values: Array) -> float:
    """What a thousandth of the values exceed. Each worker gives its own."""
    count = 1 + band.sum(len(values)) // 1000
    largest = np.partition(values, len(values) - count)[-count:] if len(values) > count else values
    return float(np.sort(np.concatenate([np.zeros(count), *band.gather(largest)]))[-count])


def longest_step(parts: Parts, central: CentralStates) -> float:
    """In seconds. It is infinite where nothing moves."""
    mesh, band, rates = central.mesh, central.mesh.grid.band, [0.0]
    for face in AXIS:
        speeds = reduce(np.maximum, (np.abs(state[face]) for state in central.each())) / mesh.across[face]
        rates.append(_nearly_largest(band, speeds[band.owned(mesh.wet[face])]) / _COURANT)
    if parts.dynamics:
        inertial = band.max(np.abs(mesh.grid.coriolis[band.owned(mesh.wet["t"][0])]).max(initial=0))
        waves = band.max(fastest_internal_wave(mesh, central.strongest_stratification)[band.own].max())
        rates += [inertial / _INERTIAL_PHASE, math.hypot(waves, inertial) / _WAVE_PHASE]
    return 1 / max(rates) if max(rates) else np.inf

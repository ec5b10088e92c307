"""How long a step of the physics may be."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import Band
from a4dvar_cli.core.units import HOUR
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.methods.learned.physics.central import CentralStates
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.methods.learned.physics.waves import fastest_internal_wave

# What may happen in one step.
_WAVE_PHASE = 1.7  # radians of the fastest internal wave; the scheme is stable up to 2
_INERTIAL_PHASE = 0.6  # radians, at which the inertial period is 1.5 % short
_COURANT = 0.3  # cells, in all but the fastest thousandth of the water
_LONGEST_ROUND = 4 * HOUR  # of several steps: about the time in which a mixed layer is stirred
_SLOW_WORK = 0.8  # of advection and mixing, over that of the rest of a step


def _nearly_largest(band: Band, values: Array) -> float:
    """What a thousandth of the values exceed. Each worker gives its own."""
    count = 1 + band.sum(len(values)) // 1000
    largest = np.partition(values, len(values) - count)[-count:] if len(values) > count else values
    return float(np.sort(np.concatenate([np.zeros(count), *band.gather(largest)]))[-count])


@dataclass(frozen=True)
class Stepping:
    """Waves take each step. Advection and mixing are slower, and take one for each round of `substeps`."""

    step: float  # s
    substeps: int = 1


def _longest_steps(parts: Parts, central: CentralStates) -> tuple[float, float]:
    """In seconds, for the currents and for the waves. Each is infinite where nothing moves."""
    mesh, band, carried, waving = central.mesh, central.mesh.grid.band, 0.0, 0.0
    for face in AXIS:
        speeds = reduce(np.maximum, (np.abs(state[face]) for state in central.each())) / mesh.across[face]
        carried = max(carried, _nearly_largest(band, speeds[band.owned(mesh.wet[face])]) / _COURANT)
    if parts.dynamics:
        inertial = band.max(np.abs(mesh.grid.coriolis[band.owned(mesh.wet["t"][0])]).max(initial=0))
        waves = band.max(fastest_internal_wave(mesh, central.strongest_stratification)[band.own].max())
        waving = max(inertial / _INERTIAL_PHASE, math.hypot(waves, inertial) / _WAVE_PHASE)
    return 1 / carried if carried else math.inf, 1 / waving if waving else math.inf


def choose_stepping(parts: Parts, central: CentralStates, interval: float) -> Stepping:
    """The least work with a whole number of rounds in the `interval` between records."""
    slow, fast = _longest_steps(parts, central)
    most = max(1, math.ceil(interval / min(slow, fast)))
    fewest = min(most, math.ceil(interval / min(slow, _LONGEST_ROUND)))

    def substeps(rounds: int) -> int:
        return math.ceil(most / rounds)

    rounds = min(range(max(fewest, 1), most + 1), key=lambda count: count * (substeps(count) + _SLOW_WORK))
    return Stepping(interval / (rounds * substeps(rounds)), substeps(rounds))

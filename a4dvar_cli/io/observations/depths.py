"""Depth below the sea surface, from what sources give in its place."""

import logging

import gsw
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.gauges import STANDARD_ATMOSPHERE

log = logging.getLogger(__name__)

# Descriptions of vertical distances that are not the sensor's depth.
NOT_SENSOR_DEPTH = r"sea.?(floor|bed)|bottom|altimeter|sounding|echo|bathymetr"
_DISAGREEMENT = 15.0  # m; more than an atmosphere left in the pressure, or a mooring's usual knock-down


def depth_of_pressure(pressure: Array, latitude: Array, absolute: bool = False) -> Array:
    """In m, from dbar, by TEOS-10. An `absolute` pressure includes the air's."""
    return np.asarray(0.0 - gsw.z_from_p(pressure - absolute * STANDARD_ATMOSPHERE, latitude))


def downward(values: Array, says_up: bool, source: object, name: str) -> Array:
    """A variable that is called a depth. Where all its signs contradict its label, the label is wrong."""
    depth = 0.0 - values if says_up else values
    if (depth > 0).any() or not ((depth < 0) & (depth > -999)).any():
        return depth
    sense = "positive" if says_up else "negative"
    log.warning(f"{source}: all of '{name}' would lie above the sea, so it is taken to be {sense} downwards.")
    return 0.0 - depth


def is_sounding(depth: Array, from_pressure: Array, source: object, name: str) -> bool:
    """Whether a "depth" is the sea bed's: it stays put while the pressure changes, and lies well below."""
    depth, from_pressure = (array.ravel() for array in np.broadcast_arrays(depth, from_pressure))
    below, changes = depth - from_pressure, np.abs(np.diff(from_pressure)) > 0
    if not (below > _DISAGREEMENT + 0.1 * from_pressure).any() or np.nanmedian(below) < _DISAGREEMENT:
        return False
    if not changes.any() or np.ptp(from_pressure[np.isfinite(below)]) < _DISAGREEMENT:
        return False
    if np.mean(np.diff(depth)[changes] == 0) < 0.5:
        return False
    log.warning(f"{source}: '{name}' seems to be the sea bed's depth, so pressure gives the depths.")
    return True

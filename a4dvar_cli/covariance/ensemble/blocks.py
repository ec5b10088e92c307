"""The ensemble of a hybrid B, and its blocks of the control."""

from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.taper import water

FIELDS, WHOLE = "member_fields", "whole_members"  # the blocks of the control


@dataclass(frozen=True, eq=False)
class Ensemble:
    perturbations: Array  # (member, packed state), in single precision; their mean square is the variance
    static_share: float
    localisation: float  # m, r in exp(-d^2/2r^2)
    norm: Array  # (1, y, x) gives C a unit diagonal


def hybrid_control(static: ControlSpace, grid: Grid, members: int) -> ControlSpace:
    if not members:
        return static
    columns = int(np.count_nonzero(grid.band.owned(water(grid))))
    # In a team, the first worker owns the weights that are not fields.
    return replace(
        static, sizes={**static.sizes, FIELDS: members * columns, WHOLE: members * grid.band.is_first}
    )

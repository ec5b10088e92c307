"""A model's grid, with all that is needed to read its files."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.bounds import Bounds
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.io.models.frame import Frame, KnownPoints
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.variables import Sources, Variable

_SHALLOWEST = 0.01  # of the depth at rest, so that the levels of a drying cell stay in order


@dataclass(frozen=True, eq=False)
class Model:
    """What make-bec found out about a model. It is kept in bec.nc for every later stage."""

    grid: Grid
    frame: Frame
    names: dict[str, str]  # each role's variable in the history
    summary: list[str]
    thickness_name: str = ""  # of a layered model, whose depths are summed from it record by record
    floor: Array | None = None  # (ny, nx) water depth, where sea level moves the levels enough to matter
    open_boundary: Mask | None = None  # (ny, nx) its wet cells; None if the files do not tell it from walls
    inputs: tuple[Input, ...] = ()  # its forcing, boundary data and parameters that are adjusted

    def names_for(self, role: str) -> tuple[str, ...]:
        return (*self.frame.hints.variables.get(role, ()), self.names[role])

    def stretch(self, ssh: Array) -> Array:
        """The water depth as a share of that at rest, 1 + ssh / floor."""
        assert self.floor is not None
        return np.maximum(1 + ssh / self.floor, _SHALLOWEST)

    def bounds(self, read: Callable[[str], Array | None]) -> Bounds:
        """About the first guess whose roles `read` gives."""
        return Bounds(self.grid, read, self.frame.hints.bounds, self.floor)

    def fit(self, variable: Variable, role: str) -> Layout:
        """A variable that lies on the role's points and, if the role is a current, points its way."""
        layout = self.frame.fit(variable, self.grid.fields[role].stagger, self.known_points[role])
        return replace(layout, mirror=self.grid.mirror_of(role))

    def layers_in(self, sources: Sources) -> Layout | None:
        """A layered model's thicknesses, if these files hold all of them."""
        if not self.thickness_name:
            return None
        variable = sources.find(self.thickness_name, *self.frame.family.layer_thickness)
        layout = self.frame.fit(variable) if variable else None
        return layout if layout and layout.shape == self.grid.shape else None

    @cached_property
    def known_points(self) -> dict[str, KnownPoints]:
        fields = self.grid.fields.items()
        return {role: KnownPoints.on(self.grid, (field.x, field.y), field.wet) for role, field in fields}

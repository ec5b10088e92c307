"""B in a window whose inputs are adjusted. Their blocks of the control depend on its length."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs
from a4dvar_cli.io.formats.bec import Background

if TYPE_CHECKING:
    from a4dvar_cli.covariance.inputs.square_root import WithInputs


class AdjustedBackground:
    """A `Background` whose control, packed increments and `total_std` end in the inputs' coefficients."""

    def __init__(self, state: Background, find_inputs: Callable[[], AdjustedInputs]) -> None:
        self.state, self._find_inputs = state, find_inputs

    def __getattr__(self, name: str) -> Any:
        if hasattr(type(self), name):  # the property itself failed, and the state's is no stand-in for it
            raise AttributeError(name)
        return getattr(self.state, name)

    @cached_property
    def inputs(self) -> AdjustedInputs:
        return self._find_inputs()

    @cached_property
    def control(self) -> ControlSpace:
        return ControlSpace({**self.state.control.sizes, **self.inputs.space.sizes})

    @cached_property
    def whole(self) -> Packing:
        tails = {name: np.ones(size, bool) for name, size in self.inputs.space.sizes.items()}
        return Packing(self.state.packing.masks | tails)

    @cached_property
    def total_std(self) -> Array:
        return np.concatenate([self.state.total_std, self.inputs.units(self.state.packing.size)])

    @cached_property
    def covariance(self) -> "WithInputs":
        from a4dvar_cli.covariance.inputs.square_root import WithInputs

        return WithInputs(self.state.covariance, self.control)

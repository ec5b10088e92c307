"""B in a window whose inputs are adjusted. Their blocks of the control depend on its length."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs, Span
from a4dvar_cli.covariance.inputs.initial_tide import PHASES, InitialTide, tide_error
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.formats.carried_inputs import CARRIED_FILE, with_carried_uncertainty
from a4dvar_cli.io.models.inputs.processes import is_wind
from a4dvar_cli.io.models.inputs.winds import read_wind
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.netcdf.provenance import Link

if TYPE_CHECKING:
    from a4dvar_cli.covariance.inputs.square_root import WithInputs

log = logging.getLogger(__name__)


def window_inputs(model: Model, first_guess: Sequence[Link], span: Span) -> AdjustedInputs:
    """`first_guess` is empty in a window that was not given one."""

    def wind(adjusted: Input, times: Array) -> Array | None:
        if not is_wind(adjusted):
            return None
        found = (
            read_wind([link.follow() for link in first_guess], adjusted, model, times)
            if first_guess
            else None
        )
        if found is None:
            log.warning(
                f"{adjusted.name}: its stress is taken to change as in a steady breeze. For the real wind's, "
                "give gen-subspace a --first-guess with dated records of both components on the same points."
            )
        return found

    carried = [link.follow() for link in first_guess if link.path.name == CARRIED_FILE]
    return AdjustedInputs.over(with_carried_uncertainty(model.inputs, carried), span, wind)


class AdjustedBackground:
    """A `Background` whose control, packed increments and `total_std` end in the inputs' coefficients."""

    def __init__(
        self, state: Background, find_inputs: Callable[[], AdjustedInputs], first_run: Callable[[], Run]
    ) -> None:
        self.state, self._find_inputs, self._first_run = state, find_inputs, first_run

    def __getattr__(self, name: str) -> Any:
        if hasattr(type(self), name):  # the property itself failed, and the state's is no stand-in for it
            raise AttributeError(name)
        return getattr(self.state, name)

    @cached_property
    def inputs(self) -> AdjustedInputs:
        return self._find_inputs()

    @cached_property
    def control(self) -> ControlSpace:
        tide = {"initial tide": PHASES} if tide_error(self.state.model.inputs) else {}
        return ControlSpace({**self.state.control.sizes, **tide, **self.inputs.space.sizes})

    @cached_property
    def _tide(self) -> InitialTide | None:
        if not tide_error(self.state.model.inputs):
            return None
        error = tide_error(block.input for block in self.inputs.blocks)  # less, after earlier windows
        return InitialTide.of(self.state.grid, self.state.packing, self._first_run(), error)

    @cached_property
    def whole(self) -> Packing:
        tails = {name: np.ones(size, bool) for name, size in self.inputs.space.sizes.items()}
        return Packing(self.state.packing.masks | tails)

    @cached_property
    def total_std(self) -> Array:
        own = np.hypot(self.state.total_std, self._tide.std) if self._tide else self.state.total_std
        return np.concatenate([own, self.inputs.units(self.state.packing.size)])

    @cached_property
    def covariance(self) -> "WithInputs":
        from a4dvar_cli.covariance.inputs.square_root import WithInputs

        return WithInputs(self.state.covariance, self.control, self._tide)

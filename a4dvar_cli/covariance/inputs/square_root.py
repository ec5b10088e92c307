"""B^1/2 of the state and the inputs together."""

from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.covariance.inputs.initial_tide import PHASES, InitialTide
from a4dvar_cli.covariance.square_root import Covariance


class WithInputs:
    """A `Covariance` whose vectors end in the inputs' coefficients, on which B^1/2 is the identity.

    A packed vector that holds the state alone stands for one with zeros there. The control has any
    `tide` between the state and the inputs.
    """

    def __init__(self, state: Covariance, control: ControlSpace, tide: InitialTide | None) -> None:
        self.state, self.control, self.size = state, control, control.size
        self.tide, self._phases = tide, slice(state.size, state.size + PHASES * bool(tide))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.state, name)

    def _joined(self, control: Array, packed: Array) -> Array:
        whole, tail = np.pad(control, (0, self.size - len(control))), packed[self.state.packing.size :]
        whole[self.size - len(tail) :] = tail
        return whole

    def sqrt(self, control: Array) -> Array:
        packed = self.state.sqrt(control[: self.state.size])
        if self.tide:
            packed += self.tide.sqrt(control[self._phases])
        return np.concatenate([packed, control[self._phases.stop :].astype(packed.dtype)])

    def sqrt_transpose(self, packed: Array) -> Array:
        state = packed[: self.state.packing.size]
        control = self._joined(self.state.sqrt_transpose(state), packed)
        if self.tide:
            control[self._phases] = self.tide.sqrt_transpose(state)
        return control

    def approximate_inverse_sqrt(self, packed: Array) -> Array:
        return self._joined(self.state.approximate_inverse_sqrt(packed[: self.state.packing.size]), packed)

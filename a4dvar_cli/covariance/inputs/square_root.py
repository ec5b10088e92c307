"""B^1/2 of the state and the inputs together."""

from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.covariance.square_root import Covariance


class WithInputs:
    """A `Covariance` whose vectors end in the inputs' coefficients, on which B^1/2 is the identity.

    A packed vector that holds the state alone stands for one with zeros there.
    """

    def __init__(self, state: Covariance, control: ControlSpace) -> None:
        self.state, self.control, self.size = state, control, control.size

    def __getattr__(self, name: str) -> Any:
        return getattr(self.state, name)

    def _joined(self, control: Array, packed: Array) -> Array:
        tail = packed[self.state.packing.size :]
        return np.concatenate(
            [control, tail if len(tail) else np.zeros(self.size - len(control), control.dtype)]
        )

    def sqrt(self, control: Array) -> Array:
        packed = self.state.sqrt(control[: self.state.size])
        return np.concatenate([packed, control[self.state.size :].astype(packed.dtype)])

    def sqrt_transpose(self, packed: Array) -> Array:
        return self._joined(self.state.sqrt_transpose(packed[: self.state.packing.size]), packed)

    def approximate_inverse_sqrt(self, packed: Array) -> Array:
        return self._joined(self.state.approximate_inverse_sqrt(packed[: self.state.packing.size]), packed)

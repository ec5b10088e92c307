"""The control space: the unknowns of the minimisation, as one vector of named blocks.

An increment is B^1/2 times a control vector. The state has one value for each wet point of each role,
whereas the control has one block for each independent source of error, and the two sizes need not agree.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from a4dvar_cli.arrays import Array


@dataclass(frozen=True)
class ControlSpace:
    sizes: Mapping[str, int]  # of each block, in the order of the vector

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = accumulate(self.sizes.values())
        return {
            name: slice(end - size, end) for (name, size), end in zip(self.sizes.items(), ends, strict=True)
        }

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    def join(self, blocks: Mapping[str, Array], dtype: np.dtype | type = np.float64) -> Array:
        """The control vector that holds these blocks, and zeros in the others."""
        control = np.zeros(self.size, dtype)
        for name, values in blocks.items():
            control[self.slices[name]] = values
        return control

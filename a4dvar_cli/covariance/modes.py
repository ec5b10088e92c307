"""Approximate leading eigenvectors of the correlation: horizontal patterns times vertical profiles.

They are the restart directions of Yaremchuk et al. (2017), equation B.8. The correlation is block diagonal,
so each belongs to one role, and B^1/2 adds its balanced part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Packing


@dataclass(frozen=True, eq=False)
class Modes:
    """Orthonormal control vectors, kept as factors.

    Product n is profiles[profile[n]] times patterns[pattern[n]] on the wet points of its role. Land spoils
    their orthogonality, so mode m is the sum over n <= m of mixing[m, n] times product n.
    """

    packing: Packing
    patterns: Array  # (pattern, y, x)
    profiles: Array  # (profile, level); a 2-D role takes the first level
    role: Array  # (mode,) the place of its role in the packing
    pattern: Array  # (mode,)
    profile: Array  # (mode,)
    mixing: Array  # (mode, mode)
    variance: Array  # (mode,) relative to the first's

    @property
    def count(self) -> int:
        return len(self.role)

    @cached_property
    def _masks(self) -> list[tuple[Mask, slice]]:
        return list(zip(self.packing.masks.values(), self.packing.slices.values(), strict=True))

    def direction(self, index: int) -> Array:
        """Mode `index`, from 0, as a control vector."""
        wet, part = self._masks[self.role[index]]
        terms = np.flatnonzero(self.mixing[index])
        patterns = self.patterns[: self.pattern[terms].max() + 1]
        weights = np.zeros((len(patterns), len(wet)), np.float32)
        np.add.at(
            weights,
            self.pattern[terms],
            self.mixing[index, terms, None] * self.profiles[self.profile[terms], : len(wet)],
        )
        control = np.zeros(self.packing.size)
        control[part] = (weights.T @ patterns.reshape(len(patterns), -1))[wet.reshape(len(wet), -1)]
        return control

"""Approximate leading eigenvectors of the correlation: horizontal patterns times vertical profiles.

They are the restart directions of Yaremchuk et al. (2017), equation B.8. The correlation is block diagonal,
so each belongs to one role, and B^1/2 adds its balanced part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid, Packing
from a4dvar_cli.covariance.settings import CovarianceSettings, control_blocks, control_space, scales_of
from a4dvar_cli.covariance.staggering import size_and_roughness


@dataclass(frozen=True, eq=False)
class Modes:
    """Orthonormal control vectors, kept as factors.

    Product n is profiles[profile[n]] times patterns[pattern[n]] on the wet points of its role. Land spoils
    their orthogonality, so mode m is the sum over n <= m of mixing[m, n] times product n. Where B has
    several scales, a mode stands in each of its role's blocks, in proportion to that scale's response.
    """

    grid: Grid
    settings: CovarianceSettings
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
    def packing(self) -> Packing:
        return self.grid.packing(self.settings.control)

    def _scale_weights(self, role: str, index: int) -> Array:
        """A unit vector along each scale's response to the mode's horizontal wavenumber."""
        scales = scales_of(self.grid, self.settings, role)
        if len(scales) == 1:
            return np.ones(1)
        from a4dvar_cli.covariance.horizontal import ROOTS

        pattern = self.patterns[self.pattern[index]] / np.sqrt(np.maximum(self.grid.dx * self.grid.dy, 1e-12))
        squares, roughness = size_and_roughness(self.grid, self.grid.fields[role].wet.max(0), pattern)
        eigenvalue, root = 2 * roughness / max(squares, 1e-300), ROOTS[self.settings.correlation]
        weights = np.array(
            [
                (s.share * (s.vertical_length or 1)) ** 0.5 * s.length * root(eigenvalue * s.length**2)
                for s in scales
            ]
        )
        weights[np.argmin([scale.length for scale in scales])] += 1e-100  # should all of them underflow
        return weights / np.linalg.norm(weights)

    def direction(self, index: int) -> Array:
        """Mode `index`, from 0, as a control vector."""
        role = self.settings.control[self.role[index]]
        wet = self.grid.fields[role].wet
        terms = np.flatnonzero(self.mixing[index])
        patterns = self.patterns[: self.pattern[terms].max() + 1]
        weights = np.zeros((len(patterns), len(wet)), np.float32)
        np.add.at(
            weights,
            self.pattern[terms],
            self.mixing[index, terms, None] * self.profiles[self.profile[terms], : len(wet)],
        )
        values = (weights.T @ patterns.reshape(len(patterns), -1))[wet.reshape(len(wet), -1)]
        blocks = zip(
            control_blocks(self.grid, self.settings)[role], self._scale_weights(role, index), strict=True
        )
        return control_space(self.grid, self.settings).join({name: share * values for name, share in blocks})

"""Vertical smoothing by implicit diffusion in each column, whatever its levels' depths."""

from collections.abc import Callable
from functools import partial

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.covariance.kernels import GROUP, column_products, column_solves, in_parts
from a4dvar_cli.covariance.staggering import compact, on_points

# C takes twice these steps. That is a Matern function close to the Gaussian (Weaver and Mirouze 2012).
_STEPS = 4
_DIFFUSIVITY = 1 / (4 * _STEPS - 2.4)  # a step's, in squared lengths: the correlation at one length is 0.61
_THINNEST = 1e-4  # lengths; vanished layers count as this thick
_COLUMNS = 512  # at a time, when normalising


def _grouped(lower: Array, pivots: Array) -> Array:
    """(level, column) factors in the layout of `column_solves`."""
    levels, count = lower.shape
    padded = np.zeros((2, levels, count + -count % GROUP), np.float32)
    padded[0, :, :count], padded[1, :, :count] = lower, pivots
    return np.ascontiguousarray(padded.reshape(2, levels, -1, GROUP).transpose(2, 0, 1, 3)).reshape(
        -1, 2, levels * GROUP
    )


class Columns:
    """The symmetric tridiagonal matrix of one implicit step, factorised as L D L^T."""

    def __init__(self, grid: Grid, stagger: str, wet: Mask, length: float) -> None:
        depth, thickness = (
            on_points(grid, compact(z), stagger) / length for z in (grid.depth, grid.thickness)
        )
        thickness = np.maximum(thickness, _THINNEST)
        conductance = _DIFFUSIVITY / np.maximum(np.diff(depth, axis=0), _THINNEST)
        lower, pivots = np.zeros(wet.shape), np.empty(wet.shape)
        above, eliminated = np.zeros(1), np.zeros(1)
        for level in range(len(wet)):
            is_last = level + 1 == len(wet)
            below = np.zeros(1) if is_last else conductance[level] * (wet[level] & wet[level + 1])
            pivots[level] = 1 / (1 + (above + below) / thickness[level] - eliminated)
            if not is_last:
                link = -below / np.sqrt(thickness[level] * thickness[level + 1])
                lower[level + 1] = link * pivots[level]
                above, eliminated = below, link * lower[level + 1]
        self.shape = len(wet), wet[0].size
        self.factors = _grouped(lower.reshape(self.shape), pivots.reshape(self.shape))
        deepest = np.max(
            np.arange(1, len(wet) + 1, dtype=np.int16)[:, None] * wet.reshape(self.shape), axis=0
        )
        self.depths = np.maximum.reduceat(deepest, np.arange(0, len(deepest), GROUP)).astype(np.int64)

    def _ungrouped(self) -> Array:
        levels, count = self.shape
        return (
            self.factors.reshape(-1, 2, levels, GROUP)
            .transpose(1, 2, 0, 3)
            .reshape(2, levels, -1)[..., :count]
        )

    def _in_place(self, kernel: Callable[..., None], values: Array) -> None:
        flat = values.reshape(self.shape)
        in_parts(partial(kernel, flat, self.factors, self.depths, _STEPS), len(self.factors), flat.size)

    def smooth(self, values: Array) -> None:
        """Overwrite contiguous `values`."""
        self._in_place(column_solves, values)

    smooth_transpose = smooth

    def sharpen(self, values: Array) -> None:
        """The inverse of `smooth` to first order."""
        self._in_place(column_products, values)

    def variance(self) -> Array:
        """What smoothing leaves of unit white noise, exactly, as (level, column)."""
        levels, factors = self.shape[0], self._ungrouped()
        # Columns on z levels are of few kinds, and a weighted sum of the factors tells them apart.
        marks = np.einsum("k,fkc->c", np.sqrt(np.arange(2, levels + 2)), factors)
        _, kinds, kind_of = np.unique(marks, return_index=True, return_inverse=True)

        def of_columns(first: int) -> Array:
            chosen = factors[..., kinds[first : first + _COLUMNS]]
            grouped, variance = _grouped(*chosen), np.zeros(chosen.shape[1:])
            for level in range(levels):
                response = np.zeros(variance.shape)
                response[level] = 1
                column_solves(response, grouped, np.full(len(grouped), levels), _STEPS, 0, len(grouped))
                variance += response**2
            return variance

        return np.concatenate(parallel_map(of_columns, range(0, len(kinds), _COLUMNS)), axis=1)[:, kind_of]

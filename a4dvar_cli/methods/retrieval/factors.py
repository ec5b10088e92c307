"""A linear model as a product of sparse factors: Yaremchuk, Nechaev and Frolov (2020), 9 to 11."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError

_OVERFLOW = 1e100  # beyond any physical value, yet its square is still finite
_UNCONVERGED = 0.1  # of the state; with a larger last term, what a series leaves out is no longer small


@dataclass(frozen=True, eq=False)
class Factor:
    """One sparse operator on a whole state, x ← A x, or x ← A⁻¹ x if it is implicit."""

    matrix: sparse.csr_array
    implicit: bool = False  # the factor is the matrix's inverse
    name: str = "a factor"

    @cached_property
    def _lu(self) -> SuperLU:
        try:
            # A box stencil has a symmetric pattern, which this ordering turns into far less fill.
            return splu(self.matrix.tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        except RuntimeError:
            raise A4dvarError(
                f"{self.name}: the implicit factor is singular.\n"
                "Retrieve it again from more members, or with --ridge."
            ) from None

    def apply(self, vector: Array, adjoint: bool = False) -> Array:
        if self.implicit:
            return self._lu.solve(vector, "T" if adjoint else "N")
        return (self.matrix.T if adjoint else self.matrix) @ vector


Step = Sequence[Factor]


@dataclass(frozen=True, eq=False)
class Series:
    """Many time steps at once, from the operators M₀ and Mₙ at their two ends (equation 13).

    P = I + nA [I + nA/2 (I + nA/3 ...)], where A = (M₀ + Mₙ)/2 − I, cut off after the power `order`.
    """

    ends: tuple[Step, Step]
    steps: int
    order: int

    @property
    def name(self) -> str:
        return self.ends[0][0].name

    def apply(self, vector: Array, adjoint: bool = False) -> Array:
        total = term = vector
        for power in range(1, self.order + 1):
            change = sum(apply_in_order(end, term, adjoint) for end in self.ends) / 2 - term
            total = total + (term := self.steps / power * change)
        if np.linalg.norm(term) > _UNCONVERGED * np.linalg.norm(vector):
            raise A4dvarError(
                f"{self.name}: over {self.steps} steps the series has not converged by term {self.order}, "
                f"which is {np.linalg.norm(term) / np.linalg.norm(vector):.2g} times the state.\n"
                "Raise --series, retrieve more often, or leave --series out: it suits only steps that "
                "change the state little."
            )
        return total


Operator = Factor | Series


def apply_in_order(factors: Sequence[Operator], vector: Array, adjoint: bool = False) -> Array:
    """The factors from first to last, or their transposes from last to first."""
    with np.errstate(all="ignore"):
        for factor in reversed(factors) if adjoint else factors:
            vector = factor.apply(vector, adjoint)
            if not np.abs(vector).max() < _OVERFLOW:
                raise A4dvarError(
                    f"{factor.name}: the state overflowed, so the factors are unstable.\n"
                    "Retrieve them again from more members, or with --ridge."
                )
    return vector


def interpolate(steps: Sequence[Step], places: Sequence[float], place: float) -> Step:
    """The factors of time step `place`, linear in time between retrieved steps (equation 11).

    `places` are the rising step numbers of `steps`. Beyond the last, that one is used unchanged.
    """
    index = bisect_right(places, place) - 1
    if place == places[index] or index == len(places) - 1:
        return steps[index]
    weight = (place - places[index]) / (places[index + 1] - places[index])
    return [
        Factor((1 - weight) * early.matrix + weight * late.matrix, early.implicit, early.name)
        for early, late in zip(steps[index], steps[index + 1], strict=True)
    ]

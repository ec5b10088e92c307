"""The linear operations of which a time step is made. Each works in place and has its transpose."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Protocol

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.mesh import Mesh

Offset = tuple[int, int]  # in y and x
HERE: Offset = (0, 0)
NEXT: dict[str, Offset] = {"u": (0, 1), "v": (1, 0)}  # the cell across each kind of face
PREVIOUS: dict[str, Offset] = {"u": (0, -1), "v": (-1, 0)}
Term = tuple[str, Offset, Array]  # a field, where it is read, and its weight at each point written


def shifted(values: Array, offset: Offset) -> Array:
    """The value at `offset` from each point. It wraps, so weights must vanish at a closed edge."""
    return np.roll(values, (-offset[0], -offset[1]), (-2, -1))


class Workspace:
    """Named fields in single precision. Each has a halo of one cell, and a spare level above and below."""

    def __init__(self, mesh: Mesh, names: Iterable[str]) -> None:
        levels, rows, columns = mesh.grid.shape
        self.number = {name: number for number, name in enumerate(names)}
        self.shape = levels + 2, rows + 2, columns + 2
        self.plane, self.periodic = (rows + 2) * (columns + 2), (mesh.grid.periodic_y, mesh.grid.periodic_x)
        self.fields = np.zeros((len(self.number), (levels + 2) * self.plane), np.float32)
        self.scratch = np.zeros_like(self.fields[0])

    def flat(self, name: str) -> Array:
        return self.fields[self.number[name]]

    def levels(self, name: str) -> Array:
        """(level, point), halo included."""
        return self.flat(name).reshape(-1, self.plane)[1:-1]

    def __getitem__(self, name: str) -> Array:
        """(level, y, x), as a view. Sea level has one level."""
        return self.flat(name).reshape(self.shape)[1 : 2 if name == "ssh" else -1, 1:-1, 1:-1]

    def add(self, state: State, factor: float = 1.0) -> None:
        for name, values in state.items():
            self[name][...] += np.float32(factor) * values

    def wrap(self, flat: Array) -> None:
        """Fill the halo along periodic axes."""
        values = flat.reshape(-1, *self.shape[1:])
        if self.periodic[0]:
            values[:, 0], values[:, -1] = values[:, -2], values[:, 1]
        if self.periodic[1]:
            values[:, :, 0], values[:, :, -1] = values[:, :, -2], values[:, :, 1]

    def padded(self, weights: Sequence[Array]) -> Array:
        """Arrays of (level, y, x), each laid out as a field."""
        result = np.zeros((len(weights), *self.shape), np.float32)
        for target, values in zip(result, weights, strict=True):
            target[1:-1, 1:-1, 1:-1] = values
        self.wrap(result)
        return result.reshape(len(weights), -1)

    def by_level(self, weights: Sequence[Array]) -> Array:
        """The same, each laid out as `levels` gives a field."""
        return np.ascontiguousarray(self.padded(weights).reshape(len(weights), -1, self.plane)[:, 1:-1])


class Operator(Protocol):
    def apply(self) -> None: ...

    def transpose(self) -> None: ...


class Stencil:
    """Σ weight · field at an offset, which is written to the target or, if `added`, added to it."""

    def __init__(self, space: Workspace, target: str, terms: Sequence[Term], added: bool = False) -> None:
        """A term whose field is "" reads the target itself."""
        self.space, self.added, self.weights = space, added, space.padded([weight for _, _, weight in terms])
        self.reads = [(name, rows * space.shape[2] + columns) for name, (rows, columns), _ in terms]
        self._aim(target)

    def _aim(self, target: str) -> None:
        self.target, number = self.space.flat(target), self.space.number
        self.terms = np.array([(number[name or target], offset) for name, offset in self.reads])
        self.in_place = number[target] not in self.terms[:, 0]

    def on(self, target: str) -> "Stencil":
        """The same weights, shared, for another field."""
        other = copy(self)
        other._aim(target)
        return other

    def apply(self) -> None:
        space = self.space
        for number in set(self.terms[:, 0]) if any(space.periodic) else ():
            space.wrap(space.fields[number])
        out = self.target if self.in_place else space.scratch
        kernels.gather(out, self.added and self.in_place, space.fields, self.weights, self.terms, space.plane)
        if not self.in_place:
            self.target[:] = self.target + out if self.added else out

    def transpose(self) -> None:
        space, values = self.space, self.target
        if not (self.in_place and self.added):
            space.scratch[:], values = values, space.scratch
        if not self.added:
            self.target[:] = 0
        space.wrap(values)
        kernels.scatter(values, space.fields, self.weights, self.terms, space.plane)


class ColumnSum:
    """A field's running sum from the surface down, or from the bed up."""

    def __init__(self, space: Workspace, target: str, downwards: bool) -> None:
        self.levels, self.downwards = space.levels(target), downwards

    def apply(self) -> None:
        kernels.accumulate(self.levels, self.downwards)

    def transpose(self) -> None:
        kernels.accumulate(self.levels, not self.downwards)

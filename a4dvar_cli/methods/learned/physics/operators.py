"""The fields of the physics, and the plain operations on them. Each works in place and has its transpose."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.mesh import Mesh

Offset = tuple[int, int]  # in y and x
HERE: Offset = (0, 0)
NEXT: dict[str, Offset] = {"u": (0, 1), "v": (1, 0)}  # the cell across each kind of face
PREVIOUS: dict[str, Offset] = {"u": (0, -1), "v": (-1, 0)}
_WORTH_THREADS = 150_000  # points of a field


def shifted(values: Array, offset: Offset) -> Array:
    """The value at `offset` from each point. It wraps, so weights must vanish at a closed edge."""
    for axis, step in zip((-2, -1), offset, strict=True):
        values = np.roll(values, -step, axis) if step else values
    return values


class Workspace:
    """Named fields in single precision. Each has a halo of one cell, and a spare level above and below."""

    def __init__(self, mesh: Mesh, names: Iterable[str]) -> None:
        levels, rows, columns = mesh.grid.shape
        self.number = {name: number for number, name in enumerate(names)}
        self.shape = levels + 2, rows + 2, columns + 2
        self.plane, self.periodic = (rows + 2) * (columns + 2), (mesh.grid.periodic_y, mesh.grid.periodic_x)
        self.sizes: kernels.Shape = levels, self.plane, columns + 2
        self.fields = np.zeros((len(self.number), (levels + 2) * self.plane), np.float32)

    def flat(self, name: str) -> Array:
        return self.fields[self.number[name]]

    def top(self, name: str) -> Array:
        """The first level, flat and with its halo."""
        return self.flat(name)[self.plane : 2 * self.plane]

    def __getitem__(self, name: str) -> Array:
        """(level, y, x), as a view. Sea level has one level."""
        return self.flat(name).reshape(self.shape)[1 : 2 if name == "ssh" else -1, 1:-1, 1:-1]

    def add(self, state: State, factor: float = 1.0) -> None:
        for name, values in state.items():
            self[name][...] += values if factor == 1 else np.float32(factor) * values

    def distance(self, offset: Offset) -> int:
        return offset[0] * self.shape[2] + offset[1]

    def wrap(self, *fields: Array) -> None:
        """Fill the halo along periodic axes."""
        for values in (flat.reshape(-1, *self.shape[1:]) for flat in fields if any(self.periodic)):
            if self.periodic[0]:
                values[:, 0], values[:, -1] = values[:, -2], values[:, 1]
            if self.periodic[1]:
                values[:, :, 0], values[:, :, -1] = values[:, :, -2], values[:, :, 1]

    def padded(self, weights: Sequence[Array | float], of_a_state: bool = False) -> Array:
        """Arrays of (level, y, x), each laid out as a field. Those of a central state may be many."""
        shape = len(weights), *self.shape
        result = room().zeros(shape) if of_a_state else np.zeros(shape, np.float32)
        for target, values in zip(result, weights, strict=True):
            target[1:-1, 1:-1, 1:-1] = values
        self.wrap(result)
        return result.reshape(len(weights), -1)


class Operator(Protocol):
    def apply(self) -> None: ...

    def transpose(self) -> None: ...


class Pairs:
    """Adds to the target each row of `weights` times the source at two offsets.

    The weights lie with the target's points or, if `at_source`, with the source's.
    """

    def __init__(
        self, space: Workspace, target: str, source: str, weights: Array,
        offsets: Sequence[tuple[Offset, Offset]], at_source: bool = False,
    ) -> None:  # fmt: skip
        self.space, self.target, self.source, self.weights = (
            space,
            space.flat(target),
            space.flat(source),
            weights,
        )
        reads = np.array([[*map(space.distance, pair)] for pair in offsets])
        self.forward = np.hstack([reads, reads * at_source])
        self.backward = -np.hstack([reads, reads * (not at_source)])

    def apply(self) -> None:
        self.space.wrap(self.source)
        kernels.add_pairs(self.target, self.source, self.weights, self.forward, self.space.plane)

    def transpose(self) -> None:
        self.space.wrap(self.target)
        kernels.add_pairs(self.source, self.target, self.weights, self.backward, self.space.plane)


@dataclass(frozen=True, eq=False)
class Product:
    """Adds a factor times the weight times the source to the target. All are flat."""

    target: Array
    source: Array
    weight: Array
    factor: float = 1.0

    def apply(self) -> None:
        kernels.add_product(self.target, self.source, self.weight, self.factor)

    def transpose(self) -> None:
        kernels.add_product(self.source, self.target, self.weight, self.factor)


@dataclass(frozen=True, eq=False)
class Clear:
    field: Array

    def apply(self) -> None:
        self.field.fill(0)

    transpose = apply


class Together:
    """Operators that share no field, and so may run in threads."""

    def __init__(self, space: Workspace, operators: Sequence[Operator]) -> None:
        self.operators, self.threaded = operators, space.fields.shape[1] > _WORTH_THREADS

    def _each(self, way: str) -> None:
        works = [getattr(operator, way) for operator in self.operators]
        if self.threaded:
            parallel_map(lambda work: work(), works)
        else:
            for work in works:
                work()

    def apply(self) -> None:
        self._each("apply")

    def transpose(self) -> None:
        self._each("transpose")

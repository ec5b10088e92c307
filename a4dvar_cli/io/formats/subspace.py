"""subspace.nc: the directions of one iteration, and the perturbations that run them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.threads import beside
from a4dvar_cli.io.formats.own import Spans, create, get_spans, inputs_of, open_own, put
from a4dvar_cli.io.formats.progress import Links, get_progress, put_progress
from a4dvar_cli.io.netcdf.atomic import flush
from a4dvar_cli.minimise.progress import Progress

_BLOCK_VALUES = 8_000_000  # directions are streamed in blocks small enough for the allocator to reuse


@dataclass(frozen=True, eq=False)
class Subspace:
    path: Path
    progress: Progress
    links: Links
    scales: Array  # a member's perturbation is its scale times B^½ of its direction

    @property
    def size(self) -> int:
        return len(self.scales)

    @property
    def strategy(self) -> str:
        return self.progress.batches[-1].strategy


class Perturbation(NamedTuple):
    scale: float  # its length in control space
    state: Array  # packed
    clipped: bool  # whether it was cut at a physical bound


def write_subspace(
    path: Path,
    progress: Progress,
    links: Links,
    directions: Array,
    perturbations: Iterable[Perturbation],
    epsilon: float,
) -> None:
    """`perturbations` is consumed as it is written."""
    with create(path, "subspace", links) as dataset:
        batch = progress.batches[-1]
        dataset.setncatts(
            {"iteration": np.int32(batch.iteration), "strategy": batch.strategy, "epsilon": epsilon}
        )
        put(dataset, "member", ("member",), np.arange(1, batch.size + 1, dtype=np.int32), long_name="member")
        meaning = "unit search direction in control space"
        dataset.createDimension("control", directions.shape[1])
        stored = dataset.createVariable(
            "direction", directions.dtype, ("member", "control"), fill_value=False
        )
        stored.setncatts({"long_name": meaning, "units": "1"})
        for index, direction in enumerate(directions):
            stored[index] = direction
            room().release()
        scales, clipped = np.zeros(batch.size), progress.search.clipped
        with beside(partial(flush, Path(dataset.filepath()))):
            for index, (scale, perturbation, cut) in enumerate(perturbations):
                clipped |= cut
                if index == 0:
                    dataset.createDimension("state", len(perturbation))
                    variable = dataset.createVariable(
                        "perturbation", "f4", ("member", "state"), fill_value=False
                    )
                    variable.long_name = "perturbation at the controlled wet points, in their units"
                scales[index], variable[index] = scale, perturbation
                room().release()
        put_progress(dataset, replace(progress, search=replace(progress.search, clipped=clipped)))
        put(
            dataset,
            "scale",
            ("member",),
            scales,
            long_name="length of the perturbation in control space",
            units="1",
        )


def read_subspace(path: Path) -> Subspace:
    with open_own(path, "subspace") as dataset:
        return Subspace(path, get_progress(dataset), inputs_of(dataset, path), dataset["scale"][:])


def read_perturbation(path: Path, member: int) -> Array:
    with open_own(path, "subspace") as dataset:
        return np.asarray(dataset["perturbation"][member - 1])


def direction_blocks(
    path: Path, members: Sequence[int], as_states: bool = False, spans: Spans = None
) -> Iterator[Array]:
    """The directions of `members`, which increase, a few at a time: in control space, or B^½ of them."""
    with open_own(path, "subspace") as dataset:
        directions = dataset["perturbation" if as_states else "direction"]
        rows = max(1, _BLOCK_VALUES // directions.shape[1])
        for start in range(0, len(members), rows):
            wanted = np.array(members[start : start + rows]) - 1
            block = get_spans(directions, spans, slice(wanted[0], wanted[-1] + 1))
            block = block if len(block) == len(wanted) else block[wanted - wanted[0]]
            if as_states:
                block /= dataset["scale"][:][wanted, None].astype(np.float32)
            yield block

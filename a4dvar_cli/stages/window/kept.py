"""The members run so far, read back from their files."""

from collections.abc import Iterator, Sequence

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.formats.response import read_responses
from a4dvar_cli.io.formats.subspace import direction_blocks
from a4dvar_cli.minimise.basis import Basis, Blocks
from a4dvar_cli.minimise.position import Batch, Position
from a4dvar_cli.stages.window.context import Window


def blocks_of(window: Window, batches: Sequence[Batch], as_states: bool = False) -> Blocks:
    def blocks() -> Iterator[Array]:
        for batch in batches:
            yield from direction_blocks(window.path(f"subspace{batch.iteration}"), batch.members, as_states)

    return blocks


def basis_of(window: Window, position: Position) -> Basis:
    responses = []
    for batch in position.kept:
        files = [read_responses(path) for path in window.paths(f"response{batch.iteration}")]
        by_member = {row.member: row.response for file in files for row in file.rows}
        responses += [by_member[member] for member in batch.members]
    return Basis(
        blocks_of(window, position.kept),
        blocks_of(window, position.kept, as_states=True),
        np.reshape(responses, (-1, len(position.residual))),
    )

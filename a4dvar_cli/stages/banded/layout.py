"""Which rows each worker owns, and how wide its halos are."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import Band, Team
from a4dvar_cli.core.grid import Field
from a4dvar_cli.covariance.settings import control_blocks
from a4dvar_cli.covariance.taper import water
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.formats.own import Spans
from a4dvar_cli.methods.learned import thresholds
from a4dvar_cli.methods.learned.blocks import coarsening
from a4dvar_cli.stages.resources import Crew

log = logging.getLogger(__name__)

_BALANCE_REACH = 4  # rows, from density through pressure to the currents
_MODEL_HALO = 7  # blocks of the coarsest mesh; a team whose members call for more starts again
_LEAST_BLOCKS = 2  # of that mesh, in a band


@dataclass(frozen=True)
class Layout:
    cuts: Sequence[int]  # the first row of each band, and the number of rows
    model_halo: int
    covariance_halo: int

    @property
    def size(self) -> int:
        return len(self.cuts) - 1

    def band(self, team: Team, halo: int) -> Band:
        return Band.of(team, self.cuts, halo)


def _covariance_halo(background: Background) -> int:
    from a4dvar_cli.covariance.correlation import smoothing_reach

    grid, settings = background.grid, background.settings
    reaches = [
        smoothing_reach(
            grid, grid.fields[role], max(scale.length for scale in blocks.values()), settings.correlation
        )
        for role, blocks in control_blocks(grid, settings).items()
    ]
    if background.members:
        columns = Field(water(grid)[None], grid.x, grid.y)
        reaches.append(smoothing_reach(grid, columns, background.localisation, "gaussian"))
    return max(reaches) + _BALANCE_REACH


def _warn_of_one_process(background: Background, obstacle: str) -> None:
    log.warning(f"{background.path}: {obstacle}, so this process does the work, and the workers none.")


def _lay_out(background: Background, workers: int) -> Layout | None:
    """Bands of about equal work, if there is room for any."""
    grid = background.grid
    block = coarsening(grid, background.length, thresholds.LEAST_CELLS_PER_LENGTH)[0]
    halo, least, rows = _covariance_halo(background), _LEAST_BLOCKS * (block + 1), grid.shape[1]
    # The physics and B work on land too, and land takes as much memory as water.
    work = np.cumsum(
        sum(field.wet.sum(axis=(0, 2)) + 2 * field.wet[:, 0].size for field in grid.fields.values())
    )
    # No band but the last may hold a row that a fold repeats.
    last = grid.fold.row_sum - rows - 1 - max(halo, least) if grid.fold else rows - least
    shared = work[max(last, 0)] * workers / max(workers - 1, 1) if grid.fold else work[-1]
    cuts = [0]
    for cut in np.searchsorted(work, min(shared, work[-1]) * np.arange(1, workers) / workers).tolist():
        if cuts[-1] + least <= min(cut, last):
            cuts.append(min(cut, last))
    if len(cuts) < min(workers, 2):
        _warn_of_one_process(background, "the grid has too few rows")
        return None
    log.info(f"{len(cuts)} of {workers} workers each take a band of the {rows} rows")
    return Layout([*cuts, rows], _MODEL_HALO * block + (block > 1), halo)


@contextmanager
def banded_crew(
    background: Background, open_crew: Callable[[], AbstractContextManager[Crew]]
) -> Iterator[tuple[Crew, Layout] | None]:
    """None, with a warning, if the grid must stay in one process."""
    if background.model.inputs or background.grid.periodic_y:
        _warn_of_one_process(
            background, "inputs are adjusted" if background.model.inputs else "the grid is periodic along y"
        )
        yield None
        return
    with open_crew() as crew:
        layout = _lay_out(background, crew.size)
        yield (crew, layout) if layout else None


def share_of(vector: Array, spans: Spans) -> Array:
    return vector if spans is None else np.concatenate([vector[:0], *(vector[span] for span in spans)])


def joined(shares: Sequence[tuple[Array, Spans]]) -> Array:
    """The whole vector, from each worker's share and where that lies."""
    whole = np.empty(sum(len(values) for values, _ in shares), shares[0][0].dtype)
    for values, spans in shares:
        done = 0
        for span in spans or ():
            whole[span] = values[done : (done := done + span.stop - span.start)]
    return whole

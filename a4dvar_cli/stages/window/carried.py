"""The members of a window that are its ensemble too: where their runs end, and what they showed."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec_ensemble import Cycled
from a4dvar_cli.io.formats.subspace import read_perturbation, read_subspace
from a4dvar_cli.methods.method import Directions
from a4dvar_cli.minimise.progress import Batch, Progress
from a4dvar_cli.stages.window.context import Window

log = logging.getLogger(__name__)


def lacking_roles(run: Run, packing: Packing) -> list[str]:
    """The controlled roles that a run does not hold on every level."""
    return [role for role, wet in packing.masks.items() if run.levels.get(role) != len(wet)]


def end_record(run: Run, end: float) -> int:
    """The record that ends nearest to `end`, or the last if that is NaN."""
    ends = run.timeline.bounds[:, 1]
    return len(ends) - 1 if math.isnan(end) else int(np.abs(np.nan_to_num(ends - end)).argmin())


def end_state(window: Window, run: Run) -> Array:
    """Packed."""
    packing, cycled = window.background.packing, window.background.cycled
    assert cycled is not None
    record = end_record(run, cycled.end)
    return packing.pack({role: run.read(record, role) for role in packing.masks})


def own_members(window: Window, progress: Progress, size: int | None) -> Directions | None:
    """The first `size` members of a cycled B, or all, as the directions of the first outer loop."""
    if progress.iteration > 1 or not window.background.cycled or size == 0:
        return None
    covariance = window.background.covariance
    from a4dvar_cli.covariance.ensemble.hybrid import Hybrid  # it loads numba, which collect does not need

    assert isinstance(covariance, Hybrid)
    if (size or 0) > covariance.members:
        raise A4dvarError(
            f"{window.path('bec')}: its ensemble has {covariance.members} members, fewer than --size.\n"
            "Leave --size out, or give make-bec more --members."
        )
    if lacking := lacking_roles(window.first, window.background.packing):
        raise A4dvarError(
            f"{window.first.name}: it lacks all or some levels of {lacking[0]}, so the members' last states "
            "cannot be carried on.\nWrite every controlled role, or use a B made without --members."
        )
    rows, length = covariance.member_directions(size or covariance.members)
    log.info(f"directions: {len(rows)} members of B's ensemble, at their full size")
    return Directions(rows, progress.search, None, length)


@dataclass(frozen=True, eq=False)
class CarriedMembers:
    """Those whose runs were collected. Each array has a row a member."""

    window: Window
    batch: Batch
    cycled: Cycled

    @classmethod
    def of(cls, window: Window, progress: Progress, source: object) -> "CarriedMembers":
        batch, cycled = progress.batches[0], window.background.cycled
        if not (batch.carried and cycled):
            raise A4dvarError(
                f"{source}: this window ran no ensemble.\nGive make-bec --members, and leave --strategy, "
                "--size and --epsilon out of the first gen-subspace."
            )
        return cls(window, batch, cycled)

    @property
    def responses(self) -> Array:
        """At the observations, over their errors."""
        scale = read_subspace(self.window.path("subspace1")).scales[0]
        return np.asarray(np.array(self.window.responses(self.batch)) * scale)

    def at_start(self) -> Array:
        return np.array([read_perturbation(self.window.path("subspace1"), k) for k in self.batch.members])

    def at_end(self) -> Array:
        return np.array(list(self.window.recorded(self.batch, "end")))

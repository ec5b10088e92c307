"""The members of a window that are its ensemble too: where their runs end, and what they showed."""

import logging
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec_ensemble import Cycled
from a4dvar_cli.io.formats.subspace import read_perturbation, read_subspace
from a4dvar_cli.methods.learned.inputs.schedule import due_probes, with_probes, without_probes
from a4dvar_cli.methods.method import Directions
from a4dvar_cli.minimise.progress import Batch, Progress
from a4dvar_cli.stages.window.context import Window

if TYPE_CHECKING:
    from a4dvar_cli.covariance.ensemble.hybrid import Hybrid

log = logging.getLogger(__name__)

_FEWEST = 2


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
    """The first outer loop's directions: any probes of adjusted inputs, and then a cycled B's members.

    There are `size` in all, or else all of both.
    """
    if progress.iteration > 1 or not window.background.cycled or size == 0:
        return None
    background, probes = window.background, due_probes(window, progress)
    count = background.members if size is None else size - len(probes)
    if probes and count < _FEWEST:
        log.warning(f"the inputs take {len(probes)} members, which leaves no room for the ensemble.")
        return None
    if count > background.members:
        raise A4dvarError(
            f"{window.path('bec')}: its ensemble has {background.members} members, fewer than --size.\n"
            "Leave --size out, or give make-bec more --members."
        )
    if lacking := lacking_roles(window.first, window.background.packing):
        raise A4dvarError(
            f"{window.first.name}: it lacks all or some levels of {lacking[0]}, so the members' last states "
            "cannot be carried on.\nWrite every controlled role, or use a B made without --members."
        )
    rows, length = cast("Hybrid", background.covariance).member_directions(count)
    log.info(f"directions: {len(rows)} members of B's ensemble, at their full size")
    if not background.inputs:
        return Directions(rows, progress.search, None, length)
    rows = np.pad(rows, [(0, 0), (0, background.control.size - rows.shape[1])])
    return with_probes(window, progress, probes, Directions(rows, progress.search, None, length))


def ran_ensemble(progress: Progress) -> bool:
    """Whether any member of a cycled B was collected."""
    return any(batch.carried and batch.members for batch in without_probes(progress).batches)


@dataclass(frozen=True, eq=False)
class CarriedMembers:
    """Those whose runs were collected. Each array has a row a member."""

    window: Window
    batch: Batch
    cycled: Cycled

    @classmethod
    def of(cls, window: Window, progress: Progress, source: object) -> "CarriedMembers":
        if not (ran_ensemble(progress) and (cycled := window.background.cycled)):
            raise A4dvarError(
                f"{source}: this window ran no ensemble.\nGive make-bec --members, and leave --strategy, "
                "--size and --epsilon out of the first gen-subspace."
            )
        return cls(window, without_probes(progress).batches[0], cycled)

    @property
    def responses(self) -> Array:
        """At the observations, over their errors."""
        scale = read_subspace(self.window.path("subspace1")).scales[-1]
        return np.asarray(np.array(self.window.responses(self.batch)) * scale)

    def at_start(self) -> Array:
        path, size = self.window.path("subspace1"), self.window.background.packing.size
        return np.array([read_perturbation(path, member)[:size] for member in self.batch.members])

    def at_end(self) -> Array:
        return np.array(list(self.window.recorded(self.batch, name="end")))

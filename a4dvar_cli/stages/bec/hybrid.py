"""make-bec --ensemble and --members: adding an ensemble to a static B."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import limits
from a4dvar_cli.core.quantities import format_length, format_time
from a4dvar_cli.covariance import scales
from a4dvar_cli.covariance.ensemble import renewal
from a4dvar_cli.covariance.ensemble.blocks import Ensemble
from a4dvar_cli.covariance.ensemble.hybrid import weight_smoother
from a4dvar_cli.covariance.ensemble.memory import (
    FIRST_LOCALISATION,
    FIRST_SHARE,
    Memory,
    Tuning,
    within_bounds,
)
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import BecContents
from a4dvar_cli.io.formats.bec_ensemble import Cycled
from a4dvar_cli.io.formats.ensemble import is_ensemble, read_ensemble, read_memory
from a4dvar_cli.io.models.ensemble_states import ensemble_members, ensemble_states
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.observe.offsets import Offsets

log = logging.getLogger(__name__)

_SIZE_MEMORY = 0.5  # the weight of the last window's size of B, against this window's calibration


@dataclass(frozen=True)
class HybridOptions:
    """The options of make-bec that describe the ensemble. None leaves a choice to us."""

    ensemble: Sequence[Path] = ()  # the user's states, or one file from carry
    members: int | None = None
    static_share: float | None = None
    localisation: float | None = None  # m
    end: float = math.nan  # of the window, if its runs go on for longer

    @property
    def wanted(self) -> bool:
        return bool(self.ensemble or self.members)

    @property
    def carried(self) -> Path | None:
        return self.ensemble[0] if len(self.ensemble) == 1 and is_ensemble(self.ensemble[0]) else None

    @property
    def files(self) -> list[Path]:
        return expand(self.ensemble)

    def offsets(self) -> Offsets:
        return read_memory(path).offsets if (path := self.carried) else {}


STATIC = HybridOptions()


def _refuse_too_large(members: int, contents: BecContents, source: object) -> None:
    values = members * contents.covariance.packing.size
    limits.refuse_above(limits.ENSEMBLE_MEMBERS, members, source, "members", "Use fewer.")
    limits.refuse_above(limits.ENSEMBLE_VALUES, values, source, "values of members", "Use fewer members.")


def _departures(contents: BecContents, arguments: Sequence[Path]) -> Array:
    """Of the user's states from their mean, scaled so that their mean square is the variance."""
    packing, first = contents.covariance.packing, None
    rows: list[Array] = []
    for state in map(packing.pack, ensemble_states(contents.model, packing, ensemble_members(arguments))):
        first = state if first is None else first  # so that single precision loses no digits
        rows.append((state - first).astype(np.float32))
        _refuse_too_large(len(rows), contents, arguments[0])
    departures = np.array(rows)
    if not departures.any():
        raise A4dvarError(f"{arguments[0]}: all {len(rows)} states are the same.\nGive members that differ.")
    departures -= departures.mean(0)
    return departures * np.float32((len(rows) / (len(rows) - 1)) ** 0.5)


def _is_stale(contents: BecContents, path: Path, time: float, trajectory: Sequence[Path]) -> bool:
    """Whether the ensemble is of another time than the run's start, by over half of the run."""
    if not trajectory:
        return False
    with open_trajectory(list(trajectory), contents.model) as run:
        start, end = run.timeline.bounds.flat[[0, -1]]
    if stale := bool(abs(start - time) > (end - start) / 2 > 0):
        log.info(f"{path} is of {format_time(time)}, so half of each member is drawn anew")
    return stale


def _remembered(
    contents: BecContents, path: Path, trajectory: Sequence[Path], calibrated: bool
) -> tuple[BecContents, Array, Memory, bool]:
    """B at the size that the cycle remembers, the ensemble, its memory, and whether it is stale."""
    carried = read_ensemble(path, contents.covariance.packing)
    last = carried.memory.history[-1]
    stale = _is_stale(contents, path, last.time, trajectory)
    trust = (0.0 if stale else _SIZE_MEMORY) if calibrated else 1.0
    static = renewal.resized(contents.covariance, contents.stated, last.sizes, trust)
    contents = replace(contents, covariance=static, std=contents.std | static.factors.std)
    return contents, carried.perturbations, carried.memory, stale


def _tuning(contents: BecContents, options: HybridOptions, memory: Memory) -> Tuning:
    static = contents.covariance
    first = Tuning(FIRST_SHARE, within_bounds(static.grid, FIRST_LOCALISATION * static.settings.length))
    if given := contents.ensemble:
        first = Tuning(given.static_share, given.localisation)
    last = memory.history[-1] if memory.history else first
    if (options.localisation or 0) > (longest := scales.LONGEST_STATED * scales.cell_size(static.grid)):
        raise A4dvarError(
            f"--localisation is over {scales.LONGEST_STATED} cells.\nGive at most {format_length(longest)}."
        )
    return Tuning(
        last.static_share if options.static_share is None else options.static_share,
        options.localisation or last.localisation,
        last.inflation,
        renewal.sizes_of(static),
    )


def with_ensemble(
    contents: BecContents, options: HybridOptions, trajectory: Sequence[Path], calibrated: bool
) -> BecContents:
    """`calibrated` says whether this window's innovations have set the size of B."""
    memory, stale = Memory(), False
    if path := options.carried:
        contents, perturbations, memory, stale = _remembered(contents, path, trajectory, calibrated)
    elif options.ensemble:
        perturbations = _departures(contents, options.ensemble)
    else:
        perturbations = contents.ensemble.perturbations if contents.ensemble else np.empty((0, 0))
    static, tuning, cycled = contents.covariance, _tuning(contents, options, memory), None
    share, members = tuning.static_share, options.members or len(perturbations)
    if path or options.members:
        _refuse_too_large(members, contents, "--members")
        kept = min(len(perturbations), members) / members * (1 - renewal.STALE_NOISE * stale)
        noise = renewal.STALE_NOISE if stale else renewal.NOISE * share
        perturbations = renewal.renewed(perturbations, static, members, noise, len(memory.history))
        cycled = Cycled(replace(memory, history=(*memory.history, tuning)), 1 - kept, options.end)
        if options.static_share is None:
            share = min(1 - (1 - share) * kept, renewal.MOST_STATIC)
    norm = weight_smoother(static.grid, tuning.localisation).norms[0]
    log.info(
        f"ensemble of {members} members, localised over {format_length(tuning.localisation)}; "
        f"the static share is {share:.2g}"
    )
    return replace(
        contents, ensemble=Ensemble(perturbations, share, tuning.localisation, norm), cycled=cycled
    )

"""Retrieving one sparse factor from the inputs and outputs of an ensemble."""

import logging
import re
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.limits import refuse_above
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.factor import write_factor
from a4dvar_cli.io.models.gridded import Snapshot
from a4dvar_cli.io.models.pairs import read_pairs
from a4dvar_cli.methods.retrieval.factors import Factor
from a4dvar_cli.methods.retrieval.retrieval import deviations, largest_stencil, retrieve
from a4dvar_cli.methods.retrieval.stencil import Box, Stencils, box_size, build_stencils

log = logging.getLogger(__name__)

MOST_WEIGHTS = 500_000_000  # 4 GB in double precision
POOR_FIT = 0.1  # of the members' spread; an error of this size at each step soon swamps a forecast
MOSTLY_DEPENDENT = 0.5  # of the stencils; past this the ensemble is at fault, not a few odd places


@dataclass(frozen=True)
class RetrievalOptions:
    """The options of `a4dvar linearize`."""

    method: str
    halo: int
    vertical_halo: int | None
    periodic: str | None
    implicit: bool
    ridge: float
    stride: int
    names: tuple[str, ...]
    in_record: int
    out_record: int


def _surface_level(layout: Snapshot) -> int:
    """The index of the top level: 0, or -1 if the levels are stored from the bottom up."""
    for variable in layout.variables.values():
        if len(variable.values) > 1:
            dim, levels = next(iter(variable.axes.items()))
            upward = abs(levels[-1]) < abs(levels[0]) if levels.size else re.fullmatch("s_rho|s_w", dim)
            return -1 if upward else 0
    return 0


def _stencils(layout: Snapshot, box: Box) -> Stencils:
    masks = [np.isfinite(variable.values) for variable in layout.variables.values()]
    weights = len(masks) * max(mask.size for mask in masks) * box_size(masks, box)
    refuse_above(MOST_WEIGHTS, weights, layout.name, "weights", "Use a smaller --halo, or fewer --var.")
    return build_stencils(masks, box)


def _check_count(pattern: Path, members: int, weights: int, options: RetrievalOptions) -> None:
    needed = weights + (options.method == "etlm")
    if members < needed and not options.ridge:
        raise A4dvarError(
            f"{pattern}: {members} members are too few: {needed} are needed for the "
            f"{options.method.upper()} on a stencil of {weights} points.\n"
            "Run more members, use a smaller --halo or fewer --var, or ask for a --ridge."
        )
    if members <= needed and options.stride == 1:
        log.info("with no member to spare, a small residual does not show that the stencil is wide enough")


def _check_independence(pattern: Path, undetermined: float) -> None:
    cause = f"the members are linearly dependent in {100 * undetermined:.2g} % of the stencils"
    if undetermined > MOSTLY_DEPENDENT:
        raise A4dvarError(
            f"{pattern}: {cause}.\nPerturb every variable of every member independently, leave out "
            "variables that follow from others with --var, or pass --ridge."
        )
    if undetermined:
        log.warning(f"{cause}. There the factor holds only for states like theirs.")


def _report(layout: Snapshot, misfit: Array, targets: Array) -> dict[str, float]:
    """Each variable's residual, relative to the spread of what was fitted."""
    spreads = layout.split((deviations(targets) ** 2).sum(axis=1))
    residuals = {
        name: float(np.sqrt(part.sum() / (spreads[name].sum() or 1.0)))
        for name, part in layout.split(misfit).items()
    }
    log.info("relative residual: " + ", ".join(f"{name} {share:.2g}" for name, share in residuals.items()))
    if (worst := max(residuals.values())) > POOR_FIT:
        log.warning(
            f"the fit misses {100 * worst:.0f} % of the members' spread. Try a larger --halo, --periodic, "
            "--implicit, a smaller --stride, a shorter step or smaller perturbations."
        )
    return residuals


def linearize(inputs: Path, outputs: Path, output: Path, options: RetrievalOptions) -> None:
    pairs = read_pairs((inputs, outputs), (options.in_record, options.out_record), options.names)
    layout, members = pairs.layout, pairs.before.shape[1]
    sources, targets = (pairs.after, pairs.before) if options.implicit else (pairs.before, pairs.after)
    if options.method == "etlm":
        sources, targets = deviations(sources), deviations(targets)

    vertical_halo = options.halo if options.vertical_halo is None else options.vertical_halo
    box = Box(options.halo, vertical_halo, options.periodic or "", _surface_level(layout))
    stencils = _stencils(layout, box)
    weights = largest_stencil(stencils, sources)
    if not weights:
        raise A4dvarError(f"{inputs}: the members do not differ.\nRun each from a state of its own.")
    _check_count(inputs, members, weights, options)
    found = retrieve(stencils, sources, targets, options.ridge, options.stride)
    _check_independence(inputs, found.undetermined)
    log.info(
        f"{output}: {'implicit' if options.implicit else 'explicit'} {options.method.upper()} factor on "
        f"{np.isfinite(layout.flat()).sum():,} points, from {members} members, up to {weights} weights each"
    )
    residuals = _report(layout, found.misfit, targets)
    settings = {
        "method": options.method,
        "members": members,
        "ridge": options.ridge,
        "stride": options.stride,
        **asdict(box),
    }
    write_factor(
        output, Factor(found.matrix, options.implicit), layout, pairs.end, residuals, settings, pairs.files
    )

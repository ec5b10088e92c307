"""Observations of a run by a made-up network, through the same H as the assimilation's."""

from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core import limits
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe.networks.layouts import PLACEMENT, Domain, Visits, moved, track_distances
from a4dvar_cli.observe.networks.spec import Network
from a4dvar_cli.observe.operator import ObsOperator, build_operator
from a4dvar_cli.observe.table import DERIVED_KINDS, Observations, concatenate

SURFACE_KINDS = ("sst", "sss", "sla", "ssh")
DROGUE_DEPTH = 15.0  # m, as for standard surface drifters
SPARE_PLATFORMS = 20  # tried beyond twice the count, so that a small network also finds enough water


@dataclass(frozen=True, eq=False)
class NatureRun:
    """The run that a twin experiment takes for the truth."""

    grid: Grid
    run: Run
    mean_ssh: Array | None

    def operator(self, observations: Observations) -> ObsOperator:
        return build_operator(observations, self.grid, self.run, self.mean_ssh)

    def observe(self, observations: Observations) -> Observations:
        """Those that the run covers, with its exact values."""
        operator = self.operator(observations)
        return replace(operator.observations, value=operator.sample(self.run))

    def sea(self, kinds: list[str]) -> Mask:
        """The columns in which all these kinds can be observed."""
        roles = {name: role for name, role in DERIVED_KINDS.items() if name != "radial"}  # needs a radar
        for kind in kinds:
            if roles.get(kind, kind) not in self.run.levels:
                held = list(self.run.levels)
                known = [*held, *(name for name, role in roles.items() if role in held)]
                raise A4dvarError(
                    f"{self.run.name}: the run has nothing to give '{kind}'.\nUse one of: {', '.join(known)}."
                )
        fields = [self.grid.fields[DERIVED_KINDS.get(kind, kind)] for kind in kinds]
        return np.logical_and.reduce([field.wet.any(axis=0) for field in fields])


def _table(visits: Visits, kind: str, error: float, depths: Array, spherical: bool) -> Observations:
    """A row for each visit and each of its depths. Platforms are numbered but not yet named."""
    time, x, y, platform = (
        np.repeat(column, depths.shape[1]) for column in (visits.time, visits.x, visits.y, visits.platform)
    )
    zero = np.zeros(len(time))
    return Observations(
        time, x, y, depths.ravel(), zero, zero + error, zero.astype(np.int32), platform, zero + np.nan, zero,
        (kind,), tuple(map(str, range(visits.platform.max(initial=0) + 1))), spherical,
    )  # fmt: skip


def _levels(truth: NatureRun, network: Network, kind: str) -> Array:
    """The depths at which to observe a kind: by default, the levels of the deepest column."""
    role = DERIVED_KINDS.get(kind, kind)
    wet = truth.grid.fields[role].wet[: truth.run.levels[role]]
    if kind in SURFACE_KINDS or len(truth.grid.fields[role].wet) == 1:
        return np.zeros(1)
    if network.depths or network.layout == "drifters":
        return np.array(network.depths or [DROGUE_DEPTH])
    _, j, i = np.unravel_index(np.argmax(truth.grid.depth[: len(wet)] * wet), wet.shape)
    return np.asarray(truth.grid.depth[: len(wet), j, i][wet[:, j, i]], float)


def _drifted(truth: NatureRun, visits: Visits, start: float, depth: float) -> Visits:
    """Carry each drifter from one fix to the next. One that runs aground reports no more."""
    x, y = visits.x.copy(), visits.y.copy()
    afloat = np.ones(len(x), bool)
    times = np.unique(visits.time)
    for before, now in zip([start, *times], times, strict=False):
        rows = np.flatnonzero(visits.time == now)
        last = rows - 1 if before > start else rows
        here = Visits(np.arange(len(rows)), np.full(len(rows), (before + now) / 2), x[last], y[last])
        shift = np.full((2, len(rows)), np.nan)
        for axis, kind in enumerate("uv"):
            found = truth.observe(_table(here, kind, 1, np.full((len(rows), 1), depth), truth.grid.spherical))
            shift[axis, found.platform] = found.value * (now - before)
        afloat[rows] = afloat[last] & np.isfinite(shift).all(axis=0)
        x[rows], y[rows] = moved(truth.grid, here.x, here.y, *np.nan_to_num(shift))
    return Visits(visits.platform[afloat], visits.time[afloat], x[afloat], y[afloat])


def _refuse_too_many(domain: Domain, network: Network, levels: dict[str, Array]) -> None:
    each = sum(map(len, levels.values())) if network.layout != "points" else len(levels)
    interval = network.every or domain.record_interval
    times = max(int(np.ptp(domain.span) / interval), 1) if interval else 1
    remedy = "Ask for fewer, less often or further apart."
    limits.refuse_above(limits.OBSERVATIONS, times, "--sample", "times", remedy)
    if network.layout == "tracks":
        each *= len(track_distances(domain, replace(network, spacing=None)))
        cell = float(np.median(domain.grid.dx[domain.sea]))
        each = int(each * cell / (network.spacing or cell))
    elif network.layout in ("moorings", "gauges", "drifters"):
        each *= times
    limits.refuse_above(limits.OBSERVATIONS, network.count * each, "--sample", "observations", remedy)


def _candidates(truth: NatureRun, domain: Domain, network: Network) -> Observations:
    """More platforms than were asked for, since some will be on land or outside the grid."""
    levels = {kind: _levels(truth, network, kind) for kind in network.errors}
    _refuse_too_many(domain, network, levels)
    visits = PLACEMENT[network.layout](domain, network, 2 * network.count + SPARE_PLATFORMS)
    if network.layout == "drifters":
        truth.sea(["u", "v"])
        visits = _drifted(truth, visits, domain.span[0], (network.depths or [DROGUE_DEPTH])[0])
    share = domain.random.random((len(visits.time), 1))
    tables = []
    for kind, error in network.errors.items():
        every_level = np.tile(levels[kind], (len(visits.time), 1))
        depths = (
            levels[kind][(share * len(levels[kind])).astype(int)]
            if network.layout == "points"
            else every_level
        )
        tables.append(_table(visits, kind, error, depths, truth.grid.spherical))
    return concatenate(tables)


def place_network(truth: NatureRun, domain: Domain, network: Network, first_number: int) -> Observations:
    """The network's usable observations, without values. Platforms are named from `first_number`."""
    usable = truth.operator(_candidates(truth, domain, network)).observations
    kept = np.unique(usable.platform)[: network.count]
    usable = usable.select(np.isin(usable.platform, kept))
    names = tuple(f"{network.layout[:-1]}-{first_number + n}" for n in range(len(kept)))
    return replace(usable, platform=np.searchsorted(kept, usable.platform), platforms=names)

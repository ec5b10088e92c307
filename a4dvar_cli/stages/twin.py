"""A twin experiment: a truth drawn from B, and noisy observations of its run."""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.core.quantities import TIME_UNITS, format_time
from a4dvar_cli.core.run import Timeline
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.obs import read_observations, write_observations
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.atomic import atomic_output
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.observe.networks.layouts import Domain
from a4dvar_cli.observe.networks.sampling import NatureRun, place_network
from a4dvar_cli.observe.networks.spec import Network
from a4dvar_cli.observe.table import Observations, concatenate

log = logging.getLogger(__name__)

# Streams of their own. With the bare seed, the truth could be one of the search's random directions.
TRUTH_STREAM, NETWORK_STREAM, NOISE_STREAM = range(3)


def _random(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int.from_bytes(b"twin"), *stream)))


def draw_truth(first_guess: Path, bec: Path, output: Path, amplitude: float, seed: int) -> None:
    background = read_bec(bec)
    restart = open_restart(first_guess, background.model)
    restart.refuse_uneditable(list(background.packing.masks))
    control = amplitude * _random(seed, TRUTH_STREAM).standard_normal(background.covariance.size)
    error = background.covariance.sqrt(control)
    with atomic_output(output, [first_guess, *restart.paths, bec]) as temporary:
        restart.write(temporary, background.packing.unpack(error), None)
    sizes = [
        f"{role} {np.sqrt(np.mean(error[part] ** 2)):.3g}" for role, part in background.packing.slices.items()
    ]
    log.info(f"{output}: RMS distance from the first guess: {', '.join(sizes)}.")


@dataclass(frozen=True)
class Sampling:
    """The options of `a4dvar twin observe`."""

    networks: tuple[Network, ...]
    like: Path | None
    start: float | None
    end: float | None
    noise: float
    seed: int


def _gregorian(seconds: float, calendar: str) -> float:
    """The same date in the observations' calendar. One that it lacks, like 30 February, runs over."""
    if calendar == "proleptic_gregorian":
        return float(seconds)
    import cftime

    date = cftime.num2date(seconds, TIME_UNITS, calendar)
    month = cftime.datetime(date.year, date.month, 1, calendar="proleptic_gregorian")
    within = date - date.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    return float(cftime.date2num(month + within, TIME_UNITS, "proleptic_gregorian"))


def _span(timeline: Timeline, sampling: Sampling, name: str) -> tuple[float, float]:
    if np.isnan(timeline.times).any():
        return sampling.start or 0.0, sampling.end or sampling.start or 0.0
    first, last = (_gregorian(time, timeline.calendar) for time in timeline.bounds.flat[[0, -1]])
    start = first if sampling.start is None else max(first, sampling.start)
    end = last if sampling.end is None else min(last, sampling.end)
    if start > end:
        raise A4dvarError(
            f"{name}: the run lasts from {format_time(first)} to {format_time(last)}.\n"
            "Give --from and --to within that."
        )
    return start, end


def _networks(truth: NatureRun, sampling: Sampling) -> list[Observations]:
    timeline, tables = truth.run.timeline, []
    span = _span(timeline, sampling, truth.run.name)
    interval = float(np.median(np.diff(timeline.times))) if len(timeline) > 1 else 0.0
    named: Counter[str] = Counter()
    for number, network in enumerate(sampling.networks):
        random = _random(sampling.seed, NETWORK_STREAM, number)
        domain = Domain(truth.grid, truth.sea(list(network.errors)), span, interval, random)
        tables.append(place_network(truth, domain, network, named[network.layout] + 1))
        named[network.layout] += (placed := len(tables[-1].platforms))
        if placed < network.count:
            log.warning(f"only {placed} of {network.count} {network.layout} found water at those depths.")
    return tables


def _like(truth: NatureRun, path: Path, sampling: Sampling) -> Observations:
    given = read_observations(path)
    start = -np.inf if sampling.start is None else sampling.start
    end = np.inf if sampling.end is None else sampling.end
    obs_operator = truth.operator(given.select((given.time >= start) & (given.time <= end)))
    for reason, count in obs_operator.left_out.items():
        log.info(f"{path}: left out {count:,}: {reason}.")
    return obs_operator.observations


def observe_truth(runs: tuple[Path, ...], bec: Path, output: Path, sampling: Sampling) -> None:
    background, paths = read_bec(bec), expand(runs)
    mean_ssh = background.mean("ssh") if "ssh" in background.grid.fields else None
    with open_trajectory(paths, background.model) as run:
        truth = NatureRun(background.grid, run, mean_ssh)
        tables = [_like(truth, sampling.like, sampling)] if sampling.like else []
        tables += _networks(truth, sampling) if sampling.networks else []
        if not any(map(len, tables)):
            raise A4dvarError(
                f"{run.name}: no observation falls within the run's water and time.\n"
                "Check the depths, times and positions."
            )
        exact = truth.observe(concatenate([table for table in tables if len(table)]))
    noise = sampling.noise * exact.error * _random(sampling.seed, NOISE_STREAM).standard_normal(len(exact))
    inputs = {"trajectory": paths, "bec": [bec], "like": [sampling.like] if sampling.like else []}
    write_observations(output, replace(exact, value=exact.value + noise), inputs)
    counts = [f"{np.count_nonzero(exact.of_kind(kind)):,} {kind}" for kind in exact.kinds]
    log.info(f"{output}: {', '.join(counts)}.")

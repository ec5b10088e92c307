"""What a stage asks of its crew, and what each worker does about it."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import NarrowHalo
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.own import Spans
from a4dvar_cli.io.formats.progress import Links
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.io.scratch import within_memory
from a4dvar_cli.methods import method_named
from a4dvar_cli.methods.method import Advice
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.stages.banded.layout import Layout, joined, share_of
from a4dvar_cli.stages.banded.window import BandWindow
from a4dvar_cli.stages.resources import Crew, Worker, working_memory
from a4dvar_cli.stages.window.conclude import increment_after
from a4dvar_cli.stages.window.context import Window

log = logging.getLogger(__name__)

Share = tuple[Array, Spans]


def _from_anywhere(link: Link) -> Link:
    """Workers have working folders of their own."""
    return replace(link, path=link.path.absolute())


def _step_on_band(
    worker: Worker, links: Links, progress: Progress, layout: Layout, output: Path
) -> tuple[Progress, Step, Advice, Share, Share]:
    halo, method = layout.model_halo, method_named(progress.batches[-1].strategy)
    with Window(links, progress.start) as whole:
        while True:
            window = BandWindow(whole, layout.band(worker, halo), layout.band(worker, layout.covariance_halo))
            background = window.background
            try:
                with within_memory(output, worker.memory, working_memory(background.grid), worker.available):
                    progress, step, advice = method.step(cast(Problem, window), progress)
                break
            except NarrowHalo as narrow:
                halo = math.ceil(halo * narrow.args[0])
                log.info(f"the linear model needs a halo of {halo} rows, so the workers begin again")
        increment = increment_after(cast(Problem, window), progress, step)
    light = Step(step.change[:0], step.gain, free_gain=step.free_gain)
    return (
        progress,
        light,
        advice,
        (step.change, background.control_spans),
        (increment, background.state_spans),
    )


def step_in_bands(
    crew: Crew, layout: Layout, window: Window, progress: Progress, output: Path
) -> tuple[Progress, Step, Advice]:
    links = {name: [*map(_from_anywhere, each)] for name, each in window.links.items()}
    results = crew.each(_step_on_band, [(links, progress, layout, output.absolute())] * layout.size)
    progress, step, advice, _, _ = results[0]
    change, increment = joined([result[3] for result in results]), joined([result[4] for result in results])
    return progress, replace(step, change=change, increment=increment), advice


def _open_band(worker: Worker, bec: Link, layout: Layout) -> Spans:
    worker.kept["background"] = background = read_bec(bec.follow()).on(
        layout.band(worker, layout.covariance_halo)
    )
    return background.control_spans


def _root_on_band(worker: Worker, control: Array) -> Share:
    background = worker.kept["background"]
    return background.covariance.sqrt(control), background.state_spans


def roots_in_bands(crew: Crew, layout: Layout, bec: Link, rows: Array) -> Iterator[Array]:
    """B^½ of each row."""
    places = crew.each(_open_band, [(_from_anywhere(bec), layout)] * layout.size)
    for row in rows:
        yield joined(crew.each(_root_on_band, [(share_of(row, spans),) for spans in places]))

"""solve: take the step that the members' responses call for."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.response import Responses, read_responses
from a4dvar_cli.io.formats.subspace import Subspace, read_subspace
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.io.scratch import within_memory
from a4dvar_cli.methods import method_named
from a4dvar_cli.methods.method import Advice
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.stages.resources import ONE_PROCESS, Resources, working_memory
from a4dvar_cli.stages.window.conclude import Summary, conclude
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.starts import refuse_odd_starts

log = logging.getLogger(__name__)


def _common_subspace(files: list[Responses]) -> Subspace:
    for file in files:
        if file.subspace.id != files[0].subspace.id:
            raise A4dvarError(
                f"{file.path}: this answers another subspace or iteration than {files[0].path}.\n"
                "Pass only the responses of one iteration; the earlier ones are found through it."
            )
    return read_subspace(files[0].subspace.follow())


def _collected(files: list[Responses], subspace: Subspace, skip_failed: bool) -> list[int]:
    holders: dict[int, Path] = {}
    for file in files:
        for row in file.rows:
            if holders.setdefault(row.member, file.path) != file.path:
                raise A4dvarError(
                    f"{file.path}: member {row.member} is also in {holders[row.member]}.\n"
                    "Pass each member once."
                )
    accounted = {*holders, *(member for file in files for member in file.failed)}
    absent = sorted(set(range(1, subspace.size + 1)) - accounted)
    if absent and not skip_failed:
        raise A4dvarError(
            f"{subspace.path}: the response of member {', '.join(map(str, absent))} is missing.\n"
            "Pass it too, or pass --skip-failed to go on without it."
        )
    if subspace.size and not holders:
        raise A4dvarError(f"{subspace.path}: every member failed.\nMend the model command and rerun them.")
    if len(holders) < subspace.size:
        log.warning(f"only {len(holders)} of {subspace.size} members are used.")
    return sorted(holders)


def _with_members(progress: Progress, files: list[Responses], members: list[int]) -> Progress:
    mismatches = {
        f"{file.path}, member {row.member}": row.start_mismatch for file in files for row in file.rows
    }
    start = progress.start
    if start.supplied is None and refuse_odd_starts(mismatches):
        start = replace(start, recorded=True)
    elif start.supplied is None and members and all(mismatch > 1 for mismatch in mismatches.values()):
        log.warning(
            "no run's first record resembles its member's initial state, so stale runs cannot be told from "
            "fresh ones. If the model writes no initial record, begin the window with gen-subspace "
            "--first-guess."
        )
    kept = [*progress.search.kept, progress.iteration] if members else progress.search.kept
    batches = [*progress.batches[:-1], replace(progress.batches[-1], members=members)]
    return replace(progress, start=start, batches=batches, search=replace(progress.search, kept=kept))


def _step(
    window: Window, progress: Progress, resources: Resources, output: Path
) -> tuple[Progress, Step, Advice]:
    if resources.crew:
        from a4dvar_cli.stages.banded.layout import banded_crew
        from a4dvar_cli.stages.banded.work import step_in_bands

        with banded_crew(window.background, resources.crew) as team:
            if team:
                return step_in_bands(*team, window, progress, output)
    with within_memory(output, resources.memory, working_memory(window.background.grid)):
        return method_named(progress.batches[-1].strategy).step(window, progress)


def solve(
    arguments: Sequence[Path], output: Path, skip_failed: bool, resources: Resources = ONE_PROCESS
) -> Summary:
    files = [read_responses(path) for path in expand(arguments)]
    subspace = _common_subspace(files)
    progress = _with_members(subspace.progress, files, _collected(files, subspace, skip_failed))
    links = {
        **subspace.links,
        f"subspace{progress.iteration}": [files[0].subspace],
        f"response{progress.iteration}": [Link.to(file.path) for file in files],
    }
    with Window(links, progress.start) as window:
        return conclude(window, *_step(window, progress, resources, output), output)

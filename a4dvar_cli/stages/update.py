"""update: write an iterate, or the analysis, in the user's own format."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.error import put_error
from a4dvar_cli.io.formats.increment import put_increment
from a4dvar_cli.io.formats.own import create_at
from a4dvar_cli.io.formats.solution import Proposal, read_increment, read_solution, write_solution
from a4dvar_cli.io.models.inputs.editing import write_corrections
from a4dvar_cli.io.netcdf.atomic import atomic_outputs
from a4dvar_cli.methods.method import Advice
from a4dvar_cli.stages.forecast_members import write_members
from a4dvar_cli.stages.window.assess import confirm
from a4dvar_cli.stages.window.conclude import Summary, log_cost, summarise
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.corrections import verified_inputs
from a4dvar_cli.stages.window.members import numbered_files
from a4dvar_cli.stages.window.physical import report_inversions
from a4dvar_cli.stages.window.starts import open_first_guess, stamp

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outputs:
    state: Path
    increment: Path | None = None
    record: Path | None = None
    error: Path | None = None
    draws: int = 0  # from which the error is estimated
    members: Path | None = None  # a pattern, for the analysis ensemble


def _refuse_shared_names(paths: list[Path]) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise A4dvarError(f"{paths[0]}: two outputs have one name.\nGive each its own.")


def update(
    solution_path: Path, first_guess: Path, outputs: Outputs, verify: Sequence[Path] | None
) -> Summary:
    """With `verify`, which is empty if the model crashed, write the best confirmed iterate instead."""
    solution = read_solution(solution_path)
    progress, summary = solution.progress, solution.summary
    # The state is named last to appear last, so a script that finds it has the others too.
    paths = [path for path in (outputs.state, outputs.increment, outputs.record, outputs.error) if path]
    _refuse_shared_names(paths)
    with Window(solution.links, progress.start) as window:
        guess = open_first_guess(window, progress, first_guess)
        if verify is None:
            name, increment = f"the state of iteration {summary['iteration']}", read_increment(solution_path)
        else:
            progress = confirm(window, solution, verify)
            summary = summarise(
                progress,
                Advice(**{item.name: summary[item.name] for item in fields(Advice) if item.name in summary}),
                None,
            )
            name, increment = "the analysis", window.increment(progress.best)
            summary |= verified_inputs(window, increment, progress)
        change = guess.bounds.clip(window.background.packing.unpack(increment))
        # An iterate of a search is only a step on the way, unlike the result of 3dvar.
        is_analysis = verify is not None or not progress.batches
        report_inversions(outputs.state, guess, change, logging.WARNING if is_analysis else logging.INFO)
        if outputs.members:
            from a4dvar_cli.stages.carry import analysis_perturbations

            members = analysis_perturbations(window, progress, solution_path)
            files = list(numbered_files(solution_path, len(members), outputs.members, None).values())
            paths += files
            _refuse_shared_names(paths)
        with atomic_outputs(paths, [solution_path, first_guess, *guess.paths, *window.files]) as temporaries:
            made = dict(zip(paths, temporaries, strict=True))
            guess.write(made[outputs.state], change, stamp(progress, name))
            write_corrections(made[outputs.state], guess, window.background.inputs.split(increment))
            if outputs.members:
                members, mark = members + increment[: members.shape[1]], stamp(progress, "an analysis member")
                write_members(guess, window.background.packing, members, [made[path] for path in files], mark)
                for member in files:
                    write_corrections(made[member], guess, window.background.inputs.split(increment))
            if path := outputs.increment:
                inputs = {"solution": [solution_path], "first_guess": guess.paths}
                with create_at(made[path], path, "increment", inputs) as dataset:
                    put_increment(dataset, guess, change)
            if path := outputs.error:
                from a4dvar_cli.stages.window.posterior import analysis_error

                error = analysis_error(window, progress, outputs.draws)
                with create_at(made[path], path, "error", {"solution": [solution_path]}) as dataset:
                    put_error(dataset, window.background.grid, error, outputs.draws)
            if path := outputs.record:
                proposal = Proposal(window.control(progress.best), increment, 0.0, 0.0)
                write_solution(made[path], path, progress, window.links, proposal, summary)
    if verify is not None:
        log_cost(summary)
        if progress.best == 0:
            log.warning("no iterate was better than the first guess, so the analysis is the first guess.")
    log.info(
        f"{name} written to {outputs.state}" + (f" (iterate {progress.best})" if verify is not None else "")
    )
    return summary

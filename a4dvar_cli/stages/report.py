"""report: from our files to one HTML page."""

import logging
from collections.abc import Iterator
from pathlib import Path

from a4dvar_cli import __version__
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.ensemble import read_memory
from a4dvar_cli.io.formats.impact import read_impact
from a4dvar_cli.io.formats.obs import read_drop_counts, read_observations
from a4dvar_cli.io.formats.skill import read_skill
from a4dvar_cli.io.formats.solution import Solution, read_increment, read_solution
from a4dvar_cli.io.netcdf.atomic import atomic_outputs
from a4dvar_cli.io.netcdf.invocation import COMMAND_LINE
from a4dvar_cli.report import convergence, diagnosis, fields
from a4dvar_cli.report.figures import drawing
from a4dvar_cli.report.forecasts import forecasts
from a4dvar_cli.report.impact import observation_impact
from a4dvar_cli.report.inputs import corrections
from a4dvar_cli.report.misfits import misfits
from a4dvar_cli.report.page import Section, render_page
from a4dvar_cli.report.rejections import rejections
from a4dvar_cli.report.tuning import self_tuning
from a4dvar_cli.stages.outcome import Outcome, read_outcome
from a4dvar_cli.stages.report_inputs import ReportFiles, find_files, latest_solutions
from a4dvar_cli.stages.review import Review, review
from a4dvar_cli.stages.window.corrections import summarise_inputs

log = logging.getLogger(__name__)


def _analysis_sections(outcome: Outcome, reviewed: Review, solution: Path) -> Iterator[Section]:
    background, used, fits = outcome.background, outcome.observations, reviewed.fits
    yield misfits(fits, reviewed.withheld)
    # After 3dvar or a first solve, the only increment there is has not been run yet.
    confirmed = outcome.summary["verified"] or outcome.summary["best_iterate"] > 0
    increment = outcome.increment if confirmed else background.packing.unpack(read_increment(solution))
    yield fields.increment(background, increment, fits, confirmed)
    if background.inputs:
        packed = outcome.packed if confirmed else read_increment(solution)
        rows = summarise_inputs(background.inputs, packed, read_solution(solution).progress)["inputs"]
        rows = outcome.summary["inputs"] if outcome.summary["verified"] else rows
        yield corrections(rows, list(background.inputs.split(packed)), background.grid)
    variances = diagnosis.background_variances(background, used)
    diagnoses = [diagnosis.diagnose(fit, variances[used.of_kind(fit.kind)]) for fit in fits]
    masked = {kind for symptom in reviewed.symptoms for kind in symptom.masks}
    yield diagnosis.error_settings(outcome.summary, diagnoses, masked)


def _window_sections(solutions: list[Solution]) -> tuple[list[Section], Outcome | None]:
    """A finished window's runs may have been deleted. What the solution holds by itself is still shown."""
    summary = solutions[-1].summary
    overview = convergence.overview(summary)
    sections = [overview, convergence.convergence(summary)]
    if len(solutions) > 1:
        sections.insert(0, convergence.windows({str(found.path): found.summary for found in solutions}))
    try:
        outcome = read_outcome(solutions[-1].path)
    except A4dvarError as error:
        remark = f"Misfits and the increment are not shown. {str(error).splitlines()[0]}"
        log.warning(remark)
        overview.note(remark)
        return [*sections, diagnosis.error_settings(summary, [], set())], None
    reviewed = review(outcome)
    for symptom in reviewed.symptoms:
        log.warning(symptom.message)
        overview.note(symptom.message)
    return [*sections, *_analysis_sections(outcome, reviewed, solutions[-1].path)], outcome


def _sections(found: ReportFiles, solutions: list[Solution]) -> Iterator[Section]:
    sections, outcome = _window_sections(solutions) if solutions else ([], None)
    yield from sections
    if skills := found.of_kind("skill"):
        yield forecasts({str(path): read_skill(path) for path in skills}, cycled=len(solutions) > 1)
    yield from (observation_impact(read_impact(path)) for path in found.of_kind("impact")[-1:])
    if memories := list(map(read_memory, found.of_kind("ensemble"))):
        yield self_tuning(memories[-1])
    # Of the files that a folder happens to hold, the window's own come first.
    for path in found.named["obs"] or ([outcome.obs_path] if outcome else found.in_folders["obs"][-1:]):
        left_out = outcome.left_out if outcome and path.samefile(outcome.obs_path) else {}
        yield rejections(str(path), read_observations(path), read_drop_counts(path), left_out)
    if outcome and found.in_folders["solution"] and not found.named["bec"]:
        yield fields.covariance(outcome.background)
    elif paths := found.of_kind("bec"):
        yield fields.covariance(read_bec(paths[-1]))


def write_report(arguments: list[Path], output: Path, pictures: Path | None) -> None:
    found = find_files(arguments)
    solutions = latest_solutions(found.of_kind("solution"))
    with drawing():
        sections = list(_sections(found, solutions))
    subject = ", ".join(map(str, [solutions[-1].path] if solutions else arguments))
    if len(solutions) > 1:
        subject = f"{len(solutions)} windows, up to {subject}"
    page = render_page(subject, sections, f"Made by a4dvar {__version__}: {COMMAND_LINE.get()}")
    contents = {output: page.encode(errors="replace")}
    if pictures is not None:
        contents |= {pictures / f"{item.name}.png": item.png for part in sections for item in part.pictures}
    inputs = [path for paths in (*found.named.values(), *found.in_folders.values()) for path in paths]
    inputs += [link.path for solution in solutions for links in solution.links.values() for link in links]
    with atomic_outputs(contents, inputs) as temporaries:
        for temporary, content in zip(temporaries, contents.values(), strict=True):
            temporary.write_bytes(content)
    log.info(f"{output}: {', '.join(dict.fromkeys(section.title.lower() for section in sections))}")

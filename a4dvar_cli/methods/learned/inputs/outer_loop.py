"""One step of the learned strategy in a window whose inputs are adjusted."""

from collections.abc import Callable
from dataclasses import replace

from a4dvar_cli.methods.learned.inputs.probes import probe_runs
from a4dvar_cli.methods.learned.inputs.schedule import next_probes, without_probes
from a4dvar_cli.methods.learned.inputs.separability import separabilities
from a4dvar_cli.methods.learned.linearise import Linearisation, linearise
from a4dvar_cli.methods.method import Advice
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step

Outcome = tuple[Progress, Step, Advice]


def step_with_inputs(
    problem: Problem, progress: Progress, step_by: Callable[[Problem, Progress, Linearisation], Outcome]
) -> Outcome:
    runs = probe_runs(problem, progress)
    newest = [own[-1] for own in runs.values() if own]
    fresh = [run for run in newest if run.member.iteration == progress.iteration]
    for run in fresh:
        # An input may do nothing in some of its modes, but not in all.
        if not any(other.response.any() for other in newest if other.probe.name == run.probe.name):
            run.refuse_ignored()
    linear = linearise(problem, progress)
    after, step, advice = step_by(problem, without_probes(progress), linear)
    memory = linear.search.inputs | {"due": (due := next_probes(runs, progress, step))}
    if any(len(runs[run.probe]) == 1 for run in fresh):
        memory["separability"] = separabilities(problem, linear.model, [run.probe for run in newest])
    if due:
        members = 0 if advice.stalled else advice.next_size
        advice = replace(advice, next_size=members + len(due), converged=False, stalled=False)
    return replace(progress, search=replace(after.search, inputs=memory)), step, advice

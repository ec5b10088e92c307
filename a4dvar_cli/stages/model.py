"""Running a built-in model from a file to a file."""

import importlib
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.core.limits import refuse_above
from a4dvar_cli.core.units import DAY
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.formats.built_in import Clock, read_last_state, read_states_at, write_records
from a4dvar_cli.io.netcdf.atomic import atomic_outputs
from a4dvar_cli.models.base import BuiltIn, Fields, Parameters

log = logging.getLogger(__name__)

MOST_STEPS = 10_000_000  # more is hours of work, and most likely a mistyped unit
MOST_RECORDS = 10_000  # all are held in memory until the file is written


@dataclass(frozen=True)
class ModelOptions:
    """The options of `a4dvar model`. Times are in seconds, and None means the model's default."""

    duration: float | None = None
    every: float | None = None
    step: float | None = None
    spin_up: float | None = None
    viscosity: float | None = None
    forced: bool = False
    wind: float | None = None
    wind_waves: float | None = None
    extras: Sequence[str] = ()
    seed: int = 0
    scale: float = 1.0
    intermediates: Sequence[tuple[str, str]] = ()  # a state's name and its file
    about: Path | None = None


def _whole(span: float, unit: float, spans: str, units: str) -> int:
    """How many times `unit` goes into `span`. The two texts name them in the refusal."""
    count = round(span / unit) if unit else 0
    if not unit or not math.isclose(count * unit, span):
        raise A4dvarError(
            f"{spans} ({span:g}s) is not a whole number of {units} ({unit:g}s).\nChange one of the two."
        )
    return count


def _names(model: BuiltIn, extras: Sequence[str]) -> list[str]:
    for name in extras:
        if name not in model.extras | model.state:
            raise A4dvarError(
                f"--write: the {model.title} has no '{name}'.\n"
                f"It has {', '.join(model.state | model.extras)}."
            )
    return [*model.state, *extras]


def _parameters(model: BuiltIn, options: ModelOptions) -> Parameters:
    keys = ("step", "viscosity", "wind", "wind_waves")
    given = {key: value for key in keys if (value := getattr(options, key)) is not None}
    if given.keys() & {"wind", "wind_waves"}:
        if model.defaults.wind is None:
            raise A4dvarError(f"--wind: the {model.title} has no wind.\nLeave out --wind and --wind-waves.")
        if options.spin_up is None and not options.forced:
            raise A4dvarError("--wind: no wind blows in this run.\nAdd --forced, or use it with --spin-up.")
    return replace(model.defaults, forced=options.forced, **given)


def _integrate(
    model: BuiltIn, state: Fields, parameters: Parameters, every: float, count: int
) -> list[Fields]:
    """The first state and `count` later ones."""
    steps = _whole(every, parameters.step, "the time between records", "steps") if count else 1
    refuse_above(MOST_STEPS, steps * count, "--duration", "steps", "Make several shorter runs.")
    refuse_above(MOST_RECORDS, count, "--every", "records", "Write less often.")
    records = []
    with np.errstate(all="ignore"):
        for index, record in zip(range(count + 1), model.records(state, parameters, steps), strict=False):
            if not all(np.isfinite(values).all() for values in record.values()):
                raise BlownUp(
                    f"the {model.title} blew up within {index * every / DAY:g} days.\n"
                    "Use a shorter --step or a gentler first state."
                )
            records.append(record)
    return records


def _check_intermediates(model: BuiltIn, options: ModelOptions) -> None:
    for name, _ in options.intermediates:
        if name not in model.intermediates:
            raise A4dvarError(
                f"--intermediate: the {model.title} has no state '{name}' within a step.\n"
                f"It has {', '.join(model.intermediates) or 'none'}."
            )
        if model.intermediates[name].needs_central and options.about is None:
            raise A4dvarError(
                f"--intermediate: '{name}' is taken about a central run.\nName it with --about."
            )


def _start(
    model: BuiltIn, source: Path | None, parameters: Parameters, options: ModelOptions
) -> tuple[Fields, Clock]:
    if source:
        return read_last_state(source, model)
    span, first = options.spin_up or 0.0, model.first_state(options.seed)
    first = {name: options.scale * values for name, values in first.items()}
    return _integrate(model, first, replace(parameters, forced=True), span, int(span > 0))[-1], Clock()


def _within_steps(
    model: BuiltIn, records: list[Fields], clocks: list[Clock], parameters: Parameters, options: ModelOptions
) -> list[tuple[list[Fields], list[Clock]]]:
    """For each intermediate state asked for, its records and their dates."""
    if not options.intermediates:
        return []
    central = read_states_at(options.about, model, clocks) if options.about else records
    steps = [model.intermediate(*states, parameters) for states in zip(records, central, strict=True)]
    return [
        (
            [step[name] for step in steps],
            [clock.after(model.intermediates[name].elapsed * parameters.step) for clock in clocks],
        )
        for name, _ in options.intermediates
    ]


def run_model(name: str, source: Path | None, output: Path, options: ModelOptions) -> None:
    model: BuiltIn = importlib.import_module(f"a4dvar_cli.models.{name.replace('-', '_')}").MODEL
    names = _names(model, options.extras)
    _check_intermediates(model, options)
    outputs = [output, *(Path(file) for _, file in options.intermediates)]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise A4dvarError("--intermediate: two outputs have one name.\nGive each state a file of its own.")
    parameters = _parameters(model, options)
    duration = (model.duration if source else 0.0) if options.duration is None else options.duration
    every = min(model.every, duration or math.inf) if options.every is None else options.every
    count = _whole(duration, every, "--duration", "--every")

    state, clock = _start(model, source, parameters, options)
    records = _integrate(model, state, parameters, every, count)
    clocks = [clock.after(index * every) for index in range(len(records))]
    contents = [([{key: record[key] for key in names} for record in records], clocks)]
    contents += _within_steps(model, records, clocks, parameters, options)
    with atomic_outputs(outputs, [path for path in (source, options.about) if path]) as temporaries:
        for temporary, content in zip(temporaries, contents, strict=True):
            write_records(temporary, model, *content)
    days = ((options.spin_up or 0.0) + duration) / DAY
    log.info(f"{output}: {len(records)} record(s) from {days:g} days of the {model.title}")

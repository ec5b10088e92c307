"""Which roles make-bec controls, and where each one's standard deviation comes from."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.history import Moments
from a4dvar_cli.covariance.settings import Couplings
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.filesets import expand

log = logging.getLogger(__name__)

_NO_SALT_SPREAD = 20.0


def _known_role(grid: Grid, option: str, text: str) -> str:
    for role in grid.fields:
        if text == role or (text.lower() == role.lower() and text not in grid.fields):
            return role
    raise A4dvarError(
        f"{option}: '{text}' is not a role of this model, which has {', '.join(grid.fields)}.\n"
        f"Use one of those, or name its variable with --var {text}=NAME."
    )


def named_control(grid: Grid, text: str | None) -> tuple[str, ...] | None:
    """The roles of --control, in the grid's order."""
    if text is None:
        return None
    roles = {_known_role(grid, "--control", word) for word in text.replace(",", " ").split()}
    if not roles:
        raise A4dvarError(f"--control: no role is named.\nName some of {', '.join(grid.fields)}.")
    return tuple(role for role in grid.fields if role in roles)


def _advice(role: str) -> str:
    return (
        f"Give one record of the standard deviation of {role}, on the history's grid.\n"
        f"If its name there differs, list both with --var {role}=NAME,NAME."
    )


def _only_record(model: Model, role: str, paths: list[Path]) -> Array:
    with open_trajectory(paths, model, dated=False) as file:
        if file.levels.get(role) != len(model.grid.fields[role].wet):
            raise A4dvarError(f"{file.name}: it lacks {role}, or some of its levels.\n{_advice(role)}")
        if len(file.timeline) > 1:
            raise A4dvarError(f"{file.name}: it has {len(file.timeline)} records.\n{_advice(role)}")
        try:
            return file.read(0, role).astype(float)
        except BlownUp:
            raise A4dvarError(
                f"{file.name}: {role} is missing or absurd at some wet points.\n{_advice(role)}"
            ) from None


def _is_salinity(values: Array) -> bool:
    return bool(values[0].any() and np.median(values[0][values[0] != 0]) > _NO_SALT_SPREAD)


def _std_from_file(model: Model, role: str, paths: list[Path]) -> Array:
    std = _only_record(model, role, paths)
    if role == "salt" and _is_salinity(std):
        # A spread near 0.035 in units of "1" looks to the reader like a salinity in kg/kg.
        hints = replace(model.frame.hints, units={"salt": "psu"})
        std = _only_record(replace(model, frame=replace(model.frame, hints=hints)), role, paths)
    faults = {
        "negative in places": std.min() < 0,
        "zero everywhere": not std.any(),
        "a salinity, not a spread": role == "salt" and _is_salinity(std),
    }
    for fault, found in faults.items():
        if found:
            raise A4dvarError(f"{paths[0]}: {role} is {fault}.\n{_advice(role)}")
    return np.maximum(std, 1e-6 * std.max()) * model.grid.fields[role].wet


def given_deviations(model: Model, assignments: tuple[tuple[str, str], ...]) -> tuple[State, list[Path]]:
    """The fields of --std, and the files that they came from."""
    given, files = {}, []
    for name, text in assignments:
        role = _known_role(model.grid, "--std", name)
        try:
            number = float(text)
        except ValueError:
            paths = expand(Path(text))
            given[role] = _std_from_file(model, role, paths)
            files += paths
            continue
        if not (math.isfinite(number) and 1e-30 < number < 1e30):
            raise A4dvarError(
                f"--std {name}={text}: a standard deviation is a positive number.\n"
                "To leave a role as it is, leave it out of --control."
            )
        given[role] = number * model.grid.fields[role].wet
    return given, list(dict.fromkeys(files))


def choose_control(
    grid: Grid,
    history: Run,
    moments: dict[str, Moments],
    given: State,
    named: tuple[str, ...] | None,
    balance: str,
) -> tuple[str, ...]:
    """A role with no standard deviation may follow the balance. Else it is left out, or refused if named."""
    wanted = named or tuple(role for role, field in grid.fields.items() if field.wet.any())
    known = [role for role in wanted if role in given or moments[role].varies]
    candidates = tuple(role for role in wanted if role in known or role in ("u", "v", "ssh"))
    couplings = Couplings.of(grid, candidates, balance)
    followers = couplings.followers if couplings.density or "ssh" in known else ()
    control = tuple(role for role in wanted if role in known or role in followers)
    if lacking := [role for role in wanted if role not in control]:
        roles = ", ".join(lacking)
        cause = (
            f"one record gives no standard deviation for {roles}"
            if len(history.timeline) == 1
            else f"no standard deviation for {roles}, with no change in time apart from the horizontal mean"
        )
        remedy = f"--std {lacking[0]}=NUMBER"
        if named or not control:
            raise A4dvarError(
                f"{history.name}: {cause}.\nGive a longer history or {remedy}, or choose with --control."
            )
        log.warning(f"{history.name}: {cause}. Left uncorrected; to correct, pass {remedy}.")
    return control

"""A cycle's first guesses as folders that hold the model's other inputs beside the state.

The folder that one window hands to the next holds its last state and its analysis's other files. If there
are dated input files, a second folder is made when the window is due, in which those take their place.
"""

import re
from contextlib import closing
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from a4dvar_cli.driver.carry import WindowEnd
from a4dvar_cli.driver.dated_files import files_between
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.attempt import remove
from a4dvar_cli.execution.model_command import Moment
from a4dvar_cli.io.formats.carried_inputs import CARRIED_FILE, KIND, put_carried, read_carried
from a4dvar_cli.io.formats.own import create_at
from a4dvar_cli.io.models.inputs.editing import add_carried, refuse_unfit_input, refuse_unfit_inputs
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.variables import ModelFile
from a4dvar_cli.io.netcdf.atomic import atomic_output
from a4dvar_cli.io.netcdf.filesets import expand, is_netcdf_name, link_or_copy
from a4dvar_cli.stages.carry_inputs import carry_inputs

WITH_INPUTS = "guess-with-inputs.nc"


def _files(argument: Path) -> dict[str, Path]:
    found = argument.iterdir() if argument.is_dir() else expand(argument)
    return {path.name: path for path in found if path.is_file() and not path.name.startswith(".")}


def _fill(folder: Path, files: dict[str, Path]) -> None:
    folder.mkdir()
    for name, path in files.items():
        link_or_copy(path, folder / name)


@dataclass(frozen=True)
class CycleInputs:
    model: Model
    patterns: tuple[str, ...]

    def _name_for(self, path: Path, pattern: str, known: list[str]) -> str:
        """The name under which the model looks for a dated file."""
        if path.name in {*known, *(each.file for each in self.model.inputs)}:
            return path.name
        if is_netcdf_name(path.name):
            with closing(ModelFile(path)) as file:
                holders = {each.file for each in self.model.inputs if each.variable in file.variables}
            if len(holders) == 1:
                return holders.pop()
        dated = Path(pattern).name
        alike = [name for name in known if "*" not in dated and fnmatch(name, re.sub("%.", "*", dated))]
        return alike[0] if len(alike) == 1 else path.name

    def _dated(self, start: float, known: list[str]) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for given in self.patterns:
            named = re.fullmatch(r"([^/=%*]+)=(.+)", given)
            name, pattern = named.groups() if named else (None, given)
            paths = [
                path for match in files_between([pattern], start, start) for path in _files(match).values()
            ]
            if not paths:
                raise A4dvarError(
                    f"{Moment(start):{pattern}}: this is missing, and --inputs {given} needs it for the "
                    f"window of {Moment(start)}.\nRun the cycle again when it is there."
                )
            for path in paths:
                if (other := found.setdefault(name or self._name_for(path, pattern, known), path)) != path:
                    raise A4dvarError(
                        f"{path}: this and {other} stand for one input.\nNarrow --inputs {given}."
                    )
        return found

    def first_guess(self, guess: Path, folder: Path, start: float, end: float) -> Path:
        """`guess` with the window's dated files, which get what is left of the earlier corrections."""
        if self.patterns and not (folder / WITH_INPUTS).exists():
            files = _files(guess)
            dated, carried = self._dated(start, list(files)), read_carried(self.model.inputs, files.values())
            with atomic_output(folder / WITH_INPUTS) as temporary:
                _fill(temporary, files | dated)
                for each in (each for each in self.model.inputs if each.file in dated):
                    refuse_unfit_input(dated[each.file], each, self.model, (start, end))
                    add_carried(temporary / each.file, each, carried[each.name].correction, self.model, start)
        guess = folder / WITH_INPUTS if self.patterns else guess
        if self.model.inputs:
            refuse_unfit_inputs(open_restart(guess, self.model), (start, end))
        return guess

    def carry(self, window_end: WindowEnd, iteration: int, guess: Path, output: Path) -> None:
        """In place of `WindowEnd.carry`. A state in one file takes the name that the first guess's has."""
        if not (self.model.inputs or self.patterns):
            window_end.carry(iteration, guess, output)
            return
        folder, last = window_end.folder, window_end.folder.path / "last-state.nc"
        remove(last)
        window_end.carry(iteration, folder.trajectory(iteration), last)
        held = [path.name for path in open_restart(guess, self.model).files_holding_state(())]
        state = _files(last)
        if len(state) == len(held) == 1:
            state = {held[0]: state.popitem()[1]}
        others = _files(folder.path / "analysis.nc")
        others = {name: path for name, path in others.items() if name not in (*held, CARRIED_FILE)}
        final = folder.final if folder.final.exists() and self.model.inputs else None
        carried = carry_inputs(self.model, expand(guess), final, window_end.length)
        with atomic_output(output) as temporary:
            _fill(temporary, others | state)
            if carried:
                with create_at(temporary / CARRIED_FILE, output / CARRIED_FILE, KIND, {}) as dataset:
                    put_carried(dataset, carried)
        remove(last)

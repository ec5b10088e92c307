"""Relative paths in a model command, which must still work from each run's own folder.

Making every word that names a file absolute would be dangerous: in `model {input} && mv out.nc {output}`,
an out.nc left from a trial by hand would be taken for every run's result. So a word is changed only
where it cannot be a file that the run makes.
"""

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.execution.shell import Word, simple_commands

_SCRIPT_SUFFIX = re.compile(r"\.(py|sh|bash|csh|ksh|jl|m|r|pl|sbatch|slurm|pbs)", re.IGNORECASE)
_NAME_PART = re.compile(r"[-\w]+=")  # as in --grid=grid.nc


def is_script(path: Path) -> bool:
    executable = os.access(path, os.X_OK) and path.suffix != ".nc"
    return os.path.isfile(path) and (executable or bool(_SCRIPT_SUFFIX.fullmatch(path.suffix)))


def local_paths(command: str, here: Path) -> Iterator[tuple[Word, bool]]:
    """Each word that is a relative path to something in `here`, and whether it may be made absolute."""
    commands = list(simple_commands(command))
    for words in commands:
        if words[0].text in ("cd", "pushd"):
            return
        for word in words:
            if (name := _NAME_PART.match(command, word.start)) is not None:
                word = replace(word, start=name.end(), text=word.text[len(name[0]) :])
            path, has_slash = here / word.text, "/" in word.text
            if not word.text.strip("./") or os.path.isabs(word.text) or not os.path.exists(path):
                continue
            if word.is_program and not has_slash and name is None:
                continue  # the shell looks for it on PATH
            # One command from {input} to {output} has no files in between.
            is_input = len(commands) == 1 and (has_slash or path.is_file()) and "{output}" in command
            yield word, is_script(path) or word.text.startswith("../") or is_input


def with_absolute_paths(command: str, here: Path) -> str:
    """The command with `{here}/` before each path that cannot be a file of the run's own."""
    for word, safe in reversed(list(local_paths(command, here))):
        if safe:
            path = shlex.quote(word.text.removeprefix("./"))
            command = f"{command[: word.start]}{{here}}/{path}{command[word.end :]}"
    return command

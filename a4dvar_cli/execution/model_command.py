"""The user's model command and its placeholders."""

import os
import re
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from a4dvar_cli.core.quantities import EPOCH
from a4dvar_cli.core.units import DAY
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.relative_paths import is_script, local_paths, with_absolute_paths
from a4dvar_cli.execution.shell import open_quote, quote_after

_WINDOW_NAMES = ("start", "end", "seconds", "days")
_NAMES = ("input", "output", "restart", "here", "iteration", "member", *_WINDOW_NAMES)
# ${input} is the shell's own variable, and {start:%Y%m%d} or {member:03d} carries a format.
_PLACEHOLDER = re.compile(rf"(?<!\$)\{{({'|'.join(_NAMES)})(?::([^{{}}]*))?\}}")


class Moment(float):
    """Seconds since 1970, written as ISO time or by a strftime format."""

    def __format__(self, layout: str) -> str:
        return (EPOCH + timedelta(seconds=self)).strftime(layout or "%Y-%m-%dT%H:%M:%S")


def window_values(start: float, end: float) -> dict[str, object]:
    days = (end - start) / DAY
    return {
        "start": Moment(start),
        "end": Moment(end),
        "seconds": round(end - start),
        "days": int(days) if days.is_integer() else days,
    }


@dataclass(frozen=True)
class ModelCommand:
    """The text of --model, ready to be filled in for each run."""

    typed: str
    here: Path  # the folder that a4dvar was started in
    template: str  # the typed text, with its relative paths made to start from {here}
    window: dict[str, object] = field(default_factory=dict)  # a cycle's {start}, {end}, {seconds} and {days}

    @classmethod
    def parse(cls, typed: str, window: dict[str, object] | None = None) -> "ModelCommand":
        if open_quote(typed) is not None:
            raise A4dvarError(f"--model: a quote is left open in: {typed}\nClose it.")
        here = Path.cwd()
        command = cls(typed, here, with_absolute_paths(typed, here), window or {})
        for name in ("input", "output"):
            if not command.uses(name):
                raise A4dvarError(
                    f"--model: the command lacks {{{name}}}.\n"
                    "Write it as './model.sh {input} {output}', in quotes."
                )
        command.fill({"input": "", "output": "", "restart": "", "iteration": 0, "member": 0})
        return command

    def uses(self, name: str) -> bool:
        names = {match[1] for match in _PLACEHOLDER.finditer(self.typed)}
        return name in names or f"A4DVAR_{name.upper()}" in self.typed

    def _with_shared(self, values: dict[str, object]) -> dict[str, object]:
        return {"here": str(self.here), **self.window, **values}

    def fill(self, values: dict[str, object]) -> str:
        """The text for `sh -c`. Whatever is not one of our placeholders stays as typed."""
        values = self._with_shared(values)

        def quoted(match: re.Match[str]) -> str:
            if match[1] not in values:
                raise A4dvarError(
                    f"--model: only a4dvar cycle knows {match[0]}.\nType the value in its place."
                )
            try:
                text = format(values[match[1]], match[2] or "")
            except ValueError as error:
                raise A4dvarError(
                    f"--model: {match[0]}: {error}.\nUse a format such as {{member:03d}} or {{start:%Y%m%d}}."
                ) from None
            return quote_after(self.template[: match.start()], text)

        return _PLACEHOLDER.sub(quoted, self.template)

    def environment(self, values: dict[str, object]) -> dict[str, str]:
        """The same values as A4DVAR_INPUT and so on."""
        variables = {f"A4DVAR_{name.upper()}": format(v) for name, v in self._with_shared(values).items()}
        if config := os.environ.get("A4DVAR_CONFIG"):  # for a model that calls a4dvar itself
            variables["A4DVAR_CONFIG"] = str(self.here / config)
        return variables

    def scripts(self) -> list[Path]:
        """The user's scripts that the command names, by relative path."""
        paths = [Path(word.text) for word, _ in local_paths(self.typed, self.here)]
        return [path for path in paths if is_script(self.here / path)]

    def advice(self) -> str:
        """What to try when a run fails."""
        loose = [word.text for word, safe in local_paths(self.typed, self.here) if not safe]
        return (
            "The command runs in that log's folder, so name files of this folder "
            f"as {{here}}/{loose[0] if loose else 'FILE'}."
        )

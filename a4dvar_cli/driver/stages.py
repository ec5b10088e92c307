"""Calling the stages as a Makefile would, with the configuration file's tables."""

import logging
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)


def _word(value: object) -> str:
    return f"./{value}" if isinstance(value, Path) and str(value).startswith("-") else str(value)


@dataclass(frozen=True)
class Stages:
    call: Callable[[list[str]], object]  # carries out one command line in this process
    config: Path | None = None
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # by command, then by option

    def __call__(self, name: str, *arguments: object, **options: object) -> None:
        """Options that are None or False are left out. Summaries show only with -v."""
        words = [name, *map(_word, arguments)]
        for option, value in {**options, "config": self.config}.items():
            flag = "--" + option.rstrip("_").replace("_", "-")
            if value is not None and value is not False:
                words += [flag] if value is True else [flag, _word(value)]
        log.debug("a4dvar %s", shlex.join(words))
        self.call(words if log.isEnabledFor(logging.DEBUG) else [*words, "-q"])

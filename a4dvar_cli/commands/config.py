"""The configuration file: one TOML table a command, whose keys are its long options."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.text import read_text

# What word processors and web pages put in place of plain characters.
_TYPESET = str.maketrans("“”„‘’\N{NO-BREAK SPACE}\N{MINUS SIGN}\N{EN DASH}", '"""\'\' --')
_SYNTAX_ADVICE = {
    r"\\": "Put text with backslashes in single quotes.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "Write numbers with a decimal point.",
    r"^\s*[\w-]+\s*(:|\s[^=]*$)": "Write each setting as key = value.",
    r"=\s*[^\s\"'\[{]": 'Text, such as "9km", needs quotes.',
}


def _plain(key: str) -> str:
    return re.sub(r"[\s_]+", "-", key.strip().lower()).lstrip("-")


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text.translate(_TYPESET))
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        fitting = [advice for pattern, advice in _SYNTAX_ADVICE.items() if re.search(pattern, line)]
        if re.search("overwrite|twice", str(error)):
            fitting = ["Give each table, and each key in it, only once."]
        advice = fitting[0] if fitting else "See man 5 a4dvar-config."
        raise A4dvarError(f"{path}: not valid TOML: {error}:\n  {line.strip()[:100]}\n{advice}") from None


def _options(command: click.Command) -> dict[str, click.Option]:
    options = [option for option in command.params if isinstance(option, click.Option)]
    flags = {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}
    return {flag[2:]: option for flag, option in flags.items() if flag[:2] == "--" and flag != "--config"}


def _suggestion(key: str, known: Iterable[str], cutoff: float) -> str | None:
    close = difflib.get_close_matches(_plain(key), sorted(known), n=1, cutoff=cutoff)
    return f"Did you mean '{close[0]}'?" if close else None


def _homes(key: str, ctx: click.Context) -> str | None:
    """Advice on the tables in which a key does belong."""
    toolkit = _toolkit(ctx)
    commands = filter(None, (toolkit.get_command(ctx, name) for name in toolkit.list_commands(ctx)))
    homes = [f"[{command.name}]" for command in commands if _plain(key) in _options(command)]
    return f"Put it under {' or '.join(homes)}." if homes else None


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_word, value))
    if isinstance(value, dict):
        raise click.BadParameter("a table cannot stand here.")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _as_argument(word: str) -> str:
    """Under a locale that lacks its letters, the shell would hand a word over as its bytes of UTF-8."""
    if "\0" in word:
        raise click.BadParameter("this holds a null character.")
    try:
        os.fsencode(word)
    except UnicodeEncodeError:
        return os.fsdecode(word.encode())
    return word


def _as_typed(value: Any, option: click.Option) -> Any:
    """The value as it would stand on the command line. A table is a list of NAME=VALUE."""
    is_path = isinstance(option.type, click.Path)
    if isinstance(value, bool) and not (option.is_flag or option.count):
        raise click.BadParameter("this takes a value, not true or false.")
    if isinstance(value, list) and not option.multiple and is_path and len(value) != 1:
        raise click.BadParameter("this takes one file, or a glob in quotes.")
    if isinstance(value, dict) and option.multiple:
        # Settings that are passed on to a library keep their lists and tables, as JSON.
        spell = partial(json.dumps, default=str) if option.type.name == "name=setting" else _word
        value = [f"{name}={spell(item)}" for name, item in value.items()]
    items = value if isinstance(value, list) and option.multiple else [value]
    words = [_word(int(item) if option.count and isinstance(item, bool) else item) for item in items]
    words = [os.path.expanduser(word) if is_path else word for word in map(_as_argument, words)]
    return words if option.multiple else words[0]


def _table_defaults(path: Path, table: dict, command: click.Command, ctx: click.Context) -> dict[str, Any]:
    options, defaults = _options(command), {}
    for key, value in table.items():
        if (option := options.get(_plain(key))) is None:
            advice = _suggestion(key, options, 0.75) or _homes(key, ctx) or _suggestion(key, options, 0.5)
            advice = advice or f"Use one of: {', '.join(sorted(options))}."
            raise A4dvarError(f"{path}: '{key}' is not a key of [{command.name}].\n{advice}")
        if option.name in defaults:
            raise A4dvarError(f"{path}: '{key}' in [{command.name}] is set twice.\nKeep one of them.")
        try:
            typed = _as_typed(value, option)
            checked = option.type_cast_value(ctx, typed)
        except click.BadParameter as error:
            raise A4dvarError(f"{path}: '{key}' in [{command.name}]: {error.message}") from None
        if option.is_flag:
            typed = checked != (f"--{_plain(key)}" in option.secondary_opts)
        defaults[str(option.name)] = typed
    return defaults


def _toolkit(ctx: click.Context) -> click.Group:
    toolkit = ctx.find_root().command
    assert isinstance(toolkit, click.Group)
    return toolkit


def load_defaults(path: Path, ctx: click.Context) -> dict[str, Any]:
    """The running command's table. Every table is checked, so a typo shows before any model runs."""
    toolkit, defaults = _toolkit(ctx), {}
    for name, table in _parse(path).items():
        command = toolkit.get_command(ctx, _plain(name))
        if not isinstance(table, dict):
            advice = f"Head it [{name}], in single brackets." if command and isinstance(table, list) else None
            advice = advice or _homes(name, ctx) or "Put it under one such as [make-bec]."
            raise A4dvarError(f"{path}: '{name}' is outside any table.\n{advice}")
        if command is None:
            names = toolkit.list_commands(ctx)
            advice = _suggestion(name, names, 0.5) or f"Use one of: {', '.join(names)}."
            raise A4dvarError(f"{path}: '{name}' is not a command.\n{advice}")
        if command.name in defaults:
            raise A4dvarError(f"{path}: there are two tables for {command.name}.\nJoin them into one.")
        defaults[command.name] = _table_defaults(path, table, command, ctx)
    return defaults.get(ctx.command.name, {})

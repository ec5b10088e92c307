"""Splitting a shell command into words, and quoting a value for the place where it will stand."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass

_INNER_SHELL = re.compile(r"(?:^|[\s/;&|(])(?:ba|da|k|z)?sh\s+(?:-\w+\s+)*-\w*c\s+$")
_SPECIAL_IN_DOUBLE_QUOTES = r'[\\"$`]'
_TOKEN = re.compile(
    r"""(?P<separator>[;|()\n]|&(?!>))|(?P<redirection>&?\d*[<>]+&?)"""
    r"""|(?P<word>(?:[^\s;&|()<>'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+)""",
    re.DOTALL,
)


def open_quote(text: str) -> int | None:
    """The position of the quote that is still open at the end of `text`."""
    opened: list[int] = []  # of quotes and brackets; a command substitution starts its quoting afresh
    index = 0
    while index < len(text):
        character, inside = text[index], text[opened[-1]] if opened else ""
        if inside == "'":
            if character == "'":
                opened.pop()
        elif character == "\\":
            index += 1
        elif (inside, character) in (('"', '"'), ("`", "`"), ("(", ")")):
            opened.pop()
        elif character == "`" or (inside != '"' and character in "'\"("):
            opened.append(index)
        elif text.startswith("$(", index):
            index += 1
            opened.append(index)
        index += 1
    return opened[-1] if opened and text[opened[-1]] in "'\"" else None


def quote_after(prefix: str, value: str) -> str:
    """`value` as it must be written after `prefix` for the shell to read it literally."""
    position = open_quote(prefix)
    if position is None:
        return shlex.quote(value)
    single, quoted = prefix[position] == "'", prefix[position + 1 :]
    if _INNER_SHELL.search(prefix[:position]):  # sh -c '...' reads the text a second time
        inner = quoted if single else re.sub(rf"\\({_SPECIAL_IN_DOUBLE_QUOTES})", r"\1", quoted)
        value = quote_after(inner, value)
    return value.replace("'", r"'\''") if single else re.sub(_SPECIAL_IN_DOUBLE_QUOTES, r"\\\g<0>", value)


@dataclass(frozen=True)
class Word:
    start: int
    end: int
    text: str  # with its quotes removed
    is_program: bool


def simple_commands(command: str) -> Iterator[list[Word]]:
    """The words between `;`, `|`, `&&` and the like, without the files that output is sent to."""
    words: list[Word] = []
    redirection = ""
    for token in _TOKEN.finditer(command):
        if token["separator"] and words:
            yield words
            words = []
        elif token["word"] and ">" not in redirection:
            first = all(re.match(r"\w+=", word.text) for word in words)
            words.append(Word(*token.span(), "".join(shlex.split(token["word"])), first))
        redirection = token["redirection"] or ""
    if words:
        yield words

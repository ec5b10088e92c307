"""Reading and changing the settings of a roms.in, whose lines are `KEYWORD == value ! comment`."""

import re

# A value goes on in the next line after a backslash or a bar.
_SETTING = r"^([ \t]*{}[ \t]*==?[ \t]*)((?:[^!\n]*[\\|][ \t]*(?:!.*)?\n)*[^!\n]*)"


def _pattern(keyword: str) -> re.Pattern[str]:
    return re.compile(_SETTING.format(re.escape(keyword)), re.MULTILINE)


def has(text: str, keyword: str) -> bool:
    return _pattern(keyword).search(text) is not None


def number(text: str, keyword: str) -> float:
    """As in ROMS, the last of several lines holds. Fortran writes 1800.0d0 for 1800.0e0."""
    found = _pattern(keyword).findall(text)
    try:
        return float(found[-1][1].split()[0].lower().replace("d", "e"))
    except (IndexError, ValueError):
        raise ValueError(f"{keyword} is missing, or is not a number") from None


def replaced(text: str, settings: dict[str, object]) -> str:
    """The text with these values. A keyword that it lacks, as an older ROMS's may, is not added."""
    for keyword, value in settings.items():
        text = _pattern(keyword).sub(lambda line, value=value: f"{line[1]}{value} ", text)
    return text


def redirected(text: str, name: str, folder: str) -> str:
    """The text with every file of this name taken from `folder`."""
    return re.sub(
        rf"(?<![^\s=])(?:[^\s=]*/)?{re.escape(name)}(?![^\s\\|!])", lambda _: f"{folder}/{name}", text
    )

"""Dates, clocks and time zones as people write them. Each parser raises ValueError with the cause."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from dateutil import parser

# Abbreviations that mean one thing. CST, IST, BST and AST each mean several, and are refused.
_ZONE_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "SAST": 2, "AWST": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "EST": -5, "EDT": -4,
}  # fmt: skip
_OFFSET = r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?"
_CLOCK = re.compile(
    r"(?:(?<=\d)T|^|[ ,_]+(?:AT )?)(?P<hour>\d\d?)"
    r"(?:[:H](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[AP]\.?M\b))"
    r"(?: ?(?P<half>[AP])\.?M\.?)?"
    r"(?: ?(?P<zone>[-+]\d[\d:]*|\(?[A-Z]{1,4}(?: ?[-+][\d:]+)?\)?))?(?: \([A-Z]+\))?(?= |$)"
)
_COMPACT = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T _]?(?:(\d\d)(?:\.?(\d\d)(?:\.?(\d\d))?)?)? ?(Z|UTC|[-+]\d\d:?\d\d)?"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/. 年] ?(\d\d?) ?[-/. 月] ?(\d{1,4})[.日]?")
ORDERS = ("dmy", "mdy", "ymd")


@lru_cache(maxsize=256)
def parse_zone(text: str) -> tzinfo:
    name = text.strip(" ()").replace("\N{MINUS SIGN}", "-")
    if name.upper() in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[name.upper()]))
    if (offset := re.fullmatch(_OFFSET, name.upper())) and int(offset[2]) <= 14:
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    try:
        if "/" in name:
            return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise ValueError(f"names the time zone {name!r}, which is unknown or has several meanings")


def zone_in_heading(words: str) -> tzinfo | None:
    """The zone among the units of a column such as "Time (dd/mm/yyyy, UTC+9)"."""
    if found := re.search(
        r"(?i)(UTC|GMT) ?[-+\N{MINUS SIGN}][\d:]+|^[-+][\d:]+$|(?-i:[A-Z][a-z]{3,}/[A-Z][\w/]+)", words
    ):
        return parse_zone(found[0])
    for word in re.findall("[A-Z]+", words.upper()):
        if word in _ZONE_HOURS or re.fullmatch("LOCAL|LT|[A-Z]{1,2}[SD]T", word):
            return parse_zone(word)
    return None


def order_in_heading(words: str) -> str | None:
    found = re.search(r"(d|m|y)\1+\W?(d|m|y)\2+\W?(d|m|y)\3+", words.lower())
    return order if found and (order := "".join(found.groups())) in ORDERS else None


def split_moment(text: str) -> tuple[str, float, tzinfo | None]:
    """The date as it was written, the seconds into that day, and the zone if one is named."""
    text = " ".join(text.upper().replace("\N{MINUS SIGN}", "-").lstrip("'").split())
    if compact := _COMPACT.fullmatch(text):
        day, clock, half, zone = "-".join(compact.groups()[:3]), compact.groups()[3:6], None, compact[7]
    elif match := _CLOCK.search(text):
        day, half, zone = text[: match.start()] + text[match.end() :], match["half"], match["zone"]
        clock = match.group("hour", "minute", "second")
    else:
        return text, 0.0, None
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in clock)
    seconds = 3600 * (hour % 12 + 12 * (half == "P") if half else hour) + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > 86400 or (half and hour > 12):
        raise ValueError("is not a time of day")
    return day.strip(" ,"), seconds, parse_zone(zone) if zone else None


def _named_month(text: str) -> date:
    """Two different defaults show whether the text left any part of the date out."""
    if re.search("[A-Z]{3}", text) and not re.search(r"\d:\d", text):
        with suppress(ValueError, OverflowError):
            first, second = (
                parser.parse(text, default=default, dayfirst=not text[:4].isdigit(), ignoretz=True)
                for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
            )
            if first == second and first.time() == datetime.min.time():
                year = first.year if re.search(r"\d{4}", text) else _full_year(first.year % 100)
                return first.date().replace(year=year)
    raise ValueError("is not a date")


def _full_year(two_digits: int) -> int:
    return two_digits + (1900 if two_digits >= 69 else 2000)


def readings(text: str) -> dict[str, date]:
    """The date that the text stands for under each order of day, month and year that fits it."""
    if not (numeric := _NUMERIC.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)):
        return dict.fromkeys(ORDERS, _named_month(text))
    found = {}
    for order in ORDERS:
        parts = dict(zip(order, numeric.groups(), strict=True))
        if len(parts["y"]) in (2, 4) and len(parts["d"]) <= 2 and len(parts["m"]) <= 2:
            year = int(parts["y"]) if len(parts["y"]) == 4 else _full_year(int(parts["y"]))
            try:
                found[order] = date(year, int(parts["m"]), int(parts["d"]))
            except ValueError:
                continue
    if not found:
        raise ValueError("is not a date")
    return dict.fromkeys(ORDERS, found["ymd"]) if len(numeric[1]) == 4 else found


def timestamp(day: date, seconds: float, zone: tzinfo | None) -> float:
    moment = datetime(day.year, day.month, day.day, tzinfo=zone or UTC) + timedelta(seconds=seconds)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError("falls in the hour when the clocks change")
    return moment.timestamp()

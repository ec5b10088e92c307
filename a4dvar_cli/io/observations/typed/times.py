"""A table's column of times, in seconds since 1970."""

import warnings
from datetime import date, timedelta, tzinfo

import numpy as np
import pandas as pd

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.cf_values import time_scale
from a4dvar_cli.io.observations.typed import dates
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import TIME_PARTS
from a4dvar_cli.io.observations.typed.numbers import is_blank

_AS_ISO = "Write times as 2017-06-04T12:00, in UTC or with an offset such as +02:00."


def _words(cells: Cells, name: str) -> pd.Series:
    return cells.raw(name).astype(object).fillna("").astype(str).str.strip()


def _digits(cells: Cells, name: str) -> pd.Series:
    numbers = pd.Series(cells.numbers(name, absent=0.0), cells.frame.index)
    texts = {number: f"{number:09.6f}".rstrip("0").rstrip(".") for number in numbers.dropna().unique()}
    return numbers.map(texts).astype(object)


def _day(cells: Cells) -> pd.Series | None:
    """The date, where the table keeps it apart from the time of day."""
    if "date" in cells:
        return _words(cells, "date").str.replace(r"[ T]0?0:00(:00)?$", "", regex=True)  # Excel adds midnight
    if all(name in cells for name in TIME_PARTS[:3]):
        return _digits(cells, "year") + "-" + _words(cells, "month") + "-" + _digits(cells, "day")
    return None


def _joined(cells: Cells) -> pd.Series:
    """The time as one text, from however many columns it takes."""
    day = _day(cells)
    if day is None or ("time" in cells and _words(cells, "time").str.contains(r"\d[-/]\w+[-/]\d").any()):
        text = cells.raw("time")
    elif "time" in cells:
        clock = _words(cells, "time").str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)
        text = (day + " " + clock.str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", regex=True)).where(
            clock != ""
        )
    elif "hour" in cells:
        hour, minute, second = (_digits(cells, name) for name in TIME_PARTS[3:])
        text = day + " " + hour + ":" + minute + ":" + second
    else:
        text = day
    return text + " " + _words(cells, "zone") if "zone" in cells else text


def _plain_iso(texts: Array) -> Array | None:
    """The fast way, for ISO times that all have the same zone or none."""
    if not len(texts) or texts[0][4:8:3] != "--" or min(map(len, texts)) < len("2017-06-04"):
        return None
    try:
        with warnings.catch_warnings(action="error"):
            moments = pd.to_datetime(texts, format="ISO8601", cache=False)
    except (ValueError, Warning):
        return None
    return moments.as_unit("us").asi8 / 1e6


def _choose_order(
    cells: Cells, days: dict[str, dict[str, date]], rows: dict[str, int], stated: str | None
) -> str:
    """The order of day, month and year that fits every date."""
    orders = [stated] if stated else list(dates.ORDERS)
    for text, readings in days.items():
        if not (orders := [order for order in orders if order in readings]):
            other = f"in the order {stated}" if stated else "in the order of the dates above it"
            raise cells.error(rows[text], f"the date {text!r} is not {other}", _AS_ISO)
    for text, readings in days.items():
        if len(choices := {readings[order] for order in orders}) > 1:
            cause = f"the date {text!r} is ambiguous: it may be {' or '.join(map(str, sorted(choices)))}"
            remedy = f"Give the order of day and month with --date-order {' or '.join(orders)}."
            raise cells.error(rows[text], cause, remedy)
    return orders[0]


def _spelled(cells: Cells, texts: Array, rows: Array, order: str | None, zone: tzinfo | None) -> Array:
    """`texts` are distinct, and each stands first in its one of `rows`."""
    seconds = np.full(len(texts), np.nan)
    moments, days, first_rows = {}, {}, {}
    try:
        for index, text in enumerate(texts):
            if not is_blank(text):
                day, _, _ = moments[index] = dates.split_moment(text)
                if day not in days:
                    days[day], first_rows[day] = dates.readings(day), rows[index]
        order = _choose_order(cells, days, first_rows, order)
        for index, (day, clock, own_zone) in moments.items():
            seconds[index] = dates.timestamp(days[day][order], clock, own_zone or zone)
    except (ValueError, OverflowError) as error:
        raise cells.error(rows[index], f"the time {texts[index]!r} {error}", _AS_ISO) from None
    return seconds


def _zone(cells: Cells, stated: str) -> tzinfo | None:
    options = cells.options
    try:
        return dates.parse_zone(options.time_zone) if options.time_zone else dates.zone_in_heading(stated)
    except ValueError as error:
        who = "--time-zone" if options.time_zone else f"{cells.sheet.path}: the header"
        raise A4dvarError(
            f"{who} {error}.\nPass --time-zone with +02:00 or a name such as Europe/Paris."
        ) from None


def _counted(cells: Cells, meaning: str, stated: str) -> Array:
    try:
        step, epoch = time_scale(stated)
    except ValueError as error:
        raise A4dvarError(f"{cells.sheet.path}: the time {error}.\n{_AS_ISO}") from None
    return np.round(cells.numbers(meaning) * step + epoch, 3)


def _written(cells: Cells, text: pd.Series, stated: str) -> Array:
    zone = _zone(cells, stated)
    if not (zone and zone.utcoffset(None) != timedelta(0)):
        present = text.notna().to_numpy()
        if (plain := _plain_iso(text.to_numpy(object)[present])) is not None:
            seconds = np.full(len(text), np.nan)
            seconds[present] = plain
            return seconds
    codes, texts = pd.factorize(text.fillna("").to_numpy(object))
    rows = np.unique(codes, return_index=True)[1]
    return _spelled(cells, texts, rows, cells.options.date_order or dates.order_in_heading(stated), zone)[
        codes
    ]


def read_dates(cells: Cells, meaning: str) -> Array:
    """The times in one column."""
    stated = cells.units(meaning)
    return (
        _counted(cells, meaning, stated)
        if " since " in stated.lower()
        else _written(cells, cells.raw(meaning), stated)
    )


def read_times(cells: Cells) -> Array:
    """The rows' times, from however many columns they take."""
    stated = " ".join(cells.units(name) for name in ("date", "time", "hour")).strip()
    if " since " in stated.lower():
        return _counted(cells, "time" if "time" in cells else "date", stated)
    times = _written(cells, _joined(cells), stated)
    if "sample_time" not in cells:
        return times
    own = read_dates(cells, "sample_time")  # ODV's, which comes before the station's
    return np.where(np.isnan(own), times, own)

"""Dates and times of day, as loggers and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from sessions.physics.base import Floats
from sessions.text.numbers import BadNumber

_DAY_S = 86_400
_ROUND_MIDNIGHT_S = 20 * 3600  # a clock that steps further has passed midnight
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d)[-/.](\d\d)")
_CLOCK = re.compile(
    r"(?:\w{1,4}[-/. ]\w{1,9}[-/., ]+\d{2,4},? +)?"  # a date whose day cannot be told from its month
    r"(?P<hours>\d{1,2}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,]\d+)?))?"
    r" *(?:(?P<half>[ap])\.?m\.?|utc?|z)?",
    re.IGNORECASE,
)
_STOPWATCH = re.compile(r"(\d{1,3}):([0-5]\d[.,]\d+)")  # minutes and seconds


def is_clock(cell: str) -> bool:
    return ":" in cell or bool(_YEAR_FIRST.match(cell.strip()))


def is_time(cell: str) -> bool:
    return _seconds(cell.strip()) is not None


def about_clock(cell: str) -> str:
    """What the user should know of how a time like this one is read, if anything."""
    clock = _CLOCK.fullmatch(cell.strip())
    if not clock or _YEAR_FIRST.match(cell.strip()):
        return ""
    if clock.start("hours"):
        return f"  Of a time like {cell.strip()!r}, only the time of day is taken."
    return "" if clock["seconds"] else f"  A time like {cell.strip()!r} is taken as hours and minutes."


def clock_seconds(cells: Sequence[str]) -> Floats:
    """Unix times, in UTC unless a cell says otherwise. With no date, seconds since midnight. NaN if it is empty."""
    known = {}
    for cell in dict.fromkeys(cells):
        known[cell] = _seconds(cell.strip())
        if known[cell] is None:
            advice = "Write it like 2026-01-31 09:30:00, or pass it over with --column note=HEADING"
            raise BadNumber(cells.index(cell), f"{cell[:40]!r} is no time. {advice}")
    return np.array([known[cell] for cell in cells], float)


def _seconds(text: str) -> float | None:
    if not text:
        return math.nan
    if date := _YEAR_FIRST.match(text):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat("-".join(date.groups()) + text[date.end() :].removesuffix(" UTC"))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if clock := _CLOCK.fullmatch(text):
        hours = int(clock["hours"])
        if clock["half"]:
            hours = hours % 12 + (12 if clock["half"].lower() == "p" else 0)
        return 3600 * hours + 60 * int(clock["minutes"]) + float((clock["seconds"] or "0").replace(",", "."))
    if stopwatch := _STOPWATCH.fullmatch(text):
        return 60 * int(stopwatch[1]) + float(stopwatch[2].replace(",", "."))
    with suppress(ValueError, OverflowError):  # any other form of ISO 8601
        moment = datetime.fromisoformat(text if "-" in text[:5] or "T" in text else f"1970-01-01 {text}")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def past_midnight(times_s: Floats) -> Floats:
    """Times of day that go on rising when the clock begins again."""
    if not (times_s < _DAY_S).all():
        return times_s
    steps_s = np.diff(times_s, prepend=times_s[0])
    days: Floats = np.cumsum(steps_s < -_ROUND_MIDNIGHT_S) - np.cumsum(steps_s > _ROUND_MIDNIGHT_S)
    return np.asarray(times_s + _DAY_S * days)

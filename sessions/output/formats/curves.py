"""Tcal against sky frequency, as the observatories' files hold it."""

import math
import re
import statistics
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import AxisValue

_HANDS = {"l": "lcp", "left": "lcp", "lhcp": "lcp", "r": "rcp", "right": "rcp", "rhcp": "rcp"}
_IN_ASCII = {"–": "-", "−": "-", "±": "+/-", "×": "x"}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?0?[0-9]{1,2})?")
_LONGEST_NUMBER = 60  # characters


class Point(NamedTuple):
    """Tcal at one frequency, and perhaps Trx. What its file does not state is None, NaN or empty."""

    pol: str
    sky_mhz: float
    tcal_k: float
    diode_db: float | None = None
    u_tcal_k: float = math.nan
    u_random_tcal_k: float = math.nan
    trx_k: float = math.nan
    feed: int | None = None
    diode: str = ""
    sideband: str = ""
    synth_mhz: float | None = None  # only of a double-sideband mixer, whose tunings are never merged
    image_mhz: float = math.nan
    u_trx_k: float = math.nan
    u_random_trx_k: float = math.nan
    axes: tuple[AxisValue, ...] = ()
    is_spot: bool = False  # it says nothing of the frequencies beside it, as one from a radio source


def plain_pol(name: str) -> str:
    """One spelling for LCP, L and LEFT."""
    return _HANDS.get(name.strip().lower(), name.strip().lower())


def renamed(pol: str, names: Mapping[str, str] | None) -> str:
    """A polarization under the name that the user gave it, if any, in its plain spelling."""
    plain = {plain_pol(old): plain_pol(new) for old, new in (names or {}).items()}
    return plain.get(plain_pol(pol), plain_pol(pol))


def rising(points: list[Point]) -> list[Point]:
    """In order of frequency, with the points of overlapping bands averaged where they coincide."""
    by_frequency = grouped(points, lambda point: round(point.sky_mhz, 2))
    return [_mean_of(by_frequency[mhz]) for mhz in sorted(by_frequency)]


def _mean_of(points: list[Point]) -> Point:
    if len(points) == 1:
        return points[0]
    tcal_k = statistics.fmean(point.tcal_k for point in points)
    trx_k = statistics.fmean(point.trx_k for point in points)
    return points[0]._replace(tcal_k=tcal_k, trx_k=trx_k)


def decimal_text(value: float, least_decimals: int) -> str:
    """With no exponent, and with as many more decimals as it takes to lose nothing."""
    return np.format_float_positional(value, min_digits=least_decimals)


def number_in(word: str) -> float:
    """NaN for a word that is no plain, finite number."""
    is_number = len(word) <= _LONGEST_NUMBER and _NUMBER.fullmatch(word)
    return float(word) if is_number else math.nan


def ascii_line(text: str) -> str:
    """For formats that hold only printable ASCII."""
    return "".join(map(_ascii, text))


def _ascii(char: str) -> str:
    if " " <= char <= "~":
        return char
    if char.isspace():
        return " "
    return _IN_ASCII.get(char, "?")

"""Tcal against sky frequency, as the observatories' files hold it."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped

_HANDS = {"l": "lcp", "left": "lcp", "lhcp": "lcp", "r": "rcp", "right": "rcp", "rhcp": "rcp"}
_IN_ASCII = {"–": "-", "−": "-", "±": "+/-", "×": "x"}


class Point(NamedTuple):
    """One value of Tcal. What its file does not state is None, NaN or empty."""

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


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """One feed and one diode level, ready to write. `edges_mhz` holds each polarization's measured bands."""

    name: str
    measured_s: float
    simulated: bool
    feed: int | None
    bin_mhz: float
    curves: dict[str, list[Point]]
    edges_mhz: dict[str, list[tuple[float, float]]]
    lo_mhz: list[float]
    provenance: list[str]

    def named_as(self, names: dict[str, str]) -> dict[str, str]:
        """Each polarization's name in a format that knows only these."""
        if strangers := [pol for pol in self.curves if pol not in names]:
            raise TcalError(
                f"This format knows the polarizations {', '.join(names)}, not {strangers[0]!r}. "
                f"Say which it is, as in --pol {strangers[0]}={next(iter(names))}."
            )
        return {pol: names[pol] for pol in self.curves}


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
    tcal_k = statistics.fmean(point.tcal_k for point in points)
    trx_k = statistics.fmean(point.trx_k for point in points)
    return points[0]._replace(tcal_k=tcal_k, trx_k=trx_k)


def ascii_line(text: str) -> str:
    """For formats that hold only printable ASCII."""
    return "".join(map(_ascii, text))


def _ascii(char: str) -> str:
    if " " <= char <= "~":
        return char
    if char.isspace():
        return " "
    return _IN_ASCII.get(char, "?")

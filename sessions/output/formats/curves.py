"""Tcal against sky frequency, as the observatories' files hold it."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped

_HANDS = {"l": "lcp", "left": "lcp", "lhcp": "lcp", "r": "rcp", "right": "rcp", "rhcp": "rcp"}


class Point(NamedTuple):
    pol: str
    sky_mhz: float
    tcal_k: float
    diode_db: float | None = None
    u_tcal_k: float = math.nan
    u_random_tcal_k: float = math.nan
    trx_k: float = math.nan


@dataclass(frozen=True)
class Calibration:
    """One diode level, ready to write. `edges_mhz` holds each polarization's measured bands."""

    name: str
    measured_s: float
    simulated: bool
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
    plain = {plain_pol(old): plain_pol(new) for old, new in (names or {}).items()}
    return plain.get(plain_pol(pol), plain_pol(pol))


def rising(points: list[Point]) -> list[Point]:
    """In order of frequency, with the points of overlapping bands averaged where they coincide."""
    return [
        same[0]._replace(
            tcal_k=statistics.fmean(p.tcal_k for p in same), trx_k=statistics.fmean(p.trx_k for p in same)
        )
        for _, same in sorted(grouped(points, lambda point: round(point.sky_mhz, 2)).items())
    ]


def ascii_line(text: str) -> str:
    """For formats that hold only printable ASCII."""
    plain = text.translate({0x2013: "-", 0x2212: "-", 0xB1: "+/-", 0xD7: "x"})
    return "".join(char if " " <= char <= "~" else " " if char.isspace() else "?" for char in plain)

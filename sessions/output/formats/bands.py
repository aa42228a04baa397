"""Ranges of sky frequency: which belong to one receiver band, and how a message names them."""

import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sessions.physics.base import Bools, Floats

# Frequencies further apart than this, with nothing between them, are in different bands, as S and X are.
FAR_RATIO = 1.5
_LONE_ROW_REACH = 0.1  # a table of one frequency stands for this share of it on either side
_STRAY_RATIO = 5  # to the median frequency
_NEIGHBOUR_RATIO = 2
_SAME_MHZ = 0.005  # frequencies are written to 0.01 MHz,
_SINGLE_PRECISION = 1e-7  # and some files hold them less exactly than that
_MOST_LISTED = 6


class Span(NamedTuple):
    """From one sky frequency to another, both included."""

    low_mhz: float
    high_mhz: float

    @property
    def width_mhz(self) -> float:
        return self.high_mhz - self.low_mhz

    def holds(self, sky_mhz: Floats) -> Bools:
        slack_mhz = max(_SAME_MHZ, _SINGLE_PRECISION * self.high_mhz)
        return (sky_mhz >= self.low_mhz - slack_mhz) & (sky_mhz <= self.high_mhz + slack_mhz)

    def overlaps(self, other: "Span") -> bool:
        return self.low_mhz <= other.high_mhz and other.low_mhz <= self.high_mhz

    def __str__(self) -> str:
        return "–".join(dict.fromkeys(f"{round(mhz, 2):.8g}" for mhz in self))


def hull(spans: Iterable[Span]) -> Span:
    """The least span that holds them all."""
    lows_mhz, highs_mhz = zip(*spans, strict=True)
    return Span(min(lows_mhz), max(highs_mhz))


def in_any(spans: Iterable[Span], sky_mhz: Floats) -> Bools:
    inside = np.zeros(len(sky_mhz), dtype=bool)
    for span in spans:
        inside |= span.holds(sky_mhz)
    return inside


def joined(spans: Iterable[Span], ratio: float = 1.0, gap_mhz: float = 0.0) -> list[Span]:
    """In rising order. Those that overlap become one, as do those within that ratio or gap of each other."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.low_mhz <= ratio * result[-1].high_mhz + gap_mhz:
            result[-1] = hull([result[-1], span])
        else:
            result.append(span)
    return result


def far_bands(spans: Iterable[Span]) -> list[Span]:
    """The receiver bands that these spans lie in."""
    return joined(spans, ratio=FAR_RATIO)


def bands_of_table(sky_mhz: Sequence[float]) -> list[Span]:
    """The receiver bands that a table's rows are for. A typo among them does not count."""
    typos = strays(sky_mhz)
    bands = far_bands(Span(mhz, mhz) for mhz in sky_mhz if mhz > 0 and mhz not in typos)
    if all(band.low_mhz < band.high_mhz for band in bands):
        return bands
    whole = hull(bands)
    if len(bands) > 1:
        return [whole]  # the rows are too sparse to show where one band ends
    return [Span(round(whole.low_mhz * (1 - _LONE_ROW_REACH)), round(whole.high_mhz * (1 + _LONE_ROW_REACH)))]


def strays(sky_mhz: Sequence[float]) -> set[float]:
    """A slipped digit moves a frequency tenfold, to where it has no neighbour."""
    ordered = sorted({mhz for mhz in sky_mhz if mhz > 0})
    if len(ordered) < 3:
        return set()
    middle_mhz = statistics.median(ordered)
    found = set()
    for index, mhz in enumerate(ordered):
        neighbours_mhz = ordered[max(index - 1, 0) : index] + ordered[index + 1 : index + 2]
        has_a_neighbour = any(_within(_NEIGHBOUR_RATIO, mhz, other) for other in neighbours_mhz)
        if not has_a_neighbour and not _within(_STRAY_RATIO, mhz, middle_mhz):
            found.add(mhz)
    return found


def _within(ratio: float, one_mhz: float, other_mhz: float) -> bool:
    return 1 / ratio < one_mhz / other_mhz < ratio


def spans_text(spans: Iterable[Span]) -> str:
    """As in "22000–22100 and 23900–24000 MHz". Many are only counted."""
    apart = joined(spans)
    if len(apart) > _MOST_LISTED:
        return f"{len(apart)} stretches of {hull(apart)} MHz"
    return f"{' and '.join(map(str, apart))} MHz"

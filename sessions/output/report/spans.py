"""Frequency axes with no vast empty stretch: bands that lie far apart get a panel each."""

import math
import statistics
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_GAP_STEPS = 4  # a step of more than this many usual ones is a gap
_VAST_SHARE = 0.4  # of the axis
_MOST_SPANS = 4


class Span(NamedTuple):
    low: float
    high: float

    def holds(self, frequency: float) -> bool:
        return self.low <= frequency <= self.high


def least_gap(curves: Iterable[Iterable[float]]) -> float:
    """The step beyond which these curves' frequencies have a gap. It is 0 if each has only one frequency."""
    steps = [high - low for curve in curves for low, high in pairwise(sorted(set(curve)))]
    return _GAP_STEPS * statistics.median(steps) if steps else 0.0


def spans_of(curves: list[list[float]]) -> list[Span]:
    """The stretches of the axis that hold these curves' frequencies, in rising order and in their unit."""
    gap = least_gap(curves)
    frequencies = sorted({frequency for curve in curves for frequency in curve if math.isfinite(frequency)})
    pending = [frequencies] if frequencies else []
    spans: list[Span] = []
    while pending:
        stretch = pending.pop(0)
        cut = _after_vast_gap(stretch, gap)
        has_room = len(spans) + len(pending) + 2 <= _MOST_SPANS
        if cut and has_room:
            pending += [stretch[:cut], stretch[cut:]]
        else:
            spans.append(Span(stretch[0], stretch[-1]))
    return sorted(spans)


def _after_vast_gap(frequencies: list[float], gap: float) -> int | None:
    """The index of the frequency that follows the widest step, if that is a gap and takes much of the axis."""
    steps = [high - low for low, high in pairwise(frequencies)]
    widest = max(steps, default=0)
    if widest > gap and widest > _VAST_SHARE * sum(steps):
        return steps.index(widest) + 1
    return None


def runs_of(frequencies: list[float]) -> list[slice]:
    """The parts of a curve between its gaps, across which no line may be drawn."""
    gap = least_gap([frequencies])
    cuts = [0]
    for index in range(1, len(frequencies)):
        if frequencies[index] - frequencies[index - 1] > gap:
            cuts.append(index)
    cuts.append(len(frequencies))
    return [slice(start, stop) for start, stop in pairwise(cuts)]

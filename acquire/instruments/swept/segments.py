"""Sweeping a passband in segments: how many are worth their time, and joining them into one trace.

A calibrated sweep of 500 MHz at an RBW of 2 MHz holds about 2000 independent values, and a sample detector keeps
601 of them. Narrower spans keep more, but each costs a retrace, a transfer and a few messages.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sessions.model.readings import Trace
from sessions.model.steps import Sweep

_MOST_SEGMENTS = 32
_WIDEST_SPACING_HZ = 5e6  # ten points a bin, which is enough to tell a tone from the receiver's own shape
_AROUND_A_READING_S = 0.25  # to move the diode, read the detector and confirm the other instruments
_WORTH_HAVING = 1.04  # a gain in variance for the time. For less, the quicker sweep is preferred
_ROUNDING_HZ = 10.0  # of the edges of the segments, as they are sent and read back
_PACES_APART = 1.4


def segment_counts(width_hz: float, points: int, most: int) -> range:
    """From the fewest that give a passband enough points."""
    most = min(most, _MOST_SEGMENTS)
    fewest = math.ceil(width_hz / _WIDEST_SPACING_HZ / max(points - 1, 1))
    return range(min(fewest, most), most + 1)


def worthwhile(
    sweeps: list[Sweep], seconds_of: Callable[[Sweep], float], noise_of: Callable[[Sweep], float]
) -> list[Sweep]:
    """A few of them, quickest first. Each gives less noise than the same time spent on any quicker one."""
    improving: list[tuple[Sweep, float]] = []
    least_cost = math.inf
    for sweep in sorted(sweeps, key=seconds_of):
        reading_s = seconds_of(sweep) + _AROUND_A_READING_S
        cost = noise_of(sweep) ** 2 * reading_s
        if cost * _WORTH_HAVING < least_cost:
            improving.append((sweep, reading_s))
            least_cost = cost

    chosen = [improving[-1]]
    for sweep, reading_s in reversed(improving):
        _, slower_s = chosen[0]
        if reading_s * _PACES_APART <= slower_s:
            chosen.insert(0, (sweep, reading_s))
    return list(dict.fromkeys(sweep for sweep, _ in [improving[0], *chosen]))


def segments_of(sweep: Sweep) -> list[Sweep]:
    """Each begins where the one before it ends."""
    if sweep.segments == 1:
        return [sweep]
    inner_hz = np.linspace(sweep.start_hz, sweep.stop_hz, sweep.segments + 1)[1:-1].round().tolist()
    each_s = round(sweep.time_s / sweep.segments, 6)
    return [
        sweep._replace(start_hz=start_hz, stop_hz=stop_hz, time_s=each_s, segments=1)
        for start_hz, stop_hz in pairwise([sweep.start_hz, *inner_hz, sweep.stop_hz])
    ]


def joined(segments: Sequence[Trace], times_s: Sequence[float]) -> Trace:
    """One trace with rising frequencies. Where two segments meet, the point is that of the lower."""
    if len(segments) == 1:
        return segments[0]
    reached_hz = [-math.inf, *(segment.if_hz[-1] for segment in segments[:-1])]
    is_new = np.concatenate([one.if_hz > hz for one, hz in zip(segments, reached_hz, strict=True)])
    if_hz = np.concatenate([segment.if_hz for segment in segments])[is_new]
    even_hz = np.linspace(if_hz[0], if_hz[-1], if_hz.size)
    return replace(
        segments[0],
        if_hz=even_hz if np.abs(if_hz - even_hz).max() < _ROUNDING_HZ else if_hz,
        levels_dbm=np.concatenate([segment.power_dbm for segment in segments])[is_new],
        sweep_s=round(sum(segment.sweep_s for segment in segments), 6),
        segment_times_s=tuple(times_s),
    )

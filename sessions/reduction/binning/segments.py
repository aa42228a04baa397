"""Traces that were swept in segments: where their points lie in time, and their surplus of points."""

import numpy as np

from sessions.model.readings import Trace
from sessions.model.session import Session
from sessions.model.steps import Role
from sessions.physics.base import Floats, Ints
from sessions.reduction.prepare.point_groups import averaged

_POINTS_AN_RBW = 2.4  # the search for tones expects about this many
_FEWEST_POINTS = 240
_WIDEST_PLAIN_RBW_HZ = 3e6  # up to this, a single sweep is left as it is


def segment_of(trace: Trace, if_hz: Floats) -> Ints:
    """The segment that gave each of these frequencies. A point between two belongs to the lower."""
    edges_hz = np.linspace(trace.if_hz[0], trace.if_hz[-1], max(len(trace.segment_times_s), 1) + 1)
    half_a_point_hz = (edges_hz[-1] - edges_hz[0]) / trace.if_hz.size / 2
    return np.searchsorted(edges_hz[1:-1] + half_a_point_hz, if_hz)


def passed_at_s(trace: Trace, if_hz: Floats, middle_s: float) -> Floats:
    """When the sweep passed each frequency, after `middle_s`, which is the Unix time of the reading."""
    if trace.if_hz.size < 2:
        return np.zeros(if_hz.size)
    middles_s = np.array(trace.segment_times_s) - middle_s if trace.segment_times_s else np.zeros(1)
    across = np.interp(if_hz, trace.if_hz[[0, -1]], [0, middles_s.size])  # in segments
    segment = np.minimum(across.astype(int), middles_s.size - 1)
    return np.asarray(middles_s[segment] + (across - segment - 0.5) * trace.sweep_s / middles_s.size)


def with_traces_thinned(session: Session) -> Session:
    """Those of the ordinary readings."""
    traces = {reading: thinned(reading.trace) for reading in session.current(Role.SIGNAL) if reading.trace}
    new = {
        reading: reading.with_values(trace) for reading, trace in traces.items() if trace is not reading.trace
    }
    return session.with_readings_replaced(new) if new else session


def thinned(trace: Trace) -> Trace:
    """Points that lie much closer than the RBW are averaged.

    That loses no detail, and a tone is then as few points wide as in a single sweep.
    """
    points = trace.if_hz.size
    if points < 2 * _FEWEST_POINTS or not (trace.segment_times_s or trace.rbw_hz > _WIDEST_PLAIN_RBW_HZ):
        return trace
    span_hz = trace.if_hz[-1] - trace.if_hz[0]
    wanted = max(_POINTS_AN_RBW * span_hz / trace.rbw_hz, _FEWEST_POINTS)
    together = int(points / wanted)
    if together < 2:
        return trace
    middles = np.arange(0, points, together)
    starts = np.maximum(middles - together // 2, 0)
    return averaged(trace, starts, trace.if_hz[middles])

"""Spectra with far more points than their bins need are averaged first, so that all that follows is quick."""

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.physics.base import group_means
from sessions.reduction.prepare.frequency_grid import spacing_hz
from sessions.reduction.prepare.point_groups import averaged, points_a_group

_MOST_POINTS = 8192  # a spectrum with no more is left as it is
_ENOUGH_POINTS = 1024


def with_fine_spectra_averaged(session: Session, bin_hz: float) -> Session:
    """Only one raw spectrum is in memory at a time."""
    readings = [reading for together in session.by_input for reading in together]
    fine = [reading for reading in readings if reading.trace and reading.trace.if_hz.size > _MOST_POINTS]
    if not fine:
        return session
    new: dict[Reading, Reading] = {}
    # Stream by stream, as they lie in the file.
    for stream in grouped(fine, lambda reading: reading.state.tuning).values():
        new |= _averaged_stream(stream, bin_hz)
    return session.with_readings_replaced(new)


def _averaged_stream(readings: list[Reading], bin_hz: float) -> dict[Reading, Reading]:
    """Empty unless they share one evenly spaced axis."""
    traces = [reading.trace for reading in readings if reading.trace]
    if_hz = traces[0].if_hz
    step_hz = spacing_hz(if_hz)
    shared = all(trace.if_hz is if_hz or np.array_equal(trace.if_hz, if_hz) for trace in traces)
    if not (shared and np.allclose(np.diff(if_hz), step_hz, rtol=1e-3)):
        return {}
    narrowest_hz = min(bin_hz, readings[0].placement.width_hz)
    together = points_a_group(if_hz.size, _ENOUGH_POINTS, narrowest_hz / step_hz)
    if together < 2:
        return {}
    starts, mean_hz = np.arange(0, if_hz.size, together), group_means(if_hz, together)
    return {
        reading: reading.with_values(averaged(trace, starts, mean_hz))
        for reading, trace in zip(readings, traces, strict=True)
    }

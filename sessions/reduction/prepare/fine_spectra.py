"""Spectra with far more points than their bins need are averaged first, so that all that follows is quick."""

from dataclasses import replace

import numpy as np

from sessions.model.readings import Reading, Trace
from sessions.model.session import Session, grouped
from sessions.physics.base import NEPER_PER_DB
from sessions.reduction.prepare.frequency_grid import spacing_hz

_MOST_POINTS = 8192  # a spectrum with no more is left as it is
_ENOUGH_POINTS = 1024
_ENOUGH_POINTS_A_BIN = 32  # to find interference, and leave it out


def with_fine_spectra_averaged(session: Session, bin_hz: float) -> Session:
    """Only one raw spectrum is in memory at a time."""
    readings = [reading for together in session.by_input for reading in together]
    fine = [reading for reading in readings if reading.trace and reading.trace.if_hz.size > _MOST_POINTS]
    if not fine:
        return session
    averaged: dict[Reading, Reading] = {}
    # Stream by stream, as they lie in the file.
    for stream in grouped(fine, lambda reading: reading.state.tuning).values():
        averaged |= _averaged_stream(stream, bin_hz)
    return session.with_readings_replaced(averaged)


def _averaged_stream(readings: list[Reading], bin_hz: float) -> dict[Reading, Reading]:
    """Empty unless they share one evenly spaced axis."""
    traces = [reading.trace for reading in readings if reading.trace]
    if_hz = traces[0].if_hz
    step_hz = spacing_hz(if_hz)
    shared = all(trace.if_hz is if_hz or np.array_equal(trace.if_hz, if_hz) for trace in traces)
    if not (shared and np.allclose(np.diff(if_hz), step_hz, rtol=1e-3)):
        return {}
    narrowest_hz = min(bin_hz, readings[0].placement.width_hz)
    together = int(min(if_hz.size / _ENOUGH_POINTS, narrowest_hz / _ENOUGH_POINTS_A_BIN / step_hz))
    if together < 2:
        return {}
    starts = np.arange(0, if_hz.size, together)
    counts = np.diff(starts, append=if_hz.size)
    mean_hz = np.add.reduceat(if_hz, starts) / counts

    def averaged(trace: Trace) -> Trace:
        """In linear power. A group with a clipped point is clipped."""
        power_dbm = trace.power_dbm
        mean_mw = np.add.reduceat(np.exp(NEPER_PER_DB * power_dbm), starts) / counts
        mean_dbm = np.log(mean_mw) / NEPER_PER_DB
        clipped = np.logical_or.reduceat(replace(trace, levels_dbm=power_dbm).clipped, starts)
        limit_dbm = np.fmax(trace.top_dbm, trace.bottom_dbm)
        return trace.with_points(mean_hz, np.where(clipped, limit_dbm, mean_dbm))

    return {
        reading: reading.with_values(averaged(trace)) for reading, trace in zip(readings, traces, strict=True)
    }

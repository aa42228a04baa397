"""Bringing traces of different frequencies onto one grid, and the width that a grid's points stand for."""

import numpy as np

from sessions.errors import TcalError
from sessions.model.readings import Reading, Trace
from sessions.model.session import Session, grouped
from sessions.model.steps import Role
from sessions.physics.base import Floats

EDGE_HZ = 0.25  # a point on an edge belongs to the bin above, whatever rounding did to it
_SAME_HZ = 1.0  # two frequencies this near differ only by rounding
_FEW_POINTS_A_BIN = 5
_FEW_POINTS = 100  # a trace with more follows the gain closely enough to be interpolated
_MOST_INTERPOLATION_ERROR_DB = 0.015


def spacing_hz(if_hz: Floats) -> float:
    """The usual distance between points. Infinite for a single one."""
    return float(np.median(np.diff(if_hz))) if if_hz.size > 1 else np.inf


def point_widths_hz(if_hz: Floats) -> Floats:
    """The width that each point stands for. It does not reach across a gap."""
    if if_hz.size < 2:
        return np.full(if_hz.size, np.inf)
    return np.asarray(np.minimum(np.gradient(if_hz), 2 * spacing_hz(if_hz)))


def same_grid(one: Trace, other: Trace) -> bool:
    if one.if_hz is other.if_hz:
        return True
    if one.if_hz.shape != other.if_hz.shape:
        return False
    return bool(np.abs(one.if_hz - other.if_hz).max() <= _SAME_HZ)


def common_grid(traces: list[Trace]) -> Floats:
    """The points of the coarsest trace that all the others reach. A finer grid would invent detail."""
    axes = {trace.if_hz.tobytes(): trace.if_hz for trace in traces}
    grid = max(axes.values(), key=spacing_hz)
    low_hz = max(trace.if_hz[0] for trace in traces)
    high_hz = min(trace.if_hz[-1] for trace in traces)
    reached = (grid >= low_hz - _SAME_HZ) & (grid <= high_hz + _SAME_HZ)
    return np.asarray(grid[reached])


def on_grid(trace: Trace, if_hz: Floats) -> Trace:
    if np.array_equal(if_hz, trace.if_hz):
        return trace
    return trace.with_points(if_hz, np.interp(if_hz, trace.if_hz, trace.power_dbm))


def with_coarse_grids_shared(session: Session, bin_hz: float) -> tuple[Session, list[str]]:
    """Where one trace has only a few points a bin, the tuning's others are read at those same points.

    Otherwise the hot and the cold mean of a bin would see different parts of a rippled gain.
    """
    swept = [reading for reading in session.current(Role.SIGNAL) if reading.trace]
    moved: dict[Reading, Reading] = {}
    notes = []
    for tuning, readings in grouped(swept, lambda reading: reading.state.tuning).items():
        traces = [reading.trace for reading in readings if reading.trace]
        if all(same_grid(trace, traces[0]) for trace in traces):
            continue
        grid = common_grid(traces)
        if not grid.size or spacing_hz(grid) < bin_hz / _FEW_POINTS_A_BIN:
            continue
        if any(_interpolation_error_db(trace, grid) > _MOST_INTERPOLATION_ERROR_DB for trace in traces):
            raise TcalError(
                f"The traces of {tuning} have different frequencies, too far apart to interpolate between. "
                "Measure both loads at the same frequencies."
            )
        for reading, trace in zip(readings, traces, strict=True):
            moved[reading] = reading.with_values(on_grid(trace, grid))
        notes.append(f"The traces of {tuning} have different frequencies, so those of the coarsest are used.")
    if not moved:
        return session, []
    return session.with_readings_replaced(moved), notes


def _interpolation_error_db(trace: Trace, grid: Floats) -> float:
    """The typical error of a straight line between points, f·(1 − f)/2 of the second difference."""
    if not 3 <= trace.if_hz.size < _FEW_POINTS:
        return 0.0
    fraction = np.interp(grid, trace.if_hz, np.arange(trace.if_hz.size)) % 1
    second_difference_db = np.median(np.abs(np.diff(trace.power_dbm, 2)))
    return float(np.mean(fraction * (1 - fraction) / 2) * second_difference_db)

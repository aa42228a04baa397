"""What can be wrong with a trace by itself, or beside the one before it."""

from itertools import pairwise

import numpy as np

from acquire.control.problems import Problem
from sessions.model.readings import Reading, Trace
from sessions.model.states import Placement
from sessions.model.steps import Role
from sessions.physics.base import Floats
from sessions.physics.robust import point_noise, running_median
from sessions.reduction.binning.segments import segment_of, thinned

_MOST_CLIPPED_BY_TONES = 0.03  # of the passband's points
_TONE_CLEARANCE_DB = 1.0
_TONE_WINDOW = 15  # points
_LAST_POINTS = 5  # of the passband. They are blank if the trace was fetched before the sweep had ended
_ALIKE = 1 - 1e-9  # the correlation of two traces that differ only in their scale
_VISIBLE_NOISE_DB = 0.02


def trace_flaw(reading: Reading, previous: Reading | None, sweep_before: Trace | None) -> Problem | None:
    """`sweep_before` is the analyzer's last before this reading, even if that was only a look."""
    trace = reading.trace
    if not trace:
        return None
    is_signal = reading.role == Role.SIGNAL
    if is_signal and _ends_blank(trace, reading.placement):
        advice = (
            "Check that it sweeps and has its cable; if it answers early, set its option sweep_margin = 1.5."
        )
        return Problem("blank", f"The analyzer's trace is blank, in whole or in part. {advice}")
    if _repeats_a_segment(trace, sweep_before) or _is_frozen(reading, previous):
        return Problem(
            "frozen", "The analyzer is frozen: it gave the same trace twice. Switch it off and on."
        )
    if is_signal and _is_clipped(thinned(trace), reading.placement):
        advice = (
            "Check the IF level. In the bench file, see sweep.attenuation_db and any sweep.ref_level_dbm."
        )
        return Problem("clipped", f"The trace is clipped inside the passband. {advice}")
    return None


def _by_segment(trace: Trace, values: Floats) -> list[Floats]:
    segment = segment_of(trace, trace.if_hz)
    return np.split(values, np.flatnonzero(np.diff(segment)) + 1)


def _ends_blank(trace: Trace, placement: Placement) -> bool:
    """In any of its segments."""
    each = zip(_by_segment(trace, trace.if_hz), _by_segment(trace, trace.power_dbm), strict=True)
    ends_dbm = [power_dbm[placement.passes(if_hz)][-_LAST_POINTS:] for if_hz, power_dbm in each]
    return any((end_dbm <= trace.bottom_dbm).all() for end_dbm in ends_dbm)


def _repeats_a_segment(trace: Trace, sweep_before: Trace | None) -> bool:
    """Whether the analyzer gave one span the noise of the span before it."""
    if not trace.segment_times_s:
        return False
    sweeps_dbm = _by_segment(trace, trace.power_dbm)
    if sweep_before:
        sweeps_dbm.insert(0, sweep_before.power_dbm)
    return any(_are_one_picture(earlier, later) for earlier, later in pairwise(sweeps_dbm))


def _are_one_picture(one_dbm: Floats, other_dbm: Floats) -> bool:
    """On any scale. They are compared from their ends, since a later segment has lost its first point."""
    shared = min(one_dbm.size, other_dbm.size) - 1
    one, other = one_dbm[-shared:], other_dbm[-shared:]
    if np.ptp(one) == 0 or np.ptp(other) == 0:
        return False
    correlation = np.corrcoef(one, other)[0, 1]
    return bool(correlation > _ALIKE)


def _is_frozen(reading: Reading, previous: Reading | None) -> bool:
    if not previous:
        return False
    now, before = reading.trace, previous.trace
    if not (now and before and np.array_equal(now.power_dbm, before.power_dbm)) or now.clipped.all():
        return False
    # A trace with no visible noise may rightly repeat, as long as the receiver's input does.
    same_input = (previous.state.tuning, previous.state.load) == (reading.state.tuning, reading.state.load)
    return point_noise(now.power_dbm) > _VISIBLE_NOISE_DB or not same_input


def _is_clipped(trace: Trace, placement: Placement) -> bool:
    """A tone that leaves the top of the screen does no harm, since the reduction leaves it out anyway."""
    inside = placement.passes(trace.if_hz)
    clipped = trace.clipped & inside
    if not clipped.any():
        return False
    around_dbm = running_median(trace.power_dbm, _TONE_WINDOW)
    is_a_tone = trace.power_dbm > around_dbm + _TONE_CLEARANCE_DB
    return bool((clipped & ~is_a_tone).any() or clipped.sum() > _MOST_CLIPPED_BY_TONES * inside.sum())

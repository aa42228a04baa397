"""What can be wrong with a trace by itself, or beside the one before it."""

import numpy as np

from acquire.running.problems import Problem
from sessions.model.readings import Reading, Trace
from sessions.model.steps import Role
from sessions.physics.base import Bools
from sessions.physics.robust import point_noise, running_median

_MOST_CLIPPED_BY_TONES = 0.03  # of the passband's points
_TONE_CLEARANCE_DB = 1.0
_TONE_WINDOW = 15  # points
_LAST_POINTS = 5  # of the passband. They are blank if the trace was fetched before the sweep had ended
_VISIBLE_NOISE_DB = 0.02


def trace_flaw(reading: Reading, previous: Reading | None) -> Problem | None:
    trace = reading.trace
    if not trace:
        return None
    inside = reading.placement.passes(trace.if_hz)
    is_signal = reading.role == Role.SIGNAL
    if is_signal and (trace.power_dbm[inside][-_LAST_POINTS:] <= trace.bottom_dbm).all():
        advice = (
            "Check that it sweeps and has its cable; if it answers early, set its option sweep_margin = 1.5."
        )
        return Problem("blank", f"The analyzer's trace is blank, in whole or in part. {advice}")
    if previous and _is_frozen(reading, previous):
        return Problem(
            "frozen", "The analyzer is frozen: it gave the same trace twice. Switch it off and on."
        )
    if is_signal and _is_clipped(trace, inside):
        advice = (
            "Check the IF level. In the bench file, see sweep.attenuation_db and any sweep.ref_level_dbm."
        )
        return Problem("clipped", f"The trace is clipped inside the passband. {advice}")
    return None


def _is_frozen(reading: Reading, previous: Reading) -> bool:
    now, before = reading.trace, previous.trace
    if not (now and before and np.array_equal(now.power_dbm, before.power_dbm)) or now.clipped.all():
        return False
    # A trace with no visible noise may rightly repeat, as long as the receiver's input does.
    same_input = (previous.state.tuning, previous.state.load) == (reading.state.tuning, reading.state.load)
    return point_noise(now.power_dbm) > _VISIBLE_NOISE_DB or not same_input


def _is_clipped(trace: Trace, inside: Bools) -> bool:
    """A tone that leaves the top of the screen does no harm, since the reduction leaves it out anyway."""
    clipped = trace.clipped & inside
    if not clipped.any():
        return False
    around_dbm = running_median(trace.power_dbm, _TONE_WINDOW)
    is_a_tone = trace.power_dbm > around_dbm + _TONE_CLEARANCE_DB
    return bool((clipped & ~is_a_tone).any() or clipped.sum() > _MOST_CLIPPED_BY_TONES * inside.sum())

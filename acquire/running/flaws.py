"""Guards that need only the reading itself, and the trace before it."""

import numpy as np

from acquire.running.guards.summary import NO_SIGNAL_V, DetectorHabits
from acquire.running.problems import Problem
from sessions.model.bench.description import Bench
from sessions.model.readings import Reading, Trace
from sessions.physics.base import Bools
from sessions.physics.robust import point_noise, running_median

_MOST_CLIPPED_BY_TONES = 0.03  # of the passband's points
_TONE_CLEARANCE_DB = 1.0


def trace_flaw(reading: Reading, previous: Reading | None) -> Problem | None:
    if not (trace := reading.trace):
        return None
    inside, is_signal = reading.placement.passes(trace.if_hz), reading.role == "signal"
    if is_signal and (trace.power_dbm[inside][-5:] <= trace.bottom_dbm).all():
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
    return point_noise(now.power_dbm) > 0.02 or not same_input


def _is_clipped(trace: Trace, inside: Bools) -> bool:
    """A tone that leaves the top of the screen does no harm, since the reduction leaves it out anyway."""
    clipped = trace.clipped & inside
    if not clipped.any():
        return False
    around_dbm = running_median(trace.power_dbm, 15)
    is_a_tone = trace.power_dbm > around_dbm + _TONE_CLEARANCE_DB
    return bool((clipped & ~is_a_tone).any() or clipped.sum() > _MOST_CLIPPED_BY_TONES * inside.sum())


def detector_flaw(
    bench: Bench, reading: Reading, volts: list[float], habits: DetectorHabits
) -> Problem | None:
    """`volts` holds the values before and after the sweep, or a whole series."""
    if not volts:
        return None
    if max(map(abs, volts)) >= bench.detector.limit_v:
        full_v = bench.detector.saturation_v
        wanted = f"{0.8 * full_v:g}–{0.95 * full_v:g} V"
        advice = f"Add IF attenuation until it reads {wanted} on the hot load with the diode on."
        return Problem("saturated", f"The detector is saturated, or the voltmeter overloaded. {advice}")
    if reading.role == "zero":
        return None
    strongest_v = max(map(habits.power, volts))
    if reading.state.load == "hot" and habits.zero_v is not None and strongest_v < NO_SIGNAL_V:
        advice = "Check the IF cable, the dials and the LO."
        return Problem("no_signal", f"The detector reads only its zero, {volts[0]:.4f} V. {advice}")
    if reading.role == "signal" and strongest_v >= NO_SIGNAL_V:
        change = (habits.power(volts[-1]) - habits.power(volts[0])) / strongest_v
        if abs(change) > max(bench.guards.jump_percent, 1) / 100 + 4 * habits.flutter:
            advice = "Keep the load still, and check the cables. For a slow detector, raise controls.diode.settle_s."
            return Problem("unsteady", f"The detector moved by {change:+.1%} during the reading. {advice}")
    return None

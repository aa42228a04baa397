"""The guard on a tuning's first cold reading: it must give a Y that this receiver can have."""

from acquire.control.expectations import rough_loads_k
from acquire.control.problems import Problem
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.summary import ReadingSummary
from sessions.model.bench.bench import Bench
from sessions.model.states import State

_LOWEST_Y_OF_ANY_RECEIVER = 1.06
_FAR_WORSE = 2  # times the expected noise,
_TRX_MARGIN_K = 30  # and this much more
# Times the Y of a receiver with no noise.
_TOO_HIGH = 1.1
_SIGNAL_LOST = 10.0


def load_problem(bench: Bench, memory: Memory, new: ReadingSummary) -> Problem | None:
    tuning, load, level = new.state.tuning, new.state.load, new.state.level
    confirmed = {key.tuning for key in memory.first if key.load == "cold"}
    hot = memory.first.get(Key(tuning, "hot", level)) or memory.first.get(Key(tuning, "hot"))
    if load != "cold" or tuning in confirmed or not hot:
        return None
    ys = [1 + change.size for change in hot.changes_from(new)]
    if not ys:
        return None
    # Every hot reading that no cold one has confirmed yet is of the same visit.
    since = min(earlier.number for key, earlier in memory.first.items() if key.tuning not in confirmed)
    hot_k, cold_k = rough_loads_k(bench, tuning, memory.loads_k(new))
    if hot_k <= cold_k:
        return None  # the record of the temperatures is wrong, which has been said, and can be mended later
    noiseless_y = hot_k / cold_k

    if max(ys) < _lowest_y(bench, new.state, hot_k, cold_k):
        advice = (
            "Retry with the cold load well placed, or retake if the hot one was wrong. "
            "If Trx really is that high, accept, and set receiver.expected_trx_k."
        )
        text = f"This is the wrong load, or a warm one: Y is only {max(ys):.2f}. {advice}"
        return Problem("wrong_load", text, since, wants_hints=True)
    if deaf := _deaf_instrument(hot, new):
        text = f"The {new.comparable[-1].instrument} sees the load change, but the {deaf} does not."
        return Problem("no_signal", f"{text} Check its cable and supply.", since)
    if min(ys) > _SIGNAL_LOST * noiseless_y:
        text = f"{tuning} has lost its signal. Check the cable and its amplifiers."
        return Problem("no_signal", text, since)
    if min(ys) > _TOO_HIGH * noiseless_y:
        text = f"The gain jumped: Y is {min(ys):.2f}, more than these loads can give."
        return Problem("gain_jump", text, since)
    return None


def _lowest_y(bench: Bench, state: State, hot_k: float, cold_k: float) -> float:
    """That of a receiver which is far worse than expected."""
    band = state.tuning.band
    trx_k = bench.expected_trx_k(band)
    if not trx_k:
        return _LOWEST_Y_OF_ANY_RECEIVER
    worst_k = _FAR_WORSE * trx_k + _TRX_MARGIN_K
    if state.level:
        worst_k += _FAR_WORSE * bench.expected_tcal_k(bench.diode_levels[0], band)
    return (hot_k + worst_k) / (cold_k + worst_k)


def _deaf_instrument(hot: ReadingSummary, cold: ReadingSummary) -> str:
    """The name of one that shows the same on both loads, if there is any."""
    on_cold = {power.instrument: power.shown for power in cold.powers}
    for power in hot.powers:
        if power.instrument in on_cold and abs(power.shown - on_cold[power.instrument]) < power.least_change:
            return power.instrument
    return ""

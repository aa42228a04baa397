"""The guard on a state that comes again: it must read as it did before, but for a steady drift."""

from acquire.control.expectations import rough_loads_k
from acquire.control.problems import Problem
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.summary import Change, ReadingSummary
from sessions.model.bench.bench import Bench

_SIGMAS = 5
_REFUTING_SIGMAS = 3
_DRIFT_PERIOD_S = 600  # `drift_percent` holds for so long; a heated load can take half an hour to come back
_ANOTHER_LOAD = 0.25  # a change this large, towards the other load, is no jump of the gain
_SIGNAL_LOST = 0.15  # of what the cold load would give


def steadiness_problem(bench: Bench, memory: Memory, new: ReadingSummary) -> Problem | None:
    """It is compared with the latest reading of that state, and with the first."""
    key = Key.of(new.state)
    if key not in memory.first:
        return None
    for earlier in (memory.latest[key], memory.first[key]):
        same_visit = memory.load == key.load and earlier.number >= memory.load_since
        periods = max((new.time_s - earlier.time_s) / _DRIFT_PERIOD_S, 1)
        limit_percent = bench.guards.jump_percent if same_visit else bench.guards.drift_percent * periods
        if jump := _jump(memory, new, earlier, limit_percent / 100):
            if _is_lost(bench, memory, new, jump):
                text = f"The signal is lost: {new.state} reads {jump:+.1%} against before."
                return Problem("no_signal", f"{text} Check the cable and its amplifiers.", earlier.number)
            since_this_load = memory.load_since if same_visit else None
            return _cause(new, jump, earlier, since_this_load)
    return None


def _jump(memory: Memory, new: ReadingSummary, earlier: ReadingSummary, limit: float) -> float:
    """The relative change, or 0 if noise or drift explains it."""
    changes = new.changes_from(earlier)

    def is_far_from(expected: float, change: Change) -> bool:
        return abs(change.size - expected) > limit + _SIGMAS * change.noise

    large = [change for change in changes if is_far_from(0.0, change)]
    if not large:
        return 0.0
    drift = memory.drift_per_s() * (new.time_s - earlier.time_s)
    jumps = [change for change in large if is_far_from(drift, change)]
    # A spectrum can leave interference out, and a total power cannot. The reduction judges that by itself.
    witnesses = [change for change in changes if change.instrument.resolves_frequency and change not in jumps]
    for jump in jumps:
        if jump.instrument.resolves_frequency or not any(_refutes(one, jump, drift) for one in witnesses):
            return jumps[0].size
    return 0.0


def _refutes(witness: Change, jump: Change, drift: float) -> bool:
    """Whether one instrument clearly did not see another's change."""
    nearer_to_nothing = abs(witness.size - drift) < abs(jump.size - drift) / 2
    return nearer_to_nothing and abs(witness.size - jump.size) > _REFUTING_SIGMAS * witness.noise


def _is_lost(bench: Bench, memory: Memory, new: ReadingSummary, jump: float) -> bool:
    """Whether far less is left than even the cold load would give."""
    hot_k, cold_k = rough_loads_k(bench, new.state.tuning, memory.loads_k(new))
    on_the_cold_load = cold_k / hot_k if new.state.load == "hot" else 1.0
    return 1 + jump < _SIGNAL_LOST * on_the_cold_load


def _cause(new: ReadingSummary, jump: float, earlier: ReadingSummary, since_this_load: int | None) -> Problem:
    """`since_this_load` is the first reading of the visit, if both readings belong to one."""
    on_cold = new.state.load == "cold"
    size = f"{new.state} reads {jump:+.1%} against before"
    towards_the_other_load = jump if on_cold else -jump
    if towards_the_other_load > _ANOTHER_LOAD and since_this_load is None:
        return Problem("wrong_load", f"This looks like the wrong load: {size}.")
    if on_cold and jump > 0:
        since = earlier.number if since_this_load is None else min(earlier.number, since_this_load)
        text = f"The cold load is warming, or the gain jumped up: {size}. Refill it, and dry the window."
        return Problem("warming", text, since)
    return Problem("gain_jump", f"The gain jumped, or the load is badly placed: {size}.", earlier.number)

"""The guard on the diode: on must read more than off."""

from acquire.control.expectations import rough_load_k
from acquire.control.problems import Problem
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.summary import ReadingSummary, least_noisy
from sessions.model.bench.bench import Bench
from sessions.model.states import DiodeLevel

_NEAR = 2  # readings. Further apart, the gain may have moved between the two
_POOR_TRX_K = 100.0  # where none is expected
_SEEN_SIGMAS = 3  # a step of this size shows that the diode works
_INVERTED_SIGMAS = 5
_UNMISSABLE_SIGMAS = 8  # an expected step of this size cannot hide in the noise


def diode_problem(bench: Bench, memory: Memory, new: ReadingSummary) -> Problem | None:
    pair = _on_and_off(bench, memory, new)
    if not pair:
        return None
    on, off = pair
    steps = on.changes_from(off)
    can_tell = steps and abs(on.number - off.number) <= _NEAR
    if not can_tell or any(step.size > _SEEN_SIGMAS * step.noise for step in steps):
        return None

    level = on.state.level
    assert level
    step = least_noisy(steps)
    expected = _expected_step(bench, on, level)
    which = f"The diode {level.name}".strip()
    if step.size < -_INVERTED_SIGMAS * step.noise - expected / 4:
        advice = "Check its wiring, and the switch's option diode_on_closed."
        text = f"{which} works the wrong way round: on reads {step.size:+.1%}. {advice}"
    elif expected > _UNMISSABLE_SIGMAS * step.noise:
        key = f"diodes.{level.name}" if level.name else "receiver"
        advice = (
            f"Check its supply, its switch and the IF cable; for a weak diode, lower {key}.expected_tcal_k."
        )
        text = f"{which} has no effect ({step.size:+.2%}; {expected:+.1%} expected). {advice}"
    else:
        return None
    return Problem("diode", text, since=min(on.number, off.number), wants_hints=True)


def _expected_step(bench: Bench, on: ReadingSummary, level: DiodeLevel) -> float:
    """Tcal / (T_load + Trx)"""
    band = on.state.tuning.band
    load_k = rough_load_k(bench, on.state.load, on.state.tuning, on.t_load_k)
    trx_k = bench.expected_trx_k(band) or _POOR_TRX_K
    return bench.expected_tcal_k(level, band) / (load_k + trx_k)


def _on_and_off(
    bench: Bench, memory: Memory, new: ReadingSummary
) -> tuple[ReadingSummary, ReadingSummary] | None:
    """The new reading, and the latest with the diode off; or the strongest with it on, and the new one."""
    key = Key.of(new.state)
    if key.level:
        off = memory.latest.get(key._replace(level=None))
        return (new, off) if off else None
    for level in bench.diode_levels:
        if on := memory.latest.get(key._replace(level=level)):
            return on, new
    return None

"""The guard on the diode: on must read more than off."""

from acquire.planning.expectations import rough_load_k
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.summary import ReadingSummary, least_noisy
from acquire.running.problems import Problem
from sessions.model.bench.description import Bench

_NEAR = 2  # readings. Further apart, the gain may have moved between the two
_POOR_TRX_K = 100.0  # where none is expected


def diode_problem(bench: Bench, memory: Memory, new: ReadingSummary) -> Problem | None:
    pair = _on_and_off(bench, memory, new)
    if not pair:
        return None
    on, off = pair
    steps = on.changes_from(off)
    if abs(on.number - off.number) > _NEAR or not steps or any(one.size > 3 * one.noise for one in steps):
        return None

    level, tuning = on.state.level, on.state.tuning
    assert level
    step, since = least_noisy(steps), min(on.number, off.number)
    system_k = rough_load_k(bench, on.state.load, tuning) + (bench.expected_trx_k(tuning.band) or _POOR_TRX_K)
    expected = bench.expected_tcal_k(level, tuning.band) / system_k
    which = f"The diode {level.name}".strip()
    if step.size < -5 * step.noise - expected / 4:
        advice = "Check its wiring, and the switch's option diode_on_closed."
        text = f"{which} works the wrong way round: on reads {step.size:+.1%}. {advice}"
    elif expected > 8 * step.noise:
        key = f"diodes.{level.name}" if level.name else "receiver"
        advice = (
            f"Check its supply, its switch and the IF cable; for a weak diode, lower {key}.expected_tcal_k."
        )
        text = f"{which} has no effect ({step.size:+.2%}; {expected:+.1%} expected). {advice}"
    else:
        return None
    return Problem("diode", text, since, wants_hints=True)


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

"""How long each step takes, and how many manual actions come before it."""

from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.moves import Positions, differences, manual_actions, positions, settle_s
from sessions.model.readings import Step

RANGING_SWEEP_S = 0.3
LO_WARM_UP_S = 45.0  # a mixer's gain needs half a minute after its LO was off
_MESSAGES_A_MOVE = {"synthesizer": 5, "diode": 1, "attenuator": 1}


class Cost(NamedTuple):
    seconds: float
    actions: int


def display_key(step: Step) -> tuple[object, ...]:
    """Steps with the same key share the analyzer's reference level and scale."""
    return step.role, step.state.tuning, step.sweep and step.sweep[:3]


def needs_a_warm_lo(step: Step) -> bool:
    """Quick switching compares samples a fraction of a second apart, so a gain that still moves does it no harm."""
    return step.role in ("signal", "warm-up", "series")


def costs(
    capabilities: BenchCapabilities, steps: Iterable[Step], start: Positions | None = None
) -> list[Cost]:
    """`start` holds where the controls are known to be."""
    bench, now = capabilities.bench, dict(start or {})
    positions_of = cache(partial(positions, bench))
    ranged, found, lo_cold_for_s = set(), [], 0.0
    for step in steps:
        moves = differences(now, positions_of(step.state))
        actions = len(manual_actions(bench, now, moves))
        now |= moves
        messages = sum(_MESSAGES_A_MOVE.get(axis, 0) for axis in moves)
        seconds = (
            actions * bench.procedure.operator_s + settle_s(bench, moves) + messages * capabilities.message_s
        )
        if needs_a_warm_lo(step):
            seconds = max(seconds, lo_cold_for_s)
        seconds += step.wait_s + capabilities.reading_s(step)
        if step.sweep and (key := display_key(step)) not in ranged:
            ranged.add(key)
            seconds += capabilities.sweep_s(capabilities.within(step.sweep, RANGING_SWEEP_S))
        lo_cold_for_s = lo_cold_for_s - seconds if step.state.rf_on else LO_WARM_UP_S
        found.append(Cost(seconds, actions))
    return found


def duration_s(capabilities: BenchCapabilities, steps: list[Step]) -> float:
    return sum(cost.seconds for cost in costs(capabilities, steps))

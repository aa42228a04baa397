"""How long each step takes, and how many manual actions come before it."""

from collections.abc import Hashable, Iterable
from functools import cache, partial
from typing import NamedTuple

from acquire.control.moves import Positions, differences, manual_actions, positions, settle_s
from acquire.planning.capabilities import BenchCapabilities
from sessions.model.bench.axes import kind_of
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import SPECTROMETER
from sessions.model.steps import Role, Step

LO_WARM_UP_S = 45.0  # a mixer's gain needs half a minute after its LO was off
_LOAD_SETTLING_S = 360.0  # a guess at a variable load's ramp and its approach to the set point
_MESSAGES_A_MOVE = {"synthesizer": 5, "diode": 1, "attenuator": 1}


class Cost(NamedTuple):
    seconds: float
    actions: int


def needs_a_warm_lo(step: Step) -> bool:
    """Quick switching compares samples a fraction of a second apart, so a gain that still moves does it no harm."""
    uses_the_synthesizer = bool(step.state.tuning.synth_hz)
    return uses_the_synthesizer and step.role in (Role.SIGNAL, Role.WARM_UP, Role.SERIES)


def costs(
    capabilities: BenchCapabilities, steps: Iterable[Step], start: Positions | None = None
) -> list[Cost]:
    """`start` holds where the controls are known to be."""
    # A schedule has few different states and moves, and the planner costs it many times over.
    positions_of = cache(partial(positions, capabilities.bench))
    cost_of_moving: dict[tuple[str, ...], Cost] = {}
    reading_s: dict[Step, float] = {}

    now = dict(start or {})
    set_up: set[Hashable] = set()
    lo_cold_for_s = 0.0
    found = []
    for step in steps:
        moves = differences(now, positions_of(step.state))
        if (axes := tuple(moves)) not in cost_of_moving or "mode" in moves:
            cost_of_moving[axes] = _cost_of_moves(capabilities, now, moves)
        seconds, actions = cost_of_moving[axes]
        now |= moves
        if needs_a_warm_lo(step):
            seconds = max(seconds, lo_cold_for_s)
        if step not in reading_s:
            reading_s[step] = capabilities.reading_s(step)
            seconds += _setup_s(capabilities, step, set_up)
        seconds += step.wait_s + reading_s[step]
        # A band with fixed LOs leaves the synthesizer as it finds it.
        rf_is_off = "synthesizer" in now and not now["synthesizer"].rf_on
        lo_cold_for_s = LO_WARM_UP_S if rf_is_off else lo_cold_for_s - seconds
        found.append(Cost(seconds, actions))
    return found


def _setup_s(capabilities: BenchCapabilities, step: Step, set_up: set[Hashable]) -> float:
    """Of the instruments that have not been set up for such a step. Their keys are added to `set_up`."""
    seconds = 0.0
    for request in step.requests:
        planner = capabilities.planner_of(request)
        if (key := planner.setup_key(step)) not in set_up:
            set_up.add(key)
            seconds += planner.setup_s(step, request)
    return seconds


def _cost_of_moves(capabilities: BenchCapabilities, now: Positions, moves: Positions) -> Cost:
    bench = capabilities.bench
    actions = len(manual_actions(bench, now, moves))
    messages = sum(_MESSAGES_A_MOVE.get(kind_of(axis), 0) for axis in moves)
    by_hand_s = actions * bench.procedure.operator_s
    moving_s = messages * capabilities.message_s
    if _moves_the_backends_diode(bench, now, moves):
        moving_s += capabilities.backend_move_s
    if "load" in moves and bench.loads.is_variable:
        moving_s += _LOAD_SETTLING_S + bench.loads.hot.steady_s
    return Cost(by_hand_s + settle_s(bench, moves) + moving_s, actions)


def _moves_the_backends_diode(bench: Bench, now: Positions, moves: Positions) -> bool:
    """A backend starts with its diode off, so a first move to off takes no time."""
    for axis, wanted_on in moves.items():
        is_first_move_to_off = axis not in now and not wanted_on
        if bench.control(axis).instrument == SPECTROMETER and not is_first_move_to_off:
            return True
    return False


def duration_s(capabilities: BenchCapabilities, steps: list[Step]) -> float:
    return sum(cost.seconds for cost in costs(capabilities, steps))

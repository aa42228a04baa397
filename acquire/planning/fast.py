"""The fast procedure: the sweep, the checks and the number of readings that make most of a time budget."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import duration_s
from acquire.planning.precision import USUAL_TRX_K, expected_tcal_k, precision_k
from acquire.planning.references import Checks, tied
from acquire.planning.visits import VisitSchedule
from sessions.errors import TcalError
from sessions.model.readings import Step, Sweep

_MOST_ROUNDS = 512
_LONGEST_MINUTES = 1440
_MARGIN = 0.985  # of the budget, since the estimate is not exact
_ENOUGH = 0.005  # of the weakest Tcal: with no budget or target given, finer than this is not worth nitrogen
_SLOW_SWEEPS = 4  # quicker ones spend their time on overheads, and are worth trying only for a dipped load


@dataclass(frozen=True, kw_only=True)
class _Trial:
    steps: list[Step]
    duration_s: float
    error_k: float  # of the weakest level's Tcal, or of Trx if there is no diode


def fast_steps(
    capabilities: BenchCapabilities, mode: str, budget_minutes: float | None, target_k: float | None
) -> list[Step]:
    bench = capabilities.bench
    minutes = budget_minutes or (_LONGEST_MINUTES if target_k else bench.procedure.budget_minutes)
    budget_s = _MARGIN * 60 * minutes
    goal_k = target_k or (0.0 if budget_minutes else _good_enough_k(capabilities))
    schedules = _schedules(capabilities, mode)
    shortest = min((_trial(schedule, 1) for schedule in schedules), key=lambda trial: trial.duration_s)
    if not bench.loads.cold.hold_s:
        schedules = schedules[-_SLOW_SWEEPS:]

    # The checks give way, and then the allowance for the bus, before a budget or a target is refused.
    spare_s, with_an_instant_bus = budget_s - shortest.duration_s, replace(capabilities, message_s=0.0)
    if target_k and not budget_minutes:
        # With no budget to take a share of, the checks follow the time that the target needs.
        needed_s = min(_best(schedule, budget_s, goal_k).duration_s for schedule in schedules)
        spare_s = needed_s - shortest.duration_s
    best = None
    for own_capabilities, share in (
        (capabilities, 1.0),
        (capabilities, 0.3),
        (capabilities, 0.0),
        (with_an_instant_bus, 0.0),
    ):
        if own_capabilities is with_an_instant_bus and not (best and target_k):
            break
        checks = Checks.within(capabilities, mode, max(share * spare_s, 0.0))
        limit_s = budget_s if own_capabilities is capabilities else 60 * minutes
        trials = [
            _best(replace(one, capabilities=own_capabilities, checks=checks), limit_s, goal_k)
            for one in schedules
        ]
        if fitting := [trial for trial in trials if trial.duration_s <= limit_s]:
            best = min(fitting, key=lambda trial: (max(trial.error_k, goal_k), trial.duration_s))
            if not target_k or best.error_k <= target_k:
                return best.steps
    if best:
        raise TcalError(
            f"{target_k:g} K is out of reach in that time; the best is {best.error_k:.3f} K. Raise --target-k."
        )
    signals = [step for step in shortest.steps if step.role == "signal"]
    if budget_minutes and duration_s(with_an_instant_bus, tied(bench, signals)) > 60 * budget_minutes:
        least_minutes = math.ceil(shortest.duration_s / _MARGIN / 60)
        raise TcalError(f"The shortest schedule takes {least_minutes} minutes. Raise --minutes.")
    return shortest.steps


def _good_enough_k(capabilities: BenchCapabilities) -> float:
    receiver = capabilities.bench.receiver
    if receiver.diode_db:
        return _ENOUGH * expected_tcal_k(capabilities.bench, max(receiver.diode_db))
    return _ENOUGH * (receiver.expected_trx_k or USUAL_TRX_K)


def _sweeps(capabilities: BenchCapabilities, mode: str) -> list[Sweep | None]:
    """Those worth trying, quickest first. None stands for the detector alone."""
    bench = capabilities.bench
    if bench.has_detector(mode) and not capabilities.analyzer:
        return [None]
    low, high = bench.modes[mode].if_mhz
    offered = capabilities.sweeps(low * 1e6, high * 1e6, capabilities.rbw_hz(mode))
    longest_s = (bench.procedure.diode_cycle_s or math.inf) / 2
    return [sweep for sweep in offered if capabilities.sweep_s(sweep) <= longest_s] or [offered[0]]


def _schedules(capabilities: BenchCapabilities, mode: str) -> list[VisitSchedule]:
    """One for each sweep, with no checks."""
    tunings, levels = capabilities.bench.tunings(mode), sorted(capabilities.bench.receiver.diode_db)
    every = [VisitSchedule(capabilities, tunings, levels, sweep) for sweep in _sweeps(capabilities, mode)]
    possible = [schedule for schedule in every if schedule.per_dip]
    if not possible:
        raise TcalError("loads.cold.hold_s is too short for even one reading.")
    grouping = possible[0].cheapest().grouping
    return [replace(schedule, grouping=grouping) for schedule in possible]


def _trial(schedule: VisitSchedule, rounds: int, with_one_more: int = 0) -> _Trial:
    capabilities, steps = schedule.capabilities, schedule.steps(rounds, with_one_more)
    with_pauses = tied(capabilities.bench, steps) if capabilities.bench.loads.cold.pause_s else steps
    weakest = max(schedule.levels, default=None)
    return _Trial(
        steps=steps,
        duration_s=duration_s(capabilities, with_pauses),
        error_k=precision_k(capabilities, steps)[weakest],
    )


def _best(schedule: VisitSchedule, budget_s: float, goal_k: float) -> _Trial:
    """With the fewest rounds that reach the goal, or the most that fit the budget."""

    @cache
    def trial(rounds: int) -> _Trial:
        return _trial(schedule, rounds)

    def enough(rounds: int) -> bool:
        return trial(rounds).error_k <= goal_k or trial(rounds).duration_s > budget_s

    # Doubling first, because a trial costs time in proportion to its rounds.
    top = 1
    while top < _MOST_ROUNDS and not enough(top):
        top *= 2
    rounds = bisect_left(range(top), True, lo=top // 2 + 1, key=enough)
    if rounds == 1 or trial(rounds).duration_s <= budget_s:
        return trial(rounds)

    # A whole further round is too long, but some of the tunings can have it.
    def too_long(tunings: int) -> bool:
        return _trial(schedule, rounds - 1, tunings).duration_s > budget_s

    first_too_many = bisect_left(range(len(schedule.tunings) + 1), True, lo=1, key=too_long)
    return _trial(schedule, rounds - 1, first_too_many - 1)

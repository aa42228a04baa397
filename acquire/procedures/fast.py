"""The fast procedure: the pace, the checks and the number of readings that make most of a time budget."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from acquire.control.drivers import make_drivers
from acquire.control.expectations import rough_trx_k
from acquire.control.moves import state_of
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import duration_s
from acquire.planning.precision import precision_k
from acquire.planning.step_dependencies import tied
from acquire.procedures.check_steps import Checks
from acquire.procedures.fixed import briefer
from acquire.procedures.visits import Requests, VisitSchedule
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import wires_of
from sessions.model.states import Tuning
from sessions.model.steps import Request, Role, Step

_MOST_ROUNDS = 512
_LONGEST_MINUTES = 1440
_MARGIN = 0.985  # of the budget, since the estimate is not exact
_ENOUGH = 0.005  # of the weakest Tcal: with no budget or target given, finer than this is not worth nitrogen
_ENOUGH_WITH_A_SPECTROMETER = 0.002  # its readings also do the work of the checks, whose noise comes on top
_SLOW_PACES = 4  # quicker ones spend their time on overheads, and are worth trying only for a dipped load
_SPARE_READINGS_A_TUNING = 3
_SPARE_READINGS = 20
_TOO_FEW_READINGS = 1.15
_PACES_TO_MIX = 2
_BRIEFER_BY = (2.5, 8)  # one step of a video filter, and two
_SHARES_FOR_CHECKS = (1.0, 0.3, 0.0)  # of what they would like, as they give way to a budget or a target


@dataclass(frozen=True, kw_only=True)
class _Trial:
    steps: list[Step]
    duration_s: float
    error_k: float  # of the weakest level's Tcal, or of Trx if there is no diode
    handicap: float  # on that error, for a schedule with too few readings to check itself well


def fast_steps(
    capabilities: BenchCapabilities,
    mode: str,
    budget_minutes: float | None,
    target_k: float | None,
    tie_levels: bool,
) -> list[Step]:
    bench = capabilities.bench
    allowed_s, goal_k = _time_and_goal(bench, budget_minutes, target_k)
    budget_s = _MARGIN * allowed_s

    schedules = [replace(one, tie_levels=tie_levels) for one in _schedules(capabilities, bench.tunings(mode))]
    shortest = min((_trial(schedule, 1) for schedule in schedules), key=lambda trial: trial.duration_s)
    if not bench.loads.cold.hold_s:
        schedules = _worth_trying(schedules, budget_s, goal_k)
    spare_s = budget_s - shortest.duration_s
    if target_k and not budget_minutes:
        # With no budget to take a share of, the checks follow the time that the target needs.
        needed_s = min(_best(schedule, budget_s, goal_k).duration_s for schedule in schedules)
        spare_s = needed_s - shortest.duration_s

    nearest = None
    for share in _SHARES_FOR_CHECKS:
        checks = Checks.within(capabilities, schedules[0].tunings, max(share * spare_s, 0.0))
        best = _best_of([replace(schedule, checks=checks) for schedule in schedules], budget_s, goal_k)
        if best and (not target_k or best.error_k <= target_k):
            return best.steps
        nearest = best or nearest
    if nearest and target_k:
        return _barely_on_target(schedules, allowed_s, target_k)
    if budget_minutes:
        _refuse_if_far_too_short(capabilities, shortest, allowed_s)
    return shortest.steps


def _time_and_goal(bench: Bench, budget_minutes: float | None, target_k: float | None) -> tuple[float, float]:
    """The seconds that may be spent, and the error in K at which to stop early."""
    if target_k:
        return 60 * (budget_minutes or _LONGEST_MINUTES), target_k
    if budget_minutes:
        return 60 * budget_minutes, 0.0
    return 60 * bench.procedure.budget_minutes, _good_enough_k(bench)


def _with_an_instant_bus(capabilities: BenchCapabilities) -> BenchCapabilities:
    """The first release counted no time for the bus. What it accepted is still accepted, and may overrun a little."""
    return BenchCapabilities.of(capabilities.bench, make_drivers(capabilities.bench), message_s=0.0)


def _barely_on_target(schedules: list[VisitSchedule], allowed_s: float, target_k: float) -> list[Step]:
    """With no checks, no margin and no allowance for the bus."""
    instant = _with_an_instant_bus(schedules[0].capabilities)
    best = _best_of([replace(schedule, capabilities=instant) for schedule in schedules], allowed_s, target_k)
    assert best, "what fitted with the bus's time fits without"
    if best.error_k > target_k:
        raise TcalError(
            f"{target_k:g} K is out of reach in that time; the best is {best.error_k:.3f} K. Raise --target-k."
        )
    return best.steps


def _refuse_if_far_too_short(capabilities: BenchCapabilities, shortest: _Trial, allowed_s: float) -> None:
    signals = tied(capabilities.bench, [step for step in shortest.steps if step.role == Role.SIGNAL])
    if duration_s(_with_an_instant_bus(capabilities), signals) > allowed_s:
        least_minutes = math.ceil(shortest.duration_s / _MARGIN / 60)
        raise TcalError(f"The shortest schedule takes {least_minutes} minutes. Raise --minutes.")


def _good_enough_k(bench: Bench) -> float:
    bands = bench.receiver.bands
    enough = _ENOUGH_WITH_A_SPECTROMETER if wires_of(bench) else _ENOUGH
    if bench.diode_levels:
        return enough * min(bench.expected_tcal_k(bench.diode_levels[-1], band) for band in bands)
    return enough * min(rough_trx_k(bench, band) for band in bands)


def _paces(capabilities: BenchCapabilities, tunings: list[Tuning]) -> list[Requests]:
    """The ways to read all the tunings, quickest first.

    The IF band with the most options sets the pace, and every other takes the option that comes nearest to it.
    """
    bench = capabilities.bench
    longest_s = (bench.procedure.diode_cycle_s or math.inf) / 2

    first_of_each_band = {bench.if_band(tuning): tuning for tuning in reversed(tunings)}.values()

    def without_a_needless_check(tuning: Tuning, requests: tuple[Request, ...]) -> tuple[Request, ...]:
        """A slow instrument that only checks another would hold it up, so it is read at one tuning only."""
        if tuning in first_of_each_band:
            return requests
        return (*(one for one in requests[:-1] if one.instrument.is_quick), requests[-1])

    def timed_options(tuning: Tuning) -> dict[tuple[Request, ...], float]:
        """Each with the seconds of its slowest instrument. One reading may take half of a diode cycle."""
        state = state_of(bench, tuning, "hot")
        every = {
            requests: capabilities.measuring_s(Step(state=state, requests=requests[-1:]))
            for requests in map(partial(without_a_needless_check, tuning), capabilities.options(tuning))
        }
        quickest_s = min(every.values())
        return {
            requests: seconds for requests, seconds in every.items() if seconds <= max(longest_s, quickest_s)
        }

    def nearest(options_s: dict[tuple[Request, ...], float], pace_s: float) -> tuple[Request, ...]:
        return min(options_s, key=lambda requests: abs(options_s[requests] - pace_s))

    options_s = {tuning: timed_options(tuning) for tuning in tunings}
    paces_s = max(options_s.values(), key=len).values()
    return [{tuning: nearest(options_s[tuning], pace_s) for tuning in tunings} for pace_s in paces_s]


def _schedules(capabilities: BenchCapabilities, tunings: list[Tuning]) -> list[VisitSchedule]:
    """One for each pace, with no checks."""
    levels = capabilities.bench.diode_levels
    every = [VisitSchedule.ungrouped(capabilities, levels, pace) for pace in _paces(capabilities, tunings)]
    possible = [schedule for schedule in every if schedule.per_dip]
    if not possible:
        raise TcalError("loads.cold.hold_s is too short for even one reading.")
    groups = possible[0].cheapest().groups
    return [replace(schedule, groups=groups) for schedule in possible]


def _worth_trying(schedules: list[VisitSchedule], budget_s: float, goal_k: float) -> list[VisitSchedule]:
    """The slowest paces that are not too slow, and the last of them again with some of their readings brief."""
    usable = []
    for schedule in schedules:
        usable.append(schedule)
        once = _trial(schedule, 1)
        # One that is too long may still fit with brief readings.
        if once.duration_s > budget_s or once.error_k <= goal_k:
            break
    mixed = [one for schedule in usable[-_PACES_TO_MIX:] for one in _with_brief_readings(schedule)]
    return usable[-_SLOW_PACES:] + mixed


def _with_brief_readings(schedule: VisitSchedule) -> list[VisitSchedule]:
    if not schedule.levels or schedule.capabilities.bench.loads.further:
        return []  # for Trx and for the linearity, all the loads count alike
    planners = schedule.capabilities.planners
    briefs = [
        {tuning: briefer(planners, requests, by) for tuning, requests in schedule.requests.items()}
        for by in _BRIEFER_BY
    ]
    return [
        replace(schedule, brief_requests=brief)
        for brief, less_brief in zip(briefs, [schedule.requests, *briefs], strict=False)
        if brief != less_brief
    ]


def _trial(schedule: VisitSchedule, rounds: int, with_one_more: int = 0) -> _Trial:
    capabilities = schedule.capabilities
    steps = schedule.steps(rounds, with_one_more)
    with_pauses = tied(capabilities.bench, steps) if capabilities.bench.loads.cold.pause_s else steps
    weakest = schedule.levels[-1] if schedule.levels else None
    return _Trial(
        steps=steps,
        duration_s=duration_s(capabilities, with_pauses),
        error_k=precision_k(capabilities, steps, schedule.tie_levels)[weakest],
        handicap=1.0 if _checks_itself(schedule, steps) else _TOO_FEW_READINGS,
    )


def _checks_itself(schedule: VisitSchedule, steps: list[Step]) -> bool:
    """Readings that repeat a state show the drift within a visit, the noise, and any reading that is wild."""
    on_cold = sum(step.role == Role.SIGNAL and step.state.load == "cold" for step in steps)
    tunings = len(schedule.tunings)
    spare = on_cold - tunings * (len(schedule.levels) + 1)
    return spare >= max(_SPARE_READINGS_A_TUNING * tunings, _SPARE_READINGS)


def _best_of(schedules: list[VisitSchedule], budget_s: float, goal_k: float) -> _Trial | None:
    """The quickest of those that reach the goal, or else the most precise. None if none fits the budget."""
    fitting: list[_Trial] = []
    for schedule in reversed(schedules):  # the likeliest first, so that less time goes to the others
        to_beat_k = min((trial.error_k * trial.handicap for trial in fitting), default=math.inf)
        trial = _best(schedule, budget_s, goal_k, max(to_beat_k, goal_k))
        if trial.duration_s <= budget_s:
            fitting.insert(0, trial)
    if reaching := [trial for trial in fitting if trial.error_k <= goal_k]:
        return min(reaching, key=lambda trial: trial.duration_s)
    return min(fitting, key=lambda trial: (trial.error_k * trial.handicap, trial.duration_s), default=None)


def _best(schedule: VisitSchedule, budget_s: float, goal_k: float, to_beat_k: float = math.inf) -> _Trial:
    """With the fewest rounds that reach the goal, or the most that fit the budget.

    The search is cut short if even a schedule that is too long has more error than `to_beat_k`.
    """

    @cache
    def trial(rounds: int) -> _Trial:
        return _trial(schedule, rounds)

    def enough(rounds: int) -> bool:
        return trial(rounds).error_k <= goal_k or trial(rounds).duration_s > budget_s

    # Doubling first, because a trial costs time in proportion to its rounds.
    high = 1
    while high < _MOST_ROUNDS and not enough(high):
        high *= 2
    if trial(high).error_k > to_beat_k:
        return trial(high)
    rounds = _first_true(enough, low=high // 2 + 1, high=high)
    if rounds == 1 or trial(rounds).duration_s <= budget_s or trial(rounds).error_k > to_beat_k:
        return trial(rounds)

    # A whole further round is too long, but some of the tunings can have it.
    def too_long(tunings: int) -> bool:
        return _trial(schedule, rounds - 1, tunings).duration_s > budget_s

    too_many = _first_true(too_long, low=1, high=len(schedule.tunings) + 1)
    return _trial(schedule, rounds - 1, too_many - 1)


def _first_true(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The least number from `low` for which something holds that then goes on holding; at most `high`."""
    return bisect_left(range(high), True, lo=low, key=holds)

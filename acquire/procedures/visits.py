"""The order of the fast procedure's steps: hot, any further loads, cold and hot again, for each group of tunings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from acquire.control.moves import state_of
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import duration_s
from acquire.planning.ordering import Groups, groupings, in_cheapest_order
from acquire.planning.precision import bin_noise, gain_from_overlaps
from acquire.procedures import check_steps
from acquire.procedures.check_steps import ByVisit, Checks
from acquire.procedures.time_allocation import Brevity, DiodeState, Look, cold_looks
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import switches_diode
from sessions.model.states import DiodeLevel, IfBand, Input, Tuning
from sessions.model.steps import Request, Role, Step

Requests = dict[Tuning, tuple[Request, ...]]  # what a reading of each tuning asks for


_ROUNDS_A_HOT_READING = 12  # of the strongest level, on each hot visit
_ROUNDS_A_LINEARITY_READING = 6
_ROUNDS_A_QUICK_HOT_READING = 2


@dataclass(frozen=True, kw_only=True)
class VisitSchedule:
    capabilities: BenchCapabilities
    groups: Groups  # the tunings of a group share their load changes
    levels: list[DiodeLevel]  # the strongest first
    requests: Requests
    brief_requests: Requests | None = None  # for the readings whose noise counts for less, as on the hot load
    tie_levels: bool = False
    checks: Checks = field(default_factory=Checks)

    @classmethod
    def ungrouped(
        cls, capabilities: BenchCapabilities, levels: list[DiodeLevel], requests: Requests
    ) -> "VisitSchedule":
        groups = [[tuning] for tuning in in_cheapest_order(capabilities.bench, list(requests))]
        return cls(capabilities=capabilities, groups=groups, levels=levels, requests=requests)

    def cheapest(self) -> "VisitSchedule":
        """With the groups that take the least time."""
        options = [replace(self, groups=groups) for groups in groupings(self._bench, self.tunings)]
        return min(options, key=lambda option: duration_s(self.capabilities, option.steps(1)))

    def steps(self, rounds: int, with_one_more: int = 0) -> list[Step]:
        """`rounds` is how often the weakest level is read on the cold load. A few tunings may get one more."""
        usual, longer = self._cold_order(rounds), self._cold_order(rounds + 1)
        on_cold = dict.fromkeys(self.tunings, usual) | dict.fromkeys(self._neediest[:with_one_more], longer)
        steps = list(self._opening_zeros)
        for group in self.groups:
            steps += self._opening_hot_visits(group, rounds)
            steps += self._further_visits(group, rounds)
            steps += self._cold_visits(group, on_cold)
            steps += self._closing_hot_visits(group, rounds)
        return steps + self._zeros(nearest_to=steps[-1].state.tuning)

    @cached_property
    def tunings(self) -> list[Tuning]:
        return [tuning for group in self.groups for tuning in group]

    @cached_property
    def per_dip(self) -> float:
        """How many readings fit while a dipped load stays cold."""
        hold_s = self._bench.loads.cold.hold_s
        if not hold_s:
            return math.inf
        each_s = max(
            self.capabilities.reading_s(self._signal(tuning, "cold", Look(None))) for tuning in self.tunings
        )
        each_s += max((self._bench.control(axis).settle_s for axis in self._diode_axes), default=0.0)
        fitting = hold_s // each_s
        return min(fitting, 1) if self._by_hand else fitting

    @cached_property
    def _neediest(self) -> list[Tuning]:
        """First the tunings that share least of their sky frequencies with others."""
        return sorted(
            self.tunings, key=lambda tuning: -round(gain_from_overlaps(self._bench, tuning, own=True), 2)
        )

    @cached_property
    def _brevity(self) -> Brevity | None:
        if not self.brief_requests:
            return None
        capabilities, tuning = self.capabilities, self.tunings[0]
        ordinary, brief = (self._signal(tuning, "cold", Look(None, brief)) for brief in (False, True))
        return Brevity(
            time=capabilities.reading_s(brief) / capabilities.reading_s(ordinary),
            variance=(bin_noise(capabilities, brief) / bin_noise(capabilities, ordinary)) ** 2,
        )

    @property
    def _bench(self) -> Bench:
        return self.capabilities.bench

    @cached_property
    def _diode_axes(self) -> set[str]:
        return {axis for level in self.levels for axis in self._bench.axes_of(level.name)}

    @cached_property
    def _by_hand(self) -> bool:
        """Whether it can take the operator to go from one diode state to another."""
        return any(map(self._bench.is_manual, self._diode_axes))

    @cached_property
    def _every_reading_has_both_phases(self) -> bool:
        """Then no step need be spent on the diode off."""
        return bool(self.levels) and all(switches_diode(self._bench, level.name) for level in self.levels)

    # The readings on the loads

    def _signal(self, tuning: Tuning, load: str, look: Look) -> Step:
        requests = self.brief_requests if look.brief and self.brief_requests else self.requests
        return Step(state=state_of(self._bench, tuning, load, look.level), requests=requests[tuning])

    def _signals(self, tuning: Tuning, load: str, looks: Sequence[Look]) -> list[Step]:
        if self._every_reading_has_both_phases:
            looks = [look for look in looks if look.level]
        made = {look: self._signal(tuning, load, look) for look in set(looks)}
        return [made[look] for look in looks]

    def _hot_signals(self, tuning: Tuning, states: Sequence[DiodeState]) -> list[Step]:
        return self._signals(tuning, "hot", [Look(state, brief=True) for state in states])

    def _cold_order(self, rounds: int) -> list[Look]:
        tcals_k = {level: self._bench.expected_tcal_k(level, self.tunings[0].band) for level in self.levels}
        return cold_looks(
            tcals_k, rounds, in_blocks=self._by_hand, tie_levels=self.tie_levels, brevity=self._brevity
        )

    def _hot_order(self, tuning: Tuning, rounds: int) -> list[DiodeState]:
        """It ends with the diode off, as the cold visit begins."""
        if not self.levels:
            return [None] * math.ceil(rounds / 2)
        strongest, weakest = self.levels[0], self.levels[-1]
        count = max(round(rounds / _ROUNDS_A_HOT_READING), 1)
        if self._by_hand:
            return [*[strongest] * count, *[None] * count]
        if self.capabilities.can_follow_the_diode(tuning) or rounds < _ROUNDS_A_LINEARITY_READING:
            return [strongest, None] * count
        if weakest != strongest and self.capabilities.reads_quickly(tuning):
            # The weakest step on the hot load shows whether the gain follows the diode, and the strongest compression.
            return [weakest, strongest, None] * round(rounds / _ROUNDS_A_QUICK_HOT_READING)
        # With no quick switching, these readings themselves must show the linearity.
        extremes = [strongest] if weakest == strongest else [weakest, strongest]
        return [*extremes, None] * round(rounds / _ROUNDS_A_LINEARITY_READING)

    def _opening_hot_visits(self, group: list[Tuning], rounds: int) -> list[Step]:
        switching = {tuning: self._switching.get((tuning, "hot"), []) for tuning in group}
        steps = []
        if self._opening_zeros and group is self.groups[0]:
            # The quick switching comes first, and fills the time in which the LO warms up.
            steps += [step for tuning in group for step in switching.pop(tuning)]
        for tuning in group:
            steps += switching.get(tuning, [])
            steps += self._hot_signals(tuning, self._hot_order(tuning, rounds))
            steps += self._wide_steps.get((tuning, "hot"), [])
        return steps

    def _further_visits(self, group: list[Tuning], rounds: int) -> list[Step]:
        """They measure the linearity, with the diode off. Each is read as often as both hot visits are."""
        # A backend that switches the diode itself reads its off phase only along with a level.
        look = Look(self.levels[0] if self._every_reading_has_both_phases else None)
        return [
            self._signal(tuning, load, look)
            for load in self._bench.loads.further
            for tuning in group
            for _ in range(2 * self._hot_order(tuning, rounds).count(None))
        ]

    def _cold_visits(self, group: list[Tuning], states: dict[Tuning, list[Look]]) -> list[Step]:
        steps = []
        for tuning in reversed(group):
            steps += self._wide_steps.get((tuning, "cold"), [])
            steps += self._cold_visit(tuning, states[tuning])
        if len(group) > 1:
            # The first cold reading again, to see whether the load has warmed meanwhile.
            steps.append(self._signal(group[-1], "cold", Look(None, brief=True)))
        return steps

    def _cold_visit(self, tuning: Tuning, states: list[Look]) -> list[Step]:
        in_one_dip = int(min(self.per_dip, len(states)))
        signals = self._signals(tuning, "cold", states[:in_one_dip])
        for start in range(in_one_dip, len(states), in_one_dip):
            signals.append(self._signal(tuning, "hot", Look(None, brief=True)))
            signals += self._signals(tuning, "cold", states[start : start + in_one_dip])

        checks = self._switching.get((tuning, "cold"), []) + self._warm_up.get((tuning, "cold"), [])
        if self._by_hand and signals:
            # They go beside the strongest level's readings, so that the attenuator is moved no more often.
            return [signals[0], *checks, *signals[1:]]
        return signals + checks

    def _closing_hot_visits(self, group: list[Tuning], rounds: int) -> list[Step]:
        """Mirrored, to cancel drift. But a diode that is switched by hand is left off."""
        steps = []
        for tuning in reversed(group):
            opening = self._hot_order(tuning, rounds)
            steps += self._hot_signals(tuning, opening if self._by_hand else opening[::-1])
            steps += self._switching.get((tuning, "hot"), [])
        return steps

    # The readings of the bench itself

    @cached_property
    def _switching(self) -> ByVisit:
        return check_steps.switching_steps(self.capabilities, self.tunings, self.checks.switching_s)

    @cached_property
    def _warm_up(self) -> ByVisit:
        return check_steps.warm_up_steps(self.capabilities, self.tunings, self.checks.hold_s)

    def _beyond_the_passband(self, tuning: Tuning) -> tuple[Request, ...]:
        return self.capabilities.beyond_the_passband(tuning)

    @cached_property
    def _opening_zeros(self) -> list[Step]:
        if not self.checks.opening_zero:
            return []
        return list(reversed(self._zeros(nearest_to=self.tunings[0])))

    def _zeros(self, nearest_to: Tuning) -> list[Step]:
        """One for each IF band whose RF can go off. They need as few moves from that tuning as can be."""
        same_cable = [one for one in self.tunings if (one.feed, one.pol) == (nearest_to.feed, nearest_to.pol)]
        chosen: dict[IfBand, Tuning] = {}
        for tuning in (nearest_to, *same_cable):
            if check_steps.can_zero(self.capabilities, tuning):
                chosen.setdefault(self._bench.if_band(tuning), tuning)
        return [
            check_steps.zero_step(self._bench, one, self._beyond_the_passband(one)) for one in chosen.values()
        ]

    @cached_property
    def _wide_steps(self) -> ByVisit:
        """One on the hot load for each input and IF band. Until the RF has been off, both loads give the floor."""
        visits: list[tuple[Tuning, str]] = []
        seen_paths: set[tuple[Input, IfBand]] = set()
        seen_bands: set[IfBand] = set()
        for group in self.groups:
            resolved = [tuning for tuning in group if self.capabilities.resolves_frequency(tuning)]
            # Of each, the tuning that comes last on the hot load, and so first on the cold.
            paths = {(tuning.input, self._bench.if_band(tuning)): tuning for tuning in resolved}
            bands = {self._bench.if_band(tuning): tuning for tuning in resolved}
            if self.checks.wide_steps:
                visits += [(tuning, "hot") for path, tuning in paths.items() if path not in seen_paths]
            for if_band, tuning in bands.items():
                if if_band not in seen_bands and self._needs_a_floor(tuning):
                    visits += [(tuning, "hot"), (tuning, "cold")]
            seen_paths |= paths.keys()
            seen_bands |= bands.keys()
        return {visit: [self._wide_step(*visit)] for visit in visits}

    def _needs_a_floor(self, tuning: Tuning) -> bool:
        if self._bench.loads.cold.hold_s:
            return False
        if not check_steps.can_zero(self.capabilities, tuning):
            return True
        return self.checks.wide_steps and not self.checks.opening_zero

    def _wide_step(self, tuning: Tuning, load: str) -> Step:
        state = state_of(self._bench, tuning, load)
        return Step(state=state, requests=self._beyond_the_passband(tuning), role=Role.WIDE)

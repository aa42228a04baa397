"""The order of the fast procedure's steps: hot, cold and hot again, for each group of tunings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from acquire.planning import references
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import duration_s
from acquire.planning.moves import is_manual, state_of
from acquire.planning.references import Checks
from sessions.model.readings import Step, Sweep, Tuning
from sessions.model.session import grouped
from sessions.physics.base import ratio

DiodeState = float | None  # the attenuator's dB, or None for off
EACH_TUNING, EACH_BAND, EACH_POLARIZATION = Tuning._fields, ("pol", "band"), ("pol",)


def cold_order(levels: Sequence[float], rounds: int, in_blocks: bool) -> list[DiodeState]:
    """The diode states of a cold visit, each centred on its middle, which cancels a steady drift.

    The weakest level is read `rounds` times, and a stronger one less often, for a similar relative error.
    """
    counts: dict[DiodeState, int] = {}
    for db in levels:
        counts[db] = max(int(rounds * ratio(db - max(levels)) ** 1.5 + 0.3), 1)
    off = max(round(math.hypot(*counts.values())), 2) if levels else rounds
    if in_blocks:
        on = [db for db, count in counts.items() for _ in range(count)]
        return [*[None] * (off // 2), *on, *[None] * (off - off // 2)]

    places = []
    for rank, (state, count) in enumerate({None: off, **counts}.items()):
        for number in range(count):
            # States that fall on the same place come in opposite orders in the two halves.
            tie_break = rank if 2 * number + 1 < count else -rank
            places.append((((number + 0.5) / count, tie_break), state))
    return [state for _, state in sorted(places, key=lambda place: place[0])]


@dataclass(frozen=True)
class VisitSchedule:
    """Tunings that agree in the fields `grouping` share their load changes."""

    capabilities: BenchCapabilities
    tunings: list[Tuning]
    levels: list[float]
    sweep: Sweep | None
    grouping: tuple[str, ...] = EACH_POLARIZATION
    checks: Checks = field(default_factory=Checks)

    def steps(self, rounds: int, with_one_more: int = 0) -> list[Step]:
        """`rounds` is how often the weakest level is read on the cold load. The first few tunings get one more."""
        groups = grouped(self.tunings, lambda tuning: tuple(getattr(tuning, name) for name in self.grouping))
        usual, longer = (cold_order(self.levels, count, self._by_hand) for count in (rounds, rounds + 1))
        cold = {
            tuning: longer if index < with_one_more else usual for index, tuning in enumerate(self.tunings)
        }
        hot = self._hot_order(rounds)
        steps = list(self._opening_zero)
        for group in groups.values():
            steps += self._opening_hot_visits(group, hot)
            steps += self._wide_sweeps(group)
            steps += self._cold_visits(group, cold)
            steps += self._closing_hot_visits(group, hot)
        return steps + references.zero_steps(self.capabilities, steps[-1].state.tuning, self._wide)

    def cheapest(self) -> "VisitSchedule":
        """With the grouping that takes the least time. A dipped load serves one tuning only."""
        groupings = [EACH_TUNING] if self._dipped else [EACH_TUNING, EACH_BAND, EACH_POLARIZATION]
        options = [replace(self, grouping=grouping) for grouping in groupings]
        return min(options, key=lambda option: duration_s(self.capabilities, option.steps(1)))

    @cached_property
    def per_dip(self) -> float:
        """How many readings fit while a dipped load stays cold."""
        bench = self.capabilities.bench
        if not bench.loads.cold.hold_s:
            return math.inf
        each_s = self.capabilities.reading_s(self._signals(self.tunings[0], "cold", [None])[0])
        if self.levels:
            each_s += max(bench.control(axis).settle_s for axis in ("diode", "attenuator"))
        fitting = bench.loads.cold.hold_s // each_s
        return min(fitting, 1) if self.levels and self._by_hand else fitting

    @property
    def _dipped(self) -> bool:
        return bool(self.capabilities.bench.loads.cold.hold_s)

    @cached_property
    def _by_hand(self) -> bool:
        bench = self.capabilities.bench
        return is_manual(bench, "diode") or (len(self.levels) > 1 and is_manual(bench, "attenuator"))

    @cached_property
    def _wide(self) -> Sweep | None:
        return references.wide_sweep(self.capabilities, self.tunings[0].mode)

    @cached_property
    def _opening_zero(self) -> list[Step]:
        return (
            references.zero_steps(self.capabilities, self.tunings[0], self._wide)
            if self.checks.opening_zero
            else []
        )

    @cached_property
    def _switching(self) -> dict[tuple[Tuning, str], Step]:
        return references.switching_steps(self.capabilities, self.tunings, self.checks.switching_s)

    def _signals(self, tuning: Tuning, load: str, states: Sequence[DiodeState]) -> list[Step]:
        bench = self.capabilities.bench
        detector = bench.has_detector(tuning.mode)
        made = {
            state: Step(state_of(bench, tuning, load, state), self.sweep, detector) for state in set(states)
        }
        return [made[state] for state in states]

    def _switched(self, tuning: Tuning, load: str) -> list[Step]:
        step = self._switching.get((tuning, load))
        return [step] if step else []

    def _hot_order(self, rounds: int) -> list[DiodeState]:
        """It ends with the diode off, as the cold visit begins."""
        if not self.levels:
            return [None] * math.ceil(rounds / 2)
        strongest, weakest = min(self.levels), max(self.levels)
        count = max(round(rounds / 12), 1)
        if self._by_hand:
            return [*[strongest] * count, *[None] * count]
        if self.capabilities.bench.has_detector(self.tunings[0].mode) or rounds < 6:
            return [strongest, None] * count
        # With no detector to switch the diode for, the sweeps themselves must show the linearity.
        return [*dict.fromkeys([weakest, strongest]), None] * round(rounds / 6)

    def _opening_hot_visits(self, group: list[Tuning], states: list[DiodeState]) -> list[Step]:
        if self._opening_zero and self.tunings[0] in group:
            # The quick switching comes first, and fills the time in which the LO warms up.
            switching = [step for tuning in group for step in self._switched(tuning, "hot")]
            return switching + [step for tuning in group for step in self._signals(tuning, "hot", states)]
        return [
            step
            for tuning in group
            for step in self._switched(tuning, "hot") + self._signals(tuning, "hot", states)
        ]

    def _wide_sweeps(self, group: list[Tuning]) -> list[Step]:
        """Once a polarization on the hot load. Until the RF has been off, one on the cold load gives the floor."""
        first_of_pol = next(tuning for tuning in self.tunings if tuning.pol == group[0].pol)
        if not self._wide or first_of_pol not in group:
            return []
        can_mute = bool(references.zero_steps(self.capabilities, group[0], None))
        wants_floor = not self._opening_zero and (self.checks.wide_sweeps or not can_mute)
        if wants_floor and self.tunings[0] in group and not self._dipped:
            loads = ["hot", "cold"]
        else:
            loads = ["hot"] if self.checks.wide_sweeps else []
        return [references.wide_step(self.capabilities, group[-1], load, self._wide) for load in loads]

    def _cold_visits(self, group: list[Tuning], states: dict[Tuning, list[DiodeState]]) -> list[Step]:
        steps = []
        for tuning in reversed(group):
            steps += self._cold_visit(tuning, states[tuning])
        if len(group) > 1:
            # The first cold reading again, to see whether the load has warmed meanwhile.
            steps += self._signals(group[-1], "cold", [None])
        return steps

    def _cold_visit(self, tuning: Tuning, states: list[DiodeState]) -> list[Step]:
        size = int(min(self.per_dip, len(states)))
        signals = self._signals(tuning, "cold", states[:size])
        for start in range(size, len(states), size):
            signals += self._signals(tuning, "hot", [None])
            signals += self._signals(tuning, "cold", states[start : start + size])

        checks = self._switched(tuning, "cold")
        if self.checks.hold_s and tuning == self.tunings[0]:
            checks.append(references.warm_up_step(self.capabilities.bench, tuning, self.checks.hold_s))
        if self._by_hand:
            # They go beside the strongest level's readings, so that the attenuator is moved no more often.
            return [signals[0], *checks, *signals[1:]]
        return signals + checks

    def _closing_hot_visits(self, group: list[Tuning], states: list[DiodeState]) -> list[Step]:
        """Mirrored, to cancel drift. But a diode that is switched by hand is left off."""
        closing = states if self._by_hand else states[::-1]
        return [
            step
            for tuning in reversed(group)
            for step in self._signals(tuning, "hot", closing) + self._switched(tuning, "hot")
        ]

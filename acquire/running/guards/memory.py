"""The readings of this epoch that a new one is compared with."""

from collections.abc import Callable
from typing import NamedTuple

from acquire.running.guards.summary import ReadingSummary, least_noisy
from sessions.model.states import DiodeLevel, State, Tuning

_FASTEST_DRIFT_PER_S = 0.007 / 60  # a gain that moves faster is not drifting


class Key(NamedTuple):
    """Readings with the same key should be the same."""

    tuning: Tuning
    load: str
    level: DiodeLevel | None = None

    @classmethod
    def of(cls, state: State) -> "Key":
        return cls(state.tuning, state.load, state.level)


class Memory:
    def __init__(self) -> None:
        self.first: dict[Key, ReadingSummary] = {}
        self.latest: dict[Key, ReadingSummary] = {}
        self.load = ""  # the one that is in place,
        self.load_since = 0  # and the number of the first reading on it

    def add(self, summary: ReadingSummary) -> None:
        key = Key.of(summary.state)
        self.first.setdefault(key, summary)
        self.latest[key] = summary
        if key.load != self.load:
            self.load = key.load
            self.load_since = summary.number

    def loads_k(self, new: ReadingSummary) -> dict[str, float]:
        """Each load's physical temperature, as last recorded at a new reading's tuning."""
        at_its_tuning = [one for key, one in self.latest.items() if key.tuning == new.state.tuning]
        return {one.state.load: one.t_load_k for one in (*at_its_tuning, new)}

    def forget(self, which: Callable[[Tuning], bool]) -> None:
        self.first = {key: summary for key, summary in self.first.items() if not which(key.tuning)}
        self.latest = {key: summary for key, summary in self.latest.items() if not which(key.tuning)}

    def drift_per_s(self) -> float:
        """The gain's steady drift: Σ change·Δt / Σ Δt², from each state's first reading to its latest."""
        moment, weight = 0.0, 0.0
        for key, first in self.first.items():
            latest = self.latest[key]
            elapsed_s = latest.time_s - first.time_s
            if not elapsed_s:
                continue
            if changes := latest.changes_from(first):
                moment += least_noisy(changes).size * elapsed_s
                weight += elapsed_s**2
        if not weight > 0:
            return 0.0
        return max(-_FASTEST_DRIFT_PER_S, min(moment / weight, _FASTEST_DRIFT_PER_S))

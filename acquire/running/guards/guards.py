"""The guards together: each new reading on a load must pass them all."""

from collections.abc import Callable, Iterator

from acquire.control.problems import Problem
from acquire.planning.capabilities import BenchCapabilities
from acquire.running.guards.bands import band_problem
from acquire.running.guards.diode import diode_problem
from acquire.running.guards.loads import load_problem
from acquire.running.guards.lookalikes import Lookalikes
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.steadiness import steadiness_problem
from acquire.running.guards.summary import ReadingSummary
from sessions.model.states import Tuning


class Guards:
    def __init__(self, capabilities: BenchCapabilities) -> None:
        self._bench = capabilities.bench
        self._lookalikes = Lookalikes(capabilities)
        self._memory = Memory()
        self.ignored: set[str] = set(self._bench.guards.ignore)  # kinds of problem

    def inspect(self, new: ReadingSummary) -> Problem | None:
        """The first problem that is not ignored."""
        for problem in self._problems(new):
            if problem and problem.kind not in self.ignored:
                return problem
        return None

    def _problems(self, new: ReadingSummary) -> Iterator[Problem | None]:
        yield self._lookalikes.problem(self._memory, new)
        yield band_problem(self._bench, self._memory, new)
        yield load_problem(self._bench, self._memory, new)
        yield steadiness_problem(self._bench, self._memory, new)
        yield diode_problem(self._bench, self._memory, new)

    def remember(self, summary: ReadingSummary) -> None:
        self._lookalikes.remember_shape(summary)
        self._memory.add(summary)

    def remember_shape(self, summary: ReadingSummary) -> None:
        """Of a reading from before a break, whose gain means nothing now."""
        self._lookalikes.remember_shape(summary)

    def forget_gains(self, which: Callable[[Tuning], bool] = lambda _: True) -> None:
        self._memory.forget(which)

    def forget_all_of(self, which: Callable[[Tuning], bool]) -> None:
        """Their shapes too."""
        self._memory.forget(which)
        self._lookalikes.forget_shapes(which)

    def latest(self, tuning: Tuning, load: str) -> ReadingSummary | None:
        """With the diode off."""
        return self._memory.latest.get(Key(tuning, load))

    def drift_per_s(self) -> float:
        return self._memory.drift_per_s()

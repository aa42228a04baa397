"""Which steps are done, and which are still to take."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import costs
from acquire.planning.moves import Positions
from sessions.model.readings import Step
from sessions.model.session import Session


class RunProgress:
    """`current` maps each reading that stands to its step. `queue` holds the steps still to take."""

    def __init__(self, session: Session) -> None:
        self.steps = list(session.steps)
        self.current = {
            n: reading.step for n, reading in enumerate(session.readings) if not reading.superseded
        }
        self.done = set(self.current.values())
        self.epoch = max((reading.epoch for reading in session.readings), default=-1)
        self.queue: deque[int] = deque()
        self._skipped: set[int] = set()
        self._left: dict[int, tuple[float, float | None]] = {}

    def _enqueue(self, indices: Iterable[int]) -> None:
        """In the schedule's order. But a zero comes first only at the very start, since it leaves the LO cold."""
        in_order = sorted(set(indices))
        zeros = [index for index in in_order if self.steps[index].role == "zero" and (index or self.current)]
        others = [index for index in in_order if index not in zeros]
        for index in zeros if others else ():
            # A zero is the same at any tuning, so it is taken where the cable already is.
            there = self.steps[others[-1]].state._replace(load="hot", diode_db=None, rf_on=False)
            self.steps[index] = replace(self.steps[index], state=there)
        self.queue, self._left = deque(others + zeros), {}

    def new_epoch(self) -> None:
        """After a break the gain is another, so each missing step brings along the references that it needs."""
        self.epoch += 1
        wanted = set(range(len(self.steps))) - self.done - self._skipped
        fresh = wanted
        while fresh := {need for index in fresh for need in self.steps[index].needs} - wanted:
            wanted |= fresh
        self._enqueue(wanted)

    def stored(self, number: int) -> None:
        self.current[number] = self.queue.popleft()
        self.done.add(self.current[number])

    def readings(self, wanted: Callable[[int, Step], bool]) -> list[int]:
        return [number for number, index in self.current.items() if wanted(number, self.steps[index])]

    def unguarded_without(self, numbers: list[int]) -> list[int]:
        """The quick switching at tunings that have no ordinary reading but these. No guard has vouched for it."""
        rest = [
            (number, self.steps[index]) for number, index in self.current.items() if number not in numbers
        ]
        guarded = {(step.repeat, step.state.tuning) for _, step in rest if step.role == "signal"}
        return [
            number for number, step in rest if step.phases and (step.repeat, step.state.tuning) not in guarded
        ]

    def still_needs(self, wanted: Callable[[Step], bool]) -> bool:
        return any(wanted(self.steps[index]) for index in self.queue)

    def supersede(self, numbers: list[int]) -> None:
        again = [self.current.pop(number) for number in numbers]
        self.done = set(self.current.values())
        self._enqueue([*self.queue, *again])

    def skip(self, wanted: Callable[[Step], bool]) -> None:
        """For this run only: a resume asks for them again."""
        self._skipped |= {index for index in self.queue if wanted(self.steps[index])}
        self._enqueue(set(self.queue) - self._skipped)

    def time_left(self, capabilities: BenchCapabilities, positions: Positions) -> tuple[float, float | None]:
        """Seconds from the start of the next step to the end, and to the next manual action after it."""
        if self.queue[0] not in self._left:
            left_s, action_s = 0.0, None
            pairs = zip(
                self.queue,
                costs(capabilities, (self.steps[index] for index in self.queue), positions),
                strict=True,
            )
            for index, cost in reversed(list(pairs)):
                left_s += cost.seconds
                own_s = cost.seconds - cost.actions * capabilities.bench.procedure.operator_s
                self._left[index] = left_s, None if action_s is None else action_s + own_s
                action_s = 0.0 if cost.actions else self._left[index][1]
        return self._left[self.queue[0]]

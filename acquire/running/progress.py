"""Which steps are done, and which are still to take."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from acquire.control.moves import Positions
from acquire.planning.capabilities import BenchCapabilities
from acquire.running.forecast import BusSpeed, Forecast, TimeLeft, forecasts
from sessions.model.bench.bench import Bench
from sessions.model.session import Session
from sessions.model.states import Tuning
from sessions.model.steps import Role, Step

Which = Callable[[Step], bool]


class RunProgress:
    """A step is known by its index in the schedule, and a reading by its number in the session."""

    def __init__(self, session: Session, bench: Bench, now: Callable[[], float]) -> None:
        self._now = now
        self._bench = bench
        self.steps = list(session.steps)
        self.standing = {  # the step of each reading that is not superseded
            number: reading.step for number, reading in enumerate(session.readings) if not reading.superseded
        }
        self.done = set(self.standing.values())
        self.epoch = max((reading.epoch for reading in session.readings), default=-1)
        self.queue: deque[int] = deque()  # the steps still to take
        self._skipped: set[int] = set()
        self._forecasts: dict[int, Forecast] = {}
        self._bus = BusSpeed()
        self._began_s = now()  # the step in hand

    @property
    def next_step(self) -> Step | None:
        return self.steps[self.queue[0]] if self.queue else None

    @property
    def complete(self) -> bool:
        return len(self.done) == len(self.steps)

    def new_epoch(self) -> None:
        """After a break the gain is another, so each missing step brings along the references that it needs."""
        self.epoch += 1
        wanted = set(range(len(self.steps))) - self.done - self._skipped
        added = wanted
        while added:
            added = {need for index in added for need in self.steps[index].needs} - wanted
            wanted = wanted | added
        self._enqueue(wanted)

    def stored(self, number: int) -> None:
        """The next step has given this reading."""
        index = self.queue.popleft()
        self._learn_from(index)
        self.standing[number] = index
        self.done.add(index)

    def supersede(self, numbers: list[int]) -> None:
        again = [self.standing.pop(number) for number in numbers]
        self.done = set(self.standing.values())
        self._enqueue([*self.queue, *again])

    def skip(self, which: Which) -> None:
        """For this run only: a resume asks for them again."""
        self._skipped |= {index for index in self.queue if which(self.steps[index])}
        self._enqueue(set(self.queue) - self._skipped)

    def unskip(self, which: Which) -> None:
        """They come back with the next epoch."""
        self._skipped = {index for index in self._skipped if not which(self.steps[index])}

    def still_needs(self, which: Which) -> bool:
        return any(which(self.steps[index]) for index in self.queue)

    def readings_of(self, which: Which) -> list[int]:
        """Those that stand."""
        return [number for number, index in self.standing.items() if which(self.steps[index])]

    def unguarded_without(self, numbers: list[int]) -> list[int]:
        """The quick switching at tunings that have no ordinary reading but these. No guard has vouched for it."""
        rest = {number: self.steps[index] for number, index in self.standing.items() if number not in numbers}
        guarded = {(step.repeat, step.state.tuning) for step in rest.values() if step.role == Role.SIGNAL}
        return [
            number
            for number, step in rest.items()
            if step.phases and (step.repeat, step.state.tuning) not in guarded
        ]

    def _enqueue(self, indices: Iterable[int]) -> None:
        """In the schedule's order. But a zero comes first only at the very start, since it leaves the LO cold."""
        in_order = sorted(set(indices))
        opening = 0
        while not self.standing and self.steps[opening].role == Role.ZERO:
            opening += 1
        zeros = [index for index in in_order if index >= opening and self.steps[index].role == Role.ZERO]
        others = [index for index in in_order if index not in zeros]
        if others:
            for index in zeros:
                self.steps[index] = self._zero_near(self.steps[index], self.steps[others[-1]].state.tuning)
        self.queue = deque(others + zeros)
        self._forecasts = {}

    def _zero_near(self, zero: Step, there: Tuning) -> Step:
        """A zero is the same at any tuning of its IF band, so it is taken where the cable already is."""
        own = zero.state.tuning
        if not there.synth_hz or self._bench.if_band(there) != self._bench.if_band(own):
            there = own._replace(feed=there.feed, pol=there.pol)
        return replace(zero, state=zero.state._replace(tuning=there))

    def time_left(self, capabilities: BenchCapabilities, positions: Positions) -> TimeLeft:
        """From the start of the next step, which is now. It allows for the bus as the run has found it."""
        if self.queue[0] not in self._forecasts:
            self._forecasts = forecasts(
                capabilities, {index: self.steps[index] for index in self.queue}, positions
            )
        self._began_s = self._now()
        return self._forecasts[self.queue[0]].time_left(self._bus)

    def _learn_from(self, index: int) -> None:
        """The operator's own time says nothing of the bus."""
        forecast = self._forecasts.get(index)
        if forecast and not forecast.has_actions:
            excess_s = self._now() - self._began_s - forecast.own.seconds
            self._bus.learn(self.steps[index], excess_s, sum(forecast.own.messages.values()))

"""The readers of a connected bench, taken together."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from acquire.control.connection import Connection
from acquire.control.events import Emit
from acquire.control.problems import Problem
from acquire.instruments.base import Reader, ReaderPlanner, Remedy, TotalPower
from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.spectrometer.planner import SpectrometerPlanner
from acquire.instruments.spectrometer.reader import SpectrometerReader
from acquire.instruments.swept.planner import SweptPlanner
from acquire.instruments.swept.reader import SweptReader
from acquire.instruments.total_power.choice import total_power_reader
from acquire.instruments.total_power.planner import TotalPowerPlanner
from acquire.instruments.total_power.zeroing import Act
from sessions.model.bench.wiring import read_together
from sessions.model.readings import Channels, Reading, Record, Values
from sessions.model.steps import Instrument, Request, Step


class Readers:
    """`attend` lets the operator's requests through during a long wait, and may raise.

    `act` asks the operator for a manual action.
    """

    def __init__(
        self,
        connection: Connection,
        planners: Sequence[ReaderPlanner],
        emit: Emit,
        attend: Callable[[], None],
        act: Act | None = None,
    ) -> None:
        self._bench = connection.bench
        self._read_together = cache(partial(read_together, self._bench))
        self._placement = cache(self._bench.placement)
        self.by_instrument: dict[Instrument, Reader] = {}
        learned = LearnedLevels()
        for planner in planners:
            reader: Reader
            if isinstance(planner, TotalPowerPlanner):
                reader = total_power_reader(connection, planner, learned, emit=emit, attend=attend, act=act)
            elif isinstance(planner, SpectrometerPlanner):
                reader = SpectrometerReader(connection, planner, learned, emit)
            else:
                assert isinstance(planner, SweptPlanner)
                reader = SweptReader(connection.drivers["analyzer"], planner, learned, connection.clock.now)
            self.by_instrument[planner.instrument] = reader
        self._every = list(self.by_instrument.values())

    def prepare(self, step: Step) -> None:
        for request in step.requests:
            self.by_instrument[request.instrument].prepare(step, request)

    def read(self, step: Step) -> tuple[Record, ...]:
        """The IF cable carries the step's own tuning. A spectrometer's input carries whatever is wired to it."""
        on_the_cable = step.state.tuning
        wired = {number: tuning for tuning, number in self._read_together(on_the_cable).items()}
        records = []
        for values in self._values(step, step.requests):
            tuning = wired[values.backend_input] if isinstance(values, Channels) else on_the_cable
            records.append(Record(tuning=tuning, placement=self._placement(tuning), values=values))
        return tuple(records)

    def _values(self, step: Step, requests: Sequence[Request]) -> list[Values]:
        """Each reader reads around the slower ones, so that all their values belong to the same moment."""
        if not requests:
            return []
        quickest, *slower = requests
        reader = self.by_instrument[quickest.instrument]
        return reader.read(step, quickest, meanwhile=lambda: self._values(step, slower))

    def total_powers(self, reading: Reading) -> list[TotalPower]:
        """The quickest instrument's first."""
        for reader in self._every:
            reader.observe(reading)
        powers = [reader.total_power(reading) for reader in self._every]
        return [power for power in powers if power]

    def problems(self, reading: Reading) -> dict[Instrument, Problem]:
        found = {instrument: reader.problem(reading) for instrument, reader in self.by_instrument.items()}
        return {instrument: problem for instrument, problem in found.items() if problem}

    def hints(self, reading: Reading) -> list[str]:
        hints = [reader.hint(reading) for reader in self._every]
        return [hint for hint in hints if hint]

    def accepted(self, reading: Reading) -> None:
        for reader in self._every:
            reader.accepted(reading)

    def rejected(self, problem: Problem) -> None:
        for reader in self._every:
            reader.rejected(problem)

    def remedy(self, step: Step, problem: Problem) -> Remedy | None:
        for request in step.requests:
            if remedy := self.by_instrument[request.instrument].remedy(step, problem):
                return remedy
        return None

    def forget(self) -> None:
        for reader in self._every:
            reader.forget()

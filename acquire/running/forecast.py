"""The time that a run has left: the plan's, corrected for the bus as the steps so far have shown it."""

from collections import Counter, deque
from collections.abc import Collection
from typing import NamedTuple

from acquire.control.drivers import make_drivers
from acquire.control.moves import Positions
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.costs import costs
from sessions.model.steps import Instrument, Step

_REMEMBERED = 25  # steps of each kind
_FEWEST = 3
_NUDGE_S = 1e-4  # a step has as many messages as this, added to each, makes it longer


class TimeLeft(NamedTuple):
    """From the start of a step."""

    to_the_end_s: float
    to_an_action_s: float | None  # the next manual one after that step, if there is any


class Work(NamedTuple):
    """Some steps, as they were planned."""

    seconds: float
    messages: Counter[Instrument]  # by the kind of step

    def plus(self, other: "Work") -> "Work":
        return Work(self.seconds + other.seconds, self.messages + other.messages)


def _kind_of(step: Step) -> Instrument:
    """Its slowest instrument. Each has delays of its own, which are counted as if its messages made them."""
    return step.requests[-1].instrument


def _lower_third(values: Collection[float]) -> float:
    return sorted(values)[(len(values) - 1) // 3]


class BusSpeed:
    def __init__(self) -> None:
        self._excesses_s: dict[Instrument, deque[float]] = {}  # a message

    def learn(self, step: Step, excess_s: float, messages: int) -> None:
        """From a step that took `excess_s` longer than planned."""
        if messages:
            self._excesses_s.setdefault(_kind_of(step), deque(maxlen=_REMEMBERED)).append(excess_s / messages)

    def seconds_of(self, work: Work) -> float:
        """A pause only ever lengthens a step, so the quicker steps are believed."""
        each_s = {kind: _lower_third(own) for kind, own in self._excesses_s.items() if len(own) >= _FEWEST}
        unseen_s = min(each_s.values(), default=0.0)
        excess_s = sum(count * each_s.get(kind, unseen_s) for kind, count in work.messages.items())
        return max(work.seconds + excess_s, 0.0)


class Forecast(NamedTuple):
    """Of one step, and of what follows from its start."""

    own: Work
    has_actions: bool
    to_the_end: Work
    to_an_action: Work | None

    def time_left(self, bus: BusSpeed) -> TimeLeft:
        to_an_action_s = None if self.to_an_action is None else bus.seconds_of(self.to_an_action)
        return TimeLeft(bus.seconds_of(self.to_the_end), to_an_action_s)


def forecasts(
    capabilities: BenchCapabilities, steps: dict[int, Step], positions: Positions
) -> dict[int, Forecast]:
    """For each of the steps still to take, added up from the last."""
    bench = capabilities.bench
    slower = BenchCapabilities.of(bench, make_drivers(bench), capabilities.message_s + _NUDGE_S)
    planned, nudged = (costs(one, steps.values(), positions) for one in (capabilities, slower))

    found = {}
    nothing = Work(0.0, Counter())
    to_the_end, to_an_action = nothing, None  # from the end of the step in hand
    for index, cost, slower_cost in reversed(list(zip(steps, planned, nudged, strict=True))):
        messages = round((slower_cost.seconds - cost.seconds) / _NUDGE_S)
        own = Work(cost.seconds, +Counter({_kind_of(steps[index]): messages}))
        unattended = own._replace(seconds=cost.seconds - cost.actions * bench.procedure.operator_s)
        to_the_end = to_the_end.plus(own)
        to_an_action = to_an_action.plus(unattended) if to_an_action else None
        found[index] = Forecast(own, bool(cost.actions), to_the_end, to_an_action)
        if cost.actions:
            to_an_action = nothing
    return found

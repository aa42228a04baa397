"""The ways to read a detector, and their time."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from sessions.model.bench.bench import Bench
from sessions.model.states import Tuning
from sessions.model.steps import Instrument, Phase, Request, Role, Sampling, Step

BURST_S = 2.6  # with the time to fetch it
_SETTLING_MARGIN_S = 0.02  # beyond the diode's settling time, since every quick sample follows a move
_SLOWEST_POLL_S = 0.1
_POLL_MARGIN = 1.25  # times one reading's time, so that the pace can be kept
_QUICK_S = 0.25  # from one state of the diode to the next
_DWELL_S = 0.5
_MESSAGES_TO_VERIFY = 3
_MESSAGES_A_MOVE = 1.5  # the diode's, and the attenuator's every other time


def as_sampling(request: Request) -> Sampling:
    assert isinstance(request, Sampling)
    return request


@dataclass(frozen=True)
class TotalPowerPlanner:
    instrument: ClassVar[Instrument] = Instrument.DETECTOR

    bench: Bench
    read_time_s: float
    can_burst: bool
    message_s: float

    @property
    def verify_s(self) -> float:
        return _MESSAGES_TO_VERIFY * self.message_s

    @property
    def sample_s(self) -> float:
        return self.read_time_s + self.message_s

    @property
    def poll_s(self) -> float:
        """From one sample of a steady series to the next."""
        return max(_SLOWEST_POLL_S, _POLL_MARGIN * self.read_time_s)

    def serves(self, tuning: Tuning) -> bool:
        return self.bench.detector_is_valid(tuning)

    def options(self, tuning: Tuning) -> list[Request]:
        return [Sampling()]

    def beyond_the_passband(self, tuning: Tuning) -> Sampling:
        return Sampling()

    def following(self, phases: tuple[Phase, ...]) -> Sampling | None:
        return Sampling(phases=phases)

    def duration_s(self, step: Step, request: Request) -> float:
        sampling = as_sampling(request)
        if step.role == Role.SERIES:
            return max(sampling.series_s, 2 * self.poll_s) if sampling.series_s else BURST_S
        if not sampling.phases:
            return 2 * self.sample_s
        moves = 1 + sum(before.diode_db != after.diode_db for before, after in pairwise(sampling.phases))
        move_s = self.settling_s(step.state.diode_name) + _MESSAGES_A_MOVE * self.message_s
        least_s = max(self.sample_s, self.dwell_s(step.state.diode_name))
        return moves * move_s + sum(max(phase.seconds, least_s) for phase in sampling.phases)

    def dwell_s(self, diode: str) -> float:
        """The least time for which each state is read.

        A diode that settles slowly goes on and off at about a cryocooler's pace. One sample of each state could
        not tell the two apart, but several in a row show the cryocooler by itself.
        """
        return _DWELL_S if self.settling_s(diode) + self.sample_s > _QUICK_S else 0.0

    def settling_s(self, diode: str) -> float:
        """The wait between a move of this diode and a quick sample."""
        controls = [self.bench.control(axis) for axis in self.bench.axes_of(diode)]
        return max(control.settle_s for control in controls if control.by != "operator") + _SETTLING_MARGIN_S

    def setup_key(self, step: Step) -> Hashable:
        """It needs no setup."""
        return None

    def setup_s(self, step: Step, request: Request) -> float:
        return 0.0

    def noise(self, request: Request, bin_hz: float) -> float:
        """Its band is so wide that only the gain's wander counts, which the planner adds."""
        return 0.0

    def cautions(self, tunings: list[Tuning]) -> list[str]:
        return []

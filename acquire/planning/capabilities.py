"""What a bench can do, as far as a schedule depends on it."""

from dataclasses import dataclass

from acquire.control.drivers import Drivers
from acquire.instruments.base import ReaderPlanner
from acquire.instruments.planners import nothing_to_read_with, planners_of
from drivers.roles import ConfirmsFrequency
from drivers.spectrometer import SharedBackend
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import SPECTROMETER
from sessions.model.states import State, Tuning
from sessions.model.steps import Phase, Request, Role, Step

_BESIDE_S = 0.8  # the most for an instrument that only checks another
_MESSAGES_TO_CONFIRM_A_FREQUENCY = 4


@dataclass(frozen=True, kw_only=True)
class BenchCapabilities:
    bench: Bench
    planners: list[ReaderPlanner]  # one for each measuring instrument, the quickest first
    can_mute: bool  # the synthesizer's RF can be switched off
    confirms_frequency: bool  # the synthesizer reads its frequency back
    message_s: float  # the time of one message on the bus
    backend_move_s: float = 0.0  # the time that the spectrometer needs to move a diode of its own

    @classmethod
    def of(cls, bench: Bench, drivers: Drivers, message_s: float | None = None) -> "BenchCapabilities":
        """By default the bus is as quick as the bench file says."""
        if message_s is None:
            message_s = bench.visa.message_ms / 1e3
        synthesizer = drivers.get(bench.control("synthesizer").instrument or "")
        reads_back = isinstance(synthesizer, ConfirmsFrequency) and synthesizer.confirms_frequency()
        backend = drivers.get(SPECTROMETER)
        return cls(
            bench=bench,
            planners=planners_of(bench, drivers, message_s),
            can_mute=bool(synthesizer and synthesizer.can_mute()),
            confirms_frequency=reads_back,
            message_s=message_s,
            backend_move_s=backend.diode_move_s() if isinstance(backend, SharedBackend) else 0.0,
        )

    def planner_of(self, request: Request) -> ReaderPlanner:
        return next(planner for planner in self.planners if planner.instrument is request.instrument)

    def serving(self, tuning: Tuning) -> list[ReaderPlanner]:
        """There is at least one."""
        if planners := [planner for planner in self.planners if planner.serves(tuning)]:
            return planners
        raise nothing_to_read_with()

    def resolves_frequency(self, tuning: Tuning) -> bool:
        return any(planner.instrument.resolves_frequency for planner in self.serving(tuning))

    def options(self, tuning: Tuning) -> list[tuple[Request, ...]]:
        """The ways to read a tuning, quickest first. The last instrument sets the pace, and the rest fit in."""
        *others, pacesetter = self.serving(tuning)
        beside = [_fitting_in(planner, tuning) for planner in others]
        return [(*beside, request) for request in pacesetter.options(tuning)]

    def within(self, tuning: Tuning, seconds: float) -> tuple[Request, ...]:
        """The quietest way to read a tuning that takes no longer, or else the quickest."""
        options = self.options(tuning)
        state = State(tuning, "hot")
        brief = [one for one in options if self.measuring_s(Step(state=state, requests=one)) <= seconds]
        return brief[-1] if brief else options[0]

    def reads_quickly(self, tuning: Tuning) -> bool:
        return any(planner.instrument.is_quick and planner.serves(tuning) for planner in self.planners)

    def beyond_the_passband(self, tuning: Tuning) -> tuple[Request, ...]:
        return tuple(planner.beyond_the_passband(tuning) for planner in self.serving(tuning))

    def following(self, tuning: Tuning, phases: tuple[Phase, ...]) -> tuple[Request, ...]:
        """The requests to those instruments that are quick enough to follow a moving diode."""
        requests = [planner.following(phases) for planner in self.serving(tuning)]
        return tuple(request for request in requests if request)

    def can_follow_the_diode(self, tuning: Tuning) -> bool:
        return bool(self.following(tuning, (Phase(None),)))

    def measuring_s(self, step: Step) -> float:
        return sum(self.planner_of(request).duration_s(step, request) for request in step.requests)

    def reading_s(self, step: Step) -> float:
        """After each reading, every instrument is asked if it is still set."""
        if step.role == Role.SERIES:
            return self.measuring_s(step)
        verifying_s = sum(planner.verify_s for planner in self.planners)
        if self.confirms_frequency:
            verifying_s += _MESSAGES_TO_CONFIRM_A_FREQUENCY * self.message_s
        return self.measuring_s(step) + verifying_s


def _fitting_in(planner: ReaderPlanner, tuning: Tuning) -> Request:
    """Its quietest request that is brief, or else its quickest."""
    quickest, *slower = planner.options(tuning)
    state = State(tuning, "hot")
    brief = [
        one for one in slower if planner.duration_s(Step(state=state, requests=(one,)), one) <= _BESIDE_S
    ]
    return brief[-1] if brief else quickest

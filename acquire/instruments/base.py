"""What the planner and the sequencer ask of a kind of instrument.

Each kind has two halves: a `ReaderPlanner`, which needs no connection, and a `Reader`, which has one.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from acquire.control.problems import Problem
from sessions.model.readings import Reading, Values
from sessions.model.states import Tuning
from sessions.model.steps import Instrument, Phase, Request, Step
from sessions.physics.base import Floats

GAIN_NOISE = 1e-3  # the least by which two readings of the same state differ, relatively


class ReaderPlanner(Protocol):
    """A request that is given to it is always one of its own."""

    @property
    def instrument(self) -> Instrument: ...

    @property
    def verify_s(self) -> float:
        """The time that it takes after every reading, to confirm that the instrument is still set."""

    def serves(self, tuning: Tuning) -> bool: ...

    def options(self, tuning: Tuning) -> list[Request]:
        """The ways to read the passband, from the quickest to the quietest."""

    def beyond_the_passband(self, tuning: Tuning) -> Request:
        """The request that shows the instrument's own offset, and what lies beside the passband."""

    def following(self, phases: tuple[Phase, ...]) -> Request | None:
        """The request to read while the diode moves. None if the instrument is too slow for that."""

    def duration_s(self, step: Step, request: Request) -> float: ...

    def setup_key(self, step: Step) -> Hashable:
        """The instrument is set up once for all the steps that have the same key."""

    def setup_s(self, step: Step, request: Request) -> float: ...

    def noise(self, request: Request, bin_hz: float) -> float:
        """The relative deviation of one reading, in a bin of this width."""

    def cautions(self, tunings: list[Tuning]) -> list[str]:
        """What is worth knowing before these are measured."""


class Spectrum(NamedTuple):
    """Inside the passband, and without its tones."""

    if_hz: Floats
    power_per_hz: Floats  # in any unit


@dataclass(frozen=True, kw_only=True)
class TotalPower:
    """One instrument's reading of the whole passband, as the guards see it."""

    instrument: Instrument
    power: float  # in any unit
    noise: float  # relative
    shown: float  # with the instrument's offset left in
    least_change: float = 0.0  # a change of load must move `shown` by this much
    offset_is_small: bool = True  # if not, the ratio of two powers means nothing
    shape: Floats | None = None  # ln P in a few parts of the passband
    spectrum: Spectrum | None = None  # to compare it with a reading of another passband


class Remedy(NamedTuple):
    """What a reader has done about a problem."""

    warning: str
    step: Step | None  # to be tried in place of the planned one. With None, its whole tuning is retaken


class Reader(Protocol):
    def prepare(self, step: Step, request: Request) -> None:
        """Do what the planner counts as its setup, unless that has been done."""

    def read(self, step: Step, request: Request, meanwhile: Callable[[], list[Values]]) -> list[Values]:
        """Its own values, and those of the slower instruments, which it gets by calling `meanwhile` once."""

    def observe(self, reading: Reading) -> None:
        """Learn from a reading on a load, before anyone has judged it."""

    def total_power(self, reading: Reading) -> TotalPower | None:
        """None if it has no part in the reading."""

    def problem(self, reading: Reading) -> Problem | None:
        """What is wrong with its own part of a reading."""

    def hint(self, reading: Reading) -> str:
        """A sentence on what it sees, for a guard that has found a problem. Usually empty."""

    def accepted(self, reading: Reading) -> None: ...

    def rejected(self, problem: Problem) -> None: ...

    def remedy(self, step: Step, problem: Problem) -> Remedy | None:
        """For a problem that has come twice."""

    def forget(self) -> None:
        """The receiver's gain is another from now on."""

    def glance(self, step: Step) -> float:
        """One quick look at the total power, while a load is being changed."""

    def glance_noise(self, step: Step, reading: TotalPower) -> float:
        """The relative noise of a glance, given a whole reading of that step."""

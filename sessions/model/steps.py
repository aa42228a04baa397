"""What is planned: a step is a state, and what each instrument is asked to read in it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sessions.model.states import State


class Instrument(StrEnum):
    """A kind of measuring instrument. Each has a reader in `acquire`, and a binning function in the reduction."""

    DETECTOR = "detector"
    ANALYZER = "analyzer"
    SPECTROMETER = "spectrometer"

    @property
    def resolves_frequency(self) -> bool:
        """False for one that gives only the total power of the passband."""
        return self is not Instrument.DETECTOR

    @property
    def is_quick(self) -> bool:
        """Whether it takes in the whole passband at once, so that the gain has little time to wander."""
        return self is not Instrument.ANALYZER


class Role(StrEnum):
    """What a step is for."""

    SIGNAL = "signal"  # a load, with the diode in one state
    ZERO = "zero"  # the RF off
    FLOOR = "floor"  # beside the passband
    WIDE = "wide"  # the passband, and well beyond it
    SWITCHING = "switching"  # the diode goes quickly through its states
    WARM_UP = "warm-up"  # the diode is held on until it has settled
    SERIES = "series"  # total power against time


ON_A_LOAD = (Role.SIGNAL, Role.SWITCHING, Role.WARM_UP)  # these enter a tuning's fit


class Phase(NamedTuple):
    """The step's diode in one state (None is off) while it is read: once, or for `seconds`."""

    diode_db: float | None
    seconds: float = 0.0


class Sweep(NamedTuple):
    """A request to a swept analyzer."""

    start_hz: float
    stop_hz: float
    rbw_hz: float
    vbw_hz: float
    time_s: float  # of all its segments together
    segments: int = 1  # equal spans that are swept one after another

    @property
    def instrument(self) -> Instrument:
        return Instrument.ANALYZER

    def __str__(self) -> str:
        span = f"{self.start_hz / 1e6:g}–{self.stop_hz / 1e6:g} MHz"
        if self.segments > 1:
            span += f" in {self.segments} segments"
        return f"Sweeps of {span}, RBW {self.rbw_hz / 1e6:g} MHz, VBW {self.vbw_hz:g} Hz, {self.time_s:g} s"


class Sampling(NamedTuple):
    """A request to a detector. By default it is read before and after the other instruments."""

    phases: tuple[Phase, ...] = ()  # it is read while the diode goes through these
    series_s: float = 0.0  # in a `series` step: for how long; 0 is one burst

    @property
    def instrument(self) -> Instrument:
        return Instrument.DETECTOR

    def __str__(self) -> str:
        return "Readings of the detector"


class Exposure(NamedTuple):
    """A request to a spectrometer, for all the inputs that it reads at that tuning."""

    low_hz: float
    high_hz: float
    seconds: float  # that each channel integrates; in a `series` step, the length of the series

    @property
    def instrument(self) -> Instrument:
        return Instrument.SPECTROMETER

    def __str__(self) -> str:
        return f"Spectra of {self.low_hz / 1e6:g}–{self.high_hz / 1e6:g} MHz, {self.seconds:.3g} s"


Request = Sweep | Sampling | Exposure


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """One planned reading."""

    state: State
    requests: tuple[Request, ...]  # at most one for each instrument, the quickest first
    role: Role = Role.SIGNAL
    repeat: int = 0
    wait_s: float = 0.0  # a pause before it
    needs: tuple[int, ...] = ()  # the steps that must be taken in the same epoch

    def request_to(self, instrument: Instrument) -> Request | None:
        return next((request for request in self.requests if request.instrument is instrument), None)

    @property
    def phases(self) -> tuple[Phase, ...]:
        """The states through which the diode moves meanwhile. Empty if it stays."""
        for request in self.requests:
            if isinstance(request, Sampling):
                return request.phases
        return ()

    @property
    def series_s(self) -> float:
        """The length of a series. 0 is one burst."""
        return sum(request.series_s for request in self.requests if isinstance(request, Sampling))

    def __str__(self) -> str:
        return described(self.state, self.role)


def described(state: State, role: Role) -> str:
    """What a step or a reading measures, for a person."""
    doing = {Role.SWITCHING: "switched quickly", Role.WARM_UP: "held on until it settles"}
    if role not in doing:
        return str(state)
    diode = f"diode {state.diode_name}".strip()
    return f"{state.tuning}, {state.load} load, {diode} {doing[role]}"

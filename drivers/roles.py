"""What the sequencer needs from each kind of instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

NOT_RESTORED = "is NOT as it was found"  # follows the name of a shared instrument whose `restore` failed


class Settings(NamedTuple):
    """Everything that shapes a trace."""

    start_hz: float
    stop_hz: float
    rbw_hz: float
    vbw_hz: float
    sweep_s: float
    ref_level_dbm: float
    scale_db_per_div: float
    attenuation_db: float


@dataclass(frozen=True)
class Spectrum:
    """Evenly spaced points, with the settings read back. It clips at `bottom_dbm` and `top_dbm`."""

    settings: Settings
    power_dbm: NDArray[np.floating[Any]]
    bottom_dbm: float
    top_dbm: float
    noise_bias_db: float  # what it shows for noise, less the true power: −2.51 dB if it averages logarithms


@dataclass(frozen=True)
class Abilities:
    """What the planner may ask of an analyzer. With no `vbws_hz`, it has an RMS detector."""

    points: int
    rbws_hz: tuple[float, ...]
    overhead_s: float  # what a trace takes beyond its sweep
    vbws_hz: tuple[float, ...] = ()
    sweep_margin: float = 1.0  # the time to allow for a sweep, over the time that is set
    highest_hz: float = math.inf  # the top of its range, or the usual one if its family has several


@runtime_checkable
class Analyzer(Protocol):
    def abilities(self) -> Abilities:
        """Known from the options alone, with no connection."""

    def sweep(self, settings: Settings) -> Spectrum:
        """Take one whole sweep with these settings."""


@runtime_checkable
class Voltmeter(Protocol):
    def read_time_s(self) -> float:
        """How long `read_v` takes, known with no connection."""

    def read_v(self) -> float:
        """One DC reading, or infinity on overload."""


@runtime_checkable
class Sampler(Protocol):
    """A voltmeter that can time its own readings."""

    def burst_v(self) -> tuple[float, list[float]]:
        """Evenly spaced readings at 200 Hz or more, after their rate (Hz)."""


@runtime_checkable
class Synthesizer(Protocol):
    def can_mute(self) -> bool:
        """Whether the RF can be switched off, known with no connection."""

    def tune(self, frequency_hz: float, rf_on: bool) -> None:
        """Set the frequency and the RF output."""


@runtime_checkable
class ConfirmsFrequency(Protocol):
    """A synthesizer whose `tune` fails unless it reads the new frequency back."""

    def confirms_frequency(self) -> bool:
        """Known with no connection."""


@runtime_checkable
class Diode(Protocol):
    def attenuations_db(self) -> Sequence[float]:
        """The settings that its attenuator has, known with no connection."""

    def set_diode(self, on: bool) -> None:
        """Switch the noise diode."""

    def set_attenuation(self, db: float) -> None:
        """Set the attenuator behind the diode."""


@runtime_checkable
class Switch(Protocol):
    def route(self, close: Sequence[int], open: Sequence[int]) -> None:
        """Close some channels and open others."""


@runtime_checkable
class Thermometer(Protocol):
    def read_k(self, sensor: str) -> float:
        """The temperature (K) at one input."""


@dataclass(frozen=True, kw_only=True)
class ChannelLayout:
    """The channels that a spectrometer gives of one passband."""

    if_hz: NDArray[np.floating[Any]]  # the middle of each, rising. They need not be evenly spaced
    width_hz: float  # the noise bandwidth of one
    dump_s: float  # an integration is a whole number of these
    window_starts: tuple[int, ...] = (0,)  # the first channel of each part that it must be tuned to in turn


@dataclass(frozen=True, kw_only=True)
class Integration:
    """What a spectrometer is asked for."""

    inputs: tuple[int, ...]  # its own numbers, from 1
    low_hz: float  # the passband, in the IF
    high_hz: float
    seconds: float  # for every channel, and for each phase if it is switched
    switched: bool = False  # the spectrometer itself switches the diode on and off meanwhile


@dataclass(frozen=True, kw_only=True)
class InputSpectrum:
    """One input's mean power in each channel of the layout. It is linear, and of any scale that holds."""

    counts: NDArray[np.floating[Any]]  # NaN in a channel that overflowed or gave no number
    off_counts: NDArray[np.floating[Any]] | None = None  # if switched: with the diode off; `counts` has it on
    overload: str = ""  # a sentence with the remedy, if the whole input is clipped
    power_gain: NDArray[np.floating[Any]] | None = None  # of each channel, if the driver has levelled them


@dataclass(frozen=True, kw_only=True)
class Spectra:
    """All that one integration gave."""

    by_input: dict[int, InputSpectrum]
    seconds: float  # what each channel really integrated, in each phase
    lost_dumps: int = 0  # that the stream skipped meanwhile


@runtime_checkable
class Spectrometer(Protocol):
    def layout(self, low_hz: float, high_hz: float) -> ChannelLayout:
        """Known with no connection. Raises `InstrumentError`, naming the option, if it cannot reach the band."""

    def duration_s(self, integration: Integration) -> float:
        """How long `integrate` usually takes, with what it discards and retunes. Known with no connection."""

    def integrate(self, integration: Integration) -> Spectra:
        """From samples that were all taken after this call began."""


@runtime_checkable
class Shared(Protocol):
    """An instrument that others use too."""

    def restore(self) -> None:
        """Put back the settings that the first `start` found."""


@runtime_checkable
class Recoverable(Protocol):
    """A shared instrument whose `start` gives what it found, under the key `found`."""

    def recall(self, record: str) -> None:
        """Before `start`: what a run found that could not put it back. It holds unless someone has set it since."""

    def what_to_set_by_hand(self) -> str:
        """A sentence, for when `restore` could not finish."""


@dataclass(frozen=True, kw_only=True)
class SourceOutput:
    """How one channel of a source may be used. Its level is in V or in A."""

    channel: int
    quantity: Literal["voltage", "current"]
    lowest: float
    highest: float
    compliance: float  # the limit on the other quantity
    ramp_per_s: float


class SourceReading(NamedTuple):
    volts: float
    amperes: float
    in_compliance: bool


@runtime_checkable
class Source(Protocol):
    """A bias supply. It should be `Shared` and `Recoverable` too."""

    def use_outputs(self, outputs: Sequence[SourceOutput]) -> None:
        """Before `start`, with no connection. Raises `InstrumentError` for one that it cannot give."""

    def set_level(self, channel: int, level: float) -> None:
        """Set the compliance first, and then ramp there. It refuses a level outside the limits."""

    def read_output(self, channel: int) -> SourceReading:
        """What it measures."""


class HeaterState(NamedTuple):
    is_ramping: bool
    percent: float  # of its range's power


@runtime_checkable
class TemperatureController(Protocol):
    """It should be `Shared` and `Recoverable` too."""

    def use_limits(self, lowest_k: float, highest_k: float) -> None:
        """Before `start`, with no connection."""

    def set_temperature(self, kelvin: float) -> None:
        """Start for that set point, and return at once. It refuses one outside the limits."""

    def heater(self) -> HeaterState:
        """Raises `InstrumentError` if the heater is open or shorted."""

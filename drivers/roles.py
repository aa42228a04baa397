"""What the sequencer needs from each kind of instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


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

"""The states of a receiver: which signal path, tuned how, on which load, and with which diode on."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from sessions.physics.base import Bools, Floats

UPPER_SIDEBAND, LOWER_SIDEBAND, BOTH_SIDEBANDS = "USB", "LSB", "DSB"

HOT, COLD = "hot", "cold"  # every measurement has these two loads, which give the textbook number


class AxisValue(NamedTuple):
    """Where one of the user's own axes stands, such as a drain voltage."""

    name: str
    value: float

    def __str__(self) -> str:
        return f"{self.name}={self.value:.12g}"


def _words(*parts: str) -> str:
    return " ".join(part for part in parts if part)


class Input(NamedTuple):
    """One signal path out of the receiver. Only an array has feeds, and only some mixers name a sideband."""

    pol: str = ""
    feed: int | None = None
    sideband: str = ""

    def __str__(self) -> str:
        return _words("" if self.feed is None else f"feed {self.feed}", self.pol, self.sideband)


def listed_inputs(inputs: Iterable[Input]) -> str:
    """For a message. Many are only counted."""
    names = sorted({str(one) for one in inputs})
    return " and ".join(names) if len(names) <= 4 else f"{len(names)} inputs"


class Channel(NamedTuple):
    """The tunings of one channel share their bins on the sky."""

    input: Input
    band: str
    mode: str
    synth_hz: float | None = None  # only if both sidebands are received: each tuning then sees another image
    axes: tuple[AxisValue, ...] = ()

    def __str__(self) -> str:
        synth = f"{self.synth_hz / 1e6:g} MHz" if self.synth_hz else ""
        return _words(str(self.input), self.band, synth, *map(str, self.axes))


class Tuning(NamedTuple):
    """Everything that selects one sub-band of one input."""

    pol: str = ""
    band: str = ""
    mode: str = ""
    synth_hz: float | None = None
    feed: int | None = None
    sideband: str = ""
    axes: tuple[AxisValue, ...] = ()

    @property
    def input(self) -> Input:
        return Input(self.pol, self.feed, self.sideband)

    @property
    def channel(self) -> Channel:
        if self.sideband == BOTH_SIDEBANDS and self.synth_hz:
            # Rounded, so that a value that has been in MHz gives the same channel.
            return Channel(self.input, self.band, self.mode, round(self.synth_hz, 2), self.axes)
        return Channel(self.input, self.band, self.mode, axes=self.axes)

    @property
    def synth_mhz(self) -> float | None:
        return self.synth_hz / 1e6 if self.synth_hz else None

    def at_input(self, other: Input) -> "Tuning":
        return self._replace(pol=other.pol, feed=other.feed, sideband=other.sideband)

    def __str__(self) -> str:
        synth = f"{self.synth_mhz:g} MHz" if self.synth_mhz else ""
        return _words(str(self.input), self.band, synth, *map(str, self.axes)) or "the receiver"


class DiodeLevel(NamedTuple):
    """A diode that is on, behind some attenuation. Where a level may be None, that means off."""

    name: str  # empty for a receiver's only diode
    attenuation_db: float

    def __str__(self) -> str:
        return _words(self.name, f"{self.attenuation_db:g} dB")


class State(NamedTuple):
    """The whole hardware state that a step needs."""

    tuning: Tuning
    load: str  # its name: hot, cold, or that of a further one
    diode_db: float | None = None  # None with every diode off
    rf_on: bool = True
    if_attenuation_db: float | None = None  # the IF dial of the measured polarization,
    other_attenuation_db: float | None = None  # and those of the others
    diode_name: str = ""

    @property
    def level(self) -> DiodeLevel | None:
        return None if self.diode_db is None else DiodeLevel(self.diode_name, self.diode_db)

    def with_level(self, level: DiodeLevel | None) -> "State":
        if level is None:
            return self._replace(diode_db=None, diode_name="")
        return self._replace(diode_db=level.attenuation_db, diode_name=level.name)

    def __str__(self) -> str:
        if not self.rf_on:
            return f"{self.tuning}, RF off"
        return f"{self.tuning}, {self.load} load, diode {self.level or 'off'}"


class Image(NamedTuple):
    """The other sideband of the first mixer, which reaches the IF too."""

    lo_hz: float  # the two sidebands mirror each other about this frequency
    share: float  # of the gain of both: G_image / (G_signal + G_image)
    u_share: float

    def sky_hz(self, signal_hz: Floats) -> Floats:
        return 2 * self.lo_hz - signal_hz


class Placement(NamedTuple):
    """Where an IF passband lies on the sky: sky = offset + sign × IF. The offset is NaN where that is unknown."""

    offset_hz: float = math.nan
    sign: int = 1
    low_hz: float = math.nan  # the passband's edges, in the IF
    high_hz: float = math.nan
    image: Image | None = None

    def sky_hz(self, if_hz: Floats) -> Floats:
        return self.offset_hz + self.sign * if_hz

    @property
    def sky_range_hz(self) -> tuple[float, float]:
        ends = [self.offset_hz + self.sign * edge for edge in (self.low_hz, self.high_hz)]
        return min(ends), max(ends)

    @property
    def sky_centre_hz(self) -> float:
        return sum(self.sky_range_hz) / 2

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    def passes(self, if_hz: Floats) -> Bools:
        return (if_hz >= self.low_hz - 1) & (if_hz <= self.high_hz + 1)


class IfBand(NamedTuple):
    """A mode's IF passband. The tunings that share one share their sweeps, and the instruments' offsets."""

    mode: str
    low_hz: float
    high_hz: float

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    def __str__(self) -> str:
        return f"{self.low_hz / 1e6:g}–{self.high_hz / 1e6:g} MHz"

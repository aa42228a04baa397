"""The DBBCs' options, and where they put the converters in a passband."""

import math
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.base import one_of
from drivers.errors import InstrumentError
from drivers.roles import ChannelLayout
from drivers.spectrometer import Array, PortNumber, SamplerOptions

_MOST_OUT_OF_REACH = 0.05  # of a passband. 500 to 1000 MHz is usual for a sampler of 512 to 1024
Width = Annotated[float, one_of(1, 2, 4, 8, 16, 32, 64, 128)]
Converters = Annotated[list[Annotated[int, Field(ge=1, le=128)]], Field(min_length=1)]


class Spread(NamedTuple):
    layout: ChannelLayout
    windows_mhz: list[Array]  # the converters' frequencies in each window, by rising IF


class Options(SamplerOptions):
    most_inputs: ClassVar[int]
    converters_an_input: ClassVar[int]

    port: PortNumber = 4000
    command_end: Literal["nul", "lf", "none"] = "nul"
    bandwidth_mhz: float = Field(gt=0, le=1e5)  # of one Nyquist zone
    width_mhz: Width  # of one sideband
    converters: dict[int, Converters] = Field(default_factory=dict)  # of each input, if not the usual ones
    windows: int = Field(default=1, ge=1, le=64)  # the most tunings of the converters for one reading
    connector: int | None = Field(default=None, ge=1, le=4)  # of each IF. None leaves it
    lower_first: bool = False  # it lists the lower sideband before the upper
    polarity: int | None = Field(default=None, ge=0, le=3)  # of cont_cal. None leaves it
    switched_scale: float = Field(default=1, gt=0)  # a count with cont_cal, over the same power's without
    target_counts: int = Field(default=12000, ge=1000, le=50000)  # of each sideband on the hot load
    latency_s: float = Field(default=0.1, ge=0, le=10)  # from a second's end until its counts can be read

    @model_validator(mode="after")
    def _each_converter_once(self) -> Self:
        listed = [number for numbers in self.converters.values() for number in numbers]
        if len(set(listed)) < len(listed):
            raise ValueError("converters lists one twice")
        return self

    def converters_of(self, number: int) -> list[int]:
        last = number * self.converters_an_input
        return self.converters.get(number) or list(range(last - self.converters_an_input + 1, last + 1))

    def filter_to_set(self, found: str) -> str:
        return found

    def spread(self, low_hz: float, high_hz: float, converters: int) -> Spread:
        """Evenly over the passband, and no more of them than fit without overlapping."""
        slack_hz = _MOST_OUT_OF_REACH * (high_hz - low_hz)
        lowest_hz, highest_hz = self.reach_hz(low_hz, high_hz, self.bandwidth_mhz * 1e6, slack_hz)
        span_hz, width_hz = highest_hz - lowest_hz, self.width_mhz * 1e6
        count = min(converters * self.windows, math.floor(span_hz / (2 * width_hz)))
        if not count:
            raise InstrumentError(
                f"A converter's two sidebands of {self.width_mhz:g} MHz do not fit into the passband of "
                f"{span_hz / 1e6:g} MHz. Lower the spectrometer's option width_mhz."
            )
        centres_hz = np.round(lowest_hz + (np.arange(count) + 0.5) * span_hz / count, -4)
        windows = np.array_split(centres_hz, math.ceil(count / converters))
        layout = ChannelLayout(
            if_hz=np.add.outer(centres_hz, [-width_hz / 2, width_hz / 2]).ravel(),
            width_hz=width_hz,
            dump_s=1.0,
            window_starts=tuple(2 * int(np.searchsorted(centres_hz, window[0])) for window in windows),
        )
        return Spread(layout, [self.at_the_backend_hz(window) / 1e6 for window in windows])


class Dbbc2Options(Options):
    most_inputs = 4
    converters_an_input = 4

    bandwidth_mhz: float = Field(default=512, gt=0, le=1e5)
    width_mhz: Width = 16
    filter: int | None = Field(default=None, ge=1, le=8)  # None: the usual one of the Nyquist zone

    def filter_to_set(self, found: str) -> str:
        usual = {1: "2", 2: "1", 3: "4", 4: "3"}
        return str(self.filter or usual.get(self.nyquist_zone, found))


class Dbbc3Options(Options):
    most_inputs = 8
    converters_an_input = 8

    bandwidth_mhz: float = Field(default=4096, gt=0, le=1e5)
    width_mhz: Width = 32
    lower_first: bool = True  # as the Field System takes it, since a maser's line showed that

"""The options of an FFTS, and which of its channels they put in a passband."""

import math
from functools import lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from drivers.errors import InstrumentError
from drivers.roles import ChannelLayout
from drivers.spectrometer import PortNumber, SamplerOptions


class Options(SamplerOptions):
    command_port: PortNumber = 16210
    data_port: PortNumber = 25144
    prefix: str = Field(default="RPG:XFFTS:", pattern=r"^[A-Za-z0-9_:]{0,40}:$")
    mixed_case: bool | None = None  # the older spelling, ended by a space. None: unless the prefix has XFFTS
    bandwidth_mhz: float = Field(default=2500, gt=0, le=1e5)
    channels: int = Field(default=32768, ge=16, le=1 << 18)
    sync_s: float = Field(default=0.1, ge=0.1, le=5)  # of one dump
    blank_s: float = Field(default=0.001, ge=0.001)  # the part of it that is not integrated
    latency_s: float = Field(
        default=0.05, ge=0, le=10
    )  # the most from a dump's end until it begins to arrive
    configure_s: float = Field(default=0.3, ge=0, le=60)  # to wait after new settings
    edge_share: float = Field(default=0.02, ge=0, lt=0.5)  # of the band, left out at each end
    diode_phase: Literal[1, 2] = 1  # which of two phases has the diode on
    mirrored: bool | None = None  # it sends the highest channel first. None: ask each board
    calibrate_adc: bool = False

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.channels.bit_count() != 1:
            raise ValueError("channels should be a power of two")
        if self.blank_s > self.sync_s / 2:
            raise ValueError("blank_s should be at most half of sync_s")
        return self


class OlderOptions(Options):
    prefix: str = Field(default="AFFTS:", pattern=r"^[A-Za-z0-9_:]{0,40}:$")
    bandwidth_mhz: float = Field(default=1500, gt=0, le=1e5)
    channels: int = Field(default=8192, ge=16, le=1 << 18)


class Selection(NamedTuple):
    layout: ChannelLayout
    channels: NDArray[np.intp]  # the backend's number of each


@lru_cache(32)
def select(options: Options, low_hz: float, high_hz: float) -> Selection:
    band_hz, count = options.bandwidth_mhz * 1e6, options.channels
    options.reach_hz(low_hz, high_hz, band_hz)
    width_hz = band_hz / count
    numbers = np.arange(count)
    if_hz = options.baseband_to_if_hz(numbers * width_hz, band_hz)
    edge = max(1, math.ceil(options.edge_share * count))
    usable = (numbers >= edge) & (numbers <= count - edge)
    usable &= np.abs(numbers - count // 2) > 1  # the interleaved ADCs leave a spur in the middle
    usable &= (if_hz - width_hz / 2 >= low_hz) & (if_hz + width_hz / 2 <= high_hz)
    if not usable.any():
        raise InstrumentError(
            f"The spectrometer has no usable channel between {low_hz / 1e6:g} and {high_hz / 1e6:g} MHz. "
            "Check its options channels, bandwidth_mhz and edge_share."
        )
    channels = numbers[usable][np.argsort(if_hz[usable])]
    return Selection(ChannelLayout(if_hz=if_hz[channels], width_hz=width_hz, dump_s=options.sync_s), channels)

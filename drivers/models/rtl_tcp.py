"""An RTL-SDR behind an rtl_tcp server. No real one has been tried: see docs/spectrometers.md."""

import math
import struct
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from drivers.errors import InstrumentError
from drivers.families.rtl_stream import BLOCK_SAMPLES, Periodogram, SampleStream
from drivers.link import Link
from drivers.network import NetworkDriver
from drivers.roles import ChannelLayout, InputSpectrum, Integration, Spectra
from drivers.spectrometer import Array, PortNumber, SpectrometerOptions

_TUNERS = {1: "E4000", 2: "FC0012", 3: "FC0013", 4: "FC2580", 5: "R820T", 6: "R828D"}
_SIMULATED_TUNER = int.from_bytes(b"SIMU")  # the greeting has no other room for a mark
_GREETING_S = 6.0  # the server needs a moment to let go of its last client
_SETTING_UP_S = 1.0  # for the server to carry out all the settings
_MOST_BEHIND_S = 1.0  # beyond a block. Connecting anew empties the server's queue sooner than reading it
_MOST_CLIPPED = 3e-4  # of the samples. That takes 0.06 % off the power of noise


class _Command(IntEnum):
    FREQUENCY = 1
    RATE = 2
    MANUAL_GAIN = 3
    GAIN = 4
    PPM = 5
    TEST_MODE = 7
    DIGITAL_AGC = 8
    DIRECT_SAMPLING = 9


class Options(SpectrometerOptions):
    port: PortNumber = 1234
    gain_db: float = Field(default=40.2, ge=-10, le=60)  # the tuner takes the nearest that it has
    rate_hz: int = 2_400_000
    channels: int = Field(default=64, ge=16, le=65536)  # across the whole rate
    usable_share: float = Field(default=0.75, ge=0.3, le=1)  # of the rate. The edges are left out
    windows: int = Field(default=32, ge=1, le=2000)  # the most tunings for one reading
    range_mhz: tuple[float, float] = (24, 1766)  # of the tuner
    ppm: int = Field(default=0, ge=-1000, le=1000)
    latency_s: float = Field(
        default=0.1, ge=0, le=10
    )  # the most that a sample takes to arrive, or a tuning to hold

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not (225_000 < self.rate_hz <= 300_000 or 900_000 < self.rate_hz <= 3_200_000):
            raise ValueError("rate_hz should be 225001 to 300000, or 900001 to 3200000")
        if self.channels.bit_count() != 1:
            raise ValueError("channels should be a power of two")
        if not 0 <= self.range_mhz[0] < self.range_mhz[1] < 2**32 / 1e6:
            raise ValueError("range_mhz should be [low, high], below 4294")
        return self


class _Windows(NamedTuple):
    layout: ChannelLayout
    tunings_hz: list[int]  # by rising IF
    channels: NDArray[np.intp]  # those of each window that are used, by rising IF


def _windows(options: Options, low_hz: float, high_hz: float) -> _Windows:
    """They tile the passband. If that takes too many, they are spread evenly over it."""
    width_hz, usable_hz = options.rate_hz / options.channels, options.usable_share * options.rate_hz
    count = min(math.ceil((high_hz - low_hz) / usable_hz), options.windows)
    share_hz = (high_hz - low_hz) / count
    tunings_hz = np.rint(options.at_the_backend_hz(low_hz + (np.arange(count) + 0.5) * share_hz))
    lowest_mhz, highest_mhz = options.range_mhz
    if tunings_hz.min() < lowest_mhz * 1e6 or tunings_hz.max() > highest_mhz * 1e6:
        raise InstrumentError(
            f"The radio tunes from {lowest_mhz:g} to {highest_mhz:g} MHz, which does not reach the passband of "
            f"{low_hz / 1e6:g} to {high_hz / 1e6:g} MHz. Check its options range_mhz and if_offset_mhz."
        )
    from_the_middle = np.arange(options.channels) - options.channels // 2
    is_inside = (np.abs(from_the_middle) + 0.5) * width_hz <= min(share_hz, usable_hz) / 2
    channels = np.flatnonzero(is_inside & (np.abs(from_the_middle) > 1))  # the middle has the ADC's offset
    if not channels.size:
        raise InstrumentError(
            f"The radio has no usable channel in {(high_hz - low_hz) / 1e6:g} MHz. Raise its option channels."
        )
    if options.if_inverted:
        channels = channels[::-1]
    layout = ChannelLayout(
        if_hz=options.in_the_if_hz(np.add.outer(tunings_hz, from_the_middle[channels] * width_hz).ravel()),
        width_hz=width_hz,
        dump_s=_frames_a_dump(options) / width_hz,
        window_starts=tuple(range(0, count * channels.size, channels.size)),
    )
    return _Windows(layout, tunings_hz.astype(int).tolist(), channels)


def _frames_a_dump(options: Options) -> int:
    """About 50 ms."""
    return math.ceil(0.05 * options.rate_hz / options.channels)


class RtlTcp(NetworkDriver[Options]):
    """The server answers no command, so nothing can be read back or restored. Each client sets all that it needs."""

    models = ("rtl-tcp",)
    options_type = Options

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._stream: SampleStream | None = None
        self._tuned_hz = 0

    def use_inputs(self, inputs: tuple[int, ...]) -> None:
        if set(inputs) != {1}:
            raise InstrumentError("a radio has only the input 1")

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None

    @property
    def stream(self) -> SampleStream:
        if not self._stream:
            raise self.failure("has not been started")
        return self._stream

    def start(self) -> dict[str, str]:
        with self.logging_failures():
            self._connect()
            self._set_up()
            # This stream began at the last client's rate, which would spoil the dating.
            tuner = self._connect()
        options = self.options
        return {
            "identity": f"rtl_tcp {tuner}",
            "gain_db": f"{options.gain_db:g}",
            "rate_hz": str(options.rate_hz),
        }

    def _connect(self) -> str:
        """Give the tuner's name. The server keeps its settings from one connection to the next."""
        self.close()
        options = self.options
        self._stream = SampleStream(self.network, options.port, options.rate_hz, self.failure)
        self._tuned_hz = 0
        greeting = self.stream.greeting(_GREETING_S)
        if not greeting:
            raise self.failure("does not greet. It serves one client at a time: close the other program")
        if not greeting.startswith(b"RTL0"):
            raise self.failure(f"greets with {greeting!r}, so it is no rtl_tcp server. Check its option port")
        self.stream.drain.start()
        (tuner,) = struct.unpack_from(">I", greeting, 4)
        return "SIMULATED" if tuner == _SIMULATED_TUNER else _TUNERS.get(tuner, f"tuner {tuner}")

    def _set_up(self) -> None:
        """The server obeys one command after another, and drops those that still wait when its client leaves."""
        options = self.options
        self._send(_Command.DIRECT_SAMPLING, 0)  # first, since it resets the tuner's filter and gain
        self._send(_Command.TEST_MODE, 0)
        self._send(_Command.RATE, options.rate_hz)
        self._send(_Command.PPM, options.ppm)
        self._send(_Command.MANUAL_GAIN, 1)
        self._send(_Command.DIGITAL_AGC, 0)
        self._send(_Command.GAIN, round(10 * options.gain_db))
        self.network.sleep(_SETTING_UP_S + options.latency_s)

    def _send(self, command: _Command, value: int) -> None:
        self.log(">", f"{command.name.lower()} {value}")
        self.stream.command(command, value)

    def layout(self, low_hz: float, high_hz: float) -> ChannelLayout:
        return _windows(self.options, low_hz, high_hz).layout

    def _samples(self, integration: Integration) -> int:
        """Of each window."""
        a_dump = _frames_a_dump(self.options) * self.options.channels
        return max(1, round(integration.seconds * self.options.rate_hz / a_dump)) * a_dump

    def duration_s(self, integration: Integration) -> float:
        """Each window ends only when the block with its last sample has come."""
        options = self.options
        windows = len(_windows(options, integration.low_hz, integration.high_hz).tunings_hz)
        blocks = (self._samples(integration) + options.latency_s * options.rate_hz) / BLOCK_SAMPLES
        return windows * math.ceil(blocks) * BLOCK_SAMPLES / options.rate_hz

    def integrate(self, integration: Integration) -> Spectra:
        windows = _windows(self.options, integration.low_hz, integration.high_hz)
        samples = self._samples(integration)
        parts: list[Array] = []
        clipped = 0.0
        with self.logging_failures():
            if integration.switched:
                raise self.failure("cannot switch a diode")
            for tuning_hz in windows.tunings_hz:
                periodogram = self._listen(tuning_hz, samples)
                parts.append(periodogram.power()[windows.channels])
                clipped = max(clipped, periodogram.clipped_share())
        self.log("<", f"[{len(parts)} x {samples} samples]")
        overload = ""
        if clipped > _MOST_CLIPPED:
            overload = (
                f"{clipped:.2%} of its samples are clipped. Lower its option gain_db, or add IF attenuation."
            )
        spectrum = InputSpectrum(counts=np.concatenate(parts), overload=overload)
        return Spectra(by_input={1: spectrum}, seconds=samples / self.options.rate_hz)

    def _listen(self, tuning_hz: int, samples: int) -> Periodogram:
        if self.stream.behind_s() > _MOST_BEHIND_S + BLOCK_SAMPLES / self.options.rate_hz:
            self._connect()
        if tuning_hz != self._tuned_hz:
            self._send(_Command.FREQUENCY, tuning_hz)
            self._tuned_hz = tuning_hz
        not_before_s = self.network.now() + self.options.latency_s
        periodogram = Periodogram(self.options.channels)
        with self.stream.drain.paused():
            self.stream.skip_to(not_before_s)
            for first in range(0, samples, BLOCK_SAMPLES):
                periodogram.add(self.stream.read(2 * min(BLOCK_SAMPLES, samples - first)))
        return periodogram

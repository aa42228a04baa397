"""An RTL-SDR with an R820T tuner behind rtl_tcp: real 8-bit samples of the IF's noise.

It knows the fault `broken_stream`.
"""

import math
import struct
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.backend import Backend, Channels
from sim.serving.network import Client, Service
from sim.spec import Wiring
from sim.world.world import World

_BLOCK = 131072  # samples
_QUEUED_BLOCKS = 500  # for a client that does not read. The oldest are lost
_USB_S = 0.003  # from a block's end until it is sent
_COMMAND_S = 0.03  # until a setting holds. The next command waits for that
_POINTS = 129  # of the spectrum across the rate
_GAINS = (  # in 0.1 dB
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)
_COUNTS_AT_40_DB = 20.0  # the rms of I, and of Q, for power 1 at 2.4 MS/s
_COUNTS_WITH_AGC = 25.0
_ZERO_COUNTS = 127.38


class Setting(NamedTuple):
    since_s: float = 0.0
    hz: int = 100_000_000
    rate_hz: int = 2_048_000
    is_manual: bool = False
    gain: int = 0
    has_digital_agc: bool = False
    bypasses_the_tuner: bool = False


class _Listener(Client):
    """A block is worked out only when it is sent, from what the world was at its time."""

    def __init__(self, radio: "RtlTcp") -> None:
        super().__init__()
        self._radio = radio
        self._greeting = b"RTL0" + b"SIMU" + struct.pack(">I", len(_GAINS))  # SIMU in place of the tuner
        self._block_began_s = radio.world.clock.now()
        self._unfinished = b""

    def receive(self, data: bytes) -> None:
        data = self._unfinished + data
        whole = len(data) - len(data) % 5
        for code, value in struct.iter_unpack(">BI", data[:whole]):
            self._radio.obey(code, value)
        self._unfinished = data[whole:]

    def _block_s(self) -> float:
        return _BLOCK / self._radio.setting_at(self._block_began_s).rate_hz

    def ready_s(self) -> float:
        return self._block_began_s + (0 if self._greeting else self._block_s() + _USB_S)

    def take(self) -> bytes:
        if self._greeting:
            greeting, self._greeting = self._greeting, b""
            return greeting
        block_s = self._block_s()
        queued = math.floor((self._radio.world.clock.now() - self._block_began_s) / block_s)
        start_s = self._block_began_s + max(queued - _QUEUED_BLOCKS, 0) * block_s
        self._block_began_s = start_s + block_s
        block = self._radio.block(start_s, block_s)
        if self._radio.hit("broken_stream"):
            self.hung_up = True
            return block[:1001]
        return block


class RtlTcp(Backend):
    models = ("rtl-tcp",)

    def __init__(self, world: World, wiring: Wiring) -> None:
        self._client: Client | None = None
        super().__init__(world, wiring)

    def services(self) -> list[Service]:
        return [Service("port", 1234, is_udp=False, accept=self._accept)]

    def power_on(self) -> None:
        self.settings = [Setting()]

    def leave_in_another_state(self) -> None:
        self.settings = [
            Setting(
                hz=433_920_000, rate_hz=3_200_000, gain=496, has_digital_agc=True, bypasses_the_tuner=True
            )
        ]

    def _accept(self) -> Client:
        if self._client and not self._client.hung_up:
            return Client()  # a second one is never greeted
        # What the last client sent is dropped, unless the server had begun on it.
        begun_s = self.world.clock.now() + _COMMAND_S
        self.settings = [one for one in self.settings if one.since_s <= begun_s]
        self._client = _Listener(self)
        return self._client

    def setting_at(self, time_s: float) -> Setting:
        return next((one for one in reversed(self.settings) if one.since_s <= time_s), self.settings[0])

    def obey(self, code: int, value: int) -> None:
        """What it does not know, or cannot do, changes nothing."""
        last = self.settings[-1]
        new = last._replace(since_s=max(self.world.clock.now(), last.since_s) + _COMMAND_S)
        if code == 1:
            new = new._replace(hz=value)
        elif code == 2 and (225_000 < value <= 300_000 or 900_000 < value <= 3_200_000):
            new = new._replace(rate_hz=value)
        elif code == 3:
            new = new._replace(is_manual=bool(value), gain=0)
        elif code == 4 and new.is_manual:
            tenths = value - 2**32 * (value >= 2**31)
            new = new._replace(gain=min(_GAINS, key=lambda gain: abs(gain - tenths)))
        elif code == 13 and new.is_manual and value < len(_GAINS):
            new = new._replace(gain=_GAINS[value])
        elif code == 8:
            new = new._replace(has_digital_agc=bool(value))
        elif code == 9:  # the tuner is shut down, or set up anew
            new = new._replace(bypasses_the_tuner=bool(value), is_manual=False)
        self.settings = [*self.settings[-200:], new]

    def block(self, start_s: float, seconds: float) -> bytes:
        """Each part of it in which nothing changes is noise of its own spectrum."""
        end_s = start_s + seconds
        times_s = {last_s for _, last_s in self.world.spans(start_s, end_s)}
        times_s |= {one.since_s for one in self.settings if start_s < one.since_s < end_s}
        sample_s = seconds / _BLOCK
        changes = {min(round((time_s - start_s) / sample_s), _BLOCK) for time_s in times_s}
        edges = sorted({0, *changes, _BLOCK})
        parts = []
        for first, stop in pairwise(edges):
            samples = stop - first
            parts.append(self._noise(start_s + first * sample_s, samples * sample_s, samples))
        counts = np.concatenate(parts).view(np.float32) + np.float32(_ZERO_COUNTS)
        return bytes(np.clip(np.rint(counts), 0, 255).astype(np.uint8).tobytes())

    def _noise(self, start_s: float, seconds: float, count: int) -> NDArray[np.complex64]:
        from scipy import fft

        setting = self.setting_at(start_s + seconds / 2)
        across = np.linspace(-0.5, 0.5, _POINTS)
        channels = Channels(
            self.if_hz(setting.hz + across * setting.rate_hz), setting.rate_hz / (_POINTS - 1)
        )
        power = self.power(1, channels, start_s, seconds) * self.world.gain_over(start_s, seconds)
        if setting.bypasses_the_tuner:
            power = np.full(_POINTS, 0.01)  # only its own noise
        self.spoil(1, channels, power)
        power /= 1 + (np.abs(across) / 0.43) ** 24  # the decimating filter
        if setting.is_manual and not setting.has_digital_agc:
            power *= _COUNTS_AT_40_DB**2 * 10 ** (setting.gain / 100 - 4) * setting.rate_hz / 2.4e6
        else:
            power *= _COUNTS_WITH_AGC**2 / max(power.mean(), 1e-30)

        length = fft.next_fast_len(count)
        lines = self.world.rng.standard_normal(2 * length, dtype=np.float32).view(np.complex64)
        lines *= np.interp(fft.fftfreq(length), across, np.sqrt(power)).astype(np.float32)
        return np.asarray(fft.ifft(lines, norm="ortho", overwrite_x=True)[:count], dtype=np.complex64)

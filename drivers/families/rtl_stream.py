"""The samples of an rtl_tcp server: when each was taken, and their spectrum."""

import math
import struct
from collections.abc import Callable

import numpy as np

from drivers.errors import InstrumentError
from drivers.network import Connection, Drain, Network
from drivers.spectrometer import Array

BLOCK_SAMPLES = 131072  # the server sends no fewer at once
_BLOCK_BYTES = 2 * BLOCK_SAMPLES
_CLOCK_DRIFT = 2e-4  # the most that the radio's crystal is taken to lose against our clock
_DRAIN_POLL_S = 0.005
_ROUNDING_POWER = 2 / 12  # that rounding I and Q to whole counts adds to every channel


class SampleStream:
    """The samples bear no time. They are dated by their count since the greeting, and never later than they came."""

    def __init__(
        self, network: Network, port: int, rate_hz: int, failure: Callable[[str], InstrumentError]
    ) -> None:
        self._network = network
        self._bytes_a_second = 2 * rate_hz
        self._connection = Connection(network.tcp, port, failure)
        self._position = 0  # the bytes read so far
        self._first_s = math.inf  # when the first sample would have arrived, if nothing had held it up
        self._tied_at = 0  # the position at which that was last looked at
        self.drain = Drain(network, self._discard_some)

    def close(self) -> None:
        self.drain.stop()
        self._connection.close()

    def greeting(self, timeout_s: float) -> bytes:
        """Empty if none comes. The sampling begins with it."""
        first = self._connection.receive(12, timeout_s)
        self._first_s = self._network.now()
        return first and first + self._connection.exactly(12 - len(first))

    def command(self, code: int, value: int) -> None:
        self._connection.send(struct.pack(">BI", code, value % 2**32))

    def _discard_some(self) -> None:
        self._position += len(self._connection.receive(_BLOCK_BYTES, _DRAIN_POLL_S))

    def _due_s(self, position: int) -> float:
        return self._first_s + position / self._bytes_a_second

    def behind_s(self) -> float:
        """How old the next sample is."""
        return self._network.now() - self._due_s(self._position)

    def read(self, count: int) -> bytes:
        """That many bytes, which are I and Q in turn."""
        block_end = math.ceil((self._position + count) / _BLOCK_BYTES) * _BLOCK_BYTES
        self._network.expect_silence(self._due_s(block_end) - self._network.now())
        data = self._connection.exactly(count)
        self._position += count
        self._first_s += _CLOCK_DRIFT * (self._position - self._tied_at) / self._bytes_a_second
        self._first_s = min(self._first_s, self._network.now() - self._position / self._bytes_a_second)
        self._tied_at = self._position
        return data

    def skip_to(self, time_s: float) -> None:
        """The next byte is the I of a sample that was not due before that time."""
        while (early_s := time_s - self._due_s(self._position)) > 0:
            self.read(min(math.ceil(early_s * self._bytes_a_second), _BLOCK_BYTES))
        if self._position % 2:
            self.read(1)


class Periodogram:
    """The mean power in each channel. No window is used, so the channels are independent and no sample is wasted."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._sums = np.zeros(2 * channels)  # the real and the imaginary part of each, squared
        self._frames = 0
        self._clipped = 0

    def add(self, data: bytes) -> None:
        """Whole frames of unsigned bytes, I and Q in turn."""
        from scipy import fft

        raw = np.frombuffer(data, np.uint8)
        self._clipped += int(np.count_nonzero(raw == 0) + np.count_nonzero(raw == 255))
        samples = np.subtract(raw, np.float32(127.5), dtype=np.float32).view(np.complex64)
        parts = fft.fft(samples.reshape(-1, self._channels), overwrite_x=True).view(np.float32)
        self._sums += np.einsum("fc,fc->c", parts, parts)
        self._frames += len(parts)

    def clipped_share(self) -> float:
        return self._clipped / (2 * self._frames * self._channels)

    def power(self) -> Array:
        """By rising frequency, in counts squared, less what rounding adds. Of a signal that weak, half is left."""
        power = np.fft.fftshift(self._sums[::2] + self._sums[1::2]) / (self._frames * self._channels)
        return np.asarray(np.maximum(power - _ROUNDING_POWER, power / 2))

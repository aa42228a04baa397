"""The FFTS's stream of spectra: its packets, and when each was measured."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from drivers.errors import InstrumentError
from drivers.network import PATIENCE_S, Connection, Drain, Network
from drivers.spectrometer import Array

_HEADER = "4s4sI8s28sIIII"
_HEADER_BYTES = 64
_SECTION_HEADER_BYTES = 8
_BYTE_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_NUMBER_FORMS = {b"F": "f4", b"I": "i4"}
_LONGEST_PACKET_BYTES = 1 << 26
_CLOCK_DRIFT = 1e-4  # the most that the backend's clock is taken to lose against ours
_DRAIN_POLL_S = 0.005
_EARLY_S = 0.005  # a dump may come sooner than any before it
_MOST_QUEUED = 50  # dumps


@dataclass(frozen=True, kw_only=True)
class Dump:
    stamp_s: float  # by the backend's clock
    arrived_s: float  # by ours
    integrated_s: float
    phase: int  # from 1
    sections: dict[int, Array]  # by board, in the backend's own number form


def as_power(values: Array) -> Array:
    """Floating-point numbers, with NaN for whatever overflowed."""
    power = values.astype(np.float64)
    if values.dtype.kind == "i":
        power[(values < 0) | (values == np.iinfo(np.int32).max)] = np.nan
    return power


class DumpStream:
    """The backend's clock need not agree with ours: the dump that arrived soonest after its stamp ties the two."""

    def __init__(self, network: Network, port: int, failure: Callable[[str], InstrumentError]) -> None:
        self._network = network
        self._failure = failure
        self._connection = Connection(network.tcp, port, failure)
        self._last: Dump | None = None
        self._offset_s = math.inf  # our time of a prompt arrival, less the stamp
        self.drain = Drain(network, lambda: self._packet(_DRAIN_POLL_S))

    def close(self) -> None:
        self.drain.stop()
        self._connection.close()

    def flows(self, within_s: float) -> bool:
        return self._packet(within_s) is not None

    def catch_up(self, period_s: float) -> Dump:
        """Read until a dump has to be waited for. That one has not lain in a queue, and it is not the first."""
        dump = self._awaited(period_s)
        for _ in range(_MOST_QUEUED):
            before, dump = dump, self._awaited(period_s)
            if dump.arrived_s - before.arrived_s > period_s / 2:
                break
        return dump

    def next_since(self, time_s: float, period_s: float) -> Dump:
        """The next that was due a whole period after that time."""
        gives_up_s = max(time_s, self._network.now()) + 2 * period_s + PATIENCE_S
        while self._due_s(dump := self._next(period_s)) - period_s < time_s:
            if dump.arrived_s > gives_up_s:
                raise self._failure(
                    "sends only old spectra. Its clock was set back, or the network is too slow"
                )
        return dump

    def _next(self, period_s: float) -> Dump:
        if self._last:
            due_in_s = self._due_s(self._last) + period_s - self._network.now()
            self._network.expect_silence(min(due_in_s, period_s) - _EARLY_S)
        return self._awaited(period_s)

    def _awaited(self, period_s: float) -> Dump:
        dump = self._packet(period_s + PATIENCE_S, self._network.now)
        if not dump:
            raise self._failure("sends no spectra. Someone may have stopped it; check its option data_port")
        self._tie_the_clocks(dump)
        return dump

    def _due_s(self, dump: Dump) -> float:
        """When, by our clock, it would have arrived if nothing had held it up."""
        return dump.stamp_s + self._offset_s

    def _tie_the_clocks(self, dump: Dump) -> None:
        if self._last and dump.stamp_s > self._last.stamp_s:
            self._offset_s += _CLOCK_DRIFT * (dump.stamp_s - self._last.stamp_s)
        else:  # the first dump, or its clock was set back
            self._offset_s = math.inf
        self._offset_s = min(self._offset_s, dump.arrived_s - dump.stamp_s)
        self._last = dump

    def _packet(self, timeout_s: float, now: Callable[[], float] = lambda: math.nan) -> Dump | None:
        header = self._connection.receive(_HEADER_BYTES, timeout_s)
        if not header:
            return None
        arrived_s = now()
        header += self._connection.exactly(_HEADER_BYTES - len(header))
        try:
            order = _BYTE_ORDERS[header[:4]]
            _, form, length, _, stamp, integrated_us, phase, count, _ = struct.unpack(order + _HEADER, header)
            number = np.dtype(order + _NUMBER_FORMS[form[:1]])
            if not _HEADER_BYTES <= length <= _LONGEST_PACKET_BYTES:
                raise ValueError(length)
            sections = _sections(self._connection.exactly(length - _HEADER_BYTES), count, order, number)
            stamp_s = datetime.fromisoformat(stamp[:24].decode().strip()).replace(tzinfo=UTC).timestamp()
        except (KeyError, ValueError, struct.error):
            raise self._failure(f"sent a garbled spectrum, which begins {header[:20]!r}") from None
        return Dump(
            stamp_s=stamp_s,
            arrived_s=arrived_s,
            integrated_s=integrated_us / 1e6,
            phase=phase,
            sections=sections,
        )


def _sections(body: bytes, count: int, order: str, number: np.dtype[np.generic]) -> dict[int, Array]:
    sections: dict[int, Array] = {}
    position = 0
    for _ in range(count):
        board, channels = struct.unpack_from(order + "II", body, position)
        position += _SECTION_HEADER_BYTES
        sections[board] = np.frombuffer(body, number, channels, position)
        position += channels * number.itemsize
    if position != len(body):
        raise ValueError("the sections do not fill the packet")
    return sections

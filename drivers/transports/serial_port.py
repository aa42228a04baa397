"""A serial port. It is set up once and stays open.

Opening it restarts an Arduino. And on Windows and macOS each new time-out sets the whole port up again, which
damages the bytes that are still going out.
"""

import time
from contextlib import suppress
from typing import Any

from drivers.errors import InstrumentError, NoReply
from drivers.transports.ports import LONGEST_LINE, WRITE_TIMEOUT_S, Serial, VisaPort

_BITS_PER_BYTE = 11  # with the start, parity and stop bits
_MOST_AWAITED_BYTES = 1 << 16  # so that a device that talks on and on is not waited for without end
_SHORTEST_POLL_S = 0.0002
_LONGEST_POLL_S = 0.01
_AFTER_CLEAR_S = 0.1


class SerialPort(VisaPort):
    is_serial = True

    def __init__(self, manager: Any, address: str, serial: Serial) -> None:
        super().__init__(manager, address)
        self._serial = serial

    def _set_up(self, resource: Any) -> None:
        from pyvisa.constants import Parity, StopBits

        super()._set_up(resource)
        data_bits, parity, stop_bits = list(self._serial.framing)
        resource.baud_rate = self._serial.baud
        resource.data_bits = int(data_bits)
        resource.parity = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[parity]
        resource.stop_bits = StopBits.two if stop_bits == "2" else StopBits.one
        resource.timeout = 1000 * WRITE_TIMEOUT_S  # a read never meets it, since it takes only what has come

    def write(self, data: bytes) -> None:
        with self._using(None) as resource:
            resource.write_raw(data)

    def read(self, count: int | None, timeout_s: float) -> bytes:
        """The time that the bytes take at this baud rate is added to the time-out."""
        began_s = time.monotonic()
        most = LONGEST_LINE if count is None else count
        data = b""
        with self._using(None) as resource:
            while len(data) < most and not (count is None and data.endswith(b"\n")):
                on_the_wire_s = _BITS_PER_BYTE * min(len(data), _MOST_AWAITED_BYTES) / self._serial.baud
                waiting = _await_bytes(resource, until_s=began_s + timeout_s + on_the_wire_s)
                if not waiting:
                    raise NoReply(advice=self._advice(unfinished=data if count is None else b""))
                data += resource.read_bytes(min(waiting, most - len(data)), break_on_termchar=True)
        return data

    def _advice(self, unfinished: bytes) -> str:
        wanted = (
            f"It must be set to {self._serial.baud} baud and {self._serial.framing}, and end replies with LF"
        )
        return f"It sent only {unfinished[:40].decode('latin-1')!a}. {wanted}" if unfinished else wanted

    def reset(self) -> bool:
        # A port that was unplugged fails here and is closed, so the next message opens it anew.
        with suppress(InstrumentError):
            self._drop_what_has_come()
        if self._serial.clear:
            self.write(self._serial.clear)
            time.sleep(_AFTER_CLEAR_S)
            self._drop_what_has_come()
        return False

    def _drop_what_has_come(self) -> None:
        if self._resource is not None:
            with self._using(None) as resource:
                resource.read_bytes(resource.bytes_in_buffer)


def _await_bytes(resource: Any, until_s: float) -> int:
    """How many can be read at once: 0 if the time runs out."""
    poll_s = _SHORTEST_POLL_S
    while True:
        is_late = time.monotonic() > until_s
        waiting = int(resource.bytes_in_buffer)
        if waiting or is_late:
            return waiting
        time.sleep(poll_s)
        poll_s = min(1.5 * poll_s, _LONGEST_POLL_S)

"""GPIB through a Prologix adapter, over its socket or its serial port.

pyvisa-py's own Prologix layer asks for a reply only once, and hangs on a closed connection.
"""

import math
import re

from drivers.errors import InstrumentError, NoReply
from drivers.ports import Port

_GIVES_UP_S = 3.0  # the longest time-out that the adapter has
_MOST_STALE_LINES = 100
_SETUP = (
    b"++savecfg 0\n"  # keep these settings out of its EEPROM
    b"++mode 1\n"  # be the bus's controller
    b"++auto 0\n"  # read only when asked
    b"++read_tmo_ms 3000\n"
    b"++eos 2\n"  # end each message with LF
    b"++eoi 1\n"  # and with EOI
    b"++eot_enable 0\n"  # add nothing to a reply
)
_VERSION = re.compile(rb"prologix|gpib|ar488", re.IGNORECASE)
# The adapter keeps these bytes for itself, unless ESC comes before them.
_NEEDS_ESCAPE = re.compile(rb"([+\r\n\x1b])")


class Adapter:
    """One adapter, which all the instruments on its bus share."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self._ready = False

    def send(self, gpib: int, data: bytes) -> None:
        """Address the instrument at `gpib`, and send a line for it or for the adapter."""
        try:
            if not self._ready:
                self._start()
            self.port.write(b"++addr %d\n" % gpib + data)
        except InstrumentError:
            self.forget()
            raise

    def _start(self) -> None:
        # The version marks the end of whatever the adapter still had to deliver.
        self.port.write(_SETUP + b"++ver\n")
        for _ in range(_MOST_STALE_LINES):
            line = self.port.read(None, _GIVES_UP_S + 1)
            if _VERSION.search(line):
                self._ready = True
                return
        raise InstrumentError("is behind something that does not answer as a Prologix adapter")

    def forget(self) -> None:
        """Drop the connection. The next message sets the adapter up again."""
        self._ready = False
        self.port.reset()


class PrologixPort:
    """One instrument behind an adapter."""

    is_serial = False

    def __init__(self, adapter: Adapter, gpib: int) -> None:
        self._adapter = adapter
        self._gpib = gpib
        self._mid_reply = False  # a block is read in parts, and the adapter is asked only for the first

    def write(self, data: bytes) -> None:
        # The adapter ends the message with its own LF (++eos 2).
        escaped = _NEEDS_ESCAPE.sub(b"\x1b\\1", data.removesuffix(b"\n"))
        self._mid_reply = False
        self._adapter.send(self._gpib, escaped + b"\n")

    def read(self, count: int | None, timeout_s: float) -> bytes:
        try:
            data = b"" if self._mid_reply else self._first_byte(timeout_s)
            if count is None:
                if data != b"\n":
                    data += self._adapter.port.read(None, timeout_s)
            elif len(data) < count:
                data += self._adapter.port.read(count - len(data), timeout_s)
        except InstrumentError:
            self._adapter.forget()
            raise
        self._mid_reply = count is not None
        return data

    def _first_byte(self, timeout_s: float) -> bytes:
        """The adapter gives up silently after three seconds, so a longer wait is several requests."""
        for _ in range(math.ceil(timeout_s / _GIVES_UP_S)):
            self._adapter.send(self._gpib, b"++read eoi\n")
            try:
                return self._adapter.port.read(1, _GIVES_UP_S + 0.3)
            except NoReply:
                continue
        raise NoReply("did not answer in time")

    def reset(self) -> bool:
        self._mid_reply = False
        self._adapter.forget()
        self._adapter.send(self._gpib, b"++clr\n")
        return True

    def close(self) -> None:
        self._adapter.port.close()

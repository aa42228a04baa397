"""GPIB through a Prologix adapter or an AR488, over its socket or its serial port.

pyvisa-py's own Prologix layer asks for a reply only once, and hangs on a closed connection.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from drivers.errors import InstrumentError, NoReply
from drivers.transports.ports import EOI_ADVICE, Port

_GIVES_UP_S = 3.0  # the longest time-out that the adapter has
_MOST_STALE_LINES = 100
_VERSION_TRIES = 4  # an Arduino restarts when its port is opened, and hears nothing for a second or two
_QUIET_S = 0.3
_DO_NOT_SAVE = b"++savecfg 0\n"  # keeps our settings out of a Prologix's EEPROM, but makes an AR488 save
_SETUP = (
    b"++mode 1\n"  # be the bus's controller
    b"++auto 0\n"  # read only when asked
    b"++read_tmo_ms %d\n"
    b"++eos 2\n"  # end each message with LF
    b"++eoi 1\n"  # and with EOI
    b"++eot_enable 0\n"  # add nothing to a reply
)
_VERSION = re.compile(rb"prologix|gpib|ar488", re.IGNORECASE)
# The adapter keeps these bytes for itself, unless ESC comes before them.
_NEEDS_ESCAPE = re.compile(rb"([+\r\n\x1b])")


class Adapter:
    """One adapter, which all the instruments on its bus share."""

    def __init__(self, port: Port, name: str, gives_up_s: float | None = None) -> None:
        """`gives_up_s` is how long it waits for an instrument; by default as long as it can."""
        self.port = port
        self.gives_up_s = gives_up_s or _GIVES_UP_S
        self.has_failed = False  # whether the last message could not even be given to the adapter
        self._name = name
        self._ready = False

    def send(self, gpib: int, data: bytes) -> None:
        """Address the instrument at `gpib`, and send a line for it or for the adapter."""
        try:
            if not self._ready:
                self._start()
            self.port.write(b"++addr %d\n" % gpib + data)
        except InstrumentError as error:
            self.has_failed = True
            self.forget()
            raise InstrumentError(f"is behind the adapter at {self._name}, which {error}") from error
        self.has_failed = False

    def _start(self) -> None:
        version = self._ask_version().lower()
        is_a_prologix = b"prologix" in version and b"ar488" not in version
        setup = _SETUP % math.ceil(1000 * self.gives_up_s)
        self.port.write(_DO_NOT_SAVE + setup if is_a_prologix else setup)
        self._ask_version()  # a clone may have had something to say to the set-up
        self._ready = True

    def _ask_version(self) -> bytes:
        """The version marks the end of whatever the adapter still had to deliver."""
        heard: list[bytes] = []
        for earlier_tries in range(_VERSION_TRIES):
            self.port.write(b"++ver\n")
            for line in self._lines(within_s=(_GIVES_UP_S + 1) / 3):
                if b"++ver" in line:
                    raise InstrumentError(
                        "echoes what it is sent. On an AR488, send ++verbose from a terminal to end that"
                    )
                if _VERSION.search(line):
                    if earlier_tries:
                        list(self._lines(within_s=_QUIET_S))  # it may yet answer the other tries
                    return line
                if line:
                    heard.append(line)
        if heard:
            said = heard[-1][:80].decode("latin-1")
            raise InstrumentError(f"answers {said!a} to ++ver, so it is no Prologix or AR488. Check the port")
        raise InstrumentError(
            "does not answer ++ver. Check its power and connection, the port, and that no other program has it"
        )

    def _lines(self, within_s: float) -> Iterator[bytes]:
        """Until it is silent for that long."""
        with suppress(NoReply):
            for _ in range(_MOST_STALE_LINES):
                yield self.port.read(None, within_s).strip()

    def close(self) -> None:
        self._ready = False
        self.port.close()

    def forget(self) -> None:
        """Drop what is under way. The next message sets the adapter up again."""
        self._ready = False
        self.port.reset()


class PrologixPort:
    """One instrument behind an adapter."""

    is_serial = False
    shows_the_end = False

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
        except NoReply as error:
            self._adapter.forget()
            raise NoReply(advice=EOI_ADVICE) from error
        except InstrumentError:
            self._adapter.forget()
            raise
        self._mid_reply = count is not None
        return data

    def _first_byte(self, timeout_s: float) -> bytes:
        """The adapter gives up silently after three seconds, so a longer wait is several requests."""
        gives_up_s = self._adapter.gives_up_s
        for _ in range(math.ceil(timeout_s / gives_up_s)):
            self._adapter.send(self._gpib, b"++read eoi\n")
            try:
                return self._adapter.port.read(1, 1.1 * gives_up_s)
            except NoReply:
                continue
        raise NoReply

    def reset(self) -> bool:
        self._mid_reply = False
        self._adapter.forget()
        self._adapter.send(self._gpib, b"++clr\n")
        return True

    def go_to_local(self) -> None:
        if not self._adapter.has_failed:
            self._adapter.send(self._gpib, b"++loc\n")

    def close(self) -> None:
        self._adapter.close()

"""A link to a device whose lines end in something other than a line feed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import InstrumentError, NoReply
from drivers.link import Link
from drivers.transports.ports import Port, Serial

_LONGEST_REPLY = 1000  # bytes


@dataclass(frozen=True, kw_only=True)
class Dialect:
    terminator: bytes  # of a message
    reply_terminator: bytes
    wake_s: float = 0.0  # for how long the device hears nothing after its port is opened


class _TerminatedPort:
    """To the link, every line still ends in a line feed."""

    def __init__(self, port: Port, dialect: Dialect) -> None:
        self._port = port
        self._dialect = dialect
        self.is_serial = port.is_serial
        self.shows_the_end = port.shows_the_end

    def write(self, data: bytes) -> None:
        self._port.write(data.removesuffix(b"\n") + self._dialect.terminator)

    def read(self, count: int | None, timeout_s: float) -> bytes:
        end = self._dialect.reply_terminator
        if count is not None or end in (b"\n", b"\r\n"):
            return self._port.read(count, timeout_s)
        reply = b""
        while not reply.endswith(end):
            if len(reply) > _LONGEST_REPLY:
                raise InstrumentError("talks on and on. Check its option reply_terminator, and its baud rate")
            reply += self._port.read(1, timeout_s)
        return reply.removesuffix(end) + b"\n"

    def reset(self) -> bool:
        was_cleared = self._port.reset()
        if self._dialect.wake_s:
            # A read opens the port. What the device says as it wakes up is dropped.
            with suppress(NoReply):
                self._port.read(_LONGEST_REPLY, self._dialect.wake_s)
        return was_cleared

    def go_to_local(self) -> None:
        self._port.go_to_local()

    def close(self) -> None:
        self._port.close()


class TextLink(Link):
    def __init__(self, name: str, dialect: Dialect) -> None:
        super().__init__(name)
        self._dialect = dialect

    def connect(
        self, port: Port, sleep: Callable[[float], None], log: Callable[[str, str], None], serial: Serial
    ) -> None:
        super().connect(_TerminatedPort(port, self._dialect), sleep, log, serial)

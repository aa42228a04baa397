"""One instrument's conversation: time-outs from the action, binary data by length, and resynchronising."""

import math
import re
import string
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from drivers.errors import InstrumentError, NoReply
from drivers.transports.ports import Port, Serial

PATIENCE_S = 3.0  # for any reply, beyond what its action and its transfer need
_QUIET_S = 0.2  # a line that stays silent for this long has nothing more to deliver
_MOST_STALE_LINES = 100
_MOST_LATE_IDENTITIES = 3
_LONGEST_LOGGED = 200  # characters
_BLANKS = string.whitespace + "\0"


class _Identity(NamedTuple):
    """The query that asks an instrument who it is, and what the right model answers."""

    query: str
    pattern: re.Pattern[str]


def _escaped(text: str) -> str:
    """With backslash escapes for all that is not printable ASCII."""
    return ascii(text)[1:-1]


class Link:
    """After any failure the next message first clears the line, so a late reply never answers it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._port: Port | None = None
        self._identity: _Identity | None = None
        self._in_step = False  # whether the next reply is sure to answer the next query
        self._sends_nul = False  # whether a NUL follows each reply, and so comes before the next

    def connect(
        self, port: Port, sleep: Callable[[float], None], log: Callable[[str, str], None], serial: Serial
    ) -> None:
        """`log` takes a direction (`>`, `<` or `!`) and a text."""
        self._port = port
        self.sleep = sleep
        self._log = log
        self._serial = serial if port.is_serial else Serial()

    @property
    def port(self) -> Port:
        if self._port is None:
            raise InstrumentError(f"The {self.name} is not connected.")
        return self._port

    def close(self) -> None:
        if self._port:
            self._port.close()

    def distrust(self) -> None:
        """Clear the line before the next message. A listener cannot show that its connection has closed."""
        self._in_step = False

    def identify(self, query: str, pattern: str) -> str:
        """Ask who is there, and refuse another model. The answer also marks the end of stale replies."""
        self._identity = _Identity(query, re.compile(pattern, re.IGNORECASE))
        self._in_step = False
        with self._talking(query):
            return self._resynchronise()

    def write(self, message: str) -> None:
        """Send one line."""
        if not (message.isascii() and message.isprintable()):
            raise self.failure(f"cannot be sent {message!r}: a message is one line of plain ASCII")
        with self._talking(message):
            if not self._in_step:
                self._resynchronise()
            self._send(message)

    def query(self, message: str, takes_s: float = 0.0, transfer_s: float = 0.0) -> str:
        """A line in reply. The action `takes_s`, which is waited out first; the reply may need `transfer_s`."""
        timeout_s = self._ask(message, takes_s, transfer_s)
        with self._talking(message):
            reply = self._line(timeout_s)
            # An identity that came too late for the query that asked for it.
            for _ in range(_MOST_LATE_IDENTITIES):
                if self._identity and self._identity.pattern.search(reply):
                    reply = self._line(timeout_s)
            return reply

    def word(self, message: str) -> str:
        """A reply of printable ASCII, such as a setting. Anything else was damaged on its way."""
        reply = self.query(message)
        if not (reply and reply.isascii() and reply.isprintable()):
            raise self.garbled(message, reply)
        return reply

    def numbers(self, message: str, count: int, takes_s: float = 0.0, transfer_s: float = 0.0) -> list[float]:
        """Exactly `count` finite numbers, separated by commas."""
        reply = self.query(message, takes_s, transfer_s)
        try:
            values = [float(field) for field in reply.split(",")]
        except ValueError:
            raise self.garbled(message, reply) from None
        if len(values) != count:
            raise self.failure(
                f"gave {len(values)} values for {message}, not {count}: a short or garbled reply"
            )
        if not all(math.isfinite(value) for value in values):
            raise self.garbled(message, reply)
        return values

    def number(self, message: str, takes_s: float = 0.0) -> float:
        """One finite number."""
        return self.numbers(message, count=1, takes_s=takes_s)[0]

    def binary(self, message: str, count: int, transfer_s: float = 0.0) -> bytes:
        """Exactly `count` bytes in reply, with no header and no end mark."""
        timeout_s = self._ask(message, takes_s=0.0, transfer_s=transfer_s)
        stray = 1 if self._sends_nul else 0  # the data may begin with a zero too, so only habit can tell
        with self._talking(f"{message} with all its {count} bytes (a short trace, or none)"):
            data = self.port.read(count + stray, timeout_s)
        if len(data) < count:
            raise self._short(message, len(data), count)
        if len(data) > count and data[0]:
            raise self.garbled(message, data.decode("latin-1"))
        self._log("<", f"[{count} bytes]")
        return data[len(data) - count :]

    def block(self, message: str, count: int, transfer_s: float = 0.0) -> bytes:
        """An IEEE 488.2 definite-length block that must hold `count` bytes.

        It is `#`, one digit that says how many digits the length has, the length, the data and mostly a line feed.
        """
        timeout_s = self._ask(message, takes_s=0.0, transfer_s=transfer_s)
        length = self._block_length(message, timeout_s)
        if length != count:
            kind = "short" if length < count else "long"
            raise self.failure(
                f"announces {length} bytes for {message}, not {count}: a {kind} trace. "
                "It was reset, or someone changed its number of points"
            )
        with self._talking(f"{message} with all its {count} bytes (a short trace)"):
            if self.port.shows_the_end:
                data = self.port.read(count + 1, timeout_s)
            else:
                data = self.port.read(count, timeout_s) + self._byte_if_any()
        if len(data) < count:
            raise self._short(message, len(data), count)
        if data[count:] not in (b"", b"\n"):
            raise self.garbled(message, data[count:].decode("latin-1"))
        self._log("<", f"[{count} bytes]")
        return data[:count]

    def _block_length(self, message: str, timeout_s: float) -> int:
        with self._talking(message):
            head = self.port.read(2, timeout_s)
            if head == b"\0#":
                head = b"#" + self.port.read(1, timeout_s)
            length = b""
            if re.fullmatch(rb"#[1-9]", head):
                length = self.port.read(int(head.removeprefix(b"#")), timeout_s)
        if not length.isdigit():
            raise self.garbled(message, (head + length).decode("latin-1"))
        return int(length)

    def _byte_if_any(self) -> bytes:
        try:
            return self.port.read(1, _QUIET_S)
        except NoReply:
            self._in_step = False  # it may only be late
            return b""

    def _short(self, message: str, found: int, count: int) -> InstrumentError:
        return self.failure(f"ended its reply to {message} after {found} of {count} bytes: a short trace")

    def failure(self, cause: str) -> InstrumentError:
        """The error to raise, after which the line is no longer trusted."""
        self._in_step = False
        self._log("!", cause)
        return InstrumentError(f"The {self.name} {cause}.")

    def garbled(self, message: str, reply: str) -> InstrumentError:
        """The error to raise for a reply that makes no sense."""
        return self.failure(f"gave a garbled reply to {message}: {reply[:40]!r}. Check its cable")

    def _ask(self, message: str, takes_s: float, transfer_s: float) -> float:
        """Send a query and wait out its action. Give the time-out (s) for its reply."""
        self.write(message)
        # Waiting before the read keeps a long sweep within any adapter's or gateway's own time-out.
        # If the wait is interrupted, the reply stays unread and the line out of step.
        self._in_step = False
        self.sleep(takes_s)
        self._in_step = True
        return PATIENCE_S + takes_s / 2 + 2 * transfer_s

    @contextmanager
    def _talking(self, message: str) -> Iterator[None]:
        """Turn a port's error into one that names the instrument."""
        try:
            yield
        except NoReply as error:
            advice = "Check its power, cable and address; the connection may have closed"
            if error.advice:
                advice += f". {error.advice}"
            raise self.failure(f"did not answer {message} in time. {advice}") from error
        except InstrumentError as error:
            raise self.failure(str(error)) from error
        except KeyboardInterrupt:
            self._in_step = False
            raise

    def _send(self, message: str) -> None:
        if self._serial.pause_s:
            self.sleep(self._serial.pause_s)
        self._log(">", message)
        self.port.write(message.encode() + self._serial.line_end)

    def _line(self, timeout_s: float) -> str:
        line = self.port.read(None, timeout_s)
        self._sends_nul = line.startswith(b"\0")
        reply = line.decode("latin-1").strip(_BLANKS)
        if len(reply) <= _LONGEST_LOGGED:
            self._log("<", _escaped(reply))
        else:
            self._log("<", f"[{len(reply)} characters]")
        return reply

    def _resynchronise(self) -> str:
        """Get rid of every stale reply. Give the instrument's identity, if it has one."""
        was_cleared = self.port.reset()
        answer = ""
        if self._identity:
            answer = self._skip_to_identity(self._identity)
        elif not was_cleared:
            self._skip_to_silence()
        self._in_step = True
        return answer

    def _skip_to_identity(self, identity: _Identity) -> str:
        """Replies come in order, so whatever comes before the identity is stale."""
        self._send(identity.query)
        reply = ""
        for _ in range(_MOST_STALE_LINES):
            try:
                reply = self._line(PATIENCE_S) or reply
            except NoReply:
                if not reply:
                    raise
                break
            if identity.pattern.search(reply):
                return _escaped(reply)
        raise InstrumentError(
            f"answers {reply[:80]!r} to {identity.query}: another model, or a garbled reply"
        )

    def _skip_to_silence(self) -> None:
        with suppress(NoReply):
            for _ in range(_MOST_STALE_LINES):
                self._line(_QUIET_S)

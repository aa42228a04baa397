"""The DBBC's control connection: one command, and one reply whose end differs from firmware to firmware."""

import re
from typing import Any

from drivers.network import PATIENCE_S, Connection, NetworkDriver

_PAUSE_S = 0.2  # ends a reply that has no end mark
_LONGEST_REPLY = 4096  # bytes
_COMMAND_ENDS = {"nul": b"\0", "lf": b"\n", "none": b""}
_BLANKS = "\0 \r\n;"


class Commands:
    """It connects on first use, and again after any failure, so that a late reply never answers anything."""

    def __init__(self, driver: NetworkDriver[Any], port: int, command_end: str) -> None:
        self._driver = driver
        self._port = port
        self._end = _COMMAND_ENDS[command_end]
        self._connection: Connection | None = None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def ask(self, name: str, *values: object, fields: str = ".*") -> list[str]:
        """The reply's fields. Together, with their commas, they must match the pattern `fields`."""
        message = f"{name}={','.join(map(str, values))}" if values else name
        try:
            return self._fields_of(self._exchange(message), name, message, fields)
        except BaseException:
            self.close()
            raise

    def _exchange(self, message: str) -> str:
        driver = self._driver
        self._connection = self._connection or Connection(driver.network.tcp, self._port, driver.failure)
        driver.log(">", message)
        self._connection.send(message.encode() + self._end)
        reply = ""
        while len(reply) < _LONGEST_REPLY and not re.search(r"[^\0\s;].*[;\n\0]", reply):
            has_begun = bool(reply.strip(_BLANKS))
            more = self._connection.receive(_LONGEST_REPLY, _PAUSE_S if has_begun else PATIENCE_S)
            if not more:
                break
            reply += more.decode("latin-1")
        reply = reply.strip(_BLANKS)
        if not reply:
            raise driver.failure(
                f"did not answer {message}. It serves one client at a time: close the Field System's connection"
            )
        driver.log("<", reply)
        return reply

    def _fields_of(self, reply: str, name: str, message: str, pattern: str) -> list[str]:
        echo, slash, rest = reply.partition("/")
        if not slash or "ERROR" in reply.upper():
            raise self._driver.failure(f"refuses {message}: {reply[:80]!r}")
        fields = [field.strip() for field in rest.split(",")]
        if _unpadded(echo) != _unpadded(name) or not re.fullmatch(pattern, ",".join(fields), re.ASCII):
            raise self._driver.failure(f"gave a garbled reply to {message}: {reply[:80]!r}")
        return fields


def _unpadded(name: str) -> str:
    """dbbc01 may be answered as dbbc001."""
    return re.sub(r"(?<=[a-z])0+", "", name.strip().lower())

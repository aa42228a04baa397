"""The FFTS's commands: one datagram each way, which may get lost."""

from typing import Any

from drivers.network import Connection, NetworkDriver

_TRIES = 4
_REPLY_S = 0.5
_LONGEST_REPLY = 16384  # bytes


class Refused(Exception):
    """The backend answered with an error, which is this one's text."""


class Commands:
    """Every command that the driver uses does no harm if it arrives twice."""

    def __init__(self, driver: NetworkDriver[Any], port: int, prefix: str, mixed_case: bool) -> None:
        self._driver = driver
        self._prefix = prefix
        self._mixed_case = mixed_case
        self._connection = Connection(driver.network.udp, port, driver.failure)

    def close(self) -> None:
        self._connection.close()

    def ask(self, command: str, value: str = "", takes_s: float = 0.0) -> str:
        """The values of the reply, without its echo and its time."""
        try:
            return self._exchange(command, value, takes_s)
        except Refused as refusal:
            raise self._driver.failure(f"refuses {f'{command} {value}'.strip()}: {refusal}") from None

    def ask_if_known(self, command: str) -> str:
        """Empty if this firmware refuses it."""
        try:
            return self._exchange(command, "", takes_s=0.0)
        except Refused:
            return ""

    def _exchange(self, command: str, value: str, takes_s: float) -> str:
        head = self._prefix + (command if self._mixed_case else command.upper())
        message = f"{head} {value}".strip()
        while self._connection.receive(_LONGEST_REPLY, 0):
            pass  # a second answer to something that was sent twice
        for _ in range(_TRIES):
            self._driver.log(">", message)
            self._connection.send(message.encode() + (b" " if self._mixed_case else b"\n"))
            if (values := self._reply_to(head, _REPLY_S + takes_s)) is not None:
                return values
        advice = "Check its address, and its options command_port and prefix"
        raise self._driver.failure(f"did not answer {message}, sent {_TRIES} times. {advice}")

    def _reply_to(self, head: str, timeout_s: float) -> str | None:
        """A reply that echoes another command is late, or garbled."""
        for _ in range(_TRIES):
            datagram = self._connection.receive(_LONGEST_REPLY, timeout_s)
            if not datagram:
                break
            reply = datagram.decode("latin-1").strip("\0 \r\n")
            self._driver.log("<", reply)
            echo, _, rest = reply.partition(" ")
            if echo.upper() != head.upper():
                continue
            values = [word for word in rest.split() if not _is_a_time(word)]
            if rest.upper().startswith("ERROR"):
                raise Refused(ascii(" ".join(values)[:80]))
            return " ".join(values)
        return None


def _is_a_time(word: str) -> bool:
    """Like 2017-10-20T09:34:13."""
    return "T" in word and word.count(":") >= 2

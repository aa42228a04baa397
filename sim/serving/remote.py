"""The client of a served bench's control port."""

import json
import socket
import time
from typing import Any


class Remote:
    """The served bench's clock, and the hands that move its manual controls."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=5)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._offset_s = 0.0
        self._ask(skip_s=0)

    def _ask(self, **request: Any) -> None:
        self._socket.sendall(json.dumps(request).encode() + b"\n")
        try:
            reply = json.loads(self._replies.readline(1000))
            self._offset_s, real_s = reply["now_s"] - time.monotonic(), reply["real_s"]
        except (ValueError, KeyError, TypeError) as error:
            raise ConnectionError("it closed the connection") from error
        time.sleep(real_s)

    def now(self) -> float:
        return time.monotonic() + self._offset_s

    def ask_the_time(self) -> float:
        """The server may have skipped some for an instrument since it was last asked."""
        self.skip(0)
        return self.now()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._ask(sleep_s=seconds)

    def wait_for_an_instrument(self, seconds: float) -> None:
        """A sleep between a message and its reply."""
        if seconds > 0:
            self._ask(sleep_s=seconds, for_an_instrument=True)

    def skip(self, seconds: float) -> None:
        self._ask(skip_s=seconds)

    def set(self, axis: str, value: Any) -> None:
        self._ask(axis=axis, value=value)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

"""Instruments that are reached by a bare host name, over UDP and TCP connections of their own."""

import ipaddress
import re
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from drivers.base import Driver, Options
from drivers.errors import InstrumentError, reason
from drivers.link import Link

PATIENCE_S = 3.0  # for anything that is due
_HOST_LABEL = re.compile(r"\w[\w-]{0,62}", re.ASCII)
_LONGEST_LOGGED = 200  # characters


def check_host(address: str) -> None:
    with suppress(ValueError):
        ipaddress.ip_address(address)
        return
    if not all(_HOST_LABEL.fullmatch(label) for label in address.rstrip(".").split(".")):
        raise InstrumentError(
            f"{address!r} is not a host. Give only its name or number, like 192.168.1.20; a port goes in options"
        )


class Socket(Protocol):
    """As much of a connected socket as the drivers use. A simulator may stand in for it."""

    def sendall(self, data: bytes, /) -> None: ...

    def recv(self, most: int, /) -> bytes: ...

    def settimeout(self, seconds: float, /) -> None: ...

    def close(self) -> None: ...


class Network(Protocol):
    """The way to one host, and the time there."""

    @property
    def runs_by_itself(self) -> bool:
        """False if time passes only while the driver waits, so that no thread is needed to keep up."""

    def tcp(self, port: int) -> Socket: ...

    def udp(self, port: int) -> Socket: ...

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def expect_silence(self, seconds: float) -> None:
        """No data is due for this long. A simulator may skip that time."""


class RealNetwork:
    runs_by_itself = True

    def __init__(
        self,
        host: str,
        now: Callable[[], float],
        sleep: Callable[[float], None],
        expect_silence: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._host = host
        self.now = now
        self.sleep = sleep
        self.expect_silence = expect_silence

    def tcp(self, port: int) -> Socket:
        connection = socket.create_connection((self._host, port), timeout=PATIENCE_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def udp(self, port: int) -> Socket:
        found = socket.getaddrinfo(self._host, port, type=socket.SOCK_DGRAM)
        # These backends listen on IPv4, and a datagram cannot show that it went to the wrong family.
        family, kind, _, _, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        connection = socket.socket(family, kind)
        try:
            connection.connect(address)
        except OSError:
            connection.close()
            raise
        return connection


class Connection:
    """One socket. Its failures name the instrument and the port."""

    def __init__(
        self, opener: Callable[[int], Socket], port: int, failure: Callable[[str], InstrumentError]
    ) -> None:
        self._port = port
        self._failure = failure
        with self._failing():
            self._socket = opener(port)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._lost(reason(error)) from error

    def _lost(self, why: str) -> InstrumentError:
        advice = "Check the host, the port, and that its server runs"
        return self._failure(f"has no connection on port {self._port} ({why}). {advice}")

    def send(self, data: bytes) -> None:
        with self._failing():
            self._socket.settimeout(PATIENCE_S)
            self._socket.sendall(data)

    def receive(self, most: int, timeout_s: float) -> bytes:
        """Whatever comes first, which is nothing if the time runs out."""
        try:
            self._socket.settimeout(timeout_s)
            data = self._socket.recv(most)
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError as error:
            raise self._lost(reason(error)) from error
        if not data:
            raise self._lost("it was closed")
        return data

    def exactly(self, count: int) -> bytes:
        """Bytes that are due."""
        parts = []
        while count:
            parts.append(self.receive(count, PATIENCE_S))
            if not parts[-1]:
                raise self._lost("its data stopped")
            count -= len(parts[-1])
        return b"".join(parts)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()


class Drain:
    """Keeps a stream flowing while nobody wants its data, so that nothing stale queues up at either end."""

    def __init__(self, network: Network, discard_some: Callable[[], object]) -> None:
        """`discard_some` must return within milliseconds if there is nothing to read."""
        self._is_needed = network.runs_by_itself
        self._discard_some = discard_some
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._error: InstrumentError | None = None

    def start(self) -> None:
        if self._is_needed and not self._thread:
            self._stopping.clear()
            self._thread = threading.Thread(target=self._run, name="drain", daemon=True)
            self._thread.start()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._discard_some()
        except InstrumentError as error:
            self._error = error

    def stop(self) -> None:
        if self._thread:
            self._stopping.set()
            self._thread.join()
            self._thread = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The stream is the caller's meanwhile. Raises if it has broken since the last time."""
        self.stop()
        if self._error:
            raise self._error
        yield
        self.start()


class NetworkDriver(Driver[Options]):
    """Its address is a host, and its ports are among its options. It does not use its link's port."""

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self.inputs: tuple[int, ...] = (1,)
        self._network: Network | None = None
        self._log: Callable[[str, str], None] = lambda direction, text: None

    def use_inputs(self, inputs: tuple[int, ...]) -> None:
        """Those that are wired, before `start`. Raises `InstrumentError` if the model lacks one."""
        self.inputs = tuple(sorted(set(inputs)))

    def connect(self, network: Network, log: Callable[[str, str], None]) -> None:
        """Nothing is sent yet. `log` takes a direction (`>`, `<` or `!`) and a text."""
        self._network = network
        self._log = log

    def close(self) -> None:
        """Let go of every connection."""

    @property
    def network(self) -> Network:
        if self._network is None:
            raise InstrumentError(f"The {self.link.name} is not connected.")
        return self._network

    def log(self, direction: str, text: str) -> None:
        self._log(direction, ascii(text[:_LONGEST_LOGGED])[1:-1])

    def failure(self, cause: str) -> InstrumentError:
        """The error to raise. It is not logged yet, since a thread may make it."""
        return InstrumentError(f"The {self.link.name} {cause}.")

    @contextmanager
    def logging_failures(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            self.log("!", str(error))
            raise

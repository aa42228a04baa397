"""Emulators with UDP and TCP ports of their own, and a way to reach them in this process with no sockets."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from sim.clock import Clock
from sim.emulator import Emulator, Reply

REPLY_S = 0.0005  # what a message and its answer take on a local network


class Client:
    """The emulator's end of one connection. Over UDP, all who write to a port share one."""

    def __init__(self, hear: Callable[["Client", bytes], None] = lambda client, data: None) -> None:
        self._hear = hear
        self.replies: deque[Reply] = deque()
        self.hung_up = False  # by either end. What was sent before can still be read

    def receive(self, data: bytes) -> None:
        self._hear(self, data)

    def ready_s(self) -> float:
        """When it next has something to send."""
        return self.replies[0].ready_s if self.replies else math.inf

    def take(self) -> bytes:
        """That next thing, once it is ready."""
        return self.replies.popleft().data


class Service(NamedTuple):
    option: str  # that gives its port in the bench file
    usual_port: int
    is_udp: bool
    accept: Callable[[], Client]


class NetworkEmulator(Emulator):
    def services(self) -> list[Service]:
        raise NotImplementedError

    def answer(self, client: Client, data: bytes) -> None:
        """With the faults of any reply."""
        self.hold(REPLY_S)
        self.reply(data)
        client.replies.extend(self.outbox)
        self.outbox.clear()


class LocalSocket:
    """Waiting for data takes simulated time."""

    def __init__(self, client: Client, clock: Clock) -> None:
        self._client = client
        self._clock = clock
        self._timeout_s = 0.0
        self._unread = memoryview(b"")

    def settimeout(self, seconds: float) -> None:
        self._timeout_s = seconds

    def sendall(self, data: bytes) -> None:
        if self._client.hung_up:
            raise BrokenPipeError("Broken pipe")
        self._client.receive(data)

    def recv(self, most: int) -> bytes:
        gives_up_s = self._clock.now() + self._timeout_s
        while not self._unread:
            if self._client.hung_up:
                return b""
            ready_s = self._client.ready_s()
            self._clock.sleep(min(ready_s, gives_up_s) - self._clock.now())
            if ready_s > gives_up_s:
                raise TimeoutError
            self._unread = memoryview(self._client.take())
        data, self._unread = self._unread[:most], self._unread[most:]
        return bytes(data)

    def close(self) -> None:
        self._client.hung_up = True


class LocalNetwork:
    runs_by_itself = False

    def __init__(self, emulator: NetworkEmulator) -> None:
        self._emulator = emulator
        self._clock = emulator.world.clock
        self.now = self._clock.now
        self.sleep = self._clock.sleep

    def expect_silence(self, seconds: float) -> None:
        """Reading skips it anyway."""

    def tcp(self, port: int) -> LocalSocket:
        return self._open(port, is_udp=False)

    def udp(self, port: int) -> LocalSocket:
        return self._open(port, is_udp=True)

    def _open(self, port: int, is_udp: bool) -> LocalSocket:
        options = self._emulator.wiring.options
        for service in self._emulator.services():
            if service.is_udp == is_udp and int(options.get(service.option, service.usual_port)) == port:
                return LocalSocket(service.accept(), self._clock)
        raise ConnectionRefusedError("Connection refused")

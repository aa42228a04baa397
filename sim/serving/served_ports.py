"""The UDP and TCP ports of the served backends. A client that does not read never holds up the server."""

import selectors
import socket
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from sim.clock import Clock
from sim.serving.network import Client, Service

_CHUNK_BYTES = 65536


@dataclass(eq=False)
class _Connection:
    socket: socket.socket
    client: Client
    unsent: bytes | memoryview = b""


@dataclass
class _Exchange:
    """A datagram whose reply is still to be sent."""

    socket: socket.socket
    sender: Any
    client: Client


class ServedPorts:
    """Each socket's data in the selector is the function to call when it is ready."""

    def __init__(self, selector: selectors.BaseSelector, clock: Clock) -> None:
        self._selector = selector
        self._clock = clock
        self._connections: list[_Connection] = []
        self._exchanges: list[_Exchange] = []

    def open(self, service: Service) -> int:
        """On a free port, whose number it gives."""
        if service.is_udp:
            listener = socket.socket(type=socket.SOCK_DGRAM)
            listener.bind(("127.0.0.1", 0))
        else:
            listener = socket.create_server(("127.0.0.1", 0))
        listener.setblocking(False)
        when_ready = self._take_a_datagram if service.is_udp else self._accept
        self._selector.register(listener, selectors.EVENT_READ, partial(when_ready, listener, service))
        return int(listener.getsockname()[1])

    def _take_a_datagram(self, listener: socket.socket, service: Service) -> None:
        with suppress(OSError):
            datagram, sender = listener.recvfrom(_CHUNK_BYTES)
            self._exchanges.append(_Exchange(listener, sender, service.accept()))
            self._exchanges[-1].client.receive(datagram)

    def _accept(self, listener: socket.socket, service: Service) -> None:
        for connection in list(self._connections):
            self._read(connection)  # the same client may just have hung up
        with suppress(OSError):
            accepted, _ = listener.accept()
            accepted.setblocking(False)
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._connections.append(_Connection(accepted, service.accept()))
            self._selector.register(
                accepted, selectors.EVENT_READ, partial(self._read, self._connections[-1])
            )

    def _read(self, connection: _Connection) -> None:
        try:
            while data := connection.socket.recv(_CHUNK_BYTES):
                connection.client.receive(data)
        except BlockingIOError:
            return
        except OSError:
            pass
        self._drop(connection)

    def _drop(self, connection: _Connection) -> None:
        if connection in self._connections:
            self._connections.remove(connection)
            self._selector.unregister(connection.socket)
            connection.socket.close()
            connection.client.hung_up = True

    def next_due_in_s(self, at_most_s: float) -> float:
        waiting = [one.client for one in self._connections if not one.unsent]
        waiting += [one.client for one in self._exchanges]
        return max(min([at_most_s, *(client.ready_s() - self._clock.now() for client in waiting)]), 0)

    def deliver(self) -> None:
        """One thing to each, so that a long queue keeps nobody else waiting."""
        for exchange in self._exchanges:
            if exchange.client.ready_s() <= self._clock.now():
                with suppress(OSError):
                    exchange.socket.sendto(exchange.client.take(), exchange.sender)
        self._exchanges = [exchange for exchange in self._exchanges if exchange.client.replies]
        for connection in list(self._connections):
            try:
                self._send(connection)
            except OSError:
                self._drop(connection)

    def _send(self, connection: _Connection) -> None:
        client = connection.client
        if not (connection.unsent or client.hung_up) and client.ready_s() <= self._clock.now():
            connection.unsent = memoryview(client.take())
        if connection.unsent:
            with suppress(BlockingIOError):
                connection.unsent = connection.unsent[connection.socket.send(connection.unsent) :]
        if client.hung_up and not connection.unsent:
            raise ConnectionAbortedError
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if connection.unsent else 0)
        self._selector.modify(connection.socket, events, self._selector.get_key(connection.socket).data)

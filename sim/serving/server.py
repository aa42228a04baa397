"""The simulated bench on loopback sockets and pseudo-terminals, all served by one thread."""

import json
import os
import selectors
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sim.bench import Bench
from sim.emulator import Emulator
from sim.serving.prologix import Prologix
from sim.serving.served_ports import ServedPorts

_SKIPPED_S = 2.0  # at full speed, a reply due this soon is not waited for in real time
_POLL_S = 0.02
_CHUNK_BYTES = 65536


@dataclass
class _Peer:
    """`talks_to` is None on the control port, through which the client keeps time and plays the operator."""

    channel: socket.socket | int  # a connection, or the file descriptor of a pseudo-terminal
    talks_to: Emulator | Prologix | None
    unfinished: bytes = b""

    def read(self) -> bytes:
        if isinstance(self.channel, int):
            return os.read(self.channel, _CHUNK_BYTES)
        return self.channel.recv(_CHUNK_BYTES)

    def send(self, data: bytes) -> None:
        if isinstance(self.channel, int):
            while data:
                written = os.write(self.channel, data)
                data = data[written:]
        else:
            self.channel.sendall(data)


class Server:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._clock = bench.world.clock
        # Unlike epoll, select makes the kernel hand over what is still on its way through a pseudo-terminal.
        self._selector = selectors.SelectSelector()
        self.ports = ServedPorts(self._selector, self._clock)
        self._peers: list[_Peer] = []
        self._terminals: list[int] = []
        self._skipped_for_replies_s = 0.0  # since the latest message or request
        self.stopped = False

    def listen(self, talks_to: Emulator | Prologix | None) -> int:
        """Listen on a free port, and give its number. With None, it is the control port."""
        listener = socket.create_server(("127.0.0.1", 0))
        self._selector.register(listener, selectors.EVENT_READ, talks_to)
        _host, port = listener.getsockname()
        return int(port)

    def terminal(self, talks_to: Emulator | Prologix) -> str:
        """Give the path of a serial port."""
        import pty
        import tty

        ours, theirs = pty.openpty()
        tty.setraw(theirs)
        self._terminals += [ours, theirs]
        if isinstance(talks_to, Emulator):
            talks_to.on_serial = True
        self._add(_Peer(ours, talks_to))
        return os.ttyname(theirs)

    def serve(self) -> None:
        """Run until `stopped` is set."""
        try:
            while not self.stopped:
                self._receive(self.ports.next_due_in_s(_POLL_S))
                self._deliver()
                self.ports.deliver()
        finally:
            for key in list(self._selector.get_map().values()):
                if isinstance(key.fileobj, socket.socket):
                    key.fileobj.close()
            for handle in self._terminals:
                os.close(handle)
            self._selector.close()

    def _add(self, peer: _Peer) -> None:
        self._peers.append(peer)
        self._selector.register(peer.channel, selectors.EVENT_READ, peer)

    def _drop(self, peer: _Peer) -> None:
        if isinstance(peer.channel, socket.socket):
            self._peers.remove(peer)
            self._selector.unregister(peer.channel)
            peer.channel.close()

    def _receive(self, timeout_s: float, control: bool = True) -> bool:
        """Take what has come in; without `control`, only what is for the instruments. True if a peer was read."""
        has_read = False
        for key, _ in self._selector.select(timeout_s):
            if callable(key.data):  # one of the backends' ports
                key.data()
                continue
            is_listener = not isinstance(key.data, _Peer)
            if is_listener and isinstance(key.fileobj, socket.socket):
                self._accept(key.fileobj, talks_to=key.data)
                # The new connection may hold a message already.
                return self._receive(0, control) or has_read
            peer = key.data
            is_control = peer.talks_to is None
            if peer not in self._peers or (is_control and not control):
                continue
            try:
                self._take(peer)
                has_read = True
            except (OSError, ValueError, KeyError, TypeError):
                self._drop(peer)
            if is_control:
                # A request reads the other peers too, so reading one of them again would block.
                break
        return has_read

    def _accept(self, listener: socket.socket, talks_to: Emulator | Prologix | None) -> None:
        connection, _address = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._add(_Peer(connection, talks_to))

    def _take(self, peer: _Peer) -> None:
        data = peer.read()
        if not data:
            raise ConnectionResetError
        if peer.talks_to is not None:
            self._skipped_for_replies_s = 0.0
        if isinstance(peer.talks_to, Prologix):
            peer.send(peer.talks_to.receive(data, self._clock.now()))
        elif isinstance(peer.talks_to, Emulator):
            if peer.talks_to.hit("dropped"):
                raise ConnectionResetError
            peer.talks_to.receive(data)
        else:
            *lines, peer.unfinished = (peer.unfinished + data).split(b"\n")
            for line in lines:
                self._control(peer, json.loads(line))

    def _control(self, peer: _Peer, request: dict[str, Any]) -> None:
        """Move the `axis` to its `value`, let `sleep_s` or `skip_s` pass, and answer with the time."""
        # Whatever was sent to an instrument before this request must be heard before time moves.
        # A pseudo-terminal hands over what is on its way only when it has nothing else, so one look is too few.
        while self._receive(0, control=False):
            pass
        if "axis" in request:
            value = request["value"]
            self.bench.world.set(request["axis"], tuple(value) if isinstance(value, list) else value)
        # The client waits for the real share of a sleep, and the rest is skipped here.
        sleep_s = request.get("sleep_s", 0)
        if request.get("for_an_instrument"):
            # Its reply may have been sent before this request came, and that wait must not pass twice.
            sleep_s = max(sleep_s - self._skipped_for_replies_s, 0.0)
        self._skipped_for_replies_s = 0.0
        real_s = sleep_s / self._clock.speed
        self._clock.skip(sleep_s - real_s + request.get("skip_s", 0))
        answer = {"now_s": self._clock.now(), "real_s": real_s}
        peer.send(json.dumps(answer).encode() + b"\n")

    def _deliver(self) -> None:
        """Send the replies that are due. Of two connections to one instrument, the newer gets them."""
        for peer in reversed(self._peers):
            if isinstance(peer.talks_to, Prologix):
                self._deliver_through(peer.talks_to, peer)
            elif isinstance(peer.talks_to, Emulator):
                while self._is_due(peer.talks_to):
                    self._send_reply(peer.talks_to, peer)

    def _deliver_through(self, adapter: Prologix, peer: _Peer) -> None:
        """An adapter passes on one reply for each read, and only one that is ready before it gives up."""
        device = adapter.addressed
        if device is None or adapter.gives_up_s is None:
            return
        if self._is_due(device) and device.outbox[0].ready_s <= adapter.gives_up_s:
            self._send_reply(device, peer)
            adapter.gives_up_s = None

    def _is_due(self, device: Emulator) -> bool:
        if not device.outbox:
            return False
        skipped_s = _SKIPPED_S if self._clock.speed > 1 else 0
        return device.outbox[0].ready_s - self._clock.now() <= skipped_s

    def _send_reply(self, device: Emulator, peer: _Peer) -> None:
        reply = device.outbox.popleft()
        early_s = max(reply.ready_s - self._clock.now(), 0.0)
        self._clock.skip(early_s)
        self._skipped_for_replies_s += early_s
        with suppress(OSError):
            peer.send(reply.data)

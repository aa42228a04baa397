"""Small stand-ins for real devices: on a pseudo-terminal, behind HiSLIP on loopback, and beneath PyVISA."""

import os
import select
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

from drivers.link import Link
from drivers.transports.choice import Transports, visa_manager
from drivers.transports.ports import Serial


@contextmanager
def linked(address, serial=None, manager=None):
    link, serial = Link("instrument"), serial or Serial()
    port = Transports(manager or visa_manager("@py")).port(address, serial)
    link.connect(port, time.sleep, lambda *_: None, serial)
    try:
        yield link
    finally:
        link.close()


@contextmanager
def on_a_terminal(answer):
    """Gives the port's path and the lines heard. `answer(line)` gives bytes, or parts of them in turn, or nothing."""
    import pty
    import tty

    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    heard, stopping = [], threading.Event()

    def serve():
        unfinished = b""
        while (ready := select.select([ours], [], [], 0.02)[0]) or not stopping.is_set():
            *lines, unfinished = (unfinished + (os.read(ours, 4096) if ready else b"")).split(b"\n")
            for line in lines:
                heard.append(line)
                reply = answer(line) or b""
                for part in [reply] if isinstance(reply, bytes) else reply:
                    os.write(ours, part)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(theirs), heard
    finally:
        stopping.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


_HEADER = struct.Struct("!2sBBIQ")
_DATA_END, _MOST_BYTES = 7, 15
# By each HiSLIP request's type: that of its response.
_RESPONSES = {0: 1, 8: 9, 10: 11, _MOST_BYTES: 16, 17: 18, 19: 23}


@contextmanager
def behind_hislip(answer):
    """Gives the address, and the type and control code of each message heard."""
    heard = []

    def converse(connection):
        with connection, connection.makefile("rb") as stream, suppress(OSError):
            while header := stream.read(_HEADER.size):
                _, kind, code, number, length = _HEADER.unpack(header)
                payload = stream.read(length)
                heard.append((kind, code))
                if kind != _DATA_END:
                    payload = payload if kind == _MOST_BYTES else b""
                    connection.sendall(_HEADER.pack(b"HS", _RESPONSES[kind], 0, 0, len(payload)) + payload)
                elif reply := answer(payload.strip()):
                    connection.sendall(_HEADER.pack(b"HS", _DATA_END, 0, number, len(reply)) + reply)

    def accept(listener):
        with suppress(OSError):
            while True:
                threading.Thread(target=converse, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, args=(listener,), daemon=True).start()
        yield f"TCPIP::127.0.0.1::hislip0,{listener.getsockname()[1]}::INSTR", heard
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)

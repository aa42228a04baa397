"""Serving the browser console from a thread, for the length of a run."""

import io
import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn

from acquire.console.status import RunStatus
from acquire.console.web.access import AccessCheck
from acquire.console.web.routes import POLL_S, application
from acquire.running.inbox import OperatorInbox
from sessions.errors import TcalError

_LAST_FETCH_S = 1.5
_SHUTDOWN_S = 3


@contextmanager
def serving(status: RunStatus, inbox: OperatorInbox, host: str, port: int) -> Iterator[str]:
    """Sets the status's address, and gives its QR code if it is on the lab network."""
    listener = _listen(host, port)
    bound_host, bound_port, *_ = listener.getsockname()
    bound = ipaddress.ip_address(bound_host)
    name = _lab_address() if bound.is_unspecified else host
    token = secrets.token_urlsafe(16)
    status.address = _address(name, bound_port, token)

    ended = threading.Event()
    own_names = {name} if bound.is_loopback else {name, socket.gethostname()}
    guarded = AccessCheck(application(status, inbox, ended), token, own_names)
    config = uvicorn.Config(
        guarded, http="h11", ws="none", lifespan="off", log_level="critical", timeout_graceful_shutdown=1
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield "" if bound.is_loopback else qr_code(status.address)
    finally:
        _wait_for_the_last_fetch(status)
        ended.set()
        server.should_exit = True
        thread.join(_SHUTDOWN_S)
        listener.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError, UnicodeError) as error:
        raise TcalError(
            f"The console cannot listen on {host}:{port} ({error}). Change --web-host or --web-port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _lab_address() -> str:
    """This machine's address on its default network. Connecting a UDP socket sends nothing."""
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(("192.0.2.1", 9))
        return str(probe.getsockname()[0])
    return socket.gethostname()


def _address(name: str, port: int, token: str) -> str:
    host = f"[{name}]" if ":" in name else name
    return f"http://{host}:{port}/?token={token}"


def qr_code(address: str) -> str:
    import segno

    out = io.StringIO()
    segno.make(address, error="l").terminal(out, compact=True, border=2)
    return out.getvalue()


def _wait_for_the_last_fetch(status: RunStatus) -> None:
    """An open page gets a moment to fetch the last state, which it then keeps."""
    deadline = time.monotonic() + _LAST_FETCH_S
    while 0 <= status.seen_version < status.version and time.monotonic() < deadline:
        time.sleep(POLL_S)

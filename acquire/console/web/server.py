"""The browser console: one page, which asks for the board whenever it has changed."""

import asyncio
import io
import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import resources

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from acquire.console.status import RunStatus
from acquire.console.web.access import AccessCheck
from acquire.running.inbox import OperatorInbox
from sessions.errors import TcalError

_LOOK_S, _LONGEST_POLL_S, _LINGER_S = 0.03, 10, 1.5
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _page(_: Request) -> Response:
    folder, nonce = resources.files("acquire.console.web") / "page", secrets.token_urlsafe(12)
    html, css, charts, script = (
        (folder / name).read_text("utf-8") for name in ("page.html", "page.css", "charts.js", "page.js")
    )
    html = html.replace("<!--style-->", f'<style nonce="{nonce}">{css}</style>')
    html = html.replace("<!--script-->", f'<script nonce="{nonce}">{charts}{script}</script>')
    own = f"'nonce-{nonce}'"
    policy = f"default-src 'none'; script-src {own}; style-src {own}; connect-src 'self'; "
    policy += "img-src data:; frame-ancestors 'none'"
    return HTMLResponse(html, headers=_HEADERS | {"Content-Security-Policy": policy})


def _app(status: RunStatus, inbox: OperatorInbox, ended: threading.Event) -> Starlette:
    async def state(request: Request) -> Response:
        deadline = time.monotonic() + _LONGEST_POLL_S
        while (
            str(status.version) == request.query_params.get("after")
            and time.monotonic() < deadline
            and not ended.is_set()
        ):
            await asyncio.sleep(_LOOK_S)
        view = status.snapshot(plots=True)
        status.seen_version = view["version"]
        return JSONResponse(view, headers=_HEADERS)

    async def operator_input(request: Request) -> Response:
        try:
            data = await request.json()
            word, text, prompt = data["word"], data.get("text", ""), data.get("prompt")
            if not (isinstance(word, str) and isinstance(text, str) and isinstance(prompt, int | None)):
                raise TypeError
        except (ValueError, KeyError, TypeError, RecursionError, ClientDisconnect):
            return JSONResponse({"taken": False}, 400)
        text = text.encode(errors="replace").decode()
        return JSONResponse(
            {"taken": inbox.request(word, text) if prompt is None else inbox.answer(prompt, word, text)}
        )

    return Starlette(
        routes=[Route("/", _page), Route("/state", state), Route("/slip", operator_input, methods=["POST"])]
    )


def _lab_address() -> str:
    """This machine's address on its default network. Connecting a UDP socket sends nothing."""
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(("192.0.2.1", 9))
        return str(probe.getsockname()[0])
    return socket.gethostname()


def _qr(address: str) -> str:
    import segno

    out = io.StringIO()
    segno.make(address, error="l").terminal(out, compact=True, border=2)
    return out.getvalue()


@contextmanager
def serving(status: RunStatus, inbox: OperatorInbox, host: str, port: int) -> Iterator[str]:
    """Sets the board's address, and gives its QR code if it is on the lab network."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, OverflowError, UnicodeError) as error:
        raise TcalError(
            f"The console cannot listen on {host}:{port} ({error}). Change --web-host or --web-port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    bound, token, ended = (
        ipaddress.ip_address(listener.getsockname()[0]),
        secrets.token_urlsafe(16),
        threading.Event(),
    )
    name = _lab_address() if bound.is_unspecified else host
    status.address = (
        f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}/?token={token}"
    )
    guarded = AccessCheck(
        _app(status, inbox, ended), token, {name} if bound.is_loopback else {name, socket.gethostname()}
    )
    config = uvicorn.Config(
        guarded, http="h11", ws="none", lifespan="off", log_level="critical", timeout_graceful_shutdown=1
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield "" if bound.is_loopback else _qr(status.address)
    finally:
        # An open page gets a moment to fetch the last state, which it then keeps.
        deadline = time.monotonic() + _LINGER_S
        while 0 <= status.seen_version < status.version and time.monotonic() < deadline:
            time.sleep(_LOOK_S)
        ended.set()
        server.should_exit = True
        thread.join(3)
        listener.close()

"""Who may reach the browser console."""

import secrets
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

LARGEST_BODY = 8192  # bytes
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}


class AccessCheck:
    """Every request needs the token, a Host that is this machine, no foreign Origin, and a small body."""

    def __init__(self, app: ASGIApp, token: str, hosts: set[str]) -> None:
        self._app = app
        self._token = token
        self._hosts = _LOOPBACK | {host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        respond = self._refusal(Request(scope)) or self._app
        await respond(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        headers = request.headers
        host = headers.get("host", "")
        reached_at, _ = request.scope["server"]
        if _name_in(host) not in self._hosts | {reached_at}:
            return _refused(403, "Foreign Host.")
        own_origin = f"http://{host}"
        if headers.get("origin", own_origin) != own_origin:
            return _refused(403, "Foreign Origin.")
        token = request.query_params.get("token", "")
        if not secrets.compare_digest(token.encode(), self._token.encode()):
            return _refused(403, "Open the whole address that tcal printed, with its token.")
        # Without a stated length, a body could be of any size.
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > LARGEST_BODY:
            return _refused(413, "The request is too large.")
        return None


def _name_in(host: str) -> str | None:
    """A Host header without its port. None if it is malformed."""
    if "@" in host:
        return None
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def _refused(status_code: int, why: str) -> Response:
    return PlainTextResponse(why, status_code, headers={"Connection": "close"})

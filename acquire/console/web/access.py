"""Who may reach the browser console."""

import secrets
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

LARGEST_BODY = 8192


class AccessCheck:
    """Every request needs the token, a Host that is this machine, no foreign Origin, and a small body."""

    def __init__(self, app: ASGIApp, token: str, hosts: set[str]) -> None:
        self._app, self._token, self._hosts = (
            app,
            token,
            {"localhost", "127.0.0.1", "::1", *map(str.lower, hosts)},
        )

    def _refusal(self, request: Request) -> tuple[str, int] | None:
        host, headers = request.headers.get("host", ""), request.headers
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            name = None
        if "@" in host or name not in {*self._hosts, request.scope["server"][0]}:
            return "Foreign Host.", 403
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Foreign Origin.", 403
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self._token.encode()):
            return "Open the whole address that tcal printed, with its token.", 403
        # Without a stated length, a body could be of any size.
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > LARGEST_BODY:
            return "The request is too large.", 413
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Request(scope))
        app = PlainTextResponse(*refusal, headers={"Connection": "close"}) if refusal else self._app
        await app(scope, receive, send)

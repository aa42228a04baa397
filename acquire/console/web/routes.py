"""The page, the state that it asks for, the operator's input that it sends, and the files that it offers."""

import asyncio
import secrets
import threading
import time
from importlib import resources

from pydantic import BaseModel, ConfigDict, field_validator
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from acquire.console.status import RunStatus
from acquire.console.web.state import state_json
from acquire.running.inbox import OperatorInbox
from sessions.errors import TcalError

POLL_S = 0.03
_LONGEST_WAIT_S = 10
_STYLES = ("uplot/uPlot.min.css", "page.css")
_SCRIPTS = ("uplot/uPlot.iife.min.js", "charts.js", "confirm.js", "page.js")
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class InputRequest(BaseModel):
    """The body of a POST to /slip: an answer to the prompt of that id, or else a command."""

    model_config = ConfigDict(strict=True)

    word: str
    text: str = ""
    prompt: int | None = None

    @field_validator("text")
    @classmethod
    def _storable(cls, text: str) -> str:
        """JSON can hold half of a surrogate pair, which UTF-8 cannot."""
        return text.encode(errors="replace").decode()


def application(status: RunStatus, inbox: OperatorInbox, ended: threading.Event) -> Starlette:
    async def state(request: Request) -> Response:
        """With `after=VERSION`, the reply waits for a newer one. `input` and `rows` go to `state_json`."""
        known_version = request.query_params.get("after")
        deadline = time.monotonic() + _LONGEST_WAIT_S
        while str(status.version) == known_version and time.monotonic() < deadline and not ended.is_set():
            await asyncio.sleep(POLL_S)
        now = status.snapshot()
        status.seen_version = now.version
        asked = request.query_params
        reply = state_json(now, chosen=asked.get("input", ""), known_rows=asked.get("rows", ""))
        return JSONResponse(reply, headers=_HEADERS)

    drawing = threading.Lock()  # matplotlib draws one figure at a time

    def document(request: Request) -> Response:
        name = request.path_params["name"]
        make = status.documents.get(name)
        if not make:
            return PlainTextResponse("There is no such file, or the run has not ended.", 404, _HEADERS)
        try:
            with drawing:
                content = make()
        except TcalError as error:
            return PlainTextResponse(str(error), 500, _HEADERS)
        return Response(
            content, headers=_HEADERS, media_type="text/csv" if name.endswith(".csv") else "text/html"
        )

    async def operator_input(request: Request) -> Response:
        try:
            given = InputRequest.model_validate(await request.json())
        except (ValueError, RecursionError, ClientDisconnect):
            return JSONResponse({"taken": False}, status_code=400)
        if given.prompt is None:
            taken = inbox.request(given.word, given.text)
        else:
            taken = inbox.answer(given.prompt, given.word, given.text)
        return JSONResponse({"taken": taken})

    routes = [
        Route("/", _page),
        Route("/state", state),
        Route("/slip", operator_input, methods=["POST"]),
        Route("/files/{name}", document),
    ]
    return Starlette(routes=routes)


def _page(_: Request) -> Response:
    """All in one reply. The browser runs only the styles and scripts that bear its nonce."""
    nonce = secrets.token_urlsafe(12)
    styles = "".join(f'<style nonce="{nonce}">{_file(name)}</style>' for name in _STYLES)
    scripts = "".join(f'<script nonce="{nonce}">{_file(name)}</script>' for name in _SCRIPTS)
    html = _file("page.html").replace("<!--style-->", styles).replace("<!--script-->", scripts)
    policy = [
        "default-src 'none'",
        f"script-src 'nonce-{nonce}'",
        f"style-src 'nonce-{nonce}'",
        "connect-src 'self'",
        "img-src data:",
        "frame-ancestors 'none'",
    ]
    return HTMLResponse(html, headers=_HEADERS | {"Content-Security-Policy": "; ".join(policy)})


def _file(name: str) -> str:
    return resources.files("acquire.console.web").joinpath(f"page/{name}").read_text("utf-8")

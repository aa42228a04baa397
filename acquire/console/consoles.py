"""Choosing the front ends, and keeping them up for the length of a run."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from acquire.console.plain import Lines, print_json, read_lines
from acquire.console.status import RunStatus
from acquire.running.event_log import Listener
from acquire.running.inbox import OperatorInbox
from sessions.model.text import say


@dataclass(frozen=True)
class Consoles:
    """`interactive` says whether someone can give commands at any moment."""

    status: RunStatus
    inbox: OperatorInbox
    listeners: list[Listener]
    interactive: bool


def _is_terminal(stream: object) -> bool:
    return bool(getattr(stream, "isatty", bool)())


@contextmanager
def _stopping_on_signals(inbox: OperatorInbox) -> Iterator[None]:
    """The first Ctrl-C lets the reading in hand finish and be stored. A second one does not wait."""
    asked = False

    def stop(*_: object) -> None:
        nonlocal asked
        if asked:
            raise KeyboardInterrupt
        asked = inbox.request("stop")

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup a hang-up is ignored, and stays so.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {
        n: signal.signal(n, stop) for n in numbers if threading.current_thread() is threading.main_thread()
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def open_consoles(
    inbox: OperatorInbox,
    asks: bool,
    events: bool = False,
    web: tuple[str, int] | None = None,
    plain: bool = False,
) -> Iterator[Consoles]:
    """`asks` is false when no prompt needs a person. `web` is the host and port of the browser console."""
    status, qr, typed = RunStatus(), "", _is_terminal(sys.stdin)
    listeners: list[Listener] = [status, *[print_json] * events]
    colourless = os.environ.get("NO_COLOR") or os.environ.get("TERM") in ("dumb", "unknown")
    full = (
        _is_terminal(sys.stderr)
        and _is_terminal(sys.stdout)
        and (typed or not asks)
        and not (plain or events or colourless)
    )
    inbox.attended = bool(web or typed or (asks and sys.stdin))
    with ExitStack() as stack:
        stack.enter_context(_stopping_on_signals(inbox))
        if web:
            from acquire.console.web.server import serving

            qr = stack.enter_context(serving(status, inbox, *web))
            say(f"{qr}The console is at {status.address}")
        if full:
            from rich.console import Console

            from acquire.console.terminal import Terminal

            stack.enter_context(Terminal(Console(stderr=True), status, inbox, qr).running(typed))
        else:
            listeners.append(Lines(status, asks))
            if sys.stdin and (asks or typed):
                read_lines(status, inbox, leaves=not web)
        yield Consoles(status, inbox, listeners, bool(web or (full and typed)))

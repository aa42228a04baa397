"""Choosing the consoles, and keeping them up for the length of a run."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TextIO

from acquire.console.line_input import LineInput
from acquire.console.plain import PlainConsole, print_json
from acquire.console.status import RunStatus
from acquire.running.event_log import Listener
from acquire.running.inbox import OperatorInbox
from sessions.model.text import say


@dataclass(frozen=True, kw_only=True)
class Consoles:
    status: RunStatus
    inbox: OperatorInbox
    listeners: list[Listener]
    interactive: bool  # whether someone can give commands at any moment
    full_screen: bool
    has_keyboard: bool


@contextmanager
def open_consoles(
    inbox: OperatorInbox,
    asks: bool,
    events: bool = False,
    web: tuple[str, int] | None = None,
    plain: bool = False,
) -> Iterator[Consoles]:
    """The full screen where that can be shown, or else plain lines.

    `asks` is false when no prompt needs a person. `events` prints each event as JSON. `web` is the host and port
    of the browser console.
    """
    status = RunStatus()
    listeners: list[Listener] = [status]
    if events:
        listeners.append(print_json)
    has_keyboard = _is_terminal(sys.stdin)
    answers_are_piped = asks and not has_keyboard
    full_screen = _can_take_the_screen() and not (plain or events or answers_are_piped)
    reads_input = has_keyboard or (asks and sys.stdin is not None)
    inbox.attended = reads_input or web is not None

    with ExitStack() as stack:
        stack.enter_context(_stopping_on_signals(inbox))
        qr_code = ""
        if web:
            from acquire.console.web.server import serving

            host, port = web
            qr_code = stack.enter_context(serving(status, inbox, host, port))
            say(f"{qr_code}The console is at {status.address}")
        if full_screen:
            from acquire.console.terminal import Terminal

            stack.enter_context(Terminal(status, inbox, qr_code).running(has_keyboard))
        else:
            listeners.append(PlainConsole(status, asks))
            if reads_input:
                LineInput(status, inbox, only_way_in=web is None).start()
        interactive = web is not None or (full_screen and has_keyboard)
        yield Consoles(
            status=status,
            inbox=inbox,
            listeners=listeners,
            interactive=interactive,
            full_screen=full_screen,
            has_keyboard=has_keyboard,
        )


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _can_take_the_screen() -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") in ("dumb", "unknown"):
        return False
    if logging.getLogger("tcal.events").isEnabledFor(logging.INFO):
        return False  # the log of --verbose would run through it
    return _is_terminal(sys.stderr) and _is_terminal(sys.stdout)


@contextmanager
def _stopping_on_signals(inbox: OperatorInbox) -> Iterator[None]:
    """The first Ctrl-C lets the reading in hand finish and be stored. A second one does not wait."""
    asked = False

    def stop(*_: object) -> None:
        nonlocal asked
        if asked:
            raise KeyboardInterrupt
        asked = inbox.request("stop")

    old_handlers = {number: signal.signal(number, stop) for number in _signals_to_catch()}
    try:
        yield
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)


def _signals_to_catch() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []  # no other thread may set a handler
    numbers = [signal.SIGINT]
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        # Under nohup a hang-up is ignored, and stays so.
        if number and signal.getsignal(number) != signal.SIG_IGN:
            numbers.append(number)
    return numbers

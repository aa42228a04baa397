"""Keeping the consoles on the verdict, until the operator closes them or asks for a retake."""

from collections.abc import Callable, Mapping

from acquire.console.consoles import Consoles
from sessions.model.text import one_line, say

_POLL_S = 0.2


def wants_a_retake(
    consoles: Consoles, documents: Mapping[str, Callable[[], bytes]], *, offers_one: bool
) -> bool:
    """Wait for the operator's word. Meanwhile the page serves the `documents`."""
    status, inbox = consoles.status, consoles.inbox
    while inbox.take():
        pass  # it was meant for the run that has ended
    if inbox.stop_requested:
        return False
    status.offer(("retake", "stop") if offers_one else ("stop",), documents)
    if not consoles.full_screen:
        retake = "retake to measure what is doubtful again, or " if offers_one else ""
        say(f"The page stays up, with the report and the tables. Type {retake}stop to end.")
        say(one_line(str(status.snapshot().banner)))
    try:
        while True:
            given = inbox.take(_POLL_S)
            if given and given.word in status.snapshot().offers:
                return given.word == "retake"
    finally:
        status.offer((), {})

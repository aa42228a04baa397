"""How an instrument fails."""


class InstrumentError(Exception):
    """An instrument failed. The message names it, the cause, and what to do."""


class NoReply(InstrumentError):
    """Nothing came in time. A reply may still be on its way."""


def reason(error: Exception) -> str:
    """A library's error on one line, to be quoted in a message."""
    return " ".join(str(error).split())

"""How an instrument fails."""


class InstrumentError(Exception):
    """An instrument failed. The message names it, the cause, and what to do."""


class NoReply(InstrumentError):
    """Nothing came in time. A reply may still be on its way. `advice` is what else to check on this transport."""

    def __init__(self, message: str = "did not answer in time", advice: str = "") -> None:
        super().__init__(message)
        self.advice = advice


class CannotOpen(InstrumentError):
    """Not even the way to the instrument could be opened."""


class Overloaded(InstrumentError):
    """It works, but has too much power at its input. The cure changes the gain."""


def reason(error: Exception) -> str:
    """A library's error on one line, to be quoted in a message."""
    return " ".join(str(error).split())

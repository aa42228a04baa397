"""`tcal calc`: a command for each of the documented equations."""

import functools
from collections.abc import Callable
from typing import Any

import typer

from acquire.cli.calculators import CALCULATORS, NO_FINITE_RESULT
from sessions.errors import TcalError


def register(app: typer.Typer) -> None:
    """Add every calculator as a command."""
    for name, calculator in CALCULATORS.items():
        app.command(name)(_naming_overflow(calculator.command))


def _naming_overflow(command: Callable[..., None]) -> Callable[..., None]:
    """Inputs of absurd size end in a message, and not in a traceback."""

    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except (OverflowError, ZeroDivisionError):
            raise TcalError(NO_FINITE_RESULT) from None

    return guarded

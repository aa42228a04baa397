"""The libraries that are installed only on request."""

import importlib

from sessions.errors import TcalError


def need(library: str) -> None:
    """Each has an extra of its own name."""
    try:
        importlib.import_module(library)
    except ImportError as error:
        raise TcalError(
            f'This needs {library}: run `pip install {library}`, or install the extra "{library}". ({error})'
        ) from error

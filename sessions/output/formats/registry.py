"""Finding a format: among the modules of this folder, or in another package through an entry point."""

import importlib
import pkgutil
from functools import cache

import sessions.output.formats
from sessions.errors import TcalError
from sessions.output.formats import plugins
from sessions.output.formats.format import Format, TableFormat
from sessions.output.labels import listed


@cache
def shipped() -> dict[str, Format | TableFormat]:
    """Each module's `FORMAT`, by its name."""
    by_name = {}
    for file in pkgutil.iter_modules(sessions.output.formats.__path__):
        module = importlib.import_module(f"sessions.output.formats.{file.name}")
        if format := getattr(module, "FORMAT", None):
            by_name[format.name] = format
    return by_name


def format_named(name: str) -> Format | TableFormat:
    """A shipped format wins over another package's of the same name."""
    if name in shipped():
        return shipped()[name]
    if name not in plugins.names():
        raise TcalError(f"The format is one of {listed([*shipped(), *plugins.names()])}, not {name[:40]!r}.")
    return plugins.load(name)


def names_taking(option: str) -> list[str]:
    """Of the formats that take this option."""
    added, _failures = plugins.load_all(but=shipped())
    return [format.name for format in (*shipped().values(), *added) if option in format.options]

"""Telling which observatory's file something is, by its beginning."""

from pathlib import Path

from sessions.errors import TcalError
from sessions.output.formats import plugins
from sessions.output.formats.registry import shipped

_HEAD_BYTES = 2_000_000  # an .rxg file may begin with a megabyte of comments


def head_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise TcalError(f"Cannot read {path}: {error.strerror}.") from error


def kind_of(path: Path, head: bytes) -> str | None:
    """The name of an export format, or "session". None for anything else, such as a results table."""
    if head.startswith((b"\x89HDF", b"SQLite f")):
        return "session"
    ours = shipped().values()
    sure = [format.name for format in ours if format.sniff and format.sniff(path, head)]
    if not sure:
        sure, _failures = ask_plugins(path, head)
    alike = (format.name for format in ours if format.resembles and format.resembles(path, head))
    return sure[0] if sure else next(alike, None)


def ask_plugins(path: Path, head: bytes) -> tuple[list[str], list[str]]:
    """The names of other packages' formats that claim the file, and why any could not be asked."""
    formats, failures = plugins.load_all(but=shipped())
    names = []
    for format in formats:
        try:
            if format.sniff and format.sniff(path, head):
                names.append(format.name)
        except TcalError as error:
            failures.append(str(error))
    return names, failures

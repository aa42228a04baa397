"""Telling which observatory's file something is, by its beginning."""

from pathlib import Path

from sessions.errors import TcalError
from sessions.model.text import decode
from sessions.output.formats import difx_file, meerkat

_HEAD_BYTES = 2_000_000  # an .rxg file may begin with a megabyte of comments
_ROWS_TRIED = 3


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
    if head.startswith(b"SIMPLE  ="):
        return "gbt"
    text = decode(head)
    if text.lstrip().startswith("<"):
        return "discos"
    rows = [line for line in text.split("\n") if line.partition("#")[0].strip()]
    if path.suffix.lower() == ".rxg" or any(row.lower().split()[0] == "end_tcal_table" for row in rows):
        return "rxg"
    if rows and all(difx_file.is_row(difx_file.words_of(row)) for row in rows[:_ROWS_TRIED]):
        return "difx"
    if path.match("rx.*.[hv].csv") or (rows and all(map(meerkat.row_in, rows[:_ROWS_TRIED]))):
        return "meerkat"
    return None

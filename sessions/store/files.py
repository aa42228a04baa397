"""Writing a file so that it appears whole or not at all, and replaces nothing by accident."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sessions.errors import TcalError

HDF5 = b"\x89HDF\r\n\x1a\n"
HTML = b"<!doctype html"
# What a file of each ending begins with. None is plain text.
_BEGINNINGS: dict[str, bytes | None] = {
    ".pdf": b"%PDF",
    ".png": b"\x89PNG",
    ".svg": b"<?xml",
    ".fits": b"SIMPLE",
    **dict.fromkeys((".html", ".htm"), HTML),
    **dict.fromkeys((".h5", ".hdf5"), HDF5),
    **dict.fromkeys((".jpg", ".jpeg"), b"\xff\xd8"),
    **dict.fromkeys((".xlsx", ".docx", ".ods", ".odt", ".zip"), b"PK"),
    **dict.fromkeys((".xls", ".doc"), b"\xd0\xcf"),
    **dict.fromkeys((".csv", ".toml", ".rxg"), None),
}
_ADVICE = {
    HDF5: "A session is HDF5: end its name in .h5.",
    HTML: "This is a web page: end its name in .html. For a PDF, print that page from a browser.",
    b"SIMPLE": "This is FITS: end its name in .fits.",
}


def refuse_misleading_name(path: Path, data: bytes) -> None:
    """No program would open a file whose ending promises another kind. `data` is its beginning, or more."""
    ending = path.suffix.lower()
    if ending not in _BEGINNINGS:
        return
    advice = next((text for beginning, text in _ADVICE.items() if data.startswith(beginning)), None)
    promised = _BEGINNINGS[ending]
    if not (data.startswith(promised) if promised else advice is None):
        advice = advice or "This is plain text: end its name in .csv, or as is usual for its format."
        raise TcalError(f"{path} would not be a {ending} file, so nothing was written. {advice}")


def write_failure(path: Path, error: OSError) -> TcalError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        advice = "The disk is full: free some space."
    elif error.errno in (errno.EACCES, errno.EROFS, errno.EPERM):
        advice = "The folder is read-only: choose one that you can write to."
    else:
        advice = "Check that the folder exists and that you can write to it."
    return TcalError(f"Cannot write {path}: {error.strerror or error}. {advice}")


def refuse_existing(path: Path, advice: str = "Choose another name.") -> None:
    if os.path.lexists(path):
        raise TcalError(f"{path} already exists, and was left as it is. {advice}")


@contextmanager
def whole_file(path: Path, replace: bool = False) -> Iterator[Path]:
    """Give a temporary name to write to, and move the finished file into place."""
    if not replace:
        refuse_existing(path)
    temporary = path.parent / f".{path.name}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if replace:
            os.replace(temporary, path)
        else:
            _link(temporary, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, data: bytes, replace: bool = False) -> None:
    """Write a derived file. Even when asked to replace, never a session: raw readings cannot be made again."""
    if not replace:
        refuse_existing(path, "Choose another name, or add --force.")
    with suppress(OSError), path.open("rb") as old:
        if old.read(8) in (HDF5, b"SQLite f"):
            raise TcalError(f"{path} holds recorded data, and is never replaced. Choose another name.")
    refuse_misleading_name(path, data)
    with whole_file(path, replace) as temporary:
        temporary.write_bytes(data)


def _link(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)
    except OSError:
        # Either the name was taken meanwhile, or the file system (FAT, some shares) has no links.
        refuse_existing(path)
        os.rename(temporary, path)


def _sync_folder(folder: Path) -> None:
    # Windows cannot open a folder, and some network file systems cannot sync one.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)

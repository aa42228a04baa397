"""Users' files as text, whatever saved them."""

import codecs
import re
import sys
from contextlib import suppress
from pathlib import Path

from sessions.errors import TcalError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 2000
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """A file's content, refused beyond the limit before it is read."""
    limit_bytes = limit_mb * 10**6
    too_large = TcalError(f"{path} is larger than {limit_mb} MB, the limit for this kind of file.")
    try:
        with path.open("rb") as file:
            if path.stat().st_size > limit_bytes:
                raise too_large
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise TcalError(f"Cannot read {path}: {error.strerror}.") from error
    # A pipe or a device shows its size only when it is read.
    if len(data) > limit_bytes:
        raise too_large
    return data


def _mostly_zero(data: bytes) -> bool:
    return data.count(0) > 0.6 * len(data)


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, else UTF-16 by its zero bytes, else UTF-8, else Windows-1252."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:_SAMPLE_BYTES]
    if _mostly_zero(head[1::2]):
        return "utf-16-le"
    if _mostly_zero(head[::2]):
        return "utf-16-be"
    if data.isascii():
        return "utf-8"
    # UTF-8 with a stray byte or two is still UTF-8, since a code page hardly ever forms valid sequences.
    text = data.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    valid_sequences = beyond_ascii - strays
    return "utf-8" if valid_sequences >= strays else "cp1252"


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with LF line ends."""
    try:
        text = data.decode(encoding or encoding_of(data), errors="replace")
    except (LookupError, UnicodeError) as error:
        raise TcalError(f"{encoding!r} is not a text encoding. Try utf-8, cp1252 or cp1251.") from error
    return with_plain_line_ends(text)


def with_plain_line_ends(text: str) -> str:
    """And without the padding and marks that instruments and editors leave."""
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return text.replace("\0", "").lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)


def read_text(path: Path, limit_mb: int) -> str:
    return decode(read_bytes(path, limit_mb))


def say(text: str) -> None:
    """A message for a person. A terminal that went away must not end a run."""
    if not text:
        return
    with suppress(OSError):
        for line in text.split("\n"):
            print(one_line(line), file=sys.stderr, flush=True)


def one_line(text: str) -> str:
    """Text that cannot start a new line or steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)

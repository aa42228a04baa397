"""Opening a file: its kind, its compression, its encoding and its limits."""

import bz2
import codecs
import gzip
import io
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.text import decode, encoding_of, read_bytes, with_plain_line_ends

LIMIT_MB = 400
MOST_ROWS = 12_000_000
KEPT_MB = 50  # a file no larger is read only once. No line, and no saved trace, may be longer
# These unpack slowly, and one that is too large must still be refused at once.
PACKED_LIMIT_MB = {"gzip": 200, "bzip2": 40}
_BLOCK_BYTES = 1 << 20
_SAMPLE_BYTES = 4000
_MOST_CONTROL_SHARE = 0.03  # of a text's characters

# A file's first bytes tell its kind.
_PACKED = {b"\x1f\x8b": "gzip", b"BZh91AY": "bzip2"} | {b"BZh%d1AY" % size: "bzip2" for size in range(1, 9)}
_ZIP = b"PK\x03\x04"
_AS_TEXT = "Save its numbers as text, in columns."
_UNPACK = "Unpack it first: only .gz and .bz2 are read as they are."
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or Word file. Save it as .xlsx or CSV.",
    b"\x89HDF": f"an HDF5 file. If it is a session, it needs no import. {_AS_TEXT}",
    b"%PDF": f"a PDF file. {_AS_TEXT}",
    b"\x93NUMPY": "a binary NumPy array. Write it with numpy.savetxt.",
    b"MATLAB ": "a binary MATLAB file. Write its numbers with writematrix.",
    b"SIMPLE  =": f"a FITS file. {_AS_TEXT}",
    b"SQLite format": f"an SQLite database. {_AS_TEXT}",
    b"PAR1": f"a Parquet file. {_AS_TEXT}",
    b"TDSm": f"a binary LabVIEW (TDMS) file. {_AS_TEXT}",
    b"\x89PNG": "a picture (PNG). Save the trace's numbers, as CSV.",
    b"\xff\xd8\xff": "a picture (JPEG). Save the trace's numbers, as CSV.",
    b"\xfd7zXZ": f"compressed with xz. {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"compressed with zstd. {_UNPACK}",
    b"7z\xbc\xaf": f"a compressed 7-Zip archive. {_UNPACK}",
    b"Rar!": f"a compressed RAR archive. {_UNPACK}",
} | dict.fromkeys(_PACKED, "compressed twice. Unpack it first.")
_TAR_MARK = slice(257, 262)

Blocks = Callable[[], Iterable[bytes]]


@dataclass(frozen=True)
class Text:
    """A text file that is within the limits. A large one is never all in memory."""

    path: Path
    size_mb: float  # unpacked
    encoding: str
    blocks: Blocks

    def chunks(self) -> Iterator[str]:
        """Whole lines, with LF ends."""
        decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
        rest = ""
        try:
            for block in self.blocks():
                text = rest + decoder.decode(block)
                end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
                rest = text[end:]
                if end:
                    yield with_plain_line_ends(text[:end])
            yield with_plain_line_ends(rest + decoder.decode(b"", final=True))
        except UnicodeError as error:
            raise TcalError(f"{self.path} is not in {self.encoding} ({error}). Check --encoding.") from None

    def head(self) -> str:
        """About the first megabyte."""
        chunks = self.chunks()
        return next(chunks) if self.size_mb * 10**6 > _BLOCK_BYTES else "".join(chunks)

    def whole(self) -> str:
        if self.size_mb > KEPT_MB:
            raise TcalError(f"{self.path} is larger than {KEPT_MB} MB, the limit for a saved trace.")
        return "".join(self.chunks())


def content_of(path: Path, encoding: str | None, understood: list[str]) -> Text | bytes:
    """Text, or the bytes of a workbook. A code page cannot be told from the file, so that guess is reported."""
    source = _Source(path)
    blocks = source.blocks()
    first = next(blocks, b"")
    if first.startswith(_ZIP):
        return source.workbook(chain([first], blocks))
    _refuse_other_kinds(path, first, encoding)
    size_mb, kept, beyond_ascii = source.scan(chain([first], blocks))
    if not encoding:
        encoding = encoding_of(first)
        if first.isascii() and encoding == "utf-8":
            encoding = encoding_of(beyond_ascii or b" ")
        if encoding == "cp1252":
            understood.append(
                f"{path} is not Unicode, and is read as Windows-1252; --encoding names another code page."
            )
    return Text(path, size_mb, encoding, partial(iter, kept) if kept else source.blocks)


def _refuse_other_kinds(path: Path, first: bytes, encoding: str | None) -> None:
    if not first:
        raise TcalError(f"{path} is empty.")
    for mark, kind in _OTHER_KINDS.items():
        if first.startswith(mark):
            raise TcalError(f"{path} is {kind}")
    if first[_TAR_MARK] == b"ustar":
        raise TcalError(f"{path} is a tar archive. Unpack it, and import the files in it.")
    text = decode(first[:_SAMPLE_BYTES], encoding)
    controls = sum(char < " " and char not in "\t\n\f" for char in text)
    if not text or controls > max(_MOST_CONTROL_SHARE * len(text), 2):
        raise TcalError(f"{path} is a binary file. {_AS_TEXT}")


class _Source:
    """A file's bytes, unpacked, as often as they are wanted."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._packing = ""
        # A pipe can be read only once. For a missing file, this gives the error.
        self._piped = None if os.path.isfile(path) else read_bytes(path, KEPT_MB)

    def blocks(self) -> Iterator[bytes]:
        try:
            with self._path.open("rb") if self._piped is None else io.BytesIO(self._piped) as file:
                self._hold_to_size(file.seek(0, io.SEEK_END), LIMIT_MB)
                file.seek(0)
                start = file.read(8)
                file.seek(0)
                self._packing = next((name for mark, name in _PACKED.items() if start.startswith(mark)), "")
                if self._packing:
                    yield from self._unpacked(file)
                else:
                    yield from iter(partial(file.read, _BLOCK_BYTES), b"")
        except OSError as error:
            raise TcalError(f"Cannot read {self._path}: {error.strerror}.") from error

    def _unpacked(self, file: io.BufferedIOBase) -> Iterator[bytes]:
        limit_mb = min(PACKED_LIMIT_MB[self._packing], LIMIT_MB)
        try:
            with gzip.open(file) if self._packing == "gzip" else bz2.open(file) as unpacked:
                while block := unpacked.read(_BLOCK_BYTES):
                    if unpacked.tell() > limit_mb * 10**6:
                        raise TcalError(
                            f"{self._path} unpacks to more than {limit_mb} MB, the limit for {self._packing}. "
                            f"Unpacked, it may have {LIMIT_MB} MB."
                        )
                    yield block
        except (OSError, EOFError, zlib.error) as error:
            raise TcalError(
                f"{self._path} is compressed with {self._packing}, but damaged or cut short ({error})."
            ) from None

    def _hold_to_size(self, size: int, limit_mb: int) -> None:
        if size > limit_mb * 10**6:
            raise TcalError(f"{self._path} is larger than {limit_mb} MB, the limit for this kind of file.")

    def workbook(self, blocks: Iterable[bytes]) -> bytes:
        data = io.BytesIO()
        for block in blocks:
            data.write(block)
            self._hold_to_size(data.tell(), 2 * KEPT_MB)
        return data.getvalue()

    def scan(self, blocks: Iterable[bytes]) -> tuple[float, list[bytes], bytes]:
        """Count the lines first. Gives the size in MB, a small file's blocks, and the first block beyond ASCII."""
        size = lines = line_bytes = 0
        kept: list[bytes] = []
        beyond_ascii = b""
        for block in blocks:
            size += len(block)
            ends = block.count(b"\n") or block.count(b"\r")
            lines += ends
            line_bytes = 0 if ends else line_bytes + len(block)
            if lines > MOST_ROWS + 1:
                raise TcalError(f"{self._path} has more than {MOST_ROWS} rows, the limit. Split it.")
            if line_bytes > KEPT_MB * 10**6:
                raise TcalError(f"{self._path} has a line of more than {KEPT_MB} MB, the limit.")
            kept.append(block)
            if size > KEPT_MB * 10**6:
                kept.clear()
            if not beyond_ascii and not block.isascii():
                beyond_ascii = block
        return size / 10**6, kept, beyond_ascii

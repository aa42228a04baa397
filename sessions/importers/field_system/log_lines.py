"""A Field System log, line by line. Each line is 20 characters of UT, a mark of its kind, and a message.

| After `2023.128.08:10:35.51` | kind | program | label | text |
|---|---|---|---|---|
| `/tpi/1u,16276` | REPLY | | `tpi` | `1u,16276` |
| `#onoff#VAL casa 10.1` | PROGRAM | `onoff` | `val` | `casa 10.1` |
| `:data_valid=on`, or with `;`, `$` or `@` | COMMAND | | `data_valid` | `on` |
| `&setup01/cont_cal=on` | LISTING | | `setup01` | `cont_cal=on` |
| `?ERROR m5 -900` | ERROR | | `error` | `m5 -900` |
| `;"a remark` | COMMENT | | | `a remark` |
"""

import bz2
import gzip
import re
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from enum import Enum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TextIO

from sessions.errors import TcalError

_LONGEST_LINE = 65536  # characters; the Field System writes a few hundred
_STAMP = r"\d{4}\.\d{3}\.\d\d:\d\d:\d\d\.\d\d"
_START = re.compile(rf'({_STAMP})([/#:;$@&?"])')
_MESSAGE = re.compile(r"\s*([^/=,\s]*)[/=,\s]?(.*)")


class Kind(Enum):
    REPLY = "reply"
    PROGRAM = "program"
    COMMAND = "command"  # from the schedule, the operator or a procedure
    LISTING = "listing"  # a procedure's text, printed the first time that it runs
    ERROR = "error"
    COMMENT = "comment"


_KINDS = {"/": Kind.REPLY, "#": Kind.PROGRAM, "&": Kind.LISTING, "?": Kind.ERROR, '"': Kind.COMMENT}


class LogLine(NamedTuple):
    time: datetime  # in UTC
    kind: Kind
    label: str  # the message's first word, in lower case
    text: str  # what follows that word
    program: str = ""  # who wrote a PROGRAM line


class LogLines:
    """The whole lines of a log, which may be packed by gzip or bzip2. One line at a time is in memory.

    After a pass, `whole` counts the lines given, and `cut` those skipped: a line with no valid time, one
    that the next line broke into, and a last line with no end. Blank lines count as neither.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.whole = 0
        self.cut = 0

    def __iter__(self) -> Iterator[LogLine]:
        self.whole = self.cut = 0
        try:
            with _open(self.path) as file:
                while raw := file.readline(_LONGEST_LINE):
                    if line := self._parse(raw):
                        self.whole += 1
                        yield line
        except EOFError:
            self.cut += 1  # a packed file that stops short
        except (OSError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise TcalError(f"Cannot read {self.path}: {cause}.") from None

    def _parse(self, raw: str) -> LogLine | None:
        ended = raw.endswith("\n")
        raw = raw.strip()
        if not raw:
            return None
        start = _START.match(raw)
        if start is None or not ended:
            self.cut += 1
            return None
        # A colon is rare in a message, and looking for one is quicker than looking for a time.
        while ":" in raw[start.end() :] and (later := _START.search(raw, start.end())):
            if raw[start.end() - 1] == '"' or raw[start.end()] == '"':
                break  # a remark may quote a line
            self.cut += 1
            start = later
        time = _time(start[1])
        if time is None:
            self.cut += 1
            return None
        return _line(time, start[2], raw[start.end() :])


def split_message(message: str) -> tuple[str, str]:
    """A message's label and its text. It also splits the command that a LISTING holds."""
    match = _MESSAGE.match(message)
    assert match is not None  # every part of the pattern may be empty
    return match[1].lower(), match[2].strip()


def _line(time: datetime, mark: str, message: str) -> LogLine:
    kind = _KINDS.get(mark, Kind.COMMAND)
    if kind is Kind.COMMENT or (kind is Kind.COMMAND and message.startswith('"')):
        return LogLine(time, Kind.COMMENT, "", message.strip('" '))
    program = ""
    if kind is Kind.PROGRAM:
        program, _, message = message.partition("#")
    label, text = split_message(message)
    return LogLine(time, kind, label, text, program.strip().lower())


@lru_cache(maxsize=16)
def _time(stamp: str) -> datetime | None:
    """From `year.day.hh:mm:ss.ss`, or None if there is no such time."""
    year, day, hour, minute = int(stamp[:4]), int(stamp[5:8]), int(stamp[9:11]), int(stamp[12:14])
    seconds = float(stamp[15:])
    if not (1970 <= year < 9999 and hour < 24 and minute < 60 and seconds < 61):
        return None
    date = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    if date.year != year:
        return None
    return date + timedelta(hours=hour, minutes=minute, seconds=seconds)


def _open(path: Path) -> TextIO:
    with path.open("rb") as file:
        head = file.read(3)
    if head.startswith(b"\x1f\x8b"):
        return gzip.open(path, "rt", encoding="utf-8-sig", errors="replace")
    if head == b"BZh":
        return bz2.open(path, "rt", encoding="utf-8-sig", errors="replace")
    encoding = "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return path.open(encoding=encoding, errors="replace")

"""What a file format is: how to write it, read it and recognise it. A module of this folder names one as `FORMAT`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sessions.model.text import decode
from sessions.output.formats.calibration import Calibration, ExportLog, File, Target
from sessions.output.formats.curves import Point
from sessions.output.formats.difx_file import Group
from sessions.output.formats.polynomial import Polynomial
from sessions.output.labels import listed
from sessions.reduction.results import Results

# The options of an export that only some formats take.
OPTIONS = ("template", "high_diode", "degree", "extrapolate", "antenna", "receiver")
ROWS_SNIFFED = 3

Sniff = Callable[[Path, bytes], bool]  # from a file's path and its first bytes


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a file holds. Whatever its format does not state is left at the default."""

    points: list[Point]
    simulated: bool = False
    receiver: str = ""  # the observatory's own name for it
    day: date | None = None  # of the calibration
    comments: Sequence[str] | None = None  # None for a text file, all of whose lines are searched
    high_cal: Sequence[Point] = ()  # of a file with two cals, whose `points` are the low one
    polynomials: Sequence[Polynomial] = ()  # in place of points
    groups: Sequence[Group] = ()  # in place of points, in a file of many antennas and receivers


@dataclass(frozen=True, kw_only=True)
class BaseFormat:
    name: str
    read: Callable[[Path], Contents] | None = None
    sniff: Sniff | None = None  # whether a file is surely of this format
    resembles: Sniff | None = None  # asked if no format is sure, so that `read` can say what is damaged
    options: Sequence[str] = ()  # those of `OPTIONS` that it takes

    def __post_init__(self) -> None:
        if not set(self.options) <= set(OPTIONS):
            raise ValueError(f"a format's options are a list of {listed(OPTIONS)}, not {self.options!r}")
        if self.sniff and not self.read:
            raise ValueError("a format that has `sniff` needs `read` too")


@dataclass(frozen=True, kw_only=True)
class Format(BaseFormat):
    """An observatory's file, which has one Tcal for each input and frequency."""

    write: Callable[[Calibration, Target, ExportLog], list[File]]
    numbers_feeds: bool = False  # so that --feed may name a feed of the template


@dataclass(frozen=True, kw_only=True)
class TableFormat(BaseFormat):
    """A table with every label of a row, so that the user need not choose among the rows."""

    write: Callable[[Results], bytes]


def rows_in(head: bytes) -> list[str]:
    """For a sniff: the lines that hold more than a comment after #."""
    return [line for line in decode(head).split("\n") if line.partition("#")[0].strip()]

"""Reading the DiFX correlator's `TCAL_FILE`: rows of antenna, receiver, MHz, and Tcal of R and then L.

Its reader, difxio's difx_tcal.c, also takes two letters at the end of a row, which name the two polarizations.
"""

import math
from pathlib import Path
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.model.text import read_text
from sessions.output.formats.bands import Span, bands_of_table
from sessions.output.formats.curves import Point, number_in, plain_pol
from sessions.output.formats.splice import TableRow
from sessions.output.labels import listed

USUAL_LETTERS = ("R", "L")


class Group(NamedTuple):
    """The rows of one antenna and receiver. A row's origin is the index of its line."""

    antenna: str
    receiver: str
    letters: tuple[str, ...] = USUAL_LETTERS  # the polarization of each column
    rows: tuple[TableRow, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.antenna} {self.receiver}"

    @property
    def line_indices(self) -> list[int]:
        return [row.origin for row in self.rows if row.origin is not None]

    @property
    def pols(self) -> list[str]:
        return [plain_pol(letter) for letter in self.letters]

    @property
    def bands(self) -> list[Span]:
        return bands_of_table([row.sky_mhz for row in self.rows])

    @property
    def points(self) -> list[Point]:
        """Zero is no value."""
        return [
            Point(pol, row.sky_mhz, row.values_k[column])
            for column, pol in enumerate(self.pols)
            for row in self.rows
            if row.values_k[column]
        ]


class DifxFile(NamedTuple):
    lines: list[str]
    groups: list[Group]


def words_of(line: str) -> list[str]:
    """Without its comment."""
    return line.partition("#")[0].split()


def is_row(words: list[str]) -> bool:
    numbers = [number_in(word) for word in words[2:5]]
    has_letters = len(words) == 7 and all(len(word) == 1 for word in words[5:])
    return (len(words) == 5 or has_letters) and not any(map(math.isnan, numbers))


def read_difx(path: Path) -> DifxFile:
    lines = read_text(path, limit_mb=20).rstrip("\n").split("\n")
    numbered = [(index, words) for index, words in enumerate(map(words_of, lines)) if words]
    for index, words in numbered:
        if not is_row(words):
            raise TcalError(
                f"{path}, line {index + 1}: this should be an antenna, a receiver, MHz and two values in K, or a "
                f"comment after #, but it reads {lines[index][:60]!r}."
            )
    if not numbered:
        raise TcalError(f"{path} has no rows. Is it a DiFX Tcal file?")
    # The reader looks names up in any letter case.
    by_name = grouped(numbered, lambda row: (row[1][0].lower(), row[1][1].lower()))
    return DifxFile(lines, [_group(path, own) for own in by_name.values()])


def _group(path: Path, numbered: list[tuple[int, list[str]]]) -> Group:
    antenna, receiver, _mhz, _first_k, _second_k, *named = numbered[0][1]
    letters = tuple(named) or USUAL_LETTERS
    rows = []
    for index, words in numbered:
        own_letters = words[5:] or USUAL_LETTERS
        if sorted(own_letters) != sorted(letters) or len(set(letters)) < 2:
            raise TcalError(
                f"{path}, line {index + 1}: the rows of a receiver need the same two polarizations."
            )
        by_letter = dict(zip(own_letters, map(float, words[3:5]), strict=True))
        rows.append(TableRow(float(words[2]), tuple(by_letter[letter] for letter in letters), origin=index))
    return Group(antenna, receiver, letters, tuple(rows))


def named_groups(groups: list[Group], antenna: str | None, receiver: str | None) -> list[Group]:
    """None takes any name."""
    if antenna:
        groups = [group for group in groups if group.antenna.lower() == antenna.lower()]
    if receiver:
        groups = [group for group in groups if group.receiver.lower() == receiver.lower()]
    return groups


def group_for(band: Span, groups: list[Group], path: Path | None) -> Group | None:
    """The one whose rows overlap this band. Several are refused."""
    found = [group for group in groups if any(map(band.overlaps, group.bands))]
    if len(found) > 1:
        antennas = {group.antenna.lower() for group in found}
        option = "--antenna" if len(antennas) > 1 else "--receiver"
        raise TcalError(
            f"{path} has rows at {band} MHz for {listed(group.name for group in found)}. Choose with {option}."
        )
    return found[0] if found else None

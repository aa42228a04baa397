"""Numbers as spreadsheets and people write them."""

import math
import re
import string
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from sessions.physics.base import Floats

_OTHER_MARK = {".": ",", ",": "."}
# A whole number in groups of three, such as 22,000.
_IN_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Typeset minus signs become plain ones, and spaces or apostrophes between the thousands go.
_TO_PLAIN = str.maketrans(
    {"−": "-", "–": "-", " ": None, "\u00a0": None, "\u202f": None, "'": None, "’": None}
)
_TWO_NUMBERS = re.compile(r"^[^.,]*(\d{4} +\d|\d +(?!\d{3}(?!\d))\d)")  # a space that parts no thousands
_LONGEST_CELL = 100
# How programs write a number that they could not compute.
_LACKING = re.compile(r"(?i)[-+]?(nan(\(ind\))?|inf(inity)?|1\.#\w+)|#N/A")
_ANY_NUMBER = re.compile(r"[-+−–]?(\d+([ .,'’\u00a0\u202f]\d{3})*(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?")

LACKING = math.inf  # stands for such a cell, since NaN stands for an empty one
NO_FORMULA_VALUE = "a formula with no stored value. Open the workbook in a spreadsheet program, and save it"


class BadNumber(ValueError):
    def __init__(self, index: int, what_is_wrong: str, is_ambiguous: bool = False) -> None:
        super().__init__(what_is_wrong)
        self.index = index  # of the cell
        self.is_ambiguous = is_ambiguous  # the decimal mark would settle it


class _Ambiguous(ValueError):
    """A mark that may be for decimals or for thousands."""


def looks_like_a_number(cell: str) -> bool:
    """In any country's spelling. An empty cell and `nan` pass too."""
    text = cell.strip()
    if len(text) > _LONGEST_CELL:
        return False
    return not text or bool(_ANY_NUMBER.fullmatch(text) or _LACKING.fullmatch(text))


def _last_mark(text: str) -> str:
    """The point or the comma, whichever comes last. The point if there is neither."""
    return "," if text.rfind(",") > text.rfind(".") else "."


def proven_marks(columns: Iterable[Sequence[str]]) -> dict[str, str]:
    """The decimal marks that cells prove, each with such a cell. `1,210` proves nothing: it may be a thousand."""
    proven = {}
    for cell in dict.fromkeys(chain.from_iterable(columns)):
        mark = _last_mark(cell)
        if mark in cell and mark not in proven and not _may_be_in_thousands(cell, mark):
            proven[mark] = cell
    return proven


def _may_be_in_thousands(cell: str, mark: str) -> bool:
    digits = cell.strip().translate(_TO_PLAIN).rstrip(string.ascii_letters + "°")
    return bool(_IN_THOUSANDS[mark].fullmatch(digits))


def loose_number(cell: str) -> float:
    """For a first look, before the decimal mark is known. NaN if it is no number."""
    try:
        return number(cell[:_LONGEST_CELL], _last_mark(cell) if cell.count(_last_mark(cell)) == 1 else None)
    except ValueError:
        return math.nan


def number(cell: str, mark: str | None) -> float:
    """NaN for an empty cell. `mark` is the decimal mark, if that is known."""
    text = cell.strip().translate(_TO_PLAIN)
    if not text:
        return math.nan
    last = _last_mark(text)
    other = _OTHER_MARK[last]
    whole_part, _, _ = text.partition(last)
    if last != mark and _IN_THOUSANDS[last].fullmatch(text):
        if mark is None and text.count(last) == 1:
            raise _Ambiguous(
                f"in {cell!r}, the {last!r} could mark decimals or thousands. Settle it with --decimal"
            )
        text = text.replace(last, "")
    elif _IN_THOUSANDS[other].fullmatch(whole_part):
        text = text.replace(other, "")
    text = text.replace(",", ".")
    is_one_number = _NUMBER.fullmatch(text) and not (" " in cell and _TWO_NUMBERS.match(cell))
    if not is_one_number or not math.isfinite(float(text)):
        raise ValueError(f"{cell[:40]!r} is not a number")
    return float(text)


def numbers(cells: Sequence[str], mark: str | None, unit: str = "", may_lack: bool = False) -> Floats:
    """A cell may repeat its column's `unit`. If it `may_lack` a value, `nan` gives `LACKING`."""
    plain = _all_at_once(cells, mark)
    if plain is not None:
        return plain
    unit_suffix = re.compile(rf"(?i)(?<=\d)\s*°?{re.escape(unit)}\s*$")
    known: dict[str, float] = {}
    for cell in dict.fromkeys(cells):
        if may_lack and _LACKING.fullmatch(cell.strip()):
            known[cell] = LACKING
            continue
        try:
            known[cell] = number(unit_suffix.sub("", cell[:_LONGEST_CELL]), mark)
        except _Ambiguous as error:
            raise BadNumber(cells.index(cell), str(error), is_ambiguous=True) from None
        except ValueError as error:
            advice = f"{error}. A row that is no data needs a # before it"
            raise BadNumber(cells.index(cell), cell if cell == NO_FORMULA_VALUE else advice) from None
    return np.array([known[cell] for cell in cells])


def _all_at_once(cells: Sequence[str], mark: str | None) -> Floats | None:
    """The quick way, if every cell is a plain number. Python would also take 1_000, nan and inf."""
    joined = "\n".join(cells)
    if any(odd in joined for odd in "_.," if odd != mark):
        return None
    with_points = joined.replace(",", ".").split("\n") if mark == "," else cells
    try:
        values = np.fromiter(map(float, with_points), float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and values.size == len(cells) else None

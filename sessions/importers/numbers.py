"""Numbers as spreadsheets and people write them."""

import math
import re
from collections.abc import Sequence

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
_LONGEST_CELL = 100


class BadNumber(ValueError):
    def __init__(self, index: int, what_is_wrong: str) -> None:
        super().__init__(what_is_wrong)
        self.index = index  # of the cell


def _last_mark(text: str) -> str:
    """The point or the comma, whichever comes last. The point if there is neither."""
    return "," if text.rfind(",") > text.rfind(".") else "."


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that these cells prove, or None. `1,210` alone proves nothing: it may be a thousand."""
    if not any("," in cell for cell in cells):
        return "."
    proven = set()
    for cell in set(cells):
        mark = _last_mark(cell)
        if mark in cell and not _IN_THOUSANDS[mark].fullmatch(cell.translate(_TO_PLAIN)):
            proven.add(mark)
    return proven.pop() if len(proven) == 1 else None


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
            raise ValueError(
                f"in {cell!r}, the {last!r} could mark decimals or thousands. Settle it with --decimal"
            )
        text = text.replace(last, "")
    elif _IN_THOUSANDS[other].fullmatch(whole_part):
        text = text.replace(other, "")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"{cell[:40]!r} is not a number")
    return float(text)


def numbers(cells: Sequence[str], mark: str | None, unit: str = "") -> Floats:
    """A cell may repeat its column's `unit`."""
    plain = _all_at_once(cells, mark) if mark else None
    if plain is not None:
        return plain
    unit_suffix = re.compile(rf"(?i)(?<=\d)\s*°?{re.escape(unit)}\s*$")
    known: dict[str, float] = {}
    for index, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = number(unit_suffix.sub("", cell[:_LONGEST_CELL]), mark)
            except ValueError as error:
                raise BadNumber(index, str(error)) from None
    return np.array([known[cell] for cell in cells])


def _all_at_once(cells: Sequence[str], mark: str) -> Floats | None:
    """The quick way, if every cell is a plain number. numpy would also take 1_000, nan and inf."""
    joined = "\n".join(cells)
    if _OTHER_MARK[mark] in joined or "_" in joined:
        return None
    with_points = joined.replace(",", ".").split("\n") if mark == "," else cells
    try:
        values = np.array(with_points, float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and values.size == len(cells) else None

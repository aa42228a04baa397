"""Reading a VLBI Field System .rxg file. Its records are found by position."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.text import read_text
from sessions.output.formats.curves import Point


@dataclass(frozen=True)
class Rxg:
    """`lines` is the whole file; `date`, `table`, `trec` and `end` index into it. `table` includes its end mark."""

    lines: list[str]
    lo: list[str]
    pols: list[str]
    points: list[Point]
    trec_k: list[float]
    date: int
    table: range
    trec: int
    end: int
    # By line, how many words of a record the Field System takes. It refuses a file with more.
    fields: dict[int, int]

    def takes_lo(self, mhz: float) -> bool:
        values = [_float(word) for word in self.lo[1:3]]
        return (
            values[0] <= mhz <= values[1]
            if self.lo[0] == "range"
            else any(abs(mhz - v) < 0.01 for v in values)
        )


def _float(word: str) -> float:
    return float(word) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", word[:60]) else math.nan


class _Records:
    def __init__(self, path: Path, lines: list[str]) -> None:
        self._path, self._lines, self.index = path, lines, -1

    def next(self, what: str) -> list[str]:
        for self.index in range(self.index + 1, len(self._lines)):  # noqa: B020
            if (line := self._lines[self.index].strip()) and not line.startswith("*"):
                return line.lower().split()
        raise TcalError(f"{self._path} ends where {what} should be. Is it a whole .rxg file?")

    def need(self, good: object, what: str) -> None:
        if not good:
            raise TcalError(
                f"{self._path}, line {self.index + 1}: {what}, but it reads {self._lines[self.index][:60]!r}."
            )

    def numbers(self, words: list[str], least: int, what: str) -> list[float]:
        """Those at the start; whatever follows them is an extra field."""
        values = [*map(_float, words), math.nan]
        values = values[: next(index for index, value in enumerate(values) if math.isnan(value))]
        self.need(len(values) >= least, f"this should be {what}")
        return values

    def tcal_table(self) -> tuple[list[Point], range]:
        points, rows = [], []
        while (words := self.next("end_tcal_table"))[0] != "end_tcal_table":
            self.need(words[0] in ("lcp", "rcp"), "this should be a Tcal row or end_tcal_table")
            points.append(Point(words[0], *self.numbers(words[1:], 2, "a polarization, MHz and K")[:2]))
            rows.append(self.index)
        return points, range(min(rows, default=self.index), self.index + 1)


def read_rxg_points(path: Path) -> list[Point]:
    """From a whole file, or from the bare block that an export with no template gives."""
    lines = read_text(path, 20).split("\n")
    bare = _Records(path, lines).next("the LO")[0] in ("lcp", "rcp")
    return _Records(path, lines).tcal_table()[0] if bare else read_rxg(path).points


def read_rxg(path: Path) -> Rxg:
    lines = read_text(path, 20).split("\n")
    records = _Records(path, lines)
    lo = records.next("the LO")
    records.need(lo[0] in ("range", "fixed"), "the first record should begin with range or fixed")
    values = records.numbers(lo[1:], 1 + (lo[0] == "range"), "the LO in MHz")
    records.need(values[:2] == sorted(values[:2]), "the LO range should rise, and is reversed")
    fields = {records.index: 1 + len(values[:2])}
    records.numbers(records.next("the date"), 3, "a date, as year month day")
    date = records.index
    words = records.next("the beam")
    records.need(words[0] in ("frequency", "constant"), "the beam should be frequency or constant")
    fields[records.index] = 1 + len(
        records.numbers(words[1:], words[0] == "constant", "the beam in degrees")[:1]
    )
    words = records.next("the polarizations")
    pols = list(dict.fromkeys(word for word in words[:2] if word in ("lcp", "rcp")))
    records.need(words[0] in pols, "the polarizations should be lcp, rcp or both")
    fields[records.index] = len(pols)
    records.numbers(records.next("the DPFU"), len(pols), "a DPFU for each polarization")
    fields[records.index] = len(pols)
    words = records.next("the gain curve")
    records.need(
        words[0] in ("elev", "altaz") and words[1:2] == ["poly"], "this should be ELEV POLY or ALTAZ POLY"
    )
    count = 2 + len(records.numbers(words[2:], 1, "the gain curve's coefficients"))
    records.need(count <= 12, "the gain curve may have 10 coefficients")
    fields[records.index] = count + (words[count : count + 1] == ["opacity_corrected"])
    points, table = records.tcal_table()
    trec_k = (records.numbers(records.next("Trec"), 1, "Trec") * 2)[: len(pols)]
    trec = records.index
    for count in range(22):
        if (words := records.next("end_spillover_table"))[0] == "end_spillover_table":
            break
        records.numbers(words, 2, "an elevation and a spillover, or end_spillover_table")
        fields[records.index] = 2
        records.need(count < 20, "the spillover table may have 20 rows")
    return Rxg(lines, lo, pols, points, trec_k, date, table, trec, records.index, fields)

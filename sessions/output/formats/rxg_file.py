"""Reading a VLBI Field System .rxg file. Its records are found by position."""

import math
from dataclasses import dataclass
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.text import read_text
from sessions.output.formats.curves import Point, number_in

_POLS = ("lcp", "rcp")
_LIMIT_MB = 20
_MOST_GAIN_COEFFICIENTS = 10
_MOST_SPILLOVER_ROWS = 20
_SAME_LO_MHZ = 0.001  # as the Field System matches them


@dataclass(frozen=True)
class Rxg:
    """A whole file: what it says, and where in `lines` it says it."""

    lines: list[str]
    lo: list[str]  # the words of the LO record, without any extra ones
    pols: list[str]
    dpfu: list[str]  # for each of `pols`, as it is written
    points: list[Point]
    trec_k: list[float]  # for each of `pols`
    date: int  # the index of the date's line
    pols_line: int
    dpfu_line: int
    table: range  # those of the Tcal table, with its end mark
    trec: int  # that of Trec
    end: int  # that of the last record, which ends the spillover table
    # By line, how many words of a record the Field System takes. It refuses a file with more.
    fields: dict[int, int]

    @property
    def los_mhz(self) -> list[float]:
        """The ends of the LO's range, or its one or two fixed values."""
        return [float(word) for word in self.lo[1:]]

    def takes_lo(self, mhz: float) -> bool:
        """Whether the Field System would choose this file for that LO."""
        if self.lo[0] == "range":
            low_mhz, high_mhz = self.los_mhz
            return low_mhz - _SAME_LO_MHZ < mhz < high_mhz + _SAME_LO_MHZ
        return any(abs(mhz - fixed_mhz) < _SAME_LO_MHZ for fixed_mhz in self.los_mhz)


def is_record(line: str) -> bool:
    """Neither blank nor a comment."""
    return bool(line.strip()) and not is_comment(line)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("*")


class _Records:
    """A file's records in turn. `index` is the line of the one last read, and `fields` is as in `Rxg`."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self._path = path
        self._lines = lines
        self.index = -1
        self.fields: dict[int, int] = {}

    def next(self, what: str) -> list[str]:
        """The next record's words, in lower case."""
        for index in range(self.index + 1, len(self._lines)):
            if is_record(self._lines[index]):
                self.index = index
                return self._lines[index].lower().split()
        raise TcalError(f"{self._path} ends where {what} should be. Is it a whole .rxg file?")

    def need(self, good: bool, what: str) -> None:
        if not good:
            raise TcalError(
                f"{self._path}, line {self.index + 1}: {what}, but it reads {self._lines[self.index][:60]!r}."
            )

    def numbers(self, words: list[str], least: int, what: str) -> list[float]:
        """Those at the start; whatever follows them is an extra field."""
        values = []
        for word in words:
            value = number_in(word)
            if math.isnan(value):
                break
            values.append(value)
        self.need(len(values) >= least, f"this should be {what}")
        return values

    def has_fields(self, count: int) -> None:
        """Note how many words of this record the Field System takes."""
        self.fields[self.index] = count


def _read_lo(records: _Records) -> list[str]:
    """`range LOW HIGH`, or `fixed` with one or two frequencies."""
    kind, *words = records.next("the LO")
    records.need(kind in ("range", "fixed"), "the first record should begin with range or fixed")
    least = 2 if kind == "range" else 1
    los_mhz = records.numbers(words, least, "the LO in MHz")[:2]
    records.need(los_mhz == sorted(los_mhz), "the LO range should rise, and is reversed")
    records.has_fields(1 + len(los_mhz))
    return [kind, *words[: len(los_mhz)]]


def _read_beam(records: _Records) -> None:
    """`constant DEGREES`, or `frequency` with or without a factor."""
    kind, *words = records.next("the beam")
    records.need(kind in ("frequency", "constant"), "the beam should be frequency or constant")
    least = 1 if kind == "constant" else 0
    values = records.numbers(words, least, "the beam in degrees")
    records.has_fields(2 if values else 1)


def _read_pols(records: _Records) -> list[str]:
    first, *others = records.next("the polarizations")
    records.need(first in _POLS, "the polarizations should be lcp, rcp or both")
    pols = [first]
    if others and others[0] in _POLS and others[0] != first:
        pols.append(others[0])
    records.has_fields(len(pols))
    return pols


def _read_dpfu(records: _Records, pols: list[str]) -> list[str]:
    words = records.next("the DPFU")
    records.numbers(words, least=len(pols), what="a DPFU for each polarization")
    records.has_fields(len(pols))
    return words[: len(pols)]


def _read_gain_curve(records: _Records) -> None:
    """`ELEV POLY` or `ALTAZ POLY`, the coefficients, and perhaps `opacity_corrected`."""
    words = records.next("the gain curve")
    form = words[:2]
    records.need(form in (["elev", "poly"], ["altaz", "poly"]), "this should be ELEV POLY or ALTAZ POLY")
    coefficients = records.numbers(words[2:], least=1, what="the gain curve's coefficients")
    records.need(
        len(coefficients) <= _MOST_GAIN_COEFFICIENTS,
        f"the gain curve may have {_MOST_GAIN_COEFFICIENTS} coefficients",
    )
    count = len(form) + len(coefficients)
    if len(words) > count and words[count] == "opacity_corrected":
        count += 1
    records.has_fields(count)


def _read_tcal_table(records: _Records) -> tuple[list[Point], range]:
    """Its points, and its lines up to and with the end mark."""
    points: list[Point] = []
    indices = []
    while True:
        first, *words = records.next("end_tcal_table")
        indices.append(records.index)
        if first == "end_tcal_table":
            return points, range(indices[0], records.index + 1)
        records.need(first in _POLS, "this should be a Tcal row or end_tcal_table")
        sky_mhz, tcal_k, *_extra = records.numbers(words, least=2, what="a polarization, MHz and K")
        points.append(Point(first, sky_mhz, tcal_k))


def _read_trec_k(records: _Records, pols: list[str]) -> list[float]:
    """For each polarization. A single value stands for both."""
    words = records.next("Trec")
    values = records.numbers(words, least=1, what="Trec")
    records.need(all(map(_is_no_broken_number, words[len(values) : len(pols)])), "this should be Trec")
    records.has_fields(min(len(values), len(pols)))
    if len(values) == 1:
        return [values[0] for _ in pols]
    return values[: len(pols)]


def _is_no_broken_number(word: str) -> bool:
    """A remark may follow the one Trec, but `64,2` is no remark."""
    return not word[0].isdigit()


def _read_spillover_table(records: _Records) -> None:
    rows = 0
    while True:
        words = records.next("end_spillover_table")
        if words[0] == "end_spillover_table":
            return
        records.numbers(words, least=2, what="an elevation and a spillover, or end_spillover_table")
        records.has_fields(2)
        rows += 1
        records.need(
            rows <= _MOST_SPILLOVER_ROWS, f"the spillover table may have {_MOST_SPILLOVER_ROWS} rows"
        )


def read_bare_table(path: Path) -> list[Point] | None:
    """The Tcal table that an export with no template gives. None for a whole file."""
    lines = read_text(path, _LIMIT_MB).split("\n")
    first_word = _Records(path, lines).next("the LO")[0]
    if first_word not in _POLS:
        return None
    points, _ = _read_tcal_table(_Records(path, lines))
    return points


def read_rxg(path: Path) -> Rxg:
    """A whole file, with every record checked."""
    lines = read_text(path, _LIMIT_MB).split("\n")
    records = _Records(path, lines)
    lo = _read_lo(records)
    records.numbers(records.next("the date"), least=3, what="a date, as year month day")
    date_line = records.index
    _read_beam(records)
    pols = _read_pols(records)
    pols_line = records.index
    dpfu = _read_dpfu(records, pols)
    dpfu_line = records.index
    _read_gain_curve(records)
    points, table_lines = _read_tcal_table(records)
    trec_k = _read_trec_k(records, pols)
    trec_line = records.index
    _read_spillover_table(records)
    return Rxg(
        lines=lines,
        lo=lo,
        pols=pols,
        dpfu=dpfu,
        points=points,
        trec_k=trec_k,
        date=date_line,
        pols_line=pols_line,
        dpfu_line=dpfu_line,
        table=table_lines,
        trec=trec_line,
        end=records.index,
        fields=records.fields,
    )

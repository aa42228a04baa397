"""Traces as seven families of analyzers and programs save them."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.headers import DECIBELS, HZ, LINEAR, unit_named
from sessions.importers.options import ImportOptions
from sessions.importers.quantities import HIGHEST_HZ, LARGEST_DB
from sessions.physics.base import Floats

LIMIT_MB = 50
_HEAD = 20_000  # characters, in which the settings are looked for
_MOST_BLOCKS = 20
_LONGEST_NUMBER = 39
_UNUSED_DB = -800  # a trace that is switched off is saved with levels below this
_MW_PER_V2 = 20  # at the analyzer's 50 Ω input
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_LEVEL_UNIT = (
    r"(?im)^(?:Y Axis Units?,|y-Unit;|Trace Data:\(Unit:|Hz *,)([^,;)\n]*)"  # among the settings,
    r"|^[^,\n]{1,40},\w*Hz,[^,\n]{1,40},([^,\n]*)"  # or beside each point
)
_PEAK_DETECTOR = r"(?im)^(?:Trace )?(?:Detector|Type|Mode)[,;] *((?:max ?hold|(?:pos |max ?|auto ?)?peak))"


@dataclass(frozen=True, kw_only=True)
class Family:
    """One layout of file. Its patterns each match a line."""

    name: str
    sign: str  # gives it away
    before_data: str  # a block of numbers follows
    point_count: str | None = None
    semicolons: bool = False  # between the cells, which may then have decimal commas
    units_in_rows: bool = False  # each number is followed by its unit
    run_on: bool = False  # a line may hold any number of points
    block_per_trace: bool = False  # each with its own settings. Otherwise every column of levels is a trace

    def __str__(self) -> str:
        return self.name


_FAMILIES = (
    Family(
        name="Keysight X-series",
        sign=r"^Y Axis Units,",
        before_data=r"^DATA *,*$",
        point_count=r"^Number of Points,(\d+)",
    ),
    Family(
        name="Siglent SSA",
        sign=r"^Machine Module,",
        before_data=r"^Trace Data *,*$",
        point_count=r"^Number of Points,(\d+)",
    ),
    Family(name="Agilent N9340", sign=r"^Trace Data:", before_data=r"^Frequency\(\w*Hz\),Trace.*$"),
    Family(
        name="Agilent ESA",
        sign=r"^Num Points: *,",
        before_data=r"^Hz *,.*$",
        point_count=r"^Num Points: *,(\d+)",
    ),
    Family(name="Rigol DSA", sign=r"^Freq,,Amp,", before_data=r"^Freq,,Amp,.*$", units_in_rows=True),
    Family(
        name="R&S",
        sign=r"^Values;\d",
        before_data=r"^Values;\d.*$",
        point_count=r"^Values;(\d+)",
        semicolons=True,
        block_per_trace=True,
    ),
    Family(
        name="KE5FX SATRACE", sign=rf"\A\s*{_NUMBER} *, *{_NUMBER} *(?:,|$)", before_data=r"\A", run_on=True
    ),
)


class Saved(NamedTuple):
    hertz: Floats
    power_dbm: Floats
    understood: list[str]


class _Points(NamedTuple):
    hertz: Floats
    levels: Floats  # in the file's unit


def family_of(text: str) -> Family | None:
    head = text[:_HEAD]
    return next((family for family in _FAMILIES if re.search(family.sign, head, re.MULTILINE)), None)


def read_trace(path: Path, text: str, family: Family, options: ImportOptions) -> Saved:
    """The one that `options.trace` names, counting from 1, or else the first that holds data."""
    if len(text) > LIMIT_MB * 10**6:
        raise TcalError(f"{path} is larger than {LIMIT_MB} MB, the limit for a saved trace.")
    starts = [found.end() for found in re.finditer(family.before_data, text, re.MULTILINE)][:_MOST_BLOCKS]
    traces: list[_Points] = []
    for start in starts:
        traces += _traces_in(_block(path, text, start, family), family)
    used = [number for number, trace in enumerate(traces, 1) if trace.levels.max() > _UNUSED_DB]
    listed = ", ".join(map(str, used)) or "none"
    if not used or options.trace not in (None, *used):
        raise TcalError(f"{path} ({family}) has data in these traces: {listed}.")
    chosen = options.trace or used[0]
    hertz, levels = traces[chosen - 1]
    _check_frequencies(path, text, family, hertz)

    unit = options.power_unit or _written_unit(text)
    span = f"{hertz.size} points from {hertz[0] / 1e6:g} to {hertz[-1] / 1e6:g} MHz"
    understood = [f"{path}: {family}, {span}, in {unit or 'no stated unit, taken as dB'}."]
    if len(used) > 1:
        understood.append(f"  Trace {chosen} of {listed} is taken; --trace chooses another.")
    if peak := re.search(_PEAK_DETECTOR, _settings_of(chosen, text, starts, family)):
        understood.append(
            f"  Warning: it was taken with {peak[1]!r}, which misreads noise. Use a sample or RMS detector."
        )
    return Saved(hertz, _dbm(path, levels, unit_named(unit or "dB")), understood)


def _block(path: Path, text: str, start: int, family: Family) -> Floats:
    """The rows of numbers from `start` to the first line that begins with a letter."""
    rows: list[list[float]] = []
    first_number = text.count("\n", 0, start) + 1
    for number, line in enumerate(text[start:].split("\n"), first_number):
        if family.semicolons:
            line = line.replace(",", ".").replace(";", ",")
        cells = [cell.strip() for cell in line.split(",") if cell.strip()]
        if not cells:
            continue
        if cells[0][0].isalpha():
            break
        row = _numbers_in(cells, family)
        if not row or not _is_whole(row, rows, family):
            raise TcalError(
                f"{path}, line {number}: {line.strip()[:40]!r} is not a point of a {family} trace."
            )
        rows.append(row)
    if family.run_on or not rows:
        return np.array([value for row in rows for value in row]).reshape(-1, 2)
    return np.array(rows)


def _numbers_in(cells: list[str], family: Family) -> list[float] | None:
    """The first is a frequency in Hz. None if a cell is no number."""
    to_hz = 1.0
    if family.units_in_rows and len(cells) > 1:
        to_hz = HZ.get(unit_named(cells[1]), 1.0)
        cells = cells[::2]
    if not all(len(cell) <= _LONGEST_NUMBER and re.fullmatch(_NUMBER, cell) for cell in cells):
        return None
    frequency, *rest = map(float, cells)
    return [frequency * to_hz, *rest]


def _is_whole(row: list[float], rows_before: list[list[float]], family: Family) -> bool:
    if family.run_on:
        return len(row) % 2 == 0
    if rows_before:
        return len(row) == len(rows_before[0])
    return len(row) >= 2


def _traces_in(block: Floats, family: Family) -> list[_Points]:
    if not block.size:
        return []
    hertz, *columns = block.T
    if family.block_per_trace:  # a second column of levels holds the minima of an auto-peak detector
        return [_Points(hertz, columns[0])]
    return [_Points(hertz, levels) for levels in columns]


def _check_frequencies(path: Path, text: str, family: Family, hertz: Floats) -> None:
    stated = re.search(family.point_count, text, re.MULTILINE) if family.point_count else None
    if stated and stated[1].lstrip("0") != str(hertz.size):
        raise TcalError(f"{path} promises {stated[1]} points and holds {hertz.size}. Save it again.")
    rises = hertz.size >= 2 and (np.diff(hertz) > 0).all()
    if not (rises and hertz[0] >= 0 and hertz[-1] < HIGHEST_HZ):
        raise TcalError(f"{path}: its frequencies do not rise, so it is no swept trace.")


def _written_unit(text: str) -> str:
    """Empty if its place is left blank. A family that has no place for it saves dBm."""
    found = re.search(_LEVEL_UNIT, text[:_HEAD])
    if not found:
        return "dBm"
    among_settings, beside_points = found.groups()
    return (among_settings or beside_points or "").strip()


def _settings_of(trace: int, text: str, starts: list[int], family: Family) -> str:
    """The text before that trace's block. `starts` are where the blocks begin."""
    if family.block_per_trace and trace > 1:
        return text[starts[trace - 2] : starts[trace - 1]]
    return text[: min(starts[0], _HEAD)]


def _dbm(path: Path, levels: Floats, unit: str) -> Floats:
    if unit in LINEAR and (levels > 0).all():
        scaled = levels * LINEAR[unit]
        milliwatts = _MW_PER_V2 * scaled**2 if unit in ("v", "mv") else scaled
        levels = 10 * np.log10(milliwatts)
        unit = "dbm"
    if unit not in DECIBELS or not (np.abs(levels) < LARGEST_DB).all():
        raise TcalError(
            f"{path}: its levels make no sense in {unit or 'that unit'}. Settle it with --power-unit."
        )
    return levels + DECIBELS[unit]

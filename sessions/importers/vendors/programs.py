"""The layouts that programs write: rtl_power, rtl_power_fftw, and KE5FX's SATRACE."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sessions.errors import TcalError
from sessions.importers.options import ImportOptions
from sessions.importers.tables.content import MOST_ROWS, Text
from sessions.importers.tables.quantities import HIGHEST_HZ
from sessions.importers.tables.rows import Layout, Sheet
from sessions.physics.base import Floats
from sessions.text.blocks import Headings
from sessions.text.cells import BATCH_ROWS, BadLine, Batch, batched, batches_of, is_comment
from sessions.text.headers import HZ, VOLTS, Heading, heading, unit_named
from sessions.text.numbers import loose_number

_HEAD = 20_000  # characters
_NUMBER = r"[-+]?(?:\d{1,30}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
# A row: date, time, lowest Hz, highest Hz, step in Hz, samples, and levels in dB.
_RTL_POWER = re.compile(
    rf"(?m)^\d{{4}}-\d\d-\d\d, *\d\d:\d\d:[\d.]+, *(?P<low>{_NUMBER}), *(?P<high>{_NUMBER}), *"
    rf"(?P<step>{_NUMBER}), *\d+,(?P<levels>.*)"
)
_RTL_POWER_FFTW = re.compile(r"(?m)^# frequency \[Hz\] power spectral density \[dB/Hz\] *$")
_RUN_ON = re.compile(rf"\s*{_NUMBER}(?: *, *{_NUMBER}){{3}}")
_MOST_LINEAR_DENSITY = 0.1  # as levels in dB, a spectrum never lies between 0 and this
_HIGHEST_LEVEL_DB = 500
_SURELY_HZ = 1e7  # a smaller number may be in kHz or MHz,
_LIKELY_HZ = 1e5  # and one below this is likelier in MHz,
_LOWEST_IF_HZ = 1e3
_LEAST_STEP_HZ = 10  # unless it ends a whole sweep, whose steps would be too wide in MHz
_WHOLE_SWEEP_POINTS = 400
_SATRACE = "KE5FX SATRACE"


def program_sheet(text: Text, options: ImportOptions) -> Sheet | None:
    """None if the file has none of these layouts."""
    head = text.head()[:_HEAD]
    first_line = next((line for line in head.split("\n") if line.strip() and not is_comment([line])), "")
    if (hop := _RTL_POWER.match(first_line)) and _bins_in(hop):
        layout = Layout(name="rtl_power", above=f"RBW,{hop['step']}", decimal=".", holds_sweeps=True)
        names = ["Time", "Frequency (Hz)", "Level (dB)"]
        return Sheet(text.path, Headings(0, names, []), _rtl_power_batches(text), layout)
    if _RTL_POWER_FFTW.search(head):
        return _rtl_power_fftw_sheet(text, options)
    if not options.column and _runs_on(head):
        return _run_on_sheet(text)
    return None


def _bins_in(hop: re.Match[str]) -> int:
    """Zero if its numbers describe no spectrum."""
    low, high, step = (float(hop[name]) for name in ("low", "high", "step"))
    bins = (high - low) / step if step > 0 else 0
    return round(bins) if 0.5 < bins < MOST_ROWS and low >= 0 else 0


@lru_cache(1024)
def _hop_frequencies(low_hz: float, step_hz: float, bins: int) -> list[str]:
    """A hop of one bin is a total power, which belongs to its middle."""
    start_hz = low_hz + step_hz / 2 if bins == 1 else low_hz
    return [repr(start_hz + step_hz * index) for index in range(bins)]


def _rtl_power_batches(text: Text) -> Iterator[Batch]:
    """A row for each bin. The program writes a hop's last level twice."""
    lines = text.whole().split("\n")
    for number, line in enumerate(lines, 1):
        if not line.strip() or is_comment([line]):
            continue
        hop = _RTL_POWER.match(line)
        levels = hop["levels"].rstrip(", ").split(",") if hop else []
        bins = _bins_in(hop) if hop else 0
        if not (hop and bins and bins <= len(levels) <= bins + 3):
            if number == len(lines) > 1:
                return  # it was stopped amid a row, and the sweep is then left out as unfinished
            raise BadLine(number, "it is no whole row of rtl_power. Put a # before it")
        moment = " ".join(cell.strip() for cell in line.split(",", 2)[:2])
        hertz = _hop_frequencies(float(hop["low"]), float(hop["step"]), bins)
        rows = [[moment, frequency, level] for frequency, level in zip(hertz, levels, strict=False)]
        yield Batch([number] * bins, rows)


def _rtl_power_fftw_sheet(text: Text, options: ImportOptions) -> Sheet:
    """Its heading says dB even when it was asked for linear powers."""
    names = ["frequency [Hz]", "power spectral density [dB/Hz]"]
    layout = Layout(name="rtl_power_fftw", separator=" ", decimal=".", holds_sweeps=True)
    sheet = Sheet(text.path, Headings(0, names, []), batches_of(text.chunks(), " ", 0), layout)
    levels = sheet.values(1)
    levels = levels[np.isfinite(levels)]
    unit = ""
    if options.power_unit or not levels.size:
        pass
    elif levels.min() < 0:
        unit = "db"
    elif np.median(levels) < _MOST_LINEAR_DENSITY:
        unit = "linear"
        sheet.remarks.append("  Its heading says dB, but such small positive numbers are linear powers.")
    sheet.headings = [heading(names[0]), Heading(names[1], "power", unit)]
    return sheet


def _runs_on(head: str) -> bool:
    """Whether each line holds several pairs of Hz and dBm, and no columns."""
    if not _RUN_ON.match(head):
        return False
    cells = re.findall(r"[^,\s]+", head)[:1000]
    values = np.array([loose_number(cell) for cell in cells if not cell[0].isalpha()])
    hertz, levels = values[:-1:2], values[1:-1:2]
    rises = (np.diff(hertz) > 0).all()
    return bool(rises and (np.abs(levels) < _HIGHEST_LEVEL_DB).all() and (hertz[-1] > _LOWEST_IF_HZ))


def _run_on_sheet(text: Text) -> Sheet:
    rows = []
    for number, line in enumerate(text.whole().split("\n"), 1):
        cells = [cell.strip() for cell in line.split(",") if cell.strip()]
        if cells and cells[0][0].isalpha():
            break
        if len(cells) % 2:
            raise TcalError(f"{text.path}, line {number}: {_SATRACE} writes pairs, and one is cut short.")
        rows += [(number, cells[start : start + 2]) for start in range(0, len(cells), 2)]
    layout = Layout(name=_SATRACE, decimal=".", is_trace=True)
    return Sheet(text.path, Headings(0, ["Frequency (Hz)", "Level (dBm)"], []), batched(rows), layout)


def take_as_satrace_if_likely(sheet: Sheet, options: ImportOptions, has_bench: bool) -> None:
    """SATRACE writes two bare columns of Hz and dBm. So do other programs, in other units: the numbers must fit."""
    if not _is_two_bare_columns(sheet) or _leaves_nothing_to_assume(options):
        return
    hertz, levels = sheet.values(0), sheet.values(1)
    highest = _likely_last(hertz, sheet.layout.lines_at_least)
    if not _may_be_hertz(hertz, highest, options.freq_unit, has_bench):
        return
    if not (options.power_unit or _may_be_decibels(levels)):
        return

    sheet.headings = [Heading("column 1", "frequency", "hz"), Heading("column 2", "power", "dbm")]
    sheet.layout = replace(sheet.layout, name=f"two bare columns, taken as {_SATRACE}", is_trace=True)
    sheet.remarks.append("  --freq-unit and --power-unit name other units.")
    if highest < _SURELY_HZ and not (options.freq_unit or has_bench):
        sheet.warn("its frequencies are taken as Hz. If they are kHz or MHz, add --freq-unit.")
    _warn_of_doubtful_levels(sheet, levels, options.power_unit)


def _leaves_nothing_to_assume(options: ImportOptions) -> bool:
    """Volts do, since they may be an analyzer's or a detector's."""
    is_in_hertz = unit_named(options.freq_unit or "") == "hz"
    is_in_volts = unit_named(options.power_unit or "") in VOLTS
    return bool(options.column or (is_in_hertz and options.power_unit and not is_in_volts))


def _warn_of_doubtful_levels(sheet: Sheet, levels: Floats, given_unit: str | None) -> None:
    if not given_unit and np.nanmin(levels) > 0:
        sheet.warn(
            "its levels are all positive, and are taken as dBm. "
            "If they are linear, the result is wrong: add --power-unit linear."
        )
    if unit_named(given_unit or "") in VOLTS:
        sheet.warn(
            "its volts are taken as an analyzer's, and squared. For a detector, give --power-unit linear."
        )


def _is_two_bare_columns(sheet: Sheet) -> bool:
    is_bare = sheet.names == ["", ""] and sheet.layout.separator == "," and not sheet.titles
    return is_bare and [one.meaning for one in sheet.headings] == ["frequency", "power"]


def _likely_last(first_values: Floats, lines: int) -> float:
    """Of a column that rises evenly."""
    rows_unseen = max(lines - first_values.size, 0) if first_values.size >= BATCH_ROWS else 0
    return float(first_values[-1] + np.ptp(first_values[-2:]) * rows_unseen)


def _may_be_hertz(first_values: Floats, highest: float, given_unit: str | None, has_bench: bool) -> bool:
    if not (np.diff(first_values) > 0).all():
        return False
    if given_unit:
        factor = HZ.get(unit_named(given_unit), 0)
        return factor == 1 or highest * factor > HIGHEST_HZ
    if has_bench:
        return highest >= _LOWEST_IF_HZ  # its passband checks them
    is_whole_sweep = first_values.size >= _WHOLE_SWEEP_POINTS
    return highest >= _LIKELY_HZ or (is_whole_sweep and np.diff(first_values).min() >= _LEAST_STEP_HZ)


def _may_be_decibels(levels: Floats) -> bool:
    levels = levels[np.isfinite(levels)]
    if not levels.size:
        return False
    are_small_powers = levels.min() >= 0 and np.median(levels) < _MOST_LINEAR_DENSITY
    return bool(levels.max() < _HIGHEST_LEVEL_DB and not are_small_powers)

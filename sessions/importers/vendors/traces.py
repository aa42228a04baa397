"""Choosing among the traces of a file, and checking an analyzer's."""

import re

import numpy as np

from sessions.errors import TcalError
from sessions.importers.options import OptionUse
from sessions.importers.tables.rows import Sheet
from sessions.importers.tables.table import Table
from sessions.text.numbers import loose_number

_UNUSED_DB = -800  # a trace that is switched off is saved with levels below this, or with zeros
_PEAK_DETECTOR = re.compile(
    r"(?im)^(?:(?:Trace )?(?:Detector|Detection|Type|Mode)|! DATA Freq)[,;\t] *(?:SA )?"
    r"((?:max|min) ?hold|(?:(?:pos|neg|max|min|auto|quasi|plus|\+|-) ?)?peak)"
)


def trace_number(name: str) -> int:
    """From `3` or `C`."""
    return int(name) if name.isdigit() else ord(name.lower()) - ord("a") + 1


def is_in_use(cells: list[str]) -> bool:
    levels = (loose_number(cell) for cell in cells if cell.strip())
    return any(not (level == 0 or level <= _UNUSED_DB) for level in levels)


def chosen_trace(file: str, in_use: list[int], wanted: int | None, use: OptionUse) -> tuple[int, list[str]]:
    """Its number, and what the user should be told."""
    listed = ", ".join(map(str, in_use)) or "none"
    if wanted == 1 and len(in_use) == 1 and in_use != [1]:
        use.contradicted["trace"] = f"{file} has data only in trace {listed}, which is taken."
        return in_use[0], []
    if not in_use or wanted not in (None, *in_use):
        raise TcalError(f"{file} has data in these traces: {listed}.")
    use.used.add("trace")
    chosen = wanted or in_use[0]
    return chosen, [f"  Trace {chosen} of {listed} is taken; --trace chooses another."] if in_use[1:] else []


def warn_of_a_peak_detector(sheet: Sheet, settings: str) -> None:
    if peak := _PEAK_DETECTOR.search(settings):
        sheet.warn(f"it was taken with {peak[1]!r}, which misreads noise. Use a sample or RMS detector.")


def check_trace(table: Table, is_whole: bool) -> None:
    """`is_whole` unless --where has left rows out."""
    promised = table.layout.point_count
    if is_whole and promised not in (None, table.lines.size):
        raise TcalError(
            f"{table.path} promises {promised} points and holds {table.lines.size}. Save it again."
        )
    hertz = table.columns.get("frequency")
    if hertz is not None and not (hertz.size >= 2 and (np.diff(hertz) > 0).all()):
        raise TcalError(f"{table.path}: its frequencies do not rise, so it is no swept trace.")

"""A results table: the CSV that `tcal reduce` writes, or any table of Tcal against sky frequency."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from sessions.errors import TcalError
from sessions.importers.inference.spellings import diode_named
from sessions.importers.options import ImportOptions
from sessions.importers.tables.columns import Table, content_of, read_table
from sessions.importers.tables.quantities import frequency_hz
from sessions.importers.tables.sheet import NoTable, Sheet, read_sheet
from sessions.model.states import BOTH_SIDEBANDS, AxisValue
from sessions.output.axis_choice import Setting, plain_setting
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.format import Contents, TableFormat
from sessions.output.labels import sideband_named
from sessions.output.pooling import with_low_values_pooled
from sessions.output.tables.by_name import to_csv
from sessions.output.tables.result_tables import FORMULA_MARKS
from sessions.reduction.results import Results, Row
from sessions.text.headers import Heading
from sessions.text.numbers import number

_COLUMNS = {"pol", "diode", "sky", "frequency", "tcal", "u_tcal", "u_random_tcal", "flags", "simulated"}
_TRX_COLUMNS = ("trx_k", "u_trx_k")
_AXES_ENTRY = re.compile(r"(?:^|; )axes: ")  # in the cell `inputs`


def points_of(rows: list[Row]) -> list[Point]:
    """A flagged row has no value. One that is only noisy is averaged with its neighbours."""
    pooled, _ = with_low_values_pooled(rows)
    return [
        Point(
            pol=plain_pol(row.pol),
            sky_mhz=row.sky_mhz,
            tcal_k=math.nan if row.flags else row.tcal_k,
            diode_db=row.diode_db,
            u_tcal_k=row.u_tcal_k,
            u_random_tcal_k=row.u_random_tcal_k,
            feed=row.feed,
            diode=row.diode,
            sideband=row.sideband,
            synth_mhz=row.synth_mhz if row.sideband == BOTH_SIDEBANDS else None,
            image_mhz=row.image_mhz,
            trx_k=math.nan if unpooled.flags else row.trx_k,
            u_trx_k=row.u_trx_k,
            u_random_trx_k=row.u_random_trx_k,
            axes=plain_setting(row.axes),
        )
        for row, unpooled in zip(pooled, rows, strict=True)
    ]


def _read(path: Path) -> Contents:
    try:
        sheet = read_sheet(path, content_of(path, None, []), _has_tcal_and_frequency)
    except NoTable as error:
        raise TcalError(
            f"{error} It should be a session, a table with sky_mhz and tcal_k, or an observatory's file."
        ) from None
    axis_cells = _take_cells(sheet, _axis_places(sheet))
    own_cells = _take_cells(sheet, _own_places(sheet))
    table = read_table(sheet, _COLUMNS, ImportOptions())
    axis = "sky" if "sky" in table.columns else "frequency"
    sky_mhz = frequency_hz(table, axis, ImportOptions()) / 1e6
    rows = []
    for index, line in enumerate(table.lines.tolist()):
        try:
            row = _row(table, index, float(sky_mhz[index]), own_cells.get(line, {}))
            rows.append(replace(row, axes=_setting(axis_cells.get(line, {}))))
        except TcalError as error:
            raise table.error(index, str(error)) from None
    simulated = any(text.lower() == "true" for text in table.labels.get("simulated", ()))
    return Contents(points=points_of(rows), simulated=simulated)


def _has_tcal_and_frequency(meanings: set[str]) -> bool:
    return "tcal" in meanings and bool(meanings & {"sky", "frequency"})


def _own_places(sheet: Sheet) -> dict[str, int]:
    """Of the columns of Trx, and of those that label a row.

    A column `diode` holds the attenuation in dB, unless another column does. Then it holds the diode's name.
    """
    names = [heading.text.lower() for heading in sheet.headings]
    wanted = ["feed", "sideband", *_TRX_COLUMNS]
    if "sideband" in names:
        wanted += ["synth_mhz", "image_mhz"]
    if sum(heading.meaning == "diode" for heading in sheet.headings) > 1:
        wanted.append("diode")
    return {name: names.index(name) for name in wanted if name in names}


def _axis_places(sheet: Sheet) -> dict[str, int]:
    """Of the columns that the cell `inputs` names as axes, as in "axes: drain_v, gate_v"."""
    places = {_unquoted(name.strip()): place for place, name in enumerate(sheet.names)}
    if "inputs" not in places:
        return {}
    found: dict[str, int] = {}
    for inputs in dict.fromkeys(cells[places["inputs"]] for _, cells in _all_rows(sheet)):
        if entry := _AXES_ENTRY.search(inputs):
            found |= {
                name: places[name] for name in _listed_columns(inputs[entry.end() :], places, sheet.path)
            }
    return found


def _listed_columns(text: str, columns: Collection[str], path: Path) -> list[str]:
    """The list with which the text begins. A column's name may itself hold a comma."""
    names = []
    rest = f", {text.strip()}; "
    while rest.startswith(", "):
        fitting = [name for name in columns if rest.startswith((f", {name}, ", f", {name}; "))]
        if not fitting:
            missing = re.split("[,;] ", rest)[1]
            raise TcalError(
                f"{path} names the axis {missing[:80]!r} among its inputs, but has no such column."
            )
        names.append(max(fitting, key=len))
        rest = rest.removeprefix(f", {names[-1]}")
    return names


def _all_rows(sheet: Sheet) -> list[tuple[int, list[str]]]:
    """By line. The sheet can still be read afterwards."""
    rows = list(sheet.rows)
    sheet.rows = iter(rows)
    return rows


def _take_cells(sheet: Sheet, places: dict[str, int]) -> dict[int, dict[str, str]]:
    """By line, the cells of these columns. The sheet's own reader then passes over them."""
    if not places:
        return {}
    for place in places.values():
        sheet.headings[place] = Heading(sheet.headings[place].text, meaning="", unit="")
    rows = _all_rows(sheet)
    return {line: {name: cells[place].strip() for name, place in places.items()} for line, cells in rows}


def _row(table: Table, index: int, sky_mhz: float, own_cells: dict[str, str]) -> Row:
    def kelvin(column: str) -> float:
        return float(table.columns[column][index]) if column in table.columns else math.nan

    return Row(
        pol=_unquoted(table.text("pol", index)),
        band="",
        mode="",
        diode_db=diode_named(table.text("diode", index)),
        sky_mhz=sky_mhz,
        tcal_k=kelvin("tcal"),
        flags=tuple(table.text("flags", index).split()),
        tcal_budget=_budget(kelvin("u_tcal"), kelvin("u_random_tcal")),
        # A table's Tcal counts even if its Trx cannot be read.
        trx_k=_number_or_nan(own_cells.get("trx_k", "")),
        trx_budget=_budget(_number_or_nan(own_cells.get("u_trx_k", "")), math.nan),
        **_labels(own_cells),
    )


def _labels(cells: dict[str, str]) -> dict[str, Any]:
    """The fields of a `Row` that these cells state."""
    readers = {
        "feed": _feed,
        "diode": _unquoted,
        "sideband": sideband_named,
        "synth_mhz": _number,
        "image_mhz": _number,
    }
    return {name: readers[name](cell) for name, cell in cells.items() if cell and name in readers}


def _setting(cells: dict[str, str]) -> Setting:
    setting = tuple(AxisValue(name, _number_or_nan(cell)) for name, cell in cells.items() if cell)
    for name, value in setting:
        if not math.isfinite(value):
            raise TcalError(f"the value of the axis {name} is a number, not {cells[name][:40]!r}.")
    return setting


def _feed(cell: str) -> int:
    whole = re.fullmatch(r"([0-9]{1,9})([.,]0)?", cell)
    if not whole:
        raise TcalError(f"a feed is a whole number, not {cell[:40]!r}.")
    return int(whole[1])


def _number(cell: str) -> float:
    try:
        return number(cell, "," if "," in cell else ".")
    except ValueError as error:
        raise TcalError(f"{error}.") from None


def _number_or_nan(cell: str) -> float:
    try:
        return _number(cell)
    except TcalError:
        return math.nan


def _unquoted(cell: str) -> str:
    """Without the mark that our CSV puts before a text that begins like a formula."""
    text = cell.removeprefix("'")
    return text if text.startswith(FORMULA_MARKS) else cell


def _budget(u_k: float, u_random_k: float) -> dict[str, float]:
    """From a table's two columns of uncertainty, either of which may be empty."""
    if not math.isfinite(u_k):
        return {}
    random_k = min(u_random_k, u_k) if math.isfinite(u_random_k) else 0.0
    return {"noise": random_k, "shared": math.sqrt(u_k**2 - random_k**2)}


def _write(results: Results) -> bytes:
    return to_csv(results, "bins" if results.bins else "detector").encode()


# It has no sniff: a file that no other format claims is read as a table.
FORMAT = TableFormat(name="csv", write=_write, read=_read)

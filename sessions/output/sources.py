"""Tcal from whatever holds it: a session, a results table, or an observatory's file."""

import math
import re
import statistics
from pathlib import Path
from typing import Any, NamedTuple

from sessions.errors import TcalError
from sessions.importers.columns import Table, content_of, read_table
from sessions.importers.headers import Heading
from sessions.importers.numbers import number
from sessions.importers.options import ImportOptions
from sessions.importers.quantities import frequency_hz
from sessions.importers.sheet import NoTable, Sheet, read_sheet
from sessions.importers.states import diode_named
from sessions.model.session import grouped
from sessions.model.states import BOTH_SIDEBANDS
from sessions.model.text import decode
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.discos import read_discos
from sessions.output.formats.gbt import read_gbt
from sessions.output.formats.rxg_file import read_rxg_points
from sessions.output.grids import FORMULA_MARKS
from sessions.output.labels import listed, sideband_named
from sessions.output.pooling import with_low_values_pooled
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Row
from sessions.store.opening import open_session

_COLUMNS = {"pol", "diode", "sky", "frequency", "tcal", "u_tcal", "u_random_tcal", "flags", "simulated"}
_HEAD_BYTES = 2_000_000  # enough to tell a file's kind
_SIMULATED_COMMENT = re.compile(r"(?m)^(\*|<!--) SIMULATED:")
_MOST_TCAL_K = 1e9
_MOST_SKY_MHZ = 1e8
_STRAY_RATIO = 5  # to the median frequency
_NEIGHBOUR_RATIO = 2
_MOST_NEIGHBOURS_TRIED = 2000


class Source(NamedTuple):
    name: str
    points: list[Point]
    simulated: bool
    notes: list[str]
    is_green_bank: bool = False  # such a file numbers its feed even if the receiver has only one


def read_source(path: Path, feed: int | None = None) -> Source:
    """Its usable points. `feed` chooses among the feeds of a file that states any."""
    source = _read(path)
    points = _of_feed(path, source.points, feed)
    usable = [point for point in points if _is_usable(point)]
    if not usable:
        raise TcalError(f"{path} holds no Tcal with a sky frequency.")
    notes = []
    if len(usable) < len(points):
        notes.append(
            f"{path}: {len(points) - len(usable)} rows are flagged or have no value, and are left out."
        )
    for stray in _strays(usable):
        notes.append(
            f"Warning: {path} has {stray.pol} {stray.sky_mhz:.10g} MHz, far from all the rest. "
            "It looks like a typo, and is left out."
        )
        usable.remove(stray)
    return source._replace(points=usable, notes=notes)


def _read(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise TcalError(f"Cannot read {path}: {error.strerror}.") from error
    text = decode(head)
    is_fits = head.startswith(b"SIMPLE  =")
    simulated = bool(_SIMULATED_COMMENT.search(text))
    if head.startswith(b"\x89HDF"):
        results = reduce_session(open_session(path))
        points, simulated = _points(results.main_rows), results.simulated
    elif is_fits:
        points, simulated = read_gbt(path)
    elif text.lstrip().startswith("<"):
        points = read_discos(path)
    elif path.suffix.lower() == ".rxg" or "end_tcal_table" in text.lower():
        points = read_rxg_points(path)
    else:
        points, simulated = _read_table(path)
    return Source(path.name, points, simulated, notes=[], is_green_bank=is_fits)


def _of_feed(path: Path, points: list[Point], feed: int | None) -> list[Point]:
    feeds = [point.feed for point in points if point.feed is not None]
    if feed is None or not feeds:
        return points
    if feed not in feeds:
        raise TcalError(f"{path} has no feed {feed}. Its feeds are {listed(feeds)}.")
    return [point for point in points if point.feed == feed]


def _is_usable(point: Point) -> bool:
    return 0 < point.tcal_k < _MOST_TCAL_K and 0 < point.sky_mhz < _MOST_SKY_MHZ


def _strays(points: list[Point]) -> list[Point]:
    """A slipped digit moves a frequency tenfold, to where it has no neighbour."""
    strays = []
    for own in grouped(points, lambda point: point.pol).values():
        middle_mhz = statistics.median(point.sky_mhz for point in own)
        far = [point for point in own if not _within(_STRAY_RATIO, point.sky_mhz, middle_mhz)]
        strays += [point for point in far if not _has_a_neighbour(point, own)]
    return strays


def _has_a_neighbour(point: Point, among: list[Point]) -> bool:
    others = [other for other in among[:_MOST_NEIGHBOURS_TRIED] if other is not point]
    return any(_within(_NEIGHBOUR_RATIO, other.sky_mhz, point.sky_mhz) for other in others)


def _within(ratio: float, one_mhz: float, other_mhz: float) -> bool:
    return 1 / ratio < one_mhz / other_mhz < ratio


def _points(rows: list[Row]) -> list[Point]:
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
        )
        for row in pooled
    ]


# Results tables


def _read_table(path: Path) -> tuple[list[Point], bool]:
    """Its points, and whether it says that it is simulated."""
    try:
        sheet = read_sheet(path, content_of(path, None, []), _has_tcal_and_frequency)
    except NoTable as error:
        raise TcalError(
            f"{error} It should be a session, a table with sky_mhz and tcal_k, or an .rxg, FITS or XML file."
        ) from None
    label_cells = _take_label_cells(sheet)
    table = read_table(sheet, _COLUMNS, ImportOptions())
    axis = "sky" if "sky" in table.columns else "frequency"
    sky_mhz = frequency_hz(table, axis, ImportOptions()) / 1e6
    rows = []
    for index, line in enumerate(table.lines.tolist()):
        try:
            rows.append(_row(table, index, float(sky_mhz[index]), label_cells.get(line, {})))
        except TcalError as error:
            raise table.error(index, str(error)) from None
    simulated = any(text.lower() == "true" for text in table.labels.get("simulated", ()))
    return _points(rows), simulated


def _has_tcal_and_frequency(meanings: set[str]) -> bool:
    return "tcal" in meanings and bool(meanings & {"sky", "frequency"})


def _take_label_cells(sheet: Sheet) -> dict[int, dict[str, str]]:
    """By line, the cells of the columns that label a row. The sheet's own reader then passes over them.

    A column `diode` holds the attenuation in dB, unless another column does. Then it holds the diode's name.
    """
    names = [heading.text.lower() for heading in sheet.headings]
    wanted = ["feed", "sideband"]
    if "sideband" in names:
        wanted += ["synth_mhz", "image_mhz"]
    if sum(heading.meaning == "diode" for heading in sheet.headings) > 1:
        wanted.append("diode")
    places = {name: names.index(name) for name in wanted if name in names}
    if not places:
        return {}
    for place in places.values():
        sheet.headings[place] = Heading(sheet.headings[place].text, meaning="", unit="")
    rows = list(sheet.rows)
    sheet.rows = iter(rows)
    return {line: {name: cells[place].strip() for name, place in places.items()} for line, cells in rows}


def _row(table: Table, index: int, sky_mhz: float, label_cells: dict[str, str]) -> Row:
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
        **_labels(label_cells),
    )


def _labels(cells: dict[str, str]) -> dict[str, Any]:
    """The fields of a `Row` that these cells state."""
    readers = {
        "feed": _feed,
        "diode": _unquoted,
        "sideband": sideband_named,
        "synth_mhz": _megahertz,
        "image_mhz": _megahertz,
    }
    return {name: readers[name](cell) for name, cell in cells.items() if cell}


def _feed(cell: str) -> int:
    whole = re.fullmatch(r"([0-9]{1,9})([.,]0)?", cell)
    if not whole:
        raise TcalError(f"a feed is a whole number, not {cell[:40]!r}.")
    return int(whole[1])


def _megahertz(cell: str) -> float:
    try:
        return number(cell, "," if "," in cell else ".")
    except ValueError as error:
        raise TcalError(f"{error}.") from None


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

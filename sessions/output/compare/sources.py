"""Tcal from whatever holds it: a session, a results table, or an observatory's file."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from sessions.errors import TcalError
from sessions.importers.inference.spellings import diode_named
from sessions.importers.options import ImportOptions
from sessions.importers.tables.columns import Table, content_of, read_table
from sessions.importers.tables.quantities import frequency_hz
from sessions.importers.tables.sheet import NoTable, Sheet, read_sheet
from sessions.model.session import grouped
from sessions.model.states import BOTH_SIDEBANDS
from sessions.model.text import decode
from sessions.output.formats.bands import strays
from sessions.output.formats.curves import Point, plain_pol
from sessions.output.formats.difx_file import Group, read_difx
from sessions.output.formats.discos_file import read_discos
from sessions.output.formats.gbt_file import read_gbt
from sessions.output.formats.kinds import head_of, kind_of
from sessions.output.formats.meerkat import read_meerkat
from sessions.output.formats.polynomial import Polynomial
from sessions.output.formats.rxg_file import read_rxg_points
from sessions.output.labels import sideband_named
from sessions.output.pooling import with_low_values_pooled
from sessions.output.tables.result_tables import FORMULA_MARKS
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Row
from sessions.store.opening import open_session
from sessions.text.headers import Heading
from sessions.text.numbers import number

_COLUMNS = {"pol", "diode", "sky", "frequency", "tcal", "u_tcal", "u_random_tcal", "flags", "simulated"}
_SIMULATED_COMMENT = re.compile(r"(?m)^(\*|<!--|#) SIMULATED:")
_WITHOUT = re.compile(r"WITHOUT(?:: ([a-z, -]+) \(--without\))?")
_PLAIN_METHOD = re.compile(r", (textbook|published) method,|,(?:true|false),(textbook|published),")
_MOST_TCAL_K = 1e9
_MOST_SKY_MHZ = 1e8


class Source(NamedTuple):
    """One side of a comparison. What it holds beside `points` becomes points once the other side is known."""

    path: Path
    kind: str | None  # an export format or "session", or None for a results table
    points: list[Point]
    simulated: bool
    notes: list[str]
    high_cal: tuple[Point, ...] = ()  # of a Green Bank file, whose `points` are its low cal
    polynomials: tuple[Polynomial, ...] = ()  # of a DISCOS file
    groups: tuple[Group, ...] = ()  # the antennas and receivers of a DiFX file
    doubts: tuple[str, ...] = ()  # what its values lack: corrections, or the rest of a run

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def is_an_observatorys(self) -> bool:
        """Such a file may number its feed even if the receiver has only one."""
        return self.kind not in (None, "session")


def read_source(path: Path) -> Source:
    """With only its usable points."""
    source = with_usable_points(_read(path))
    if not (source.points or source.high_cal or source.polynomials or source.groups):
        raise TcalError(f"{path} holds no Tcal with a sky frequency.")
    return source


def with_usable_points(source: Source) -> Source:
    """Notes say what is left out."""
    usable = [point for point in source.points if _is_usable(point)]
    notes = list(source.notes)
    if lost := len(source.points) - len(usable):
        notes.append(f"{source.path}: {lost} rows are flagged or have no value, and are left out.")
    for (_, pol), own in grouped(usable, lambda point: (point.feed, point.pol)).items():
        typos_mhz = strays([point.sky_mhz for point in own])
        for stray in [point for point in own if point.sky_mhz in typos_mhz]:
            notes.append(
                f"Warning: {source.path} has {pol} {stray.sky_mhz:.10g} MHz, far from all the rest. "
                "It looks like a typo, and is left out."
            )
            usable.remove(stray)
    return source._replace(points=usable, notes=notes, high_cal=tuple(filter(_is_usable, source.high_cal)))


def _read(path: Path) -> Source:
    head = head_of(path)
    kind = kind_of(path, head)
    text = decode(head)
    simulated = bool(_SIMULATED_COMMENT.search(text))
    source = Source(path, kind, points=[], simulated=simulated, notes=[], doubts=_stated_doubts(text))
    if kind == "session":
        results = reduce_session(open_session(path))
        notes = [f"The levels of {path.name} are tied, as it was run."] if results.tied_levels else []
        doubts = (*(check.name for check in results.warnings), *([] if results.complete else ["unfinished"]))
        points = _points(results.main_rows)
        return source._replace(points=points, simulated=results.simulated, notes=notes, doubts=doubts)
    if kind == "gbt":
        file = read_gbt(path)
        high_cal = tuple(file.points(high_cal=True))
        return source._replace(
            points=file.points(high_cal=False), high_cal=high_cal, simulated=file.simulated
        )
    if kind == "discos":
        marks = read_discos(path)
        return source._replace(points=marks.points, polynomials=tuple(marks.polynomials))
    if kind == "rxg":
        return source._replace(points=read_rxg_points(path))
    if kind == "difx":
        return source._replace(groups=tuple(read_difx(path).groups))
    if kind == "meerkat":
        return source._replace(points=read_meerkat(path).points)
    points, simulated = _read_table(path)
    return source._replace(points=points, simulated=simulated)


def _stated_doubts(text: str) -> tuple[str, ...]:
    """Those that our own tables and exports carry."""
    doubts = []
    if found := _WITHOUT.search(text):
        doubts.append(f"WITHOUT {found[1] or 'a correction'}")
    if found := _PLAIN_METHOD.search(text):
        doubts.append(f"{found[1] or found[2]} method")
    return tuple(doubts)


def _is_usable(point: Point) -> bool:
    return 0 < point.tcal_k < _MOST_TCAL_K and 0 < point.sky_mhz < _MOST_SKY_MHZ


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
            f"{error} It should be a session, a table with sky_mhz and tcal_k, or an observatory's file."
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

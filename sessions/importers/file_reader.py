"""One file's way to readings, and that of each file that it lists."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sessions.errors import TcalError
from sessions.importers.assembly import readings, series
from sessions.importers.assembly.axes import Axes
from sessions.importers.assembly.grouping import ReadingCounter
from sessions.importers.assembly.parsed_reading import ParsedReading
from sessions.importers.assembly.row_states import STATE_COLUMNS, RowStates
from sessions.importers.assembly.states import Placer
from sessions.importers.inference import forms
from sessions.importers.inference.by_user import choices_in
from sessions.importers.inference.forms import Form
from sessions.importers.inference.mapping import Context, propose_mapping
from sessions.importers.inference.spellings import UNNAMED_LOAD, feed_named, hot_or_cold
from sessions.importers.options import ImportOptions, OptionUse, axis_meanings, value_of
from sessions.importers.refusals import Refusal, guess_in
from sessions.importers.tables.columns import Columns, read_table
from sessions.importers.tables.content import Text, content_of
from sessions.importers.tables.sheet import NoTable, Search, Sheet, first_lines, read_sheet
from sessions.importers.tables.table import Table
from sessions.importers.vendors.analyzers import analyzer_sheet
from sessions.importers.vendors.programs import program_sheet
from sessions.importers.vendors.sdfits import is_fits
from sessions.importers.vendors.sdfits_sheet import sdfits_sheet
from sessions.importers.vendors.traces import check_trace
from sessions.text.headers import Heading, is_long

_MOST_LISTED_FILES = 10_000
_PASSED_ON = ("load", "diode", "pol", "band", "mode", "sideband", "feed", "synth_mhz")

Finish = Callable[[], list[ParsedReading]]  # builds the readings of a file that has been opened
Listed = dict[
    Heading, float
]  # the columns that a list adds to a file's own: its axes, and a load's temperature


class FileReader:
    """What it makes of each file is added to `understood`.

    With --by, all the files must be opened before any is finished, since they share the axes' bins.
    """

    def __init__(
        self, placer: Placer, axes: Axes, likely_loads: tuple[str, ...], understood: list[str]
    ) -> None:
        self._placer = placer
        self._axes = axes
        self._likely_loads = likely_loads
        self._understood = understood

    def open(
        self, path: Path, options: ImportOptions, use: OptionUse, listed: Listed | None = None
    ) -> Finish:
        """The `options` are this file's."""
        sheet = self._sheet(path, options, use, is_described=bool(listed))
        with _showing(sheet):
            finish = self._of_sheet(sheet, options, use, listed)
        return _showing(sheet)(finish)

    def _sheet(self, path: Path, options: ImportOptions, use: OptionUse, is_described: bool) -> Sheet:
        """`is_described` if a list gives its setting, or its load's temperature."""
        if is_fits(path):
            return sdfits_sheet(path)
        content = content_of(path, options.encoding, self._understood)
        use.used.add("encoding" if isinstance(content, Text) else "sheet")
        choices = choices_in(options)
        of_list = [choice for choice in choices if choice.meaning == "file"]
        search = Search(
            by_shape=True,
            names=[choice.name for choice in of_list or choices if not choice.is_an_axis],
            sheet=value_of(options, "sheet"),
            decimal=options.decimal,
        )
        try:
            if known := _of_a_known_layout(content, options, use):
                return known
            return read_sheet(path, content, partial(forms.suffice, options, is_described), search)
        except TcalError as error:
            refusal = Refusal(
                f"{error} {forms.FORMS}" if isinstance(error, NoTable) else str(error), **guess_in(error)
            )
            refusal.preview = first_lines(content) if isinstance(content, Text) else ""
            raise refusal from None

    def _of_sheet(
        self, sheet: Sheet, options: ImportOptions, use: OptionUse, listed: Listed | None
    ) -> Finish:
        """Proposes the mapping, and applies it."""
        context = Context(self._placer.bench, self._likely_loads, [one.meaning for one in listed or ()])
        form, applying = propose_mapping(sheet, options, use, context)
        if form is Form.LIST:
            if listed is not None:
                raise TcalError(f"{sheet.path} is a list in a list. Import the lists side by side.")
            return self._of_list(sheet, options, applying, use)
        if form is Form.READINGS:
            return self._of_readings(sheet, applying, use, listed or {})
        table = read_table(sheet, series.COLUMNS, options, use)
        found = [ParsedReading(reading=series.series_reading(table, options), path=sheet.path)]
        self._understood.extend(table.understood)
        return lambda: found

    def _of_readings(self, sheet: Sheet, options: ImportOptions, use: OptionUse, listed: Listed) -> Finish:
        counter = None if options.by else ReadingCounter(sheet.path)  # bins may join many rows
        table = read_table(sheet, {*readings.COLUMNS, *axis_meanings(options)}, options, use, counter)
        if sheet.layout.is_trace:
            check_trace(table, is_whole=not options.where)
        names_its_loads = "load" in table.columns or not is_long(table.columns)
        for heading, value in listed.items():
            if heading.meaning != "t_load" or options.load or not names_its_loads:
                table.set_column(heading, value)
        reader = readings.TableReader(table, self._placer, self._axes, options)
        use.used |= {"t_hot_k", "t_cold_k"}

        def finish() -> list[ParsedReading]:
            found = reader.readings()
            self._understood.extend(table.understood)
            return found

        return finish

    def _of_list(
        self, sheet: Sheet, options: ImportOptions, passed_on: ImportOptions, use: OptionUse
    ) -> Finish:
        """Each row names a file, and gives its state."""
        wanted = {*STATE_COLUMNS, *axis_meanings(options), "file", "note"}
        table = read_table(sheet, wanted, options, use, _ListCounter(sheet.path))
        states = RowStates(table, self._placer, options)
        self._understood.extend(table.understood)
        rows = range(table.lines.size)
        opened: Iterable[Finish] = (self._of_row(table, states, row, passed_on) for row in rows)
        if options.by:
            opened = list(opened)
        return lambda: [one for finish in opened for one in finish()]

    def _of_row(self, table: Table, states: RowStates, row: int, options: ImportOptions) -> Finish:
        if not table.text("file", row):
            raise table.error(row, "it names no file.")
        use = OptionUse()
        own_options = replace(options, **_options_in_row(table, states, row))
        path = table.path.parent / table.text("file", row)
        finish_file = self.open(path, own_options, use, _columns_in_row(table, states, row, options))

        def finish() -> list[ParsedReading]:
            found = finish_file()
            for name in _PASSED_ON:
                if name in use.contradicted and name not in use.used:
                    raise table.error(row, f"its {name} cannot hold: {use.contradicted[name]}")
            use.used -= {*_PASSED_ON}
            table.use.add(use)
            return [_at_time(one, float(states.time_s[row])) for one in found]

        return finish


@contextmanager
def _showing(sheet: Sheet) -> Iterator[None]:
    """A refusal shows how the file was split."""
    try:
        yield
    except TcalError as error:
        if isinstance(error, Refusal) and error.preview:
            raise  # from a listed file
        refusal = Refusal(str(error), **guess_in(error))
        refusal.preview = sheet.preview()
        raise refusal from None


class _ListCounter:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = 0

    def __call__(self, columns: Columns) -> None:
        self._files += len(columns["file"])
        if self._files > _MOST_LISTED_FILES:
            raise TcalError(f"{self._path} lists more than {_MOST_LISTED_FILES} files, the limit.")


def _of_a_known_layout(content: Text | bytes, options: ImportOptions, use: OptionUse) -> Sheet | None:
    if isinstance(content, bytes):
        return None
    return analyzer_sheet(content, options, use) or program_sheet(content, options)


def _options_in_row(table: Table, states: RowStates, row: int) -> dict[str, Any]:
    load, diode, synth_hz = states.word("load", row), states.word("diode", row), states.synth_hz(row)
    given: dict[str, Any] = {
        name: states.word(name, row) or None for name in ("pol", "band", "mode", "sideband")
    }
    given |= {"load": (load,) if load else (), "diode": (diode,) if diode else ()}
    try:
        given |= {"synth_mhz": synth_hz and synth_hz / 1e6, "feed": feed_named(states.word("feed", row))}
    except TcalError as error:
        raise table.error(row, str(error)) from None
    for name in ("hot", "cold"):
        if load and states.load(row) != name:
            continue
        (kelvin,) = states.kelvin(name, np.array([row])).tolist()
        given[f"t_{name}_k"] = None if math.isnan(kelvin) else kelvin
    return given


def _columns_in_row(table: Table, states: RowStates, row: int, options: ImportOptions) -> Listed:
    """No option can give an axis's value, or the temperature of a load that is neither hot nor cold."""
    axes = [meaning for meaning in axis_meanings(options) if meaning in table.columns]
    listed = {table.headings[meaning]: float(table.filled(meaning)[row]) for meaning in axes}
    if "t_load" in table.columns and not hot_or_cold(states.word("load", row)):
        listed[Heading("t_load_k", "t_load", "k")] = float(states.kelvin(UNNAMED_LOAD, np.array([row]))[0])
    return listed


def _at_time(one: ParsedReading, time_s: float) -> ParsedReading:
    """Unless the file has times of its own."""
    return (
        replace(one, reading=replace(one.reading, time_s=time_s)) if math.isnan(one.reading.time_s) else one
    )

"""Files of any supported kind, as one session."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers import readings, series
from sessions.importers.analyzers import Family, family_of, read_trace
from sessions.importers.columns import Table, content_of, read_table
from sessions.importers.options import ImportOptions, given_kelvin
from sessions.importers.row_states import STATE_COLUMNS, RowStates
from sessions.importers.sheet import NoTable, Sheet, read_sheet
from sessions.importers.states import Placer, Span, diode_named, load_named
from sessions.model.bench.description import Bench
from sessions.model.readings import Reading, Trace, records_of
from sessions.model.session import Event, Header, Session, grouped
from sessions.model.states import State
from sessions.model.steps import Role
from sessions.model.text import one_line
from sessions.physics.base import positive
from sessions.store.hdf5_write import write_session
from sessions.store.recorder import refuse_existing_session
from sessions.store.versions import version_for

_MOST_LISTED_FILES = 10_000
_FORMS = (
    "A table needs load, t_load_k and power or power_dbm; or p_hot and p_cold; or time_s and detector_v; "
    "or file and load. It is no saved trace of a known analyzer either."
)


def import_files(
    files: str | Path | Sequence[str | Path],
    path: str | Path,
    bench: Bench | None = None,
    options: ImportOptions | None = None,
) -> list[str]:
    """Write tables and saved traces as a new session, and give what was understood, line by line."""
    refuse_existing_session(Path(path))
    options = options or ImportOptions()
    if isinstance(files, str | Path):
        files = [files]
    _check_options(options, len(files))

    placer = Placer(bench, options)
    understood: list[str] = []
    found: list[Reading] = []
    for index, file in enumerate(files):
        own_options = replace(
            options, load=_of_file(options.load, index), diode=_of_file(options.diode, index)
        )
        found += _FileReader(placer, own_options, understood).readings(Path(file))
    if len({reading.role for reading in found}) > 1:
        raise TcalError(
            "Series against time and hot and cold readings cannot share a session. Import them apart."
        )
    found = _with_shared_placements(found)
    _check_temperatures(found)
    understood += _summary(found)

    session = _session(found, bench, understood)
    write_session(Path(path), session.header, [], session.readings, session.events)
    return understood


def _check_options(options: ImportOptions, file_count: int) -> None:
    numbers = {"t_hot_k": options.t_hot_k, "t_cold_k": options.t_cold_k, "synth_mhz": options.synth_mhz}
    positive(**{name: value for name, value in numbers.items() if value is not None})
    if options.axis not in (None, "sky", "if") or options.decimal not in (None, ".", ","):
        raise TcalError("--axis is sky or if, and --decimal is . or ,")
    allowed_counts = (0, 1, file_count)
    if not file_count or len(options.load) not in allowed_counts or len(options.diode) not in allowed_counts:
        raise TcalError("Give at least one file, and --load and --diode either once, or once for each file.")


def _of_file(values: tuple[str, ...], index: int) -> tuple[str, ...]:
    """Of an option that is given once for all the files, or once for each."""
    return (values[index],) if len(values) > 1 else values


class _FileReader:
    """The `options` are one file's. What it makes of that file is added to `understood`."""

    def __init__(self, placer: Placer, options: ImportOptions, understood: list[str]) -> None:
        self._placer = placer
        self._options = options
        self._understood = understood

    def readings(self, path: Path) -> list[Reading]:
        content = content_of(path, self._options.encoding, self._understood)
        if isinstance(content, str) and (family := family_of(content)):
            return [self._with_trace(self._blank_from_options(path, family), path, content, family)]
        try:
            sheet = read_sheet(
                path, content, partial(_suffice_for_a_table, self._options), self._options.sheet
            )
        except NoTable as error:
            raise TcalError(f"{error} {_FORMS}") from None
        del content  # it may be large, and is let go once the sheet has been read
        return self._of_sheet(sheet)

    def _of_sheet(self, sheet: Sheet) -> list[Reading]:
        options = self._options
        meanings = {heading.meaning for heading in sheet.headings}
        has_powers = "power" in meanings or {"p_hot", "p_cold"} <= meanings
        if not has_powers:
            return self._of_listed_files(read_table(sheet, STATE_COLUMNS | {"file"}, options))
        if meanings & {"load", "p_hot"} or options.load:
            table = read_table(sheet, readings.COLUMNS, options)
            found = readings.table_readings(table, self._placer, options)
        else:
            table = read_table(sheet, series.COLUMNS, options)
            found = [series.series_reading(table, options)]

        self._understood.extend(table.understood)
        for load in ("hot", "cold"):
            has_its_own = f"t_{load}" in table.columns or "t_load" in table.columns
            if has_its_own and given_kelvin(options, load):
                self._understood.append(f"  --t-{load} replaces the table's own temperature.")
        return found

    def _of_listed_files(self, table: Table) -> list[Reading]:
        """Each row names a saved trace, and gives its state."""
        self._understood.extend(table.understood)
        states = RowStates(table, self._placer, self._options)
        if table.lines.size > _MOST_LISTED_FILES:
            raise TcalError(f"{table.path} lists more than {_MOST_LISTED_FILES} files, the limit.")
        found = []
        for row in range(table.lines.size):
            path = table.path.parent / table.text("file", row)
            state = states.state(row)
            content = content_of(path, self._options.encoding, self._understood)
            if not isinstance(content, str) or not (family := family_of(content)):
                raise table.error(row, f"{path} is no saved trace of a known analyzer.")
            t_load_k = states.kelvin(state.load, np.array([row]))
            blank = Reading(state=state, records=(), t_load_k=t_load_k, time_s=float(states.time_s[row]))
            found.append(self._with_trace(blank, path, content, family))
        return found

    def _blank_from_options(self, path: Path, family: Family) -> Reading:
        """A saved trace says nothing of the state that it was taken in."""
        options = self._options
        if not options.load:
            raise TcalError(
                f"{path} is a saved trace ({family}). Say which load it saw, with --load hot or --load cold."
            )
        try:
            tuning = self._placer.tuning()
            load = load_named(options.load[0])
            diode_db = diode_named("".join(options.diode))
        except TcalError as error:
            raise TcalError(f"{path}: {error}") from None
        t_load_k = given_kelvin(options, load)
        if t_load_k is None:
            raise TcalError(f"{path}: the {load} load has no temperature. Add --t-{load}.")
        return Reading(state=State(tuning, load, diode_db), records=(), t_load_k=t_load_k)

    def _with_trace(self, blank: Reading, path: Path, text: str, family: Family) -> Reading:
        saved = read_trace(path, text, family, self._options)
        tuning = blank.state.tuning
        axis = self._placer.axis("frequency", tuning, saved.hertz)
        span = Span(saved.hertz[0], saved.hertz[-1])
        try:
            placement, if_hz = self._placer.place(tuning, axis, saved.hertz, span)
        except TcalError as error:
            raise TcalError(f"{path}: {error}") from None
        self._understood.extend(saved.understood)
        self._understood.append(f"  Taken as {blank.state}, on the {'sky' if axis == 'sky' else 'IF'} axis.")
        rising = np.argsort(if_hz)
        trace = Trace(if_hz[rising], saved.power_dbm[rising])
        return replace(blank, records=records_of(tuning, placement, trace), note=one_line(path.name))


def _suffice_for_a_table(options: ImportOptions, meanings: set[str]) -> bool:
    """Whether columns of these meanings are enough for one of the forms of table."""
    if {"p_hot", "p_cold"} <= meanings or {"file", "load"} <= meanings:
        return True
    if "power" not in meanings:
        return False
    is_a_spectrum = options.load and meanings.intersection(readings.FREQUENCY_COLUMNS)
    return bool("load" in meanings or "time" in meanings or options.rate_hz or is_a_spectrum)


def _with_shared_placements(found: list[Reading]) -> list[Reading]:
    """All the readings of a tuning get one placement, whichever files they came from."""
    shared = {}
    for tuning, own in grouped(found, lambda reading: reading.state.tuning).items():
        known = [reading.placement for reading in own if np.isfinite(reading.placement.low_hz)]
        if known:
            low_hz = float(min(placement.low_hz for placement in known))
            high_hz = float(max(placement.high_hz for placement in known))
            shared[tuning] = known[0]._replace(low_hz=low_hz, high_hz=high_hz)
    return [reading.with_placement(shared.get(reading.state.tuning, reading.placement)) for reading in found]


def _temperatures_k(found: list[Reading], load: str) -> list[float]:
    return [reading.t_load_k for reading in found if reading.state.load == load]


def _check_temperatures(found: list[Reading]) -> None:
    hot_k = _temperatures_k(found, "hot")
    cold_k = _temperatures_k(found, "cold")
    if hot_k and cold_k and min(hot_k) <= max(cold_k):
        raise TcalError(
            f"The hot load ({min(hot_k):g} K) is not warmer than the cold ({max(cold_k):g} K). "
            "Check the columns and their units."
        )


def _are_series(found: list[Reading]) -> bool:
    return any(reading.role == Role.SERIES for reading in found)


def _summary(found: list[Reading]) -> list[str]:
    if _are_series(found):
        return [f"{len(found)} series."]
    hot = sum(reading.state.load == "hot" for reading in found)
    cold = len(found) - hot
    lines = [f"Readings: {hot} hot, {cold} cold."]
    if not (hot and cold):
        lines.append("Warning: Tcal and Trx need both loads. Import all the files in one command.")
    return lines


def _session(found: list[Reading], bench: Bench | None, understood: list[str]) -> Session:
    bench_text, bench_files = bench.source() if bench else ("", {})
    header = Header(
        kind="stability" if _are_series(found) else "tcal",
        procedure="import",
        created_s=time.time(),
        bench_text=bench_text,
        bench_files=bench_files,
        format_version=version_for(readings=found),
    )
    return Session(header, [], found, [Event(header.created_s, "imported", {"understood": understood})])

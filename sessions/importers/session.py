"""Files of any supported kind, as one session."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sessions.errors import TcalError
from sessions.importers import readings, series
from sessions.importers.columns import Table, content_of, read_table
from sessions.importers.options import ImportOptions
from sessions.importers.sheet import NoTable, read_sheet
from sessions.importers.states import Placer, diode_named, load_named
from sessions.importers.traces import family_of, read_trace
from sessions.model.bench.description import Bench
from sessions.model.readings import Reading, Trace, records_of
from sessions.model.session import Event, Header, Session, grouped
from sessions.model.states import State
from sessions.model.text import one_line
from sessions.physics.base import positive
from sessions.store.hdf5_write import write_session
from sessions.store.recorder import refuse_existing_session
from sessions.store.versions import version_for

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
    importer = _Importer(bench, options or ImportOptions())
    session = importer.session([Path(file) for file in ([files] if isinstance(files, str | Path) else files)])
    write_session(Path(path), session.header, [], session.readings, session.events)
    return importer.understood


class _Importer:
    def __init__(self, bench: Bench | None, options: ImportOptions) -> None:
        given = {name: getattr(options, name) for name in ("t_hot_k", "t_cold_k", "synth_mhz")}
        positive(**{name: value for name, value in given.items() if value is not None})
        if options.axis not in (None, "sky", "if") or options.decimal not in (None, ".", ","):
            raise TcalError("--axis is sky or if, and --decimal is . or ,")
        self._options, self._placer = options, Placer(bench, options)
        self.understood: list[str] = []

    def session(self, files: list[Path]) -> Session:
        options, bench, found = self._options, self._placer.bench, []
        if not files or any(
            len(values) not in (0, 1, len(files)) for values in (options.load, options.diode)
        ):
            raise TcalError(
                "Give at least one file, and --load and --diode either once, or once for each file."
            )
        for index, file in enumerate(files):
            own = {key: (getattr(options, key) * len(files))[index : index + 1] for key in ("load", "diode")}
            self._placer.options = replace(options, **own)
            found += self._file(file)
        if len(kinds := {reading.role for reading in found}) > 1:
            raise TcalError(
                "Series against time and hot and cold readings cannot share a session. Import them apart."
            )
        found = _spanned(found)
        kelvins = {load: [r.t_load_k for r in found if r.state.load == load] for load in ("hot", "cold")}
        if all(kelvins.values()) and min(kelvins["hot"]) <= max(kelvins["cold"]):
            raise TcalError(
                f"The hot load ({min(kelvins['hot']):g} K) is not warmer than the cold ({max(kelvins['cold']):g} K). "
                "Check the columns and their units."
            )
        self.understood.append(
            f"Readings: {len(kelvins['hot'])} hot, {len(kelvins['cold'])} cold."
            if "signal" in kinds
            else f"{len(found)} series."
        )
        if "signal" in kinds and not all(kelvins.values()):
            self.understood.append(
                "Warning: Tcal and Trx need both loads. Import all the files in one command."
            )
        kind, now_s = "stability" if "series" in kinds else "tcal", time.time()
        header = Header(kind, "import", now_s, False, -1, *(bench.source() if bench else ("", {})))
        header = replace(header, format_version=version_for(readings=found))
        return Session(header, [], found, [Event(now_s, "imported", {"understood": self.understood})])

    def _suffices(self, meanings: set[str]) -> bool:
        options = self._placer.options
        if {"p_hot", "p_cold"} <= meanings or {"file", "load"} <= meanings:
            return True
        beside = {"load", "time"} | ({"sky", "if", "frequency"} if options.load else set())
        return "power" in meanings and bool(meanings & beside or options.rate_hz)

    def _file(self, path: Path) -> list[Reading]:
        options = self._placer.options
        content = content_of(path, options.encoding, self.understood)
        if isinstance(content, str) and (family := family_of(content)):
            if not options.load:
                raise TcalError(
                    f"{path} is a saved trace ({family}). Say which load it saw, with --load hot or --load cold."
                )
            try:
                state = State(
                    self._placer.tuning(), load_named(options.load[0]), diode_named("".join(options.diode))
                )
            except TcalError as error:
                raise TcalError(f"{path}: {error}") from None
            if (kelvin := getattr(options, f"t_{state.load}_k")) is None:
                raise TcalError(f"{path}: the {state.load} load has no temperature. Add --t-{state.load}.")
            return [self._trace(path, content, Reading(state=state, records=(), t_load_k=kelvin))]
        try:
            sheet = read_sheet(path, content, self._suffices, options.sheet)
        except NoTable as error:
            raise TcalError(f"{error} {_FORMS}") from None
        meanings = {heading.meaning for heading in sheet.headings}
        is_list = not meanings & {"power", "p_hot"}
        is_series = not (is_list or meanings & {"load", "p_hot"} or options.load)
        wanted = (
            readings.STATE_COLUMNS | {"file"}
            if is_list
            else series.COLUMNS
            if is_series
            else readings.COLUMNS
        )
        table = read_table(sheet, wanted, options)
        del content
        if is_list:
            self.understood += table.understood
            return self._listed(table)
        found = (
            [series.series_reading(table, self._placer)]
            if is_series
            else readings.table_readings(table, self._placer)
        )
        self.understood += table.understood
        for load in ("hot", "cold"):
            if getattr(options, f"t_{load}_k") and {f"t_{load}", "t_load"} & set(table.columns):
                self.understood.append(f"  --t-{load} replaces the table's own temperature.")
        return found

    def _listed(self, table: Table) -> list[Reading]:
        states, found = readings.States(table, self._placer), []
        if table.lines.size > 10_000:
            raise TcalError(f"{table.path} lists more than 10000 files, the limit.")
        for row in range(table.lines.size):
            path, state = table.path.parent / table.text("file", row), states.state(row)
            content = content_of(path, self._options.encoding, self.understood)
            if not isinstance(content, str) or not family_of(content):
                raise table.error(row, f"{path} is no saved trace of a known analyzer.")
            blank = Reading(
                state=state,
                records=(),
                t_load_k=states.kelvin(state.load, np.array([row])),
                time_s=float(states.time_s[row]),
            )
            found.append(self._trace(path, content, blank))
        return found

    def _trace(self, path: Path, text: str, blank: Reading) -> Reading:
        hertz, power_dbm, understood = read_trace(path, text, family_of(text) or "", self._options)
        axis = self._placer.axis("frequency", blank.state.tuning, hertz)
        try:
            placement, if_hz = self._placer.place(blank.state.tuning, axis, hertz, (hertz[0], hertz[-1]))
        except TcalError as error:
            raise TcalError(f"{path}: {error}") from None
        self.understood += [
            *understood,
            f"  Taken as {blank.state}, on the {'sky' if axis == 'sky' else 'IF'} axis.",
        ]
        order = np.argsort(if_hz)
        records = records_of(blank.state.tuning, placement, Trace(if_hz[order], power_dbm[order]))
        return replace(blank, records=records, note=one_line(path.name))


def _spanned(found: list[Reading]) -> list[Reading]:
    """All the readings of a tuning get one placement, whichever files they came from."""
    placements = {}
    for tuning, own in grouped(found, lambda reading: reading.state.tuning).items():
        if known := [reading.placement for reading in own if np.isfinite(reading.placement.low_hz)]:
            low_hz, high_hz = min(p.low_hz for p in known), max(p.high_hz for p in known)
            placements[tuning] = known[0]._replace(low_hz=float(low_hz), high_hz=float(high_hz))
    return [r.with_placement(placements.get(r.state.tuning, r.placement)) for r in found]

"""Files of any supported kind, as one session."""

import re
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sessions.errors import TcalError
from sessions.importers.assembly.axes import Axes
from sessions.importers.assembly.joining import (
    with_diode_as_a_switch,
    with_shared_placements,
    without_dead_channels,
)
from sessions.importers.assembly.load_roles import with_load_roles
from sessions.importers.assembly.loads import with_load_temperatures
from sessions.importers.assembly.parsed_reading import ParsedReading
from sessions.importers.assembly.plausibility import doubts_about
from sessions.importers.assembly.sky import has_the_sky, with_sky_positions
from sessions.importers.assembly.states import Placer
from sessions.importers.file_reader import FileReader, Finish
from sessions.importers.options import (
    FOR_EACH_FILE,
    ImportOptions,
    OptionUse,
    check_options,
    given_names,
    of_file,
    values_of,
)
from sessions.importers.refusals import Refusal, lesson
from sessions.importers.tables.quantities import HOTTEST_CELSIUS
from sessions.model.bench.bench import Bench
from sessions.model.session import Event, Header, Session
from sessions.model.steps import Role
from sessions.store.hdf5_write import write_session
from sessions.store.recorder import refuse_existing_session
from sessions.store.versions import version_for
from sessions.text.headers import unit_named

_WARNING = "Warning: "
_MOST_LEVELS_LISTED = 10


def import_files(
    files: str | Path | Sequence[str | Path],
    path: str | Path,
    bench: Bench | None = None,
    options: ImportOptions | None = None,
) -> list[str]:
    """Write tables and saved traces as a new session, and give what was understood, line by line."""
    paths = [Path(files)] if isinstance(files, str | Path) else [Path(file) for file in files]
    return write_import(paths, Path(path), bench, options or ImportOptions(), "BENCH" if bench else None)


def write_import(
    files: list[Path], path: Path, bench: Bench | None, options: ImportOptions, bench_name: str | None
) -> list[str]:
    """`bench_name` is for the command that a refusal proposes."""
    refuse_existing_session(path)
    try:
        session = session_from(files, bench, options)
    except Refusal as refusal:

        def attempt(other: ImportOptions) -> object:
            return session_from(files, bench, other)

        raise TcalError(lesson(refusal, attempt, files, path, bench_name, options)) from None
    write_session(path, session.header, [], session.readings, session.events)
    return list(session.events[0].data["understood"])


def session_from(files: list[Path], bench: Bench | None, options: ImportOptions) -> Session:
    """In memory. Its first event holds what was understood."""
    check_options(options, len(files))
    understood: list[str] = []
    found = _read_all(files, bench, options, understood)
    if len({one.reading.role for one in found}) > 1:
        raise TcalError(
            "Series against time and hot and cold readings cannot share a session. Import them apart."
        )
    if found[0].reading.role == Role.SERIES:
        return _session("stability", found, bench, [*understood, f"{len(found)} series."], {})

    elevations_deg: list[float] = []
    if has_the_sky(found):
        found, elevations_deg = with_sky_positions(found, bench, understood)
    else:
        found = with_load_roles(found, options, _likely_loads(files), understood)
    found = with_diode_as_a_switch(found, understood)
    found = with_shared_placements(without_dead_channels(found, understood))
    found, stored, about_loads = with_load_temperatures(found, bench, elevations_deg)
    doubts = doubts_about(found, loads_are_as_stated=not stored, as_is=options.as_is)
    return _session("tcal", found, bench, [*understood, *about_loads, *_summary(found), *doubts], stored)


def _likely_loads(files: list[Path]) -> tuple[str, ...]:
    """Only for the command that a refusal proposes: by the files' names, or else in turn."""
    by_name = [re.findall("hot|cold", file.name.lower()) for file in files]
    if all(by_name):
        return tuple(names[0] for names in by_name)
    return tuple(("hot", "cold")[index % 2] for index in range(len(files))) if len(files) > 1 else ()


def _read_all(
    files: list[Path], bench: Bench | None, options: ImportOptions, understood: list[str]
) -> list[ParsedReading]:
    """And tell of each option that none of them obeys."""
    axes = Axes(options)
    reader = FileReader(Placer(bench, options), axes, _likely_loads(files), understood)
    uses = [OptionUse() for _ in files]
    opened: Iterable[Finish] = (
        reader.open(file, of_file(options, index), uses[index]) for index, file in enumerate(files)
    )
    about_axes = []
    if options.by:
        opened = list(opened)
        about_axes = axes.choose_bins()

    found: list[ParsedReading] = []
    use = OptionUse()
    for_each = [name for name in FOR_EACH_FILE if len(values_of(options, name)) > 1]
    for file, finish, own_use in zip(files, opened, uses, strict=True):
        found += finish()
        understood += own_use.about_the_ignored(for_each, str(file))
        use.add(own_use)
    understood += about_axes
    _hold_temp_unit_to_the_loads(options, use)
    for text in options.means:
        if use.is_ignored(f"means {text}"):
            raise TcalError(f"--means {text} applies to nothing: no load or diode column has that word.")
    for_all = [name for name in given_names(options) if name not in for_each]
    understood += use.about_the_ignored(for_all, "these files")
    return found


def _hold_temp_unit_to_the_loads(options: ImportOptions, use: OptionUse) -> None:
    """--temp-unit is for columns, but it is easily taken to hold for --t-hot and --t-cold."""
    unit = unit_named(options.temp_unit or "")
    if unit == "k" and (options.t_hot_k or options.t_cold_k):
        use.agreed.add("temp_unit")
    hot_may_be_celsius = options.t_hot_k and options.t_hot_k <= HOTTEST_CELSIUS
    if unit == "c" and hot_may_be_celsius and use.is_ignored("temp_unit"):
        raise TcalError("--temp-unit is for a table's columns. For a load in °C, write --t-hot 21.5C.")


def _summary(found: list[ParsedReading]) -> list[str]:
    states = [one.reading.state for one in found]
    counts = Counter(state.load for state in states)
    hot, cold = counts.pop("hot", 0), counts.pop("cold", 0)
    further = f", {counts.total()} on further loads" if counts else ""
    lines = [f"Readings: {hot} hot, {cold} cold{further}."]
    if levels := sorted({state.level for state in states if state.level}):
        lines.append(f"The diode is on at: {', '.join(map(str, levels[:_MOST_LEVELS_LISTED]))}.")
    if not (hot and cold):
        lines.append(f"{_WARNING}Tcal and Trx need both loads. Import all the files in one command.")
    return lines


def _session(
    kind: str, found: list[ParsedReading], bench: Bench | None, understood: list[str], stored: dict[str, Any]
) -> Session:
    readings = [one.reading for one in found]
    bench_text, bench_files = bench.source() if bench else ("", {})
    header = Header(
        kind=kind,
        procedure="import",
        created_s=time.time(),
        bench_text=bench_text,
        bench_files=bench_files,
        format_version=version_for(readings=readings),
    )
    events = [Event(header.created_s, "imported", {"understood": understood} | stored)]
    warnings = (
        line.strip().removeprefix(_WARNING) for line in understood if line.strip().startswith(_WARNING)
    )
    events += [Event(header.created_s, "warning", {"text": text}) for text in dict.fromkeys(warnings)]
    return Session(header, [], readings, events)

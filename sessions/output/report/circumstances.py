"""The last sections of every report: how, with what and under which conditions it was measured."""

import statistics

from sessions.model.readings import Channels, Trace
from sessions.model.session import Session, grouped, utc
from sessions.model.steps import Role
from sessions.output.tables.result_tables import Grid
from sessions.output.tables.section import Section

_MOST_IMPORT_LINES = 100
_MOST_TABLE_NOTES = 50


def circumstances(session: Session) -> list[Section]:
    conditions = _effort(session) + _surroundings(session)
    for event in session.named("imported"):
        conditions += event.data["understood"][:_MOST_IMPORT_LINES]
    conditions += _sweeps(session)
    return [
        Section("Conditions", conditions),
        Section("What the sources measured", [], _sources(session), digits=5),
        Section("Instruments", [], _instruments(session)),
        Section("Notes and warnings", [], _notes_and_warnings(session)),
    ]


def _effort(session: Session) -> list[str]:
    info = session.info()
    lines = [
        f"{info['readings']} readings, {info['superseded']} of them superseded, by the {info['procedure']} procedure."
    ]
    if not session.imported:
        minutes = info["duration_s"] / 60
        lines.append(f"It took {minutes:.1f} minutes and {info['manual_actions']} manual actions.")
    return lines


def _surroundings(session: Session) -> list[str]:
    """The air pressure, and the range of each monitored temperature."""
    pressures_hpa = {round(reading.pressure_hpa) for reading in session.readings if reading.pressure_hpa > 0}
    lines = [f"Air pressure: {hpa} hPa." for hpa in sorted(pressures_hpa)]
    by_monitor: dict[str, list[float]] = {}
    for event in session.named("monitors"):
        for name, kelvin in event.data["kelvin"].items():
            by_monitor.setdefault(name, []).append(kelvin)
    for name, values_k in by_monitor.items():
        lines.append(f"{name}: {min(values_k):.2f}–{max(values_k):.2f} K.")
    return lines


def _sweeps(session: Session) -> list[str]:
    """One line for each different setting of the analyzer or the spectrometer."""
    traces = [reading.trace for reading in session.current(Role.SIGNAL) if reading.trace]
    lines = [_sweep_text(trace) for trace in traces if trace.rbw_hz > 0]
    lines += [
        _channels_text(reading.channels) for reading in session.current(Role.SIGNAL) if reading.channels
    ]
    return list(dict.fromkeys(lines))


def _channels_text(channels: Channels) -> str:
    size = f"{channels.if_hz.size} channels of {channels.width_hz / 1e6:.4g} MHz"
    return f"Spectra of {size}, integrated for {channels.seconds:.2g} s."


def _sweep_text(trace: Trace) -> str:
    span = f"{trace.if_hz[0] / 1e6:g}–{trace.if_hz[-1] / 1e6:g} MHz"
    if trace.segment_times_s:
        span += f" in {len(trace.segment_times_s)} segments"
    return f"Sweeps of {span}, RBW {trace.rbw_hz / 1e6:g} MHz, VBW {trace.vbw_hz:g} Hz, {trace.sweep_s:g} s."


def _sources(session: Session) -> Grid:
    """The means at each value of each axis."""
    readings = [event.data for event in session.named("source")]
    rows = [
        [axis, level, *(statistics.fmean(one[name] for one in own) for name in ("volts", "amperes"))]
        for (axis, level), own in grouped(readings, lambda one: (one["axis"], one["level"])).items()
    ]
    return Grid(["axis", "set to", "volts", "amperes"], rows)


def _instruments(session: Session) -> Grid:
    rows = []
    for name, settings in session.instruments().items():
        rows.append([name, "; ".join(f"{key}: {value}" for key, value in settings.items())])
    return Grid(["instrument", "identity_and_settings"], rows)


def _notes_and_warnings(session: Session) -> Grid:
    rows = []
    for event in session.events:
        if event.name in ("note", "warning"):
            _day, _, time = utc(event.time_s).partition("T")
            rows.append([time[: len("hh:mm:ss")], event.name, event.data["text"]])
    table_notes = list(dict.fromkeys(reading.note for reading in session.readings if reading.note))
    rows += [["", "table", note] for note in table_notes[:_MOST_TABLE_NOTES]]
    return Grid(["utc", "kind", "text"], rows)

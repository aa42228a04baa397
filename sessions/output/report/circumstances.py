"""The last sections of every report: how, with what and under which conditions it was measured."""

from sessions.model.session import Session, utc
from sessions.model.steps import Role
from sessions.output.grids import Grid
from sessions.output.report.sections import Section


def circumstances(session: Session) -> list[Section]:
    info = session.info()
    lines = [
        f"{info['readings']} readings, {info['superseded']} of them superseded, by the {info['procedure']} procedure."
    ]
    if not session.imported:
        lines.append(
            f"It took {info['duration_s'] / 60:.1f} minutes and {info['manual_actions']} manual actions."
        )
    lines += [
        f"Air pressure: {hpa:.0f} hPa."
        for hpa in {r.pressure_hpa for r in session.readings if r.pressure_hpa > 0}
    ]
    monitors = [event.data["kelvin"] for event in session.named("monitors")]
    lines += [
        f"{n}: {min(m[n] for m in monitors if n in m):.2f}–{max(m[n] for m in monitors if n in m):.2f} K."
        for n in (monitors or [{}])[-1]
    ]
    lines += [line for event in session.named("imported") for line in event.data["understood"][:100]]
    traces = [
        reading.trace
        for reading in session.current(Role.SIGNAL)
        if reading.trace and reading.trace.rbw_hz > 0
    ]
    for span in dict.fromkeys(
        (t.if_hz[0] / 1e6, t.if_hz[-1] / 1e6, t.rbw_hz / 1e6, t.vbw_hz, t.sweep_s) for t in traces
    ):
        lines.append("Sweeps of {:g}–{:g} MHz, RBW {:g} MHz, VBW {:g} Hz, {:g} s.".format(*span))
    instruments = [
        [name, "; ".join(f"{k}: {v}" for k, v in about.items())]
        for name, about in session.instruments().items()
    ]
    said = [
        [utc(e.time_s)[11:19], e.name, e.data["text"]]
        for e in session.events
        if e.name in ("note", "warning")
    ]
    said += [
        ["", "table", note] for note in list(dict.fromkeys(r.note for r in session.readings if r.note))[:50]
    ]
    return [
        Section("Conditions", lines),
        Section("Instruments", [], Grid(["instrument", "identity_and_settings"], instruments)),
        Section("Notes and warnings", [], Grid(["utc", "kind", "text"], said)),
    ]

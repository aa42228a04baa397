"""A passband measurement's tables and report."""

from sessions.measurements.passband import Spur, reduce_passband
from sessions.model.session import Session
from sessions.output.tables import diagnostic_tables
from sessions.output.tables.result_tables import Grid
from sessions.output.tables.section import Section


def tables(session: Session) -> tuple[dict[str, Grid], list[str]]:
    passband = reduce_passband(session)
    by_name = {
        "passband": diagnostic_tables.passband_grid(passband),
        "shapes": diagnostic_tables.shapes_grid(passband),
        "spurs": diagnostic_tables.spurs_grid(passband),
    }
    spurs = [_spur_text(spur) for spur in passband.spurs] or ["No spur was found."]
    return by_name, passband.findings + spurs


def _spur_text(spur: Spur) -> str:
    where = f"{spur.tuning.input} {spur.tuning.band} {spur.tuning.mode}"
    return f"Spur at {spur.if_mhz:.0f} MHz in {where}: {spur.source or 'it matches no LO'}."


def report(session: Session) -> tuple[list[str], list[Section]]:
    from sessions.output.report.other_plots import passband_plot  # matplotlib takes a second to load

    passband = reduce_passband(session)
    return passband.findings, [
        Section("Passband", [], figure=passband_plot(passband)),
        Section(
            "Spurs", [] if passband.spurs else ["None was found."], diagnostic_tables.spurs_grid(passband)
        ),
        Section("Tunings", [], diagnostic_tables.passband_grid(passband)),
    ]

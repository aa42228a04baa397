"""A stability measurement's tables and report."""

from sessions.measurements.stability import reduce_stability
from sessions.model.session import Session
from sessions.output.tables import diagnostic_tables
from sessions.output.tables.result_tables import Grid
from sessions.output.tables.section import Section


def tables(session: Session) -> tuple[dict[str, Grid], list[str]]:
    stability = reduce_stability(session)
    by_name = {
        "stability": diagnostic_tables.stability_grid(stability),
        "allan": diagnostic_tables.allan_grid(stability),
    }
    return by_name, stability.notes


def report(session: Session) -> tuple[list[str], list[Section]]:
    from sessions.output.report.other_plots import stability_plot  # matplotlib takes a second to load

    stability = reduce_stability(session)
    noise = stability.balanced or stability.total_power
    summary = (
        f"The 1/f knee is {noise.knee_hz} Hz, and the longest useful diode cycle {noise.diode_cycle_s} s."
    )
    return [summary, *stability.notes], [
        Section("Stability", [], diagnostic_tables.stability_grid(stability), stability_plot(stability)),
        Section("Allan deviation", [], diagnostic_tables.allan_grid(stability)),
    ]

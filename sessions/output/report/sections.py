"""What the report says, section by section."""

import math
from dataclasses import replace
from typing import Any

from sessions.model.bench.doubts import unit_warnings
from sessions.model.bench.schema import Limits
from sessions.model.session import Session, grouped
from sessions.model.states import BOTH_SIDEBANDS, DiodeLevel
from sessions.output.advice import SKY_K, advice, best_settings
from sessions.output.labels import listed
from sessions.output.ledger.tables import BandEntries, loads_grid, mean_entries, opacity_grid
from sessions.output.measurements import MEASUREMENTS
from sessions.output.report.figures import add_mark
from sessions.output.report.ledger_plot import ledger_plot
from sessions.output.report.ledger_table import ledger_grid
from sessions.output.report.other_plots import spectra_plot
from sessions.output.report.plots import results_plot
from sessions.output.report.sweep_plots import axis_plot, dip_plot, loads_plot
from sessions.output.tables import result_tables
from sessions.output.tables.result_tables import Grid
from sessions.output.tables.section import Section
from sessions.output.verdict import Verdict, verdict
from sessions.physics.significance import COVERAGE_FACTOR
from sessions.reduction.ledger.steps import TEXTBOOK
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Check, Options, Results, Row, at_the_best_setting, channel_of, level_of

_NOISE_BUDGET = (
    "The dashed noise budget is what the bench file's stages predict, and is no fit. Trx lies above it if a stage "
    "is missing there or has become worse, or if the cold load shows more than its stated temperature."
)
_CHECK_WORDS = {True: "pass", False: "FAIL", None: "not judged"}
_TCAL_HEADINGS = {"tcal_k": "Tcal", "u_tcal_k": "u Tcal", "sd_repeats_tcal_k": "sd repeats Tcal"}
_TUNING_COLUMNS = ["feed", "pol", "sideband", "band", "synth_mhz", "diode", "diode_db"]
_SIDE_BY_SIDE_COLUMNS = [
    "analyzer_tcal_k",
    "sd_tcal_k",
    "detector_tcal_k",
    "analyzer_trx_k",
    "detector_trx_k",
]
_DOUBLE_SIDEBAND = (
    "DSB: the mixer takes both sidebands, so each Tcal and Trx is a mean over the sky frequency and its image, "
    "weighted by their gains."
)
_SINGLE_SIDEBAND = "Trx SSB is what a line in one sideband meets."
_METHODS = {
    "joint": "Each result is the textbook number plus the corrections of its ledger.",
    "textbook": "Tcal = (P_on − P_off)·(T_hot − T_cold)/(P_hot − P_cold) and Trx = (T_hot − Y·T_cold)/(Y − 1), from "
    "plain means and the loads' physical temperatures. It makes no corrections and gives no uncertainty.",
    "published": "As in IT-OAN 2008-14: Te = (T_hot − Y·T_cold)/(Y − 1) with the diode off and on, and Tcal as their "
    "difference. It makes no corrections and gives no uncertainty.",
}


_COVERAGE = (
    "Every u is a standard uncertainty after the GUM (k = 1). The expanded uncertainty is U = k·u with the "
    f"coverage factor k = {COVERAGE_FACTOR}, for a coverage probability of about 95 %."
)
_LEDGER = (
    "These are means over the band's unflagged bins, and each u is that of one bin. The sizes add up to the result, "
    "and the u do so in quadrature. The command tcal explain works out any one bin."
)
_RESIDUALS = (
    "A residual is how much warmer a load reads than it is, by the straight line through the hot and the cold one. "
    "Compression makes the loads between them read warm."
)
_DIP = (
    "A residual is how much warmer an elevation reads than a clear, even sky. Each is a mean over the band. "
    "Cloud, or ground in the beam, makes one read warm."
)
_MOST_SETTINGS_WITH_A_TABLE = 20
_LEAST_CORRECTION_K = 5e-4  # a smaller one is printed as 0


def tcal_sections(
    session: Session, options: Options | None, tsys_k: float | None, pad_db: float | None
) -> tuple[Verdict, list[Section]]:
    """The verdict and the sections of a Tcal measurement. Some of them may be empty."""
    results = reduce_session(session, options)
    latest_bench = session.bench_in()
    judged = verdict(results, latest_bench.limits if latest_bench else Limits())
    subbands = None if results.detector else result_tables.results_grid(results, "subbands")
    ledgers = mean_entries(results) if results.method == "joint" else {}
    sections = [
        _overview(session, results),
        *_against_the_axes(session, results),
        _diode_level(results, tsys_k, pad_db),
        Section("Limits and cross-checks", [], _checks_grid(judged.limits + results.checks)),
        *_ledgers(ledgers, results),
        *_further_loads(results),
        *_by_frequency(results),
        Section("Analyzer against detector", [], _side_by_side(results)),
        Section("Sub-bands", [], subbands),
        Section("Detector", [], result_tables.results_grid(results, "detector")),
        Section("Uncertainty budget", [], result_tables.budget_grid(results), digits=3),
        Section("Raw spectra", [], figure=spectra_plot(session)),
        _method(results, ledgers),
    ]
    for section in sections:
        if section.figure and results.without:  # a plot may travel without its page
            add_mark(section.figure, f"WITHOUT {', '.join(results.without)}")
    return judged, [
        section._replace(grid=section.grid and result_tables.as_measured(section.grid, results))
        for section in sections
    ]


def _ledgers(ledgers: BandEntries, results: Results) -> list[Section]:
    sections: list[Section] = []
    for band, by_level in ledgers.items():
        title = f"Ledger: {band}" if band else "Ledger"
        lines = [] if sections else [_LEDGER]
        figure = ledger_plot(by_level, results.simulated)
        sections.append(Section(title, lines, ledger_grid(by_level), figure, digits=3))
    return sections


def _overview(session: Session, results: Results) -> Section:
    lines = []
    if results.method == "joint":
        lines += ["Shading is one standard uncertainty.", _COVERAGE]
    if session.bench and session.bench.chain:
        lines.append(_NOISE_BUDGET)
        if results.simulated:
            lines.append("The simulator has a Trx of its own, and does not use those stages.")
    if results.tied_levels:
        lines.append("The levels are tied: the weak ones borrow the strongest one's shape.")
    sidebands = {row.sideband for row in results.main_rows if row.sideband}
    if BOTH_SIDEBANDS in sidebands:
        lines.append(_DOUBLE_SIDEBAND)
    if sidebands:
        lines.append(_SINGLE_SIDEBAND)
    title = "Tcal and Trx" if results.levels else "Trx"
    if results.axes:
        lines.append("The plot, the ledger and the budget are those of the setting with the lowest Trx.")
    best = replace(
        results, bins=at_the_best_setting(results.bins), detector=at_the_best_setting(results.detector)
    )
    listed = best if _has_many_settings(results) else results
    return Section(title, lines, result_tables.summary_grid(listed), results_plot(best, session.bench))


def _has_many_settings(results: Results) -> bool:
    return len({row.axes for row in results.main_rows}) > _MOST_SETTINGS_WITH_A_TABLE


def _against_the_axes(session: Session, results: Results) -> list[Section]:
    units = {name: axis.unit for name, axis in session.bench.axes.items()} if session.bench else {}
    return [
        Section(
            f"Against {name}", best_settings(results), figure=axis_plot(results, name, units.get(name, ""))
        )
        for name in results.axes
    ]


def _further_loads(results: Results) -> list[Section]:
    if not results.loads:
        return []
    if results.has_a_dip:
        return [
            Section("Sky dip", [_DIP], loads_grid(results), dip_plot(results), digits=3),
            Section("Opacity at the zenith", [], opacity_grid(results), digits=4),
        ]
    return [
        Section("Power against brightness", [_RESIDUALS], loads_grid(results), loads_plot(results), digits=3)
    ]


def _diode_level(results: Results, tsys_k: float | None, pad_db: float | None) -> Section:
    lines = advice(results, tsys_k, pad_db)
    if lines and tsys_k is None:
        lines.append(f"Tsys is assumed to be Trx + {SKY_K:g} K; --tsys sets it.")
    return Section("Diode level", lines)


def _checks_grid(checks: list[Check]) -> Grid:
    rows = [[check.name, _CHECK_WORDS[check.passed], check.verdict] for check in checks]
    return Grid(["check", "result", "verdict"], rows)


def _by_frequency(results: Results) -> list[Section]:
    """One table a channel, with the diode levels side by side."""
    bins = at_the_best_setting(results.bins) if _has_many_settings(results) else results.bins
    sections = []
    for channel, rows in grouped(bins, channel_of).items():
        title = f"Table: {channel}" if str(channel) else "Table"
        sections.append(Section(title, [], _channel_grid(rows, results.levels)))
    return sections


def _channel_grid(rows: list[Row], levels: list[DiodeLevel]) -> Grid:
    frequency_columns = ["sky_mhz"]
    tcal_columns = ["tcal_k", "u_tcal_k"]
    trx_columns = ["trx_k", "u_trx_k"]
    if rows[0].sideband == BOTH_SIDEBANDS:
        frequency_columns.append("image_mhz")
    if any(row.repeats > 1 for row in rows):
        tcal_columns.append("sd_repeats_tcal_k")
    if rows[0].sideband:
        trx_columns += ["trx_ssb_k", "u_trx_ssb_k"]

    lines = []
    for of_bin in grouped(rows, lambda row: row.sky_mhz).values():
        by_level = {level_of(row): row for row in of_bin}
        with_trx = next((row for row in of_bin if math.isfinite(row.trx_k)), of_bin[0])
        line = _values(with_trx, frequency_columns)
        for level in levels:
            line += _values(by_level[level], tcal_columns)
        line += _values(with_trx, trx_columns)
        flags = {flag for row in of_bin for flag in row.flags}
        lines.append([*line, tuple(sorted(flags))])
    tcal_headings = [f"{_TCAL_HEADINGS[column]} {level} (K)" for level in levels for column in tcal_columns]
    return Grid([*frequency_columns, *tcal_headings, *trx_columns, "flags"], lines)


def _values(row: Row, columns: list[str]) -> list[Any]:
    return [getattr(row, column) for column in columns]


def _side_by_side(results: Results) -> Grid:
    """Each sub-band as the analyzer and the detector saw it."""

    def tuning_and_level(row: Row) -> tuple[object, ...]:
        return channel_of(row), row.synth_mhz, level_of(row)

    by_detector = {tuning_and_level(row): row for row in results.detector}
    records = []
    for analyzer in results.subbands:
        if detector := by_detector.get(tuning_and_level(analyzer)):
            labels = {column: getattr(analyzer, column) for column in (*_TUNING_COLUMNS, "axes")}
            values = {
                "analyzer_tcal_k": analyzer.tcal_k,
                "sd_tcal_k": analyzer.sd_tcal_k,
                "detector_tcal_k": detector.tcal_k,
                "analyzer_trx_k": analyzer.trx_k,
                "detector_trx_k": detector.trx_k,
            }
            records.append(labels | values)
    columns = _TUNING_COLUMNS + _SIDE_BY_SIDE_COLUMNS
    return result_tables.grid_of(
        records, columns, used=result_tables.used_columns(results), always=["synth_mhz"]
    )


def _what_was_done(ledgers: BandEntries) -> list[str]:
    """To this session."""
    entries = [entry for by_level in ledgers.values() for own in by_level.values() for entry in own]
    by_step = grouped(
        (entry for entry in entries if entry.step is not TEXTBOOK), lambda entry: entry.step.name
    )
    applied, counted = [], []
    for name, own in by_step.items():
        if any(max(abs(entry.d_trx_k), abs(entry.d_tcal_k)) > _LEAST_CORRECTION_K for entry in own):
            applied.append(name)
        elif any(max(entry.u_trx_k, entry.u_tcal_k) > _LEAST_CORRECTION_K for entry in own):
            counted.append(name)
    lines = [f"Applied here: {listed(applied)}."] if applied else []
    if counted:
        lines.append(f"Not corrected, and only counted in the uncertainty: {listed(counted)}.")
    return lines


def _method(results: Results, ledgers: BandEntries) -> Section:
    lines = [_METHODS[results.method], *_what_was_done(ledgers)]
    if results.bins:
        lines.append(f"Bins are {results.bin_mhz:g} MHz wide.")
    for name, value in results.inputs.items():
        capitalised = name[0].upper() + name[1:]
        lines.append(f"{capitalised}: {value}.")
    return Section("Method", lines + results.notes)


def other_sections(session: Session) -> tuple[Verdict, list[Section]]:
    """Of a measurement other than Tcal. It has no limits, so its findings stand for the verdict's reasons."""
    findings, sections = MEASUREMENTS[session.header.kind].report(session)
    findings = [*(unit_warnings(session.bench, of_results=True) if session.bench else []), *findings]
    return Verdict("MEASURED" if session.complete else "CHECK", reasons=findings, limits=[]), sections

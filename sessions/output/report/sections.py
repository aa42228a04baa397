"""What the report says, section by section."""

import math
import statistics
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from sessions.model.bench.schema import Limits
from sessions.model.session import Session, grouped
from sessions.output import grids, other_grids
from sessions.output.grids import Grid
from sessions.output.report.other_plots import passband_plot, stability_plot
from sessions.output.report.plots import results_plot, spectra_plot
from sessions.output.verdict import Verdict, advice, verdict
from sessions.reduction.passband import reduce_passband
from sessions.reduction.reduce import reduce_session
from sessions.reduction.results import Options, Results, is_sound
from sessions.reduction.stability import reduce_stability

_SKY_K = 30.0  # added to Trx when no Tsys is given
_METHODS = {
    "joint": "One weighted fit of P = G·(T_load + Trx + Tcal) to all the readings of a tuning, with the gain's drift. "
    "The bench's linearity, the diode's warm-up and the cold load's warming are measured and corrected. "
    "Overlapping sub-bands are combined by their variances. Every u is a standard uncertainty after the GUM.",
    "published": "As in IT-OAN 2008-14: Te = (T_hot − Y·T_cold)/(Y − 1) with the diode off and on, and Tcal as their "
    "difference. It makes no corrections and gives no uncertainty.",
}


class Section(NamedTuple):
    title: str
    lines: list[str]
    grid: Grid | None = None
    figure: Figure | None = None
    digits: int = 2


def _side_by_side(results: Results) -> Grid:
    detector = {(row.pol, row.band, row.synth_mhz, row.diode_db): row for row in results.detector}
    rows = [
        [*key, row.tcal_k, row.sd_tcal_k, other.tcal_k, row.trx_k, other.trx_k]
        for row in results.subbands
        if (other := detector.get(key := (row.pol, row.band, row.synth_mhz, row.diode_db)))
    ]
    names = ["analyzer_tcal_k", "sd_tcal_k", "detector_tcal_k", "analyzer_trx_k", "detector_trx_k"]
    return Grid(["pol", "band", "synth_mhz", "diode_db", *names], rows)


def _by_frequency(results: Results) -> list[Section]:
    """One table a channel, with the diode levels side by side."""
    sections = []
    for (pol, band, _), own in grouped(results.bins, lambda row: (row.pol, row.band, row.mode)).items():
        keys = ["tcal_k", "u_tcal_k", *["sd_repeats_tcal_k"] * any(row.repeats > 1 for row in own)]
        names = [f"{key[:-2]}_{db:g}_db_k" for db in results.levels_db for key in keys]
        rows: list[list[Any]] = []
        for mhz, same in grouped(own, lambda row: row.sky_mhz).items():
            best = next((row for row in same if math.isfinite(row.trx_k)), same[0])
            tcals = [getattr(row, key) for row in same if row.diode_db is not None for key in keys]
            rows.append(
                [mhz, *tcals, best.trx_k, best.u_trx_k, tuple(sorted({f for row in same for f in row.flags}))]
            )
        sections.append(
            Section(
                f"Table: {pol} {band}".strip(": "),
                [],
                Grid(["sky_mhz", *names, "trx_k", "u_trx_k", "flags"], rows),
            )
        )
    return sections


def tcal_sections(
    session: Session, options: Options | None, tsys_k: float | None, pad_db: float | None
) -> tuple[Verdict, list[Section]]:
    results = reduce_session(session, options)
    judged = verdict(results, bench.limits if (bench := session.bench_in()) else Limits())
    trx_k = [row.trx_k for row in results.main_rows if is_sound(row) and row.trx_k > 0]
    assumed = [f"Tsys is assumed to be Trx + {_SKY_K:g} K; --tsys sets it."] * (tsys_k is None)
    advised = advice(results, statistics.fmean(trx_k or [0]) + _SKY_K if tsys_k is None else tsys_k, pad_db)
    words = {True: "pass", False: "FAIL", None: "not judged"}
    checks = Grid(
        ["check", "result", "verdict"],
        [[c.name, words[c.passed], c.verdict] for c in judged.limits + results.checks],
    )
    inputs = [f"{name[0].upper()}{name[1:]}: {value}." for name, value in results.inputs.items()]
    shading = ["Shading is one standard uncertainty."] * (results.method == "joint")
    return judged, [
        Section("Tcal and Trx", shading, grids.summary_grid(results), results_plot(results, session.bench)),
        Section("Diode level", advised and advised + assumed),
        Section("Limits and cross-checks", [], checks),
        *_by_frequency(results),
        Section("Analyzer against detector", [], _side_by_side(results)),
        Section("Sub-bands", [], None if results.detector else grids.results_grid(results, "subbands")),
        Section("Detector", [], grids.results_grid(results, "detector")),
        Section("Uncertainty budget", [], grids.budget_grid(results), digits=3),
        Section("Raw spectra", [], None, spectra_plot(session)),
        Section(
            "Method",
            [_METHODS[results.method], f"Bins are {results.bin_mhz:g} MHz wide.", *inputs, *results.notes],
        ),
    ]


def other_sections(session: Session) -> list[Section]:
    if session.header.kind == "passband":
        passband = reduce_passband(session)
        return [
            Section("Passband", passband.findings, None, passband_plot(passband)),
            Section("Spurs", [] if passband.spurs else ["None was found."], other_grids.spurs_grid(passband)),
            Section("Tunings", [], other_grids.passband_grid(passband)),
        ]
    stability = reduce_stability(session)
    noise = stability.balanced or stability.total_power
    summary = (
        f"The 1/f knee is {noise.knee_hz} Hz, and the longest useful diode cycle {noise.diode_cycle_s} s."
    )
    return [
        Section(
            "Stability",
            [summary, *stability.notes],
            other_grids.stability_grid(stability),
            stability_plot(stability),
        ),
        Section("Allan deviation", [], other_grids.allan_grid(stability)),
    ]

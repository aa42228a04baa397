"""The plots of a Tcal measurement."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sessions.model.bench.description import Bench
from sessions.model.session import Session, grouped
from sessions.model.steps import Role
from sessions.output.compare import Comparison
from sessions.output.report.figures import COLD, HOT, colour, legend, literal, panels
from sessions.reduction.cascade import noise_budget
from sessions.reduction.results import Results, Row

_MOST_PANELS = 4


def _x(rows: list[Row]) -> list[float]:
    return [(row.synth_mhz or 0) if math.isnan(row.sky_mhz) else row.sky_mhz / 1e3 for row in rows]


def _draw(axes: Any, rows: list[Row], quantity: str, label: str, shade: str, joined: bool = True) -> None:
    for own in grouped(rows, lambda row: (row.band, row.mode)).values():
        x = np.array(_x(own))
        y, u = (np.array([getattr(row, name) for row in own]) for name in (quantity, f"u_{quantity}"))
        doubtful = np.array([bool(row.flags) for row in own])
        good = np.where(doubtful, np.nan, y)
        if joined:
            axes.plot(x, good, marker="o" if x.size < 80 else "", ms=2.5, lw=1.2, color=shade, label=label)
            axes.fill_between(x, good - u, good + u, color=shade, alpha=0.2, lw=0)
        else:
            axes.plot(x, good, "s", ms=5, mfc="none", color=shade, label=label)
        if (doubtful & np.isfinite(y)).any():
            axes.plot(x[doubtful], y[doubtful], "x", color="#b00020", label="flagged")


def results_plot(results: Results, bench: Bench | None = None) -> Figure:
    """Tcal and Trx against sky frequency. The shading is one standard uncertainty."""
    by_pol = list(grouped(results.main_rows, lambda row: row.pol).items())[:_MOST_PANELS]
    levels = results.levels_db
    figure, axes = panels(1 + bool(levels), max(len(by_pol), 1), results.simulated, sharex=True, sharey="row")
    for column, (pol, rows) in enumerate(by_pol):
        detector = [r for r in results.detector if r.pol == pol and results.bins and math.isfinite(r.sky_mhz)]
        for index, db in enumerate(levels):
            _draw(
                axes[0, column],
                [row for row in rows if row.diode_db == db],
                "tcal_k",
                f"{db:g} dB",
                colour(index),
            )
            _draw(
                axes[0, column],
                [row for row in detector if row.diode_db == db],
                "tcal_k",
                "detector",
                "k",
                False,
            )
        first = levels[0] if levels else None
        _draw(
            axes[-1, column], [row for row in rows if row.diode_db == first], "trx_k", "measured", colour(6)
        )
        _draw(
            axes[-1, column],
            [row for row in detector if row.diode_db == first],
            "trx_k",
            "detector",
            "k",
            False,
        )
        if (
            bench
            and any(stage.pol in (None, pol) for stage in bench.chain)
            and math.isfinite(rows[0].sky_mhz)
        ):
            ghz = np.linspace(min(_x(rows)), max(_x(rows)), 40).clip(1e-6)
            predicted = [noise_budget(bench, f, pol).trx_k for f in ghz.tolist()]
            axes[-1, column].plot(ghz, predicted, "--", color=colour(3), label="noise budget")
        axes[0, column].set_title(literal(pol))
        axes[-1, column].set_xlabel(
            "Synthesizer (MHz)" if math.isnan(rows[0].sky_mhz) else "Sky frequency (GHz)"
        )
    for row, name in zip(axes, ["Tcal"] * bool(levels) + ["Trx"], strict=True):
        values = [getattr(one, f"{name.lower()}_k") for one in results.main_rows if not one.flags] or [
            math.inf
        ]
        # A few wild bins at a band's edge must not flatten all the rest.
        top_k = max(min(1.15 * float(row[0].get_ylim()[1]), 3 * sorted(values)[len(values) * 3 // 4]), 1e-3)
        row[0].set(
            ylabel=f"{name} (K)" + ", some above the axis" * (top_k < max(values) < math.inf), ylim=(0, top_k)
        )
        legend(row[-1], ncols=4, loc="upper center")
    return figure


def spectra_plot(session: Session) -> Figure | None:
    """The first hot and cold trace of each tuning with the diode off, as recorded."""
    traces = [r for r in session.current(Role.SIGNAL) if r.trace and r.state.diode_db is None]
    if not (by_pol := list(grouped(traces, lambda r: r.state.tuning.pol).items())[:_MOST_PANELS]):
        return None
    figure, axes = panels(1, len(by_pol), session.simulated, sharey=True)
    for one, (pol, own) in zip(axes[0], by_pol, strict=True):
        for first, *_ in list(grouped(own, lambda r: r.state[:2]).values())[:60]:
            assert first.trace
            shown = np.flatnonzero(first.placement.passes(first.trace.if_hz))
            shown = shown[:: shown.size // 1000 + 1]
            ghz, load = first.placement.sky_hz(first.trace.if_hz[shown]) / 1e9, first.state.load
            one.plot(
                ghz, first.trace.power_dbm[shown], lw=0.5, color=HOT if load == "hot" else COLD, label=load
            )
        one.set(title=literal(pol), xlabel="Sky frequency (GHz)")
    axes[0, 0].set_ylabel("Power (dBm)")
    legend(axes[0, -1])
    return figure


def comparison_plot(comparison: Comparison) -> Figure:
    by_pol = list(grouped(comparison.changes, lambda change: change.pol).items())[:_MOST_PANELS]
    figure, axes = panels(2, len(by_pol), comparison.simulated, sharex=True, sharey="row")
    for (top, bottom), (pol, own) in zip(axes.T, by_pol, strict=True):
        for index, (db, changes) in enumerate(grouped(own, lambda change: change.diode_db).items()):
            mhz, a_k, b_k, ratio, u_ratio, moved = np.array([change[2:] for change in changes], float).T
            for kelvin, style, name in zip((a_k, b_k), ("o", "+"), comparison.names, strict=True):
                top.plot(
                    mhz / 1e3,
                    kelvin,
                    style,
                    ms=4,
                    mfc="none",
                    color=colour(index),
                    label=literal(name) * (not index),
                )
            label = "" if db is None else f"{db:g} dB"
            bottom.errorbar(
                mhz / 1e3, ratio, u_ratio, fmt=".", ms=3, lw=0.6, color=colour(index), label=label
            )
            bottom.plot(
                mhz[moved > 0] / 1e3, ratio[moved > 0], "o", mfc="none", color="#b00020", label="moved"
            )
        bottom.axhline(1, color="k", lw=0.8)
        bottom.axhline(comparison.scale, color="k", lw=0.8, ls="--", label="scale")
        top.set_title(literal(pol.upper()))
        bottom.set_xlabel("Sky frequency (GHz)")
    for row, name in zip(axes, ("Tcal (K)", "Second over first"), strict=True):
        row[0].set_ylabel(name)
        legend(row[-1], ncols=3)
    return figure

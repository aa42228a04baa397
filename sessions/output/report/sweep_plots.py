"""The plots against one of the user's axes, and against the loads' brightness."""

import math
import statistics

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sessions.model.session import grouped
from sessions.output.report.figures import ALARM, colour, label_left, legend, literal, stacks
from sessions.physics.atmosphere import air_mass
from sessions.reduction.results import (
    LoadResidual,
    Results,
    Row,
    at_the_best_setting,
    channel_of,
    is_sound,
    level_of,
)

_MOST_MARKED_POINTS = 40
_MOST_OVER_THE_BEST = 5  # far from its best point a receiver's Trx grows without bound


def axis_plot(results: Results, name: str, unit: str) -> Figure:
    """Each band's mean against one axis. Any other axis stays at its best value."""
    best = grouped(at_the_best_setting(results.main_rows), lambda row: channel_of(row)._replace(axes=()))
    every = grouped(results.main_rows, lambda row: channel_of(row)._replace(axes=()))
    columns = ["tcal_k", "trx_k"] if results.levels else ["trx_k"]
    figure, panels = stacks(len(best), len(columns), results.simulated)
    for (channel, best_rows), own_panels in zip(best.items(), panels, strict=True):
        others = {axis for axis in best_rows[0].axes if axis.name != name}
        rows = [row for row in every[channel] if others <= set(row.axes)]
        for column, axes in zip(columns, own_panels, strict=True):
            _draw_against(axes, name, rows, column)
        _mark_the_best(own_panels[-1], name, best_rows)
        own_panels[0].set_title(literal(str(channel)), fontsize=10)
        own_panels[-1].set_xlabel(literal(f"{name} ({unit})" if unit else name), fontsize=9)
    legend(figure)
    return figure


def _mean(rows: list[Row], column: str) -> float:
    sound = [getattr(row, column) for row in rows if is_sound(row)]
    return statistics.fmean(sound) if sound else math.nan


def _draw_against(axes: Axes, name: str, rows: list[Row], column: str) -> None:
    by_level = grouped(rows, level_of)
    if column == "trx_k":  # every level has the same
        by_level = {None: next(iter(by_level.values()))}
    for number, (level, own) in enumerate(by_level.items()):
        by_value = dict(sorted(grouped(own, lambda row: dict(row.axes)[name]).items()))
        means_k = [_mean(one, column) for one in by_value.values()]
        u_k = [_mean(one, f"u_{column}") for one in by_value.values()]
        shade = colour(number if level else 6)
        marker = "o" if len(by_value) <= _MOST_MARKED_POINTS else ""
        label = literal(str(level)) if level else "mean over the band"
        axes.plot(list(by_value), means_k, marker=marker, ms=3, lw=1.2, color=shade, label=label)
        low_k = [mean - u for mean, u in zip(means_k, u_k, strict=True)]
        high_k = [mean + u for mean, u in zip(means_k, u_k, strict=True)]
        axes.fill_between(list(by_value), low_k, high_k, color=shade, alpha=0.2, lw=0)
    label_left(axes, "Tcal (K)" if column == "tcal_k" else "Trx (K)")
    axes.set_ylim(bottom=0)


def _mark_the_best(axes: Axes, name: str, rows: list[Row]) -> None:
    value, trx_k = dict(rows[0].axes)[name], _mean(rows, "trx_k")
    if not trx_k > 0:
        return
    axes.plot(value, trx_k, "*", ms=13, color=ALARM, label="lowest Trx")
    text = f"{trx_k:.2f} K at {value:.12g}"
    axes.annotate(text, (value, trx_k), (0, -18), textcoords="offset points", ha="center", fontsize=9)
    axes.set_ylim(top=min(1.1 * axes.get_ylim()[1], _MOST_OVER_THE_BEST * trx_k))


def loads_plot(results: Results) -> Figure:
    """For each instrument: power against brightness, and the residuals from the line through hot and cold."""
    by_instrument = grouped(results.loads, lambda one: one.instrument)
    figure, panels = stacks(len(by_instrument), 2, results.simulated, row_inches=2.2)
    for (instrument, own), (upper, lower) in zip(by_instrument.items(), panels, strict=True):
        for loads in grouped(own, lambda one: one.tuning).values():
            _draw_loads(upper, lower, sorted(loads, key=lambda one: one.brightness_k))
        upper.set_title(f"By the {instrument}", fontsize=10)
        _label_with_residuals(upper, lower, "Power, over the highest", "The load's brightness (K)")
    legend(figure)
    return figure


def _label_with_residuals(upper: Axes, lower: Axes, y_label: str, x_label: str) -> None:
    """A panel, and that of its residuals below it."""
    lower.axhline(0, color="k", lw=0.6)
    upper.sharex(lower)
    upper.tick_params(labelbottom=False)
    label_left(upper, y_label)
    label_left(lower, "Residual (K)")
    lower.set_xlabel(x_label, fontsize=9)


def _draw_loads(upper: Axes, lower: Axes, loads: list[LoadResidual]) -> None:
    brightness_k = [one.brightness_k for one in loads]
    highest = max(one.power for one in loads)
    upper.plot(brightness_k, [one.power / highest for one in loads], "o-", ms=3, lw=0.6, color=colour(6))
    residuals_k, u_k = [one.residual_k for one in loads], [one.u_residual_k for one in loads]
    lower.errorbar(
        brightness_k, residuals_k, u_k, fmt="o", ms=3, lw=0.8, color=colour(6), label="measured ± u"
    )
    fitted_k = [one.compression_k for one in loads]
    lower.plot(brightness_k, fitted_k, "--", lw=1, color=colour(1), label="the fitted compression")


def dip_plot(results: Results) -> Figure:
    """The sky's brightness against the air mass, and the residuals from the dip's fit."""
    on_the_sky = [one for one in results.loads if math.isfinite(one.elevation_deg)]
    figure, ((upper, lower),) = stacks(1, 2, results.simulated, row_inches=2.2)
    by_input = grouped(on_the_sky, lambda one: one.tuning.input)
    for number, (name, own) in enumerate(by_input.items()):
        for dip in grouped(own, lambda one: (one.tuning, one.instrument)).values():
            _draw_dip(upper, lower, dip, literal(str(name) or "measured"), colour(number))
    _label_with_residuals(upper, lower, "Brightness (K)", "Air mass")
    legend(figure)
    return figure


def _draw_dip(upper: Axes, lower: Axes, dip: list[LoadResidual], label: str, ink: str) -> None:
    dip = sorted(dip, key=lambda one: abs(one.elevation_deg - 90))
    air_masses = [float(air_mass(one.elevation_deg)) for one in dip]
    upper.plot(air_masses, [one.brightness_k for one in dip], lw=0.8, color=ink)
    upper.plot(
        air_masses, [one.brightness_k + one.residual_k for one in dip], "o", ms=3, color=ink, label=label
    )
    residuals_k, u_k = [one.residual_k for one in dip], [one.u_residual_k for one in dip]
    lower.errorbar(air_masses, residuals_k, u_k, fmt="o", ms=3, lw=0.8, color=ink)

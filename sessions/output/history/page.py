"""A history as one HTML file, with its plots."""

import base64
from datetime import timedelta
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sessions.model.session import grouped, program_version
from sessions.output.history.tables import receiver_grid
from sessions.output.history.trends import History, Receiver, Series, Visit
from sessions.output.report import figures
from sessions.output.report.spans import runs_of
from sessions.store.files import write_bytes

_MOST_PLOTS = 60  # each takes a third of a second
_MOST_CURVES = 8  # against frequency: the first, and the latest
_LEAST_DAYS = 1  # on each side of a single day
_YEARS_APART = timedelta(days=4 * 365)  # then the axis names only the years
_SAME_BAND = 0.9  # a curve that covers less of the band has a mean of its own


class _Plot(NamedTuple):
    title: str
    svg: str  # in base64


def write_history(history: History, path: Path, force: bool = False) -> None:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = resources.files("sessions.output.history") / "history.html"
    sections, room = [], _MOST_PLOTS
    for receiver in history.receivers:
        inputs = list(grouped(receiver.series, lambda series: (series.band, series.title)).values())
        plots = [_plot(receiver, own) for own in inputs[:room]]
        room -= len(plots)
        sections.append((receiver, receiver_grid(receiver), plots, len(inputs) - len(plots)))
    page = environment.from_string(template.read_text("utf-8")).render(
        sections=sections, notes=history.notes, program=program_version()
    )
    write_bytes(path, page.encode(errors="replace"), force)


def _plot(receiver: Receiver, levels: list[Series]) -> _Plot:
    title = f"{levels[0].title} at {levels[0].band} MHz".strip()
    svg = figures.rendered(input_plot(levels, receiver.simulated), "svg")
    return _Plot(title, base64.b64encode(svg).decode())


def input_plot(levels: list[Series], simulated: bool) -> Figure:
    """Of one input and band: Tcal above Trx, against the day on the left and against frequency on the right."""
    # Trx is the same at every level, so each file gives it once.
    by_file = {visit.entry: visit for series in levels[::-1] for visit in series.visits}
    files = sorted(by_file.values(), key=lambda visit: (visit.entry.day, visit.entry.facts.time_s))
    lines = {
        "Tcal": {series.label.level_text or "level not stated": series.visits for series in levels},
        "Trx": {"": files},
    }
    quantities = [name for name, own in lines.items() if any(_with(name, visits) for visits in own.values())]
    figure, (by_day, by_frequency) = figures.stacks(2, len(quantities), simulated, row_inches=2.2)
    shown = files if len(files) <= _MOST_CURVES else [files[0], *files[1 - _MOST_CURVES :]]
    shades = dict(zip((visit.entry for visit in shown), np.linspace(0, 0.85, len(shown)), strict=True))
    for quantity, left, right in zip(quantities, by_day, by_frequency, strict=True):
        for index, (name, visits) in enumerate(lines[quantity].items()):
            colour = figures.colour(index) if quantity == "Tcal" else "#555555"
            _draw_means(left, _with(quantity, visits), quantity, name, colour)
            for visit in _with(quantity, visits):
                if visit.entry in shades:
                    _draw_spectrum(right, visit, quantity, float(shades[visit.entry]))
        _set_days(left, files)
        left.set_ylabel(f"{quantity} (K)")
    by_frequency[-1].set_xlabel("Sky frequency (MHz)")
    figures.legend(figure)
    return figure


def _with(quantity: str, visits: list[Visit]) -> list[Visit]:
    return [visit for visit in visits if not visit.trends[quantity].spectrum.is_empty]


def _draw_means(axes: Axes, visits: list[Visit], quantity: str, name: str, colour: str) -> None:
    if not visits:
        return
    trends = [visit.trends[quantity] for visit in visits]
    days = np.array([dates.date2num(visit.entry.day) for visit in visits])  # type: ignore[no-untyped-call]
    kelvin, u_k = np.transpose([trend.mean for trend in trends])
    widths_mhz = np.array([visit.span.width_mhz for visit in visits])
    is_whole = widths_mhz >= _SAME_BAND * widths_mhz.max()
    is_marked = np.array([trend.finding is not None for trend in trends])

    axes.errorbar(days, kelvin, np.nan_to_num(u_k), fmt="none", ecolor=colour, elinewidth=1, capsize=2)
    axes.plot(days[is_whole], kelvin[is_whole], "o-", color=colour, ms=4, lw=1, label=figures.literal(name))
    if not is_whole.all():
        axes.plot(
            days[~is_whole], kelvin[~is_whole], "o", color=colour, mfc="white", label="part of the band"
        )
    if is_marked.any():
        axes.plot(
            days[is_marked], kelvin[is_marked], "o", ms=12, mfc="none", color=figures.ALARM, label="changed"
        )


def _draw_spectrum(axes: Axes, visit: Visit, quantity: str, shade: float) -> None:
    spectrum = visit.trends[quantity].spectrum
    for run in runs_of(spectrum.sky_mhz.tolist()):
        sky_mhz = spectrum.sky_mhz[run]
        marker = "." if sky_mhz.size == 1 or spectrum.is_spotty else ""
        width = 0 if spectrum.is_spotty else 1
        colour = colormaps["plasma"](shade)
        axes.plot(sky_mhz, spectrum.kelvin[run], color=colour, lw=width, marker=marker, label=visit.day_text)


def _set_days(axes: Axes, visits: list[Visit]) -> None:
    first, last = visits[0].entry.day, visits[-1].entry.day
    margin = max((last - first) / 15, timedelta(days=_LEAST_DAYS))
    axes.set_xlim(dates.date2num(first - margin), dates.date2num(last + margin))  # type: ignore[no-untyped-call]
    if last - first > _YEARS_APART:
        axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y"))  # type: ignore[no-untyped-call]
    else:
        ticks = sorted({first, first + (last - first) // 2, last})
        axes.set_xticks(dates.date2num(ticks), list(map(str, ticks)))  # type: ignore[no-untyped-call]
    axes.margins(y=0.15)

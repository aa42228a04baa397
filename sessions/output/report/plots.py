"""The plot of Tcal and Trx. Each input has a stack of panels, and another for each band that lies far away."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sessions.measurements.noise_budget import noise_budget
from sessions.model.bench.bench import Bench
from sessions.model.session import grouped
from sessions.model.states import Input
from sessions.output.report.figures import ALARM, colour, label_left, legend, literal, mark, stacks
from sessions.output.report.spans import Span, runs_of, spans_of
from sessions.reduction.results import Results, Row, channel_of, input_of, level_of, span_text

_TRX_COLOUR = colour(6)
_BUDGET_COLOUR = colour(3)
_MOST_MARKED_POINTS = 80
_BUDGET_POINTS = 40
_HEADROOM = 1.1
_WILD_RATIO = 3  # over a curve's upper quartile
_LEAST_TOP_K = 1e-3


class _Stack(NamedTuple):
    """What one stack of panels shows."""

    input: Input
    span: Span
    rows: list[Row]
    detector: list[Row]  # to draw beside the bins

    @property
    def bands(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(row.band for row in self.rows))


class _Drawn(NamedTuple):
    stack: _Stack
    panels: list[Axes]  # from the top


class _Quantity(NamedTuple):
    """What one panel of every stack shows."""

    column: str
    name: str
    diode: str | None = None

    def rows_among(self, rows: list[Row]) -> list[Row]:
        if self.diode is not None:
            return [row for row in rows if row.diode == self.diode]
        # Every level has the same Trx, but one that was not measured has none.
        by_level = grouped(rows, level_of).values()
        return max(by_level, key=lambda own: sum(math.isfinite(row.trx_k) for row in own), default=[])


def results_plot(results: Results, bench: Bench | None = None) -> Figure:
    """Tcal of each diode, and Trx, against sky frequency. The shading is one standard uncertainty."""
    shown = _stacks_of(results)
    quantities = _quantities_of(results)
    figure, panels = stacks(len(shown), len(quantities), results.simulated)
    if results.tied_levels:
        marks = ["TIED LEVELS", "SIMULATED"] if results.simulated else ["TIED LEVELS"]
        mark(figure, ", ".join(marks))
    colours = {diode_db: colour(index) for index, diode_db in enumerate(results.levels_db)}
    drawn = list(map(_Drawn, shown, panels))
    for stack, own_panels in drawn:
        for quantity, axes in zip(quantities, own_panels, strict=True):
            _draw_panel(axes, stack, quantity, colours)
        top = own_panels[0]
        bottom = own_panels[-1]
        _draw_noise_budget(bottom, stack, bench)
        top.set_title(literal(_title(stack, shown)), fontsize=10)
        bottom.set_xlabel(_x_label(stack), fontsize=9)
        for axes in own_panels[:-1]:
            axes.sharex(bottom)
            axes.tick_params(labelbottom=False)

    # The inputs share the scales of each band, so that an odd one stands out.
    for same_bands in grouped(drawn, lambda one: one.stack.bands).values():
        _share_scales(same_bands, quantities)
    legend(figure)
    return figure


def _x(row: Row) -> float:
    """The sky frequency in GHz; where that is unknown, the synthesizer's in MHz."""
    if math.isnan(row.sky_mhz):
        return row.synth_mhz or 0
    return row.sky_mhz / 1e3


def _stacks_of(results: Results) -> list[_Stack]:
    detector = [row for row in results.detector if results.bins and math.isfinite(row.sky_mhz)]
    detector_by_input = grouped(detector, input_of)
    found = []
    for own_input, rows in grouped(results.main_rows, input_of).items():
        found += _stacks_of_input(rows, detector_by_input.get(own_input, []))
    return found


def _stacks_of_input(rows: list[Row], detector: list[Row]) -> list[_Stack]:
    bands = grouped(rows, lambda row: row.band).values()
    spans = spans_of([[_x(row) for row in band] for band in bands])
    by_span = grouped(rows, lambda row: _nearest(spans, row))
    detector_by_span = grouped(detector, lambda row: _nearest(spans, row))
    return [_Stack(input_of(rows[0]), span, by_span[span], detector_by_span.get(span, [])) for span in spans]


def _nearest(spans: list[Span], row: Row) -> Span:
    return min(spans, key=lambda span: max(span.low - _x(row), _x(row) - span.high))


def _quantities_of(results: Results) -> list[_Quantity]:
    quantities = []
    for diode in dict.fromkeys(level.name for level in results.levels):
        quantities.append(_Quantity("tcal_k", f"Tcal, {diode}" if diode else "Tcal", diode))
    return [*quantities, _Quantity("trx_k", "Trx")]


def _title(stack: _Stack, shown: list[_Stack]) -> str:
    """The input, and its bands if the figure has others."""
    if all(other.bands == stack.bands for other in shown):
        return str(stack.input)
    return f"{stack.input} {', '.join(stack.bands)}"


def _x_label(stack: _Stack) -> str:
    if math.isnan(stack.rows[0].sky_mhz):
        return "Synthesizer (MHz)"
    images_ghz = [row.image_mhz / 1e3 for row in stack.rows if math.isfinite(row.image_mhz)]
    if images_ghz:
        return f"Sky frequency (GHz)\nwith images at {span_text(images_ghz, digits=2)}"
    return "Sky frequency (GHz)"


def _draw_panel(axes: Axes, stack: _Stack, quantity: _Quantity, colours: dict[float, str]) -> None:
    rows = quantity.rows_among(stack.rows)
    for curve in grouped(rows, lambda row: (channel_of(row), level_of(row))).values():
        diode_db = curve[0].diode_db
        if quantity.diode is None or diode_db is None:
            _draw_curve(axes, curve, quantity.column, label="measured", shade=_TRX_COLOUR)
        else:
            _draw_curve(axes, curve, quantity.column, label=f"{diode_db:g} dB", shade=colours[diode_db])
    detector = quantity.rows_among(stack.detector)
    good = [row for row in detector if not row.flags]
    _draw_marks(axes, good, quantity.column, marker="s", label="detector", shade="k")
    flagged = [row for row in rows + detector if row.flags]
    _draw_marks(axes, flagged, quantity.column, marker="x", label="flagged", shade=ALARM)


def _draw_curve(axes: Axes, rows: list[Row], column: str, *, label: str, shade: str) -> None:
    """A line with its uncertainty, broken at each gap and each flagged row."""
    marker = "o" if len(rows) < _MOST_MARKED_POINTS else ""
    for run in runs_of([_x(row) for row in rows]):
        x = [_x(row) for row in rows[run]]
        kelvin = np.array([math.nan if row.flags else getattr(row, column) for row in rows[run]])
        u_k = np.array([getattr(row, f"u_{column}") for row in rows[run]])
        if len(x) == 1:
            axes.errorbar(x, kelvin, u_k, fmt="o", ms=3, lw=1, color=shade, label=label)
        else:
            axes.plot(x, kelvin, marker=marker, ms=2.5, lw=1.2, color=shade, label=label)
            axes.fill_between(x, kelvin - u_k, kelvin + u_k, color=shade, alpha=0.2, lw=0)


def _draw_marks(axes: Axes, rows: list[Row], column: str, *, marker: str, label: str, shade: str) -> None:
    known = [row for row in rows if math.isfinite(getattr(row, column))]
    if known:
        kelvin = [getattr(row, column) for row in known]
        axes.plot([_x(row) for row in known], kelvin, marker, ms=5, mfc="none", color=shade, label=label)


def _draw_noise_budget(axes: Axes, stack: _Stack, bench: Bench | None) -> None:
    """The Trx that the bench file's chain of stages predicts."""
    pol = stack.input.pol
    if not bench or math.isnan(stack.rows[0].sky_mhz):
        return
    if any(stage.pol in (None, pol) for stage in bench.chain):
        sky_ghz = np.linspace(stack.span.low, stack.span.high, _BUDGET_POINTS).clip(min=1e-6)
        predicted_k = [noise_budget(bench, ghz, pol).trx_k for ghz in sky_ghz.tolist()]
        axes.plot(sky_ghz, predicted_k, "--", color=_BUDGET_COLOUR, label="noise budget")


def _share_scales(drawn: list[_Drawn], quantities: list[_Quantity]) -> None:
    for depth, quantity in enumerate(quantities):
        rows = [row for one in drawn for row in quantity.rows_among(one.stack.rows)]
        _scale([one.panels[depth] for one in drawn], rows, quantity)


def _scale(panels: list[Axes], rows: list[Row], quantity: _Quantity) -> None:
    """One axis from zero for all these panels. A few wild bins at a band's edge must not flatten all the rest."""
    good = [row for row in rows if not row.flags and math.isfinite(getattr(row, quantity.column))]
    curves_k = []
    for curve in grouped(good, lambda row: (input_of(row), row.band, level_of(row))).values():
        curves_k.append([getattr(row, quantity.column) for row in curve])
    tame_k = max((_WILD_RATIO * float(np.quantile(curve, 0.75)) for curve in curves_k), default=math.inf)
    drawn_k = max(axes.get_ylim()[1] for axes in panels)
    top_k = max(min(_HEADROOM * drawn_k, tame_k), _LEAST_TOP_K)
    for axes in panels:
        axes.set_ylim(0, top_k)
        label_left(axes, literal(f"{quantity.name} (K)"))
        if any(max(curve) > top_k for curve in curves_k):
            axes.text(1, 1, "some above the axis", transform=axes.transAxes, ha="right", va="top", fontsize=8)

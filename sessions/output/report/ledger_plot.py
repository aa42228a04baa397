"""The ledger as a waterfall: each correction starts where the one before it ended."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sessions.model.states import DiodeLevel
from sessions.output.ledger.entries import Entry
from sessions.output.report.figures import COLD, HOT, colour, literal, stacks

_LINE_INCHES = 0.2
_LEAST_SHOWN = 1e-4  # of the result. A smaller correction gets no bar


def ledger_plot(by_level: dict[DiodeLevel | None, list[Entry]], simulated: bool) -> Figure:
    """A panel for Tcal at each level, and one for Trx."""
    first = next(iter(by_level.values()))
    levels = [level for level in by_level if level]
    figure, panels = stacks(len(levels) + 1, 1, simulated, row_inches=_LINE_INCHES * (len(first) + 2))
    for level, (axes,) in zip(levels, panels, strict=False):
        entries = by_level[level]
        _draw(axes, entries, [one.d_tcal_k for one in entries], [one.u_tcal_k for one in entries])
        axes.set_xlabel(literal(f"Tcal at {level} (K)"), fontsize=9)
    (trx_axes,) = panels[-1]
    _draw(trx_axes, first, [one.d_trx_k for one in first], [one.u_trx_k for one in first])
    trx_axes.set_xlabel("Trx (K)", fontsize=9)
    return figure


def _draw(axes: Axes, entries: list[Entry], sizes_k: list[float], u_k: list[float]) -> None:
    ends_k = np.cumsum(sizes_k)
    result_k, last = ends_k[-1], len(entries)
    for line in range(1, last):
        if abs(sizes_k[line]) > _LEAST_SHOWN * abs(result_k):
            shade = HOT if sizes_k[line] > 0 else COLD
            axes.barh(line, sizes_k[line], left=ends_k[line - 1], height=0.7, color=shade)
    axes.vlines(ends_k, np.arange(last), np.arange(last) + 1, color=colour(6), lw=0.7)
    axes.plot(ends_k[0], 0, "o", ms=4, mfc="white", color="k")
    axes.errorbar(result_k, last, xerr=np.linalg.norm(u_k), fmt="o", ms=4, color="k", capsize=3, lw=1)

    axes.use_sticky_edges = False
    axes.set_yticks(range(last + 1), [*(entry.step.name for entry in entries), "result ± u"], fontsize=8)
    axes.set_ylim(last + 0.7, -0.7)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=4)
    place = axes.get_subplotspec()
    axes.tick_params(labelleft=bool(place and place.is_first_col()))

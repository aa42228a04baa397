"""What all plots share: their look, the mark of a simulation, and saving."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sessions.errors import TcalError
from sessions.model.text import one_line
from sessions.store.files import write_bytes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
HOT, COLD = COLOURS[1], COLOURS[0]
ALARM = "#b00020"
_WIDTH_INCHES = 9.5
_MOST_COLUMNS = 4
_ROW_INCHES = 3.0
_LEAST_ROW_INCHES = 1.5
_PAGE_INCHES = 9.0  # rows shrink to share this height, as far as they can


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return one_line(text).replace("$", r"\$")


def mark(figure: Figure, text: str) -> None:
    """What a reader must know of the whole figure, in its corner. It replaces any earlier mark."""
    figure.suptitle(text, x=0.995, ha="right", color=ALARM, fontsize=9, weight="bold")


def add_mark(figure: Figure, text: str) -> None:
    mark(figure, f"{figure.get_suptitle()} {text}".strip())


def stacks(
    count: int, depth: int, simulated: bool, row_inches: float = _ROW_INCHES
) -> tuple[Figure, list[list[Axes]]]:
    """A figure with `count` stacks of `depth` panels, each from the top. Many stacks go on in further rows."""
    count = max(count, 1)
    tiers = math.ceil(count / _MOST_COLUMNS)
    columns = _MOST_COLUMNS if tiers > 1 else count
    rows = tiers * depth
    row_inches = max(min(row_inches, _PAGE_INCHES / rows), _LEAST_ROW_INCHES)
    figure = Figure(figsize=(_WIDTH_INCHES, rows * row_inches + 0.6), layout="constrained")
    if simulated:
        mark(figure, "SIMULATED")
    places = figure.add_gridspec(rows, columns)
    found = []
    for index in range(count):
        tier, column = divmod(index, columns)
        stack = [figure.add_subplot(places[tier * depth + row, column]) for row in range(depth)]
        for axes in stack:
            _style(axes, narrow=columns > 2)
        found.append(stack)
    return figure, found


def _style(axes: Axes, narrow: bool) -> None:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8 if narrow else 9)
    axes.locator_params(nbins=5 if narrow else 7)


def label_left(axes: Axes, text: str) -> None:
    """Only the panels at the figure's left edge name their quantity."""
    place = axes.get_subplotspec()
    if place and place.is_first_col():
        axes.set_ylabel(text)


def share_y(panels: list[Axes]) -> None:
    """Give them one range, which holds all that they show."""
    lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
    for axes in panels:
        axes.set_ylim(min(lows), max(highs))


def legend(figure: Figure) -> None:
    """One for all the panels, below them."""
    by_label: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        by_label.update(zip(labels, handles, strict=True))
    levels_first = sorted(by_label, key=lambda label: not label.endswith(" dB"))
    if levels_first:
        handles = [by_label[label] for label in levels_first]
        figure.legend(handles, levels_first, loc="outside lower center", ncols=6, frameon=False, fontsize=8)


def rendered(figure: Figure, format: str) -> bytes:
    out = io.BytesIO()
    # A name in a script that the font lacks is drawn as boxes, which needs no warning.
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(action="ignore"):
        figure.savefig(out, format=format, dpi=130)
    return out.getvalue()


def save(figure: Figure, path: Path, force: bool = False) -> None:
    """In the format that the file's ending names."""
    format = path.suffix.lower().removeprefix(".")
    if format not in ("png", "svg", "pdf"):
        raise TcalError(f"A plot is saved as .png, .svg or .pdf, and {path} is none of them.")
    write_bytes(path, rendered(figure, format), force)

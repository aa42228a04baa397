"""What all plots share: their look, the mark of a simulation, and saving."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from sessions.errors import TcalError
from sessions.model.text import one_line
from sessions.store.files import write_bytes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
HOT, COLD = COLOURS[1], COLOURS[0]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return one_line(text).replace("$", r"\$")


def panels(
    rows: int, columns: int, simulated: bool, height: float = 3.0, **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9.5, height * rows + 0.3), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared)
    for one in axes.flat:
        one.grid(alpha=0.25)
        one.spines[["top", "right"]].set_visible(False)
    if simulated:
        figure.suptitle("SIMULATED", x=0.995, ha="right", color="#b00020", fontsize=9, weight="bold")
    return figure, axes


def legend(axes: Any, **options: Any) -> None:
    handles = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if handles:
        axes.legend(handles.values(), handles, frameon=False, fontsize=8, **options)


def rendered(figure: Figure, format: str) -> bytes:
    out = io.BytesIO()
    # A name in a script that the font lacks is drawn as boxes, which needs no warning.
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(action="ignore"):
        figure.savefig(out, format=format, dpi=130)
    return out.getvalue()


def save(figure: Figure, path: Path, force: bool = False) -> None:
    if (format := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise TcalError(f"A plot is saved as .png, .svg or .pdf, and {path} is none of them.")
    write_bytes(path, rendered(figure, format), force)

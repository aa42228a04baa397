"""The last step: from a band's arrays to rows, and their flags."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel
from sessions.physics.base import Floats
from sessions.reduction.combine.cells import Bins
from sessions.reduction.fit.estimate import Estimate
from sessions.reduction.results import Row

_MOST_U_OF_EXCESS_Y = (
    0.2  # Trx follows 1/(Y − 1), which beyond this is too curved for a linear budget (GUM 5.1.2)
)
_NEGLIGIBLE_K = 1e-6


def rows_of(
    bins: Bins, levels: list[DiodeLevel | None], blank: Callable[[int, DiodeLevel | None], Row]
) -> list[Row]:
    """`blank(bin, level)` gives a row with only its labels."""
    budgets = _budgets(bins.estimate)
    rows = []
    for number, level in enumerate(levels):
        # The quantities are Trx, then Tcal at each level.
        quantities = [0] if level is None else [0, number + 1]
        for index in range(len(bins.estimate.values)):
            row = blank(index, level)
            if reason := _why_absent(bins, index, quantities):
                rows.append(replace(row, flags=(reason,)))
            else:
                row = _filled(row, bins, budgets, index, quantities)
                rows.append(_flagged(row, bins, index, quantities))
    return rows


def _budgets(estimate: Estimate) -> dict[str, Floats]:
    """Each term's size, with its independent parts added in quadrature."""
    budgets = {"noise": estimate.noise, "drift": estimate.drift}
    for name, terms in grouped(estimate.shared, lambda term: term.name).items():
        size = np.linalg.norm([estimate.shared[term] for term in terms], axis=0)
        if (size > _NEGLIGIBLE_K).any():
            budgets[name] = size
    return budgets


def _why_absent(bins: Bins, index: int, quantities: list[int]) -> str:
    """The flag of a row that gets no numbers. Empty if it gets them."""
    estimate = bins.estimate
    if np.isnan(estimate.values[index, quantities]).any():
        reasons = [flag for flag, where in bins.absent.items() if where[index, quantities].any()]
        return reasons[0] if reasons else "missing"
    return "y_low" if estimate.u_excess_y[index] >= _MOST_U_OF_EXCESS_Y * estimate.excess_y[index] else ""


def _filled(row: Row, bins: Bins, budgets: dict[str, Floats], index: int, quantities: list[int]) -> Row:
    def of(quantity: int) -> tuple[float, float, dict[str, float]]:
        """Its value, its deviation between the repeats, and its budget."""
        deviation = math.nan if bins.between_repeats is None else float(bins.between_repeats[index, quantity])
        budget = {name: sizes.item(index, quantity) for name, sizes in budgets.items()}
        return bins.estimate.values.item(index, quantity), deviation, budget

    trx_k, sd_trx_k, trx_budget = of(0)
    tcal_k, sd_tcal_k, tcal_budget = (math.nan, math.nan, {}) if row.diode_db is None else of(quantities[-1])
    return replace(
        row,
        y=1 + float(bins.estimate.excess_y[index]),
        tcal_k=tcal_k,
        trx_k=trx_k,
        repeats=1 if bins.repeats is None else int(bins.repeats[index, quantities[-1]]),
        sd_repeats_tcal_k=sd_tcal_k,
        sd_repeats_trx_k=sd_trx_k,
        tcal_budget=tcal_budget,
        trx_budget=trx_budget,
    )


def _flagged(row: Row, bins: Bins, index: int, quantities: list[int]) -> Row:
    doubts = bins.doubts.items()
    flags = [flag for flag, where in doubts if where.item(index, 0) or where.item(index, quantities[-1])]
    if row.trx_k < 0:
        flags.append("negative_trx")
    if row.tcal_k <= row.u_random_tcal_k:
        flags.append("tcal_low")
    return replace(row, flags=tuple(flags)) if flags else row

"""One result as a sum: the textbook number, and each correction with its uncertainty and its evidence."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.ledger import Ledger, Place
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.loads.load_model import ASSUMED
from sessions.reduction.results import Results, Row

_LEFT_OUT = "LEFT OUT by --without"


class Entry(NamedTuple):
    """The d add up to the result, and the u add up to its standard uncertainty in quadrature."""

    step: LedgerStep
    d_tcal_k: float
    u_tcal_k: float
    d_trx_k: float
    u_trx_k: float
    evidence: str


def ledger_of(results: Results) -> Ledger:
    if not results.ledger:
        raise TcalError("The published method keeps no ledger. Use --method joint or --method textbook.")
    return results.ledger


def placed_rows(results: Results) -> Iterator[tuple[Row, Place]]:
    """The main table's rows, each with its place in the ledger."""
    ledger = ledger_of(results)
    return zip(results.main_rows, ledger.places(ledger.main), strict=True)


def entries_of(row: Row, place: Place, results: Results) -> list[Entry]:
    """A row with no number has none."""
    if math.isnan(row.trx_k):
        return []
    left_out = ledger_of(results).without
    sizes_k = place.band.sizes_k
    u_tcal_k = _uncertainty_by_step(row.tcal_budget, list(sizes_k))
    u_trx_k = _uncertainty_by_step(row.trx_budget, list(sizes_k))
    entries = []
    for step, size_k in sizes_k.items():
        d_trx_k, d_tcal_k = place.trx_and_tcal(size_k)
        entry = Entry(step, d_tcal_k, u_tcal_k[step], d_trx_k, u_trx_k[step], _evidence(step, place))
        entries.append(_as_left_out(entry) if step in left_out else entry)
    return entries


def _as_left_out(entry: Entry) -> Entry:
    no_tcal_k = math.nan if math.isnan(entry.d_tcal_k) else 0.0
    return entry._replace(d_tcal_k=no_tcal_k, d_trx_k=0.0, evidence=f"{_LEFT_OUT}: {entry.evidence}")


def _uncertainty_by_step(budget: dict[str, float], present: list[LedgerStep]) -> dict[LedgerStep, float]:
    """Each term goes to the first step that claims it. With no budget, all are NaN."""
    if not budget:
        return dict.fromkeys(present, math.nan)
    owners = {term: step for step in reversed(present) for term in (*step.terms, step.term_if_left_out)}
    u_k = dict.fromkeys(present, 0.0)
    for term, size_k in budget.items():
        owner = owners.get(term.removesuffix(ASSUMED), steps.FIT)
        u_k[owner] = math.hypot(u_k[owner], size_k)
    return u_k


def _evidence(step: LedgerStep, place: Place) -> str:
    if step is steps.FIT:
        return "the noise of each reading"
    if step is steps.OVERLAPS:
        count = len(place.parts())
        return (
            "one sub-band and one repeat" if count == 1 else f"{count} sub-bands and repeats, by their noise"
        )
    if step is steps.TIED_LEVELS:
        return "the strongest level's shape (--tie-levels)"
    each = [sheet.lines[step].evidence for sheet, _ in place.worksheets() if step in sheet.lines]
    return "; ".join(dict.fromkeys(each))

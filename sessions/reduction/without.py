"""Leaving corrections out. Their lines are taken off the ledger's sum, and their size counts as an uncertainty."""

import math
from dataclasses import replace

from sessions.reduction.ledger.ledger import BandLedger, Ledger
from sessions.reduction.ledger.steps import LEFT_OUT, LedgerStep
from sessions.reduction.results import WITHOUT, Findings, Row, Tables


def without_steps(tables: Tables, left_out: tuple[LedgerStep, ...]) -> Tables:
    """The other corrections keep the sizes that they have beside these."""
    ledger = tables.ledger
    if not (left_out and ledger):
        return tables
    names = ", ".join(step.name for step in left_out)
    return replace(
        tables,
        bins=_rows_without(tables.bins, ledger, ledger.bins, left_out),
        detector=_rows_without(tables.detector, ledger, ledger.detector, left_out),
        ledger=replace(ledger, without=left_out),
        findings=Findings(inputs={WITHOUT: f"{names} (--without)"}) + tables.findings,
    )


def _rows_without(
    rows: list[Row], ledger: Ledger, bands: list[BandLedger], left_out: tuple[LedgerStep, ...]
) -> list[Row]:
    sums_k = {}
    for band in bands:
        sizes_k = band.sizes_k
        nothing = 0 * next(iter(sizes_k.values()))
        sums_k[id(band)] = sum((sizes_k.get(step, nothing) for step in left_out), nothing)

    places = ledger.places(bands)
    return [
        _row_without(row, *place.trx_and_tcal(sums_k[id(place.band)]))
        for row, place in zip(rows, places, strict=True)
    ]


def _row_without(row: Row, trx_k: float, tcal_k: float) -> Row:
    if math.isnan(row.trx_k):
        return row
    row = replace(
        row,
        trx_k=row.trx_k - trx_k,
        tcal_k=row.tcal_k - tcal_k,
        trx_budget=row.trx_budget | {LEFT_OUT: abs(trx_k)},
        tcal_budget=row.tcal_budget | {LEFT_OUT: abs(tcal_k)} if row.tcal_budget else {},
    )
    new_flags = {"negative_trx": row.trx_k < 0, "tcal_low": row.tcal_k <= row.u_random_tcal_k}
    return replace(row, flags=tuple(dict.fromkeys([*row.flags, *filter(new_flags.get, new_flags)])))

"""Leaving corrections out. Their lines are taken off the ledger's sum, and their size counts as an uncertainty."""

import math
from dataclasses import replace

from sessions.reduction.ledger import steps
from sessions.reduction.ledger.ledger import BandLedger, Ledger, Place
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.results import WITHOUT, Check, Findings, Row, Tables

# The checks whose words tell of a correction.
_TOLD_BY = {
    "analyzer against detector": (steps.LOG_SCALE, steps.INCREMENTAL_SCALE),
    "diode step, hot against cold": (steps.LINEARITY,),
    "first hot visit against last": (steps.DRIFT,),
    "gain with the diode": (steps.GAIN_WITH_DIODE,),
    "diode warm-up": (steps.WARM_UP,),
    "cold load's return": (steps.COLD_WARMING,),
    "interference": (steps.INTERFERENCE,),
}


def without_steps(tables: Tables, left_out: tuple[LedgerStep, ...]) -> Tables:
    """The other corrections keep the sizes that they have beside these."""
    ledger = tables.ledger
    if not (left_out and ledger):
        return tables
    names = ", ".join(step.name for step in left_out)
    present = {step for band in ledger.bins + ledger.detector for step in band.results_k}
    notes = [
        f"This session has no {step.name} to leave out, so that changes nothing."
        for step in left_out
        if step not in present
    ]
    findings = replace(tables.findings, checks=[_told(check, left_out) for check in tables.findings.checks])
    return replace(
        tables,
        bins=_rows_without(tables.bins, ledger, ledger.bins, left_out),
        detector=_rows_without(tables.detector, ledger, ledger.detector, left_out),
        ledger=replace(ledger, without=left_out),
        findings=Findings(inputs={WITHOUT: f"{names} (--without)"}, notes=notes) + findings,
    )


def _told(check: Check, left_out: tuple[LedgerStep, ...]) -> Check:
    names = [step.name for step in _TOLD_BY.get(check.name, ()) if step in left_out]
    if not names or check.passed is None:
        return check
    told = check._replace(verdict=f"{check.verdict} But --without leaves out: {', '.join(names)}.")
    vars(told).update(vars(check))  # its numbers
    return told


def _rows_without(
    rows: list[Row], ledger: Ledger, bands: list[BandLedger], left_out: tuple[LedgerStep, ...]
) -> list[Row]:
    places = ledger.places(bands)
    return [_row_without(row, place, left_out) for row, place in zip(rows, places, strict=True)]


def _row_without(row: Row, place: Place, left_out: tuple[LedgerStep, ...]) -> Row:
    if math.isnan(row.trx_k):
        return row
    for step in filter(place.band.sizes_k.__contains__, left_out):
        trx_k, tcal_k = place.trx_and_tcal(place.band.sizes_k[step])
        term = step.term_if_left_out
        row = replace(
            row,
            trx_k=row.trx_k - trx_k,
            tcal_k=row.tcal_k - tcal_k,
            trx_budget=row.trx_budget | {term: abs(trx_k)},
            tcal_budget=row.tcal_budget | {term: abs(tcal_k)} if row.tcal_budget else {},
        )
    new_flags = {"negative_trx": row.trx_k < 0, "tcal_low": row.tcal_k <= row.u_random_tcal_k}
    return replace(row, flags=tuple(dict.fromkeys([*row.flags, *filter(new_flags.get, new_flags)])))

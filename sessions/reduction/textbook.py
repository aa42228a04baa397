"""The textbook method: the first line of the ledger, by itself. It has no corrections, checks or uncertainty."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sessions.model.session import Session, grouped
from sessions.model.states import DiodeLevel
from sessions.physics.base import Bools, Floats
from sessions.reduction.binning.offsets import measure_offsets
from sessions.reduction.binning.plain_means import plain_means
from sessions.reduction.binning.powers import FitContext
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.build_ledger import ledger_of_plain_means, plain_mean
from sessions.reduction.checks.plain_methods import flagged_if_negative
from sessions.reduction.combine.subband_means import mean_and_deviation
from sessions.reduction.ledger.ledger import BandLedger
from sessions.reduction.ledger.steps import TEXTBOOK
from sessions.reduction.ledger.worksheet import ByState, Worksheet
from sessions.reduction.loads.load_model import LoadModel
from sessions.reduction.results import Row, Tables


def textbook(session: Session, result_bins: ResultBins, loads: LoadModel) -> Tables:
    context = FitContext(loads, result_bins.levels, session.assumptions)
    streams = plain_means(session, result_bins, context, measure_offsets(session), interfered={})
    ledger = ledger_of_plain_means(session, result_bins, streams)

    bins: list[Row] = []
    for band, own in zip(result_bins.bands, ledger.bins, strict=True):
        bins += _rows(own, result_bins, band.row, "clipped")
    detector: list[Row] = []
    for tuning, own in zip(result_bins.detectors, ledger.detector, strict=True):
        detector += _rows(own, result_bins, result_bins.detector_rows(tuning), "saturated")
    return Tables(bins=bins, detector=detector, ledger=ledger)


def _rows(
    band: BandLedger, result_bins: ResultBins, blank: Callable[[int, DiodeLevel | None], Row], limit_flag: str
) -> list[Row]:
    results_k = band.results_k[TEXTBOOK]

    def mean_of(
        values: Callable[[Worksheet], Floats | Bools], sheets: list[Worksheet] = band.worksheets
    ) -> Floats:
        return plain_mean(sheets, [np.asarray(values(sheet), float) for sheet in sheets], results_k.shape)

    y = mean_of(lambda sheet: sheet.lines[TEXTBOOK].means.y[:, None])
    reasons = {
        limit_flag: mean_of(lambda sheet: _is_limited(sheet.limited)) > 0,
        "y_low": mean_of(_has_no_y) > 0,
        "missing": np.isnan(results_k),
    }
    repeats_k = np.array(
        [
            mean_of(lambda sheet: sheet.lines[TEXTBOOK].means.results_k, own)
            for own in grouped(band.worksheets, lambda sheet: sheet.repeat).values()
        ]
    )

    rows = []
    for number, level in enumerate(result_bins.row_levels):
        quantity = 0 if level is None else 1 + number
        for index in range(band.size):
            row = blank(index, level)
            if reason := next((flag for flag, where in reasons.items() if where[index, quantity]), None):
                rows.append(replace(row, flags=(reason,)))
                continue
            trx_k, tcal_k = results_k[index, [0, quantity]].tolist()
            row = replace(row, y=y.item(index, 0), trx_k=trx_k, tcal_k=tcal_k if level else math.nan)
            rows.append(flagged_if_negative(_with_repeats(row, repeats_k[:, index, [0, quantity]])))
    return rows


def _is_limited(limited: ByState) -> Bools:
    """[bin, quantity]"""
    for_trx = (limited.hot > 0) | (limited.cold > 0)
    return np.column_stack([for_trx, for_trx[:, None] | (limited.on > 0)])


def _has_no_y(sheet: Worksheet) -> Bools:
    means = sheet.lines[TEXTBOOK].means
    power, load_k = means.power, means.load_k
    return np.asarray(((power.hot <= power.cold) | (power.cold <= 0) | (load_k.hot <= load_k.cold))[:, None])


def _with_repeats(row: Row, each_k: Floats) -> Row:
    """`each_k` has Trx and Tcal of each repeat."""
    if len(each_k) < 2:
        return row
    trx_k, tcal_k = each_k[np.isfinite(each_k).all(axis=1)].T.tolist()
    _, sd_trx_k = mean_and_deviation(trx_k)
    _, sd_tcal_k = mean_and_deviation(tcal_k if row.diode_db is not None else [])
    return replace(row, repeats=len(trx_k), sd_repeats_tcal_k=sd_tcal_k, sd_repeats_trx_k=sd_trx_k)

"""Filling the ledger: the corrections are applied to the plain means one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sessions.model.session import Session, grouped
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.result_bins import Band, ResultBins
from sessions.reduction.binning.state_average import StateAverage
from sessions.reduction.binning.zero import units_of
from sessions.reduction.corrections.base import Correction
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.ledger import BandLedger, Ledger, Part
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.ledger.worksheet import EachReading, Symbols, Worksheet, WorksheetLine
from sessions.reduction.results import Row, Tables


def ledger_of_plain_means(
    session: Session, result_bins: ResultBins, streams: list[Powers], corrections: Sequence[Correction] = ()
) -> Ledger:
    """`streams` are the plain means. With no corrections, it has the textbook's line alone."""
    by_tuning = grouped(
        streams, lambda powers: (powers.stream.tuning, powers.stream.instrument.resolves_frequency)
    )

    def sheets(own: list[Powers], band: Band | None) -> list[Worksheet]:
        return [
            sheet
            for powers in own
            for sheet in _worksheets(powers, band, _unit(session, powers), corrections)
        ]

    quantities = 1 + len(result_bins.levels)
    bins = []
    for band in result_bins.bands:
        own = [powers for tuning in band.placements for powers in by_tuning.get((tuning, True), [])]
        bins.append(_band_ledger(sheets(own, band), band.centres_hz.size, quantities))
    detector = [
        _band_ledger(sheets(by_tuning.get((tuning, False), []), None), 1, quantities)
        for tuning in result_bins.detectors
    ]
    return Ledger(bins=bins, detector=detector, level_count=len(result_bins.levels))


def with_the_fit(ledger: Ledger, parts: list[list[Part]], tables: Tables) -> Ledger:
    """The lines `fit` and `overlaps`. `parts` has a list for each band, and then for each total power."""
    bands = []
    for band, own in zip(ledger.bins + ledger.detector, parts, strict=True):
        fitted_k = {(part.tuning, part.repeat): part.value_k for part in own}
        shape = band.results_k[steps.TEXTBOOK].shape
        nothing = np.full(shape, np.nan)
        each_k = [
            fitted_k.get((sheet.tuning, sheet.repeat), nothing)[sheet.bins] for sheet in band.worksheets
        ]
        mean_k = plain_mean(band.worksheets, each_k, shape)
        bands.append(replace(band, parts=own, results_k=band.results_k | {steps.FIT: mean_k}))
    ledger = replace(ledger, bins=bands[: len(ledger.bins)], detector=bands[len(ledger.bins) :])
    return with_step(ledger, steps.OVERLAPS, tables)


def with_step(ledger: Ledger, step: LedgerStep, tables: Tables) -> Ledger:
    """With one more line, whose results are these tables."""

    def extended(bands: list[BandLedger], rows: list[Row]) -> list[BandLedger]:
        found = []
        levels, first = max(ledger.level_count, 1), 0
        for band in bands:
            own = rows[first : first + levels * band.size]
            first += len(own)
            trx_k = np.fmax.reduce(np.reshape([row.trx_k for row in own], (levels, -1)))
            tcal_k = np.reshape([row.tcal_k for row in own], (levels, -1))[: ledger.level_count]
            found.append(replace(band, results_k=band.results_k | {step: np.vstack([trx_k, tcal_k]).T}))
        return found

    return replace(
        ledger, bins=extended(ledger.bins, tables.bins), detector=extended(ledger.detector, tables.detector)
    )


def plain_mean(sheets: list[Worksheet], each: list[Floats], shape: tuple[int, ...]) -> Floats:
    """Of each sheet's [bin, quantity] values, over those that count for a bin and have a value there."""
    total, count = np.zeros((2, *shape))
    for sheet, values in zip(sheets, each, strict=True):
        counts = sheet.counts_for[:, None] & np.isfinite(values)
        total[sheet.bins] += np.where(counts, values, 0.0)
        count[sheet.bins] += counts
    return np.asarray(total / count)


def _band_ledger(sheets: list[Worksheet], size: int, quantities: int) -> BandLedger:
    """A bin whose centre no measured sub-band contains is left to those that reach into it."""
    has_a_sub_band = np.zeros(size, bool)
    for sheet in sheets:
        has_a_sub_band[sheet.bins] |= sheet.counts_for
    sheets = [replace(sheet, counts_for=sheet.counts_for | ~has_a_sub_band[sheet.bins]) for sheet in sheets]

    results_k = {}
    for step in sheets[0].lines if sheets else [steps.TEXTBOOK]:
        each_k = [sheet.lines[step].means.results_k for sheet in sheets]
        results_k[step] = plain_mean(sheets, each_k, (size, quantities))
    return BandLedger(size=size, worksheets=sheets, results_k=results_k)


def _unit(session: Session, powers: Powers) -> str:
    if powers.stream.instrument is Instrument.SPECTROMETER:
        return "counts"
    if session.imported:
        return "linear units"
    if powers.stream.instrument is Instrument.ANALYZER:
        return "mW"
    return "W" if units_of(session).is_a_meter else "V"


def _worksheets(
    powers: Powers, band: Band | None, unit: str, corrections: Sequence[Correction]
) -> list[Worksheet]:
    """One for each epoch that has both loads."""
    epochs = dict.fromkeys(sample.visit.epoch for sample in powers.samples)
    averages = [average for epoch in epochs if (average := StateAverage(powers, epoch)).has_both_loads]
    lines: list[dict[LedgerStep, WorksheetLine]] = [{} for _ in averages]
    for step, after, seen_k, symbols, evidence in _corrected_step_by_step(powers, corrections):
        for average, own in zip(averages, lines, strict=True):
            if symbols is None:
                own[step] = WorksheetLine(next(reversed(own.values())).means, {}, evidence)
            else:
                mean_symbols = {name: average.of(values) for name, values in symbols.items()}
                own[step] = WorksheetLine(average.mean_powers(after.power, seen_k), mean_symbols, evidence)

    seconds = _seconds(powers)
    if corrections:
        weights = np.nan_to_num(seconds, nan=1.0)
        evidence = "each reading's duration" if np.ptp(weights) else "the readings count alike"
        for average, own in zip(averages, lines, strict=True):
            means = average.weighted_by(weights).mean_powers(after.power, seen_k)
            own[steps.WEIGHTING] = WorksheetLine(means, {}, evidence)

    def readings_of(epoch: int) -> EachReading:
        own = np.flatnonzero([sample.visit.epoch == epoch for sample in powers.samples])
        states = [powers.samples[index].reading.state for index in own]
        return EachReading(states, seconds[own], powers.power[:, own], after.power[:, own])

    bins = powers.coverage.cells
    return [
        Worksheet(
            tuning=powers.stream.tuning,
            repeat=powers.stream.repeat,
            epoch=average.epoch,
            unit=unit,
            bins=bins,
            counts_for=band.centred_in(powers.stream.tuning)[bins] if band else np.ones(1, bool),
            limited=average.of(powers.limited),
            readings=readings_of(average.epoch),
            step_loads=average.step_loads,
            lines=own,
        )
        for average, own in zip(averages, lines, strict=True)
    ]


def _corrected_step_by_step(
    powers: Powers, corrections: Sequence[Correction]
) -> Iterator[tuple[LedgerStep, Powers, Floats, Symbols | None, str]]:
    """Each step, with the powers and the loads' brightness after it, its equation's values and its evidence.

    A step that changes nothing has None for those values.
    """
    seen_k = powers.seen_k()
    compositions = filter(None, map(powers.loads.composition, ("hot", "cold")))
    yield steps.TEXTBOOK, powers, seen_k, {}, "; ".join([steps.TEXTBOOK.equation, *compositions])
    for correction in corrections:
        if not correction.concerns(powers):
            continue
        after, before_k = correction.apply(powers), seen_k
        if after.context is not powers.context or np.any(after.load_excess_k != powers.load_excess_k):
            seen_k = after.seen_k()
        is_idle = np.array_equal(after.power, powers.power) and np.array_equal(seen_k, before_k)
        symbols = None if is_idle else correction.symbols(powers)
        yield correction.step, after, seen_k, symbols, correction.evidence(powers)
        powers = after


def _seconds(powers: Powers) -> Floats:
    if powers.stream.instrument.resolves_frequency:
        traces = [sample.reading.trace for sample in powers.samples]
        seconds = np.array([trace.sweep_s if trace else np.nan for trace in traces])
        if (seconds > 0).all():
            return seconds
    return np.full(len(powers.samples), np.nan)

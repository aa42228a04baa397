"""Filling the ledger: the corrections are applied to the plain means one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sessions.model.session import Session, grouped
from sessions.model.steps import Instrument
from sessions.physics.base import Bools, Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.result_bins import Band, ResultBins
from sessions.reduction.binning.timeline import SampleState
from sessions.reduction.binning.zero import gauge_of
from sessions.reduction.corrections.base import Correction
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.ledger import BandLedger, Ledger, Part
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.ledger.worksheet import ByState, MeanPowers, Symbols, Worksheet, WorksheetLine
from sessions.reduction.results import Row, Tables


def ledger_of_plain_means(
    session: Session, result_bins: ResultBins, streams: list[Powers], corrections: Sequence[Correction] = ()
) -> Ledger:
    """`streams` are the plain means."""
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
    """The lines `weighting` and `overlaps`. `parts` has a list for each band, and then for each total power."""
    bands = []
    for band, own in zip(ledger.bins + ledger.detector, parts, strict=True):
        fitted_k = {(part.tuning, part.repeat): part.value_k for part in own}
        shape = band.results_k[steps.TEXTBOOK].shape
        nothing = np.full(shape, np.nan)
        each_k = [
            fitted_k.get((sheet.tuning, sheet.repeat), nothing)[sheet.bins] for sheet in band.worksheets
        ]
        weighted_k = plain_mean(band.worksheets, each_k, shape)
        bands.append(replace(band, parts=own, results_k=band.results_k | {steps.WEIGHTING: weighted_k}))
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
        each_k = [sheet.lines[step].means.results_k() for sheet in sheets]
        results_k[step] = plain_mean(sheets, each_k, (size, quantities))
    return BandLedger(size=size, worksheets=sheets, results_k=results_k)


def _unit(session: Session, powers: Powers) -> str:
    if powers.stream.instrument is Instrument.SPECTROMETER:
        return "counts"
    if session.imported:
        return "linear units"
    if powers.stream.instrument is Instrument.ANALYZER:
        return "mW"
    return "W" if gauge_of(session).is_a_meter else "V"


def _worksheets(
    powers: Powers, band: Band | None, unit: str, corrections: Sequence[Correction]
) -> list[Worksheet]:
    """One for each epoch that has both loads."""
    epochs = dict.fromkeys(sample.visit.epoch for sample in powers.samples)
    averages = [average for epoch in epochs if (average := _StateAverage(powers, epoch)).has_both_loads]
    lines: list[dict[LedgerStep, WorksheetLine]] = [{} for _ in averages]

    for step, after, seen_k, symbols, evidence in _corrected_step_by_step(powers, corrections):
        for average, own in zip(averages, lines, strict=True):
            means = MeanPowers(power=average.of_powers(after.power), load_k=average.of(seen_k))
            own[step] = WorksheetLine(
                means, {name: average.of(one) for name, one in symbols.items()}, evidence
            )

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
            readings=average.counts(),
            step_loads=average.step_loads,
            lines=own,
        )
        for average, own in zip(averages, lines, strict=True)
    ]


def _corrected_step_by_step(
    powers: Powers, corrections: Sequence[Correction]
) -> Iterator[tuple[LedgerStep, Powers, Floats, Symbols, str]]:
    """Each step, with the powers and the loads' brightness after it, its equation's values and its evidence."""
    seen_k = powers.seen_k()
    yield steps.TEXTBOOK, powers, seen_k, {}, steps.TEXTBOOK.equation
    for correction in corrections:
        if correction.concerns(powers):
            after = correction.apply(powers)
            if after.context is not powers.context or after.load_excess_k is not powers.load_excess_k:
                seen_k = after.seen_k()
            yield correction.step, after, seen_k, correction.symbols(powers), correction.evidence(powers)
            powers = after


class _StateAverage:
    """Takes plain means over the samples of each state in one epoch."""

    def __init__(self, powers: Powers, epoch: int) -> None:
        self.epoch = epoch
        self._nothing = np.zeros(powers.power.shape)
        levels = [None, *powers.context.levels]
        # [sample, state]: the hot load with the diode off and at each level, and then the cold load likewise.
        states = [SampleState(epoch, load, level) for load in ("hot", "cold") for level in levels]
        member = np.zeros((len(powers.samples), len(states)), bool)
        for number, state in enumerate(states):
            member[powers.samples.by_state.get(state, []), number] = True
        self._counts = member.sum(axis=0)
        self._weights = member / np.maximum(self._counts, 1)
        self._unread = np.where(self._counts, 0.0, np.nan)
        self._hot, self._cold = np.split(np.arange(member.shape[1]), 2)
        self._on_both: Bools = (self._counts[self._hot] > 0) & (self._counts[self._cold] > 0)
        on_cold = self._counts[self._cold[1:]] > 0
        self._on = np.where(on_cold, self._cold[1:], self._hot[1:])
        self._off = np.where(on_cold, self._cold[0], self._hot[0])
        self.step_loads = ["cold" if cold else "hot" for cold in on_cold]

    @property
    def has_both_loads(self) -> bool:
        """In one diode state, and with the diode off on at least one of them."""
        return bool(self._on_both.any() and self._counts[[self._hot[0], self._cold[0]]].any())

    def counts(self) -> ByState:
        return self._by_state(self._counts[None].astype(float))

    def of(self, values: Floats | Bools | float) -> ByState:
        """A load that was never read with the diode off has the value that it had with it on."""
        means = self._means(values)
        level = int(self._on_both.argmax())
        for load in (self._hot, self._cold):
            if not self._counts[load[0]]:
                means[:, load[0]] = means[:, load[level]]
        return self._by_state(means)

    def of_powers(self, power: Floats) -> ByState:
        """A load that was never read with the diode off has its power less the diode's step on the other load."""
        means = self._means(power)
        level = int(self._on_both.argmax())
        for load, other in ((self._hot, self._cold), (self._cold, self._hot)):
            if not self._counts[load[0]]:
                means[:, load[0]] = means[:, load[level]] - (means[:, other[level]] - means[:, other[0]])
        return self._by_state(means)

    def _means(self, values: Floats | Bools | float) -> Floats:
        """[bin, state]. NaN for a state that was not read, or that has a sample with no value."""
        each = self._nothing + values
        is_known = np.isfinite(each)
        if is_known.all():
            return np.asarray(each @ self._weights + self._unread)
        means = np.where(is_known, each, 0.0) @ self._weights
        return np.where(~is_known @ self._weights > 0, np.nan, means) + self._unread

    def _by_state(self, means: Floats) -> ByState:
        return ByState(
            means[:, self._hot[0]], means[:, self._cold[0]], means[:, self._on], means[:, self._off]
        )

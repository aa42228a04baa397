"""From the estimates of all streams to the tables: combine, merge the repeats, and flag."""

from dataclasses import replace

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Tuning
from sessions.physics.base import Bools
from sessions.reduction.binning.powers import Stream
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.checks.attenuator import attenuator_check, attenuator_steps, with_attenuator_doubt
from sessions.reduction.combine import agreement
from sessions.reduction.combine.agreement import Overlap
from sessions.reduction.combine.cells import Bins, Cells, combine
from sessions.reduction.combine.level_pairs import Correlations, key_of
from sessions.reduction.combine.repeats import merge_repeats
from sessions.reduction.combine.rows import rows_of
from sessions.reduction.fit.estimate import StreamEstimate
from sessions.reduction.results import Findings, Row, Tables

Faults = dict[str, set[Stream]]  # each flag's word, and the streams that earned it


def tabulate(estimates: list[StreamEstimate], result_bins: ResultBins, faults: Faults) -> Tables:
    spectra = [one for one in estimates if one.stream.instrument.resolves_frequency]
    totals = [one for one in estimates if not one.stream.instrument.resolves_frequency]
    together = grouped(spectra, lambda one: (one.stream.tuning.channel, one.stream.repeat)).values()
    overlaps = [overlap for pieces in together for overlap in agreement.overlaps_of(pieces)]
    spectra = agreement.with_scatter(spectra, overlaps)

    bins: list[Row] = []
    detector: list[Row] = []
    correlations: Correlations = {}
    differing = []  # where the repeats disagree
    for band in result_bins.bands:
        pieces = [piece for piece in spectra if piece.stream.tuning in band.placements]
        merged, differ = _over_repeats(pieces, Cells.of(band), result_bins, faults, overlaps)
        rows = rows_of(merged, result_bins.row_levels, band.row)
        bins += rows
        correlations |= _correlations(rows, merged, result_bins.levels)
        if differ:
            differing.append(str(band.channel))
    for tuning in result_bins.detectors:
        pieces = [piece for piece in totals if piece.stream.tuning == tuning]
        merged, differ = _over_repeats(pieces, Cells.single(), result_bins, faults, overlaps=[])
        rows = _detector_rows(merged, tuning, result_bins)
        detector += rows
        correlations |= _correlations(rows, merged, result_bins.levels)
        if differ and not result_bins.bands:
            differing.append(str(tuning))

    steps = attenuator_steps(bins or detector)
    checks = [agreement.overlap_check(overlaps), attenuator_check(steps)]
    if len({one.stream.repeat for one in estimates}) > 1:
        checks.append(agreement.repeats_check(differing))
    return Tables(
        bins=with_attenuator_doubt(bins, steps),
        detector=with_attenuator_doubt(detector, steps),
        findings=Findings(checks=checks),
        correlations=correlations,
    )


def _correlations(rows: list[Row], bins: Bins, levels: list[DiodeLevel]) -> Correlations:
    """The rows come level by level, and the quantities are Trx and then those levels."""
    if not levels:
        return {}
    names = [level.name for level in levels]
    by_level = []
    for quantity, name in enumerate(names, start=1):
        strongest = 1 + names.index(name)
        by_level.append(bins.estimate.correlation[:, quantity, strongest])
    return dict(zip(map(key_of, rows), np.concatenate(by_level).tolist(), strict=True))


def _over_repeats(
    pieces: list[StreamEstimate],
    cells: Cells,
    result_bins: ResultBins,
    faults: Faults,
    overlaps: list[Overlap],
) -> tuple[Bins, bool]:
    """The mean of the repeats, and whether they disagree."""
    by_repeat = list(grouped(pieces, lambda piece: piece.stream.repeat).values()) or [[]]
    quantities = 1 + len(result_bins.levels)
    repeats = [combine(own, cells, quantities, _doubts(own, cells, faults, overlaps)) for own in by_repeat]
    merged = merge_repeats(repeats)
    differ = agreement.repeats_differ(repeats)
    disagree = merged.doubts["disagree"] | differ[:, None]
    return replace(merged, doubts=merged.doubts | {"disagree": disagree}), bool(differ.any())


def _doubts(
    pieces: list[StreamEstimate], cells: Cells, faults: Faults, overlaps: list[Overlap]
) -> dict[str, Bools]:
    """For each flag, the cells that it touches."""
    doubts = {flag: np.zeros(cells.width_hz.size, bool) for flag in ("disagree", *faults)}
    for piece in pieces:
        with_a_value = piece.coverage.cells[piece.estimate.valid[:, 0]]
        for flag, streams in faults.items():
            if piece.stream in streams:
                doubts[flag][with_a_value] = True
        for overlap in overlaps:
            if overlap.one.stream == piece.stream:
                doubts["disagree"][overlap.wrong_cells] = True
    return doubts


def _detector_rows(merged: Bins, tuning: Tuning, result_bins: ResultBins) -> list[Row]:
    absent = {"saturated" if flag == "clipped" else flag: where for flag, where in merged.absent.items()}
    return rows_of(
        replace(merged, absent=absent),
        result_bins.row_levels,
        lambda _, level: result_bins.detector_row(tuning, level),
    )

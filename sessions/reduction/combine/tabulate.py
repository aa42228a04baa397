"""From the estimates of all streams to the tables: combine, merge the repeats, and flag."""

from dataclasses import replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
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
from sessions.reduction.ledger.ledger import Part
from sessions.reduction.results import Check, Findings, Row, Tables

_NOT_CONVERGED = "not_converged"

Faults = dict[str, set[Stream]]  # each flag's word, and the streams that earned it


def tabulate(
    estimates: list[StreamEstimate], result_bins: ResultBins, faults: Faults, assumed: Assumptions
) -> tuple[Tables, list[list[Part]]]:
    """Also gives what each stream contributed: a list for each band, and then for each total power."""
    spectra = [one for one in estimates if one.stream.instrument.resolves_frequency]
    totals = [one for one in estimates if not one.stream.instrument.resolves_frequency]
    together = grouped(spectra, lambda one: (one.stream.tuning.channel, one.stream.repeat)).values()
    overlaps = [overlap for pieces in together for overlap in agreement.overlaps_of(pieces, assumed)]
    spectra = agreement.with_scatter(spectra, overlaps)

    bins: list[Row] = []
    detector: list[Row] = []
    correlations: Correlations = {}
    parts = []
    differing = []  # where the repeats disagree
    for band in result_bins.bands:
        pieces = [piece for piece in spectra if piece.stream.tuning in band.placements]
        merged, differ = _over_repeats(pieces, Cells.of(band), result_bins, faults, overlaps, assumed)
        rows = rows_of(merged, result_bins.row_levels, band.row)
        bins += rows
        parts.append(merged.parts)
        correlations |= _correlations(rows, merged, result_bins.levels)
        if differ:
            differing.append(str(band.channel))
    for tuning in result_bins.detectors:
        pieces = [piece for piece in totals if piece.stream.tuning == tuning]
        merged, differ = _over_repeats(pieces, Cells.single(), result_bins, faults, [], assumed)
        rows = _detector_rows(merged, tuning, result_bins)
        detector += rows
        parts.append(merged.parts)
        correlations |= _correlations(rows, merged, result_bins.levels)
        if differ and not result_bins.bands:
            differing.append(str(tuning))

    steps = attenuator_steps(bins or detector, assumed.most_attenuator_error_db)
    checks = [agreement.overlap_check(overlaps), attenuator_check(steps)]
    if len({one.stream.repeat for one in estimates}) > 1:
        checks.append(agreement.repeats_check(differing))
    checks += _convergence_check(bins + detector)
    tables = Tables(
        bins=with_attenuator_doubt(bins, steps),
        detector=with_attenuator_doubt(detector, steps),
        findings=Findings(checks=checks),
        correlations=correlations,
    )
    return tables, parts


def _convergence_check(rows: list[Row]) -> list[Check]:
    """It is listed only if it fails."""
    unconverged = [row for row in rows if _NOT_CONVERGED in row.flags]
    if not unconverged:
        return []
    text = (
        f"The fit did not converge in {len(unconverged)} rows, which are flagged. Look at their raw spectra."
    )
    return [Check("convergence", False, text)]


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
    assumed: Assumptions,
) -> tuple[Bins, bool]:
    """The mean of the repeats, and whether they disagree."""
    by_repeat = list(grouped(pieces, lambda piece: piece.stream.repeat).values()) or [[]]
    quantities = 1 + len(result_bins.levels)
    repeats = [combine(own, cells, quantities, _doubts(own, cells, faults, overlaps)) for own in by_repeat]
    merged = merge_repeats(repeats)
    differ = agreement.repeats_differ(repeats, assumed)
    disagree = merged.doubts["disagree"] | differ[:, None]
    return replace(merged, doubts=merged.doubts | {"disagree": disagree}), bool(differ.any())


def _doubts(
    pieces: list[StreamEstimate], cells: Cells, faults: Faults, overlaps: list[Overlap]
) -> dict[str, Bools]:
    """For each flag, the cells that it touches."""
    doubts = {flag: np.zeros(cells.width_hz.size, bool) for flag in ("disagree", *faults, _NOT_CONVERGED)}
    for piece in pieces:
        with_a_value = piece.coverage.cells[piece.estimate.valid[:, 0]]
        doubts[_NOT_CONVERGED][piece.coverage.cells] |= piece.estimate.valid[:, 0] & ~piece.converged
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
        result_bins.detector_rows(tuning),
    )

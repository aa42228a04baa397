"""Streams into bins: by their variances where sub-bands overlap, and by width along a bin."""

from dataclasses import dataclass, replace

import numpy as np

from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.binning.result_bins import LEAST_COVER, Band
from sessions.reduction.fit.estimate import Estimate, StreamEstimate, Term
from sessions.reduction.ledger.ledger import Part

_OFF_CENTRE = 0.03  # of a bin's width. Less than this is only the spacing of the points
_ROUNDING_HZ = 1e-3


@dataclass(frozen=True, kw_only=True)
class Cells:
    """The pieces into which the edges of the sub-bands cut a band's bins."""

    bin_of: Ints  # -1 for a cell outside all bins
    width_hz: Floats  # 0 for one outside all passbands
    centres_hz: Floats  # of the bins

    @classmethod
    def of(cls, band: Band) -> "Cells":
        edges_hz = band.cell_edges_hz()
        middles_hz = (edges_hz[:-1] + edges_hz[1:]) / 2
        width_hz = np.diff(edges_hz) * band.in_any_passband(middles_hz)
        return cls(bin_of=band.bin_of(middles_hz), width_hz=width_hz, centres_hz=band.centres_hz)

    @classmethod
    def single(cls) -> "Cells":
        """For a total power."""
        return cls(bin_of=np.zeros(1, int), width_hz=np.ones(1), centres_hz=np.full(1, np.nan))

    def by_bin(self, values: Floats | Bools, cells: Ints | slice = slice(None)) -> Floats:
        """The sum over each bin of values that belong to these cells."""
        total = np.zeros((self.centres_hz.size + 1, *values.shape[1:]))
        np.add.at(total, self.bin_of[cells], values)
        return total[:-1]


@dataclass(frozen=True, kw_only=True)
class Bins:
    """A band's results. Each mark is a flag's word, with the [bin, quantity] values that it applies to."""

    estimate: Estimate
    absent: dict[str, Bools]  # why a value is NaN, the most telling reason first
    doubts: dict[str, Bools]  # why a number should not be used
    parts: list[Part]
    repeats: Ints | None = None
    between_repeats: Floats | None = None  # the sample deviation

    @property
    def doubted(self) -> Bools:
        """The values that have any doubt."""
        doubted = np.zeros(self.estimate.values.shape, bool)
        for where in self.doubts.values():
            doubted |= where
        return doubted


def combine(pieces: list[StreamEstimate], cells: Cells, quantities: int, doubts: dict[str, Bools]) -> Bins:
    """One repeat's streams. `doubts` marks cells."""
    shape = (cells.width_hz.size, quantities)
    precision = np.zeros(shape)  # Σ 1/σ² over the streams that have a value there
    measured_hz = np.zeros(shape)  # by the stream that has most of the cell
    interfered_hz = np.zeros(shape)
    limited = np.zeros(shape, bool)
    for piece in pieces:
        own, where = piece.estimate, piece.coverage.cells
        own_hz = np.where(own.valid, piece.coverage.measured_hz[:, None], 0.0)
        precision[where] += np.where(own.valid, own.random**-2.0, 0)
        measured_hz[where] = np.maximum(measured_hz[where], own_hz)
        interfered_hz[where] = np.maximum(interfered_hz[where], piece.coverage.interfered_hz[:, None])
        limited[where] |= piece.limited[:, None]

    # From here on, arrays are [bin, quantity].
    covered_hz = cells.by_bin(measured_hz)
    is_covered = covered_hz >= LEAST_COVER * cells.by_bin(cells.width_hz)[:, None]
    thin = ~is_covered
    clipped = cells.by_bin(limited & (precision == 0)) > 0
    weights = _weights(pieces, share_of_bin=measured_hz / covered_hz[cells.bin_of], precision=precision)
    estimate = _weighted_sum(pieces, weights, cells, quantities)
    estimate = replace(estimate, values=np.where(thin | clipped, np.nan, estimate.values))
    return Bins(
        estimate=_with_partial_bins(estimate, pieces, weights, cells),
        parts=[_part(piece, weight, cells) for piece, weight in zip(pieces, weights, strict=True)],
        absent={
            "clipped": clipped,
            "interference": thin & (cells.by_bin(interfered_hz) > 0),
            "y_low": thin & _y_was_too_low(pieces, cells, covered_hz[:, 0])[:, None],
        },
        doubts={
            flag: np.broadcast_to(cells.by_bin(where)[:, None] > 0, thin.shape)
            for flag, where in doubts.items()
        },
    )


def _weights(pieces: list[StreamEstimate], share_of_bin: Floats, precision: Floats) -> list[Floats]:
    """Of each piece's values: their cell's share of its bin's width, times their own share of the cell's precision."""
    of_cell = share_of_bin / precision
    return [
        np.where(piece.estimate.valid, of_cell[piece.coverage.cells] / piece.estimate.random**2, 0)
        for piece in pieces
    ]


def _part(piece: StreamEstimate, weight: Floats, cells: Cells) -> Part:
    of_each_bin = cells.by_bin(weight, piece.coverage.cells)
    value_k = cells.by_bin(weighted(weight, piece.estimate.values), piece.coverage.cells) / of_each_bin
    return Part(piece.stream.tuning, piece.stream.repeat, weight=of_each_bin, value_k=value_k)


def _weighted_sum(
    pieces: list[StreamEstimate], weights: list[Floats], cells: Cells, quantities: int
) -> Estimate:
    shape = (cells.centres_hz.size, quantities)
    values, noise_variance, drift_variance, per_cold_k = np.zeros((4, *shape))
    excess_y, y_variance = np.zeros((2, shape[0]))
    correlation = np.zeros((*shape, quantities))
    shared: dict[Term, Floats] = {}
    for piece, weight in zip(pieces, weights, strict=True):
        own, where = piece.estimate, piece.coverage.cells
        values += cells.by_bin(weighted(weight, own.values), where)
        per_cold_k += cells.by_bin(weighted(weight, own.per_cold_k), where)
        # Noise is independent between cells. Drift is common to a stream's cells, but not to two streams.
        noise_variance += cells.by_bin(weighted(weight, own.noise) ** 2, where)
        drift_variance += cells.by_bin(weighted(weight, own.drift), where) ** 2
        correlation += cells.by_bin(weighted(weight[:, :, None], own.correlation), where)
        for term, size in own.shared.items():
            shared[term] = shared.get(term, 0.0) + cells.by_bin(weighted(weight, size), where)
        excess_y += cells.by_bin(weighted(weight[:, 0], own.excess_y), where)
        y_variance += cells.by_bin(weighted(weight[:, 0], own.u_excess_y) ** 2, where)
    return Estimate(
        values=values,
        noise=np.sqrt(noise_variance),
        drift=np.sqrt(drift_variance),
        correlation=correlation,
        shared=shared,
        per_cold_k=per_cold_k,
        excess_y=excess_y,
        u_excess_y=np.sqrt(y_variance),
    )


def weighted(weight: Floats, values: Floats) -> Floats:
    """A value with no weight may be NaN."""
    return np.where(weight > 0, weight * values, 0.0)


def _y_was_too_low(pieces: list[StreamEstimate], cells: Cells, covered_hz: Floats) -> Bools:
    """The bins of which much has a Y, but one too near to 1 to give a value."""
    with_y_hz = np.zeros(cells.width_hz.size)
    for piece in pieces:
        where = piece.coverage.cells
        own_hz = np.where(np.isfinite(piece.estimate.excess_y), piece.coverage.measured_hz, 0.0)
        with_y_hz[where] = np.maximum(with_y_hz[where], own_hz)
    return covered_hz < cells.by_bin(with_y_hz) - _ROUNDING_HZ


def _with_partial_bins(
    estimate: Estimate, pieces: list[StreamEstimate], weights: list[Floats], cells: Cells
) -> Estimate:
    """A bin that was measured off its centre is wrong by the slope, which its neighbours show."""
    if cells.centres_hz.size < 2 or not pieces:
        return estimate
    measured_at_hz = sum(
        cells.by_bin(weighted(weight, piece.sky_hz[:, None]), piece.coverage.cells)
        for piece, weight in zip(pieces, weights, strict=True)
    )
    apart_hz = np.diff(cells.centres_hz)
    off_centre_hz = np.abs(measured_at_hz - cells.centres_hz[:, None])
    partial = (off_centre_hz > _OFF_CENTRE * apart_hz.min()) & np.isfinite(estimate.values)
    if not partial.any():
        return estimate
    error_k = partial * off_centre_hz * _steeper_slope(estimate.values, apart_hz)
    return replace(estimate, shared=estimate.shared | {Term("partial bin"): error_k})


def _steeper_slope(values: Floats, apart_hz: Floats) -> Floats:
    """In K/Hz: from each bin to the one below, or to the one above."""
    between_bins = np.abs(np.diff(values, axis=0)) / apart_hz[:, None]
    slopes = np.pad(between_bins, ((1, 1), (0, 0)))
    return np.nan_to_num(np.fmax(slopes[:-1], slopes[1:]))

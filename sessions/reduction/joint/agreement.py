"""Do two measurements of the same frequencies agree? This is asked of sub-bands that overlap, and of repeats."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.joint.combine import Bins, merge_repeats
from sessions.reduction.joint.estimate import DIODE_DRIFT, Estimate, StreamEstimate, Term
from sessions.reduction.results import Check

_CELL_SIGMAS, _MEAN_SIGMAS = 4.7, 4.2
_COLD_LOAD_REPEATS_K = 0.3  # between two visits, as the nitrogen's level and its standing wave move
_FEWEST_CELLS = 8


@dataclass(frozen=True, kw_only=True)
class _Gap:
    """[cell, quantity] arrays. The noise is infinite where either side has no value."""

    size: Floats
    noise: Floats
    common: Floats  # what the cells share of their uncertainty
    allowance: Floats  # for the cold load and the diode, which are not quite the same twice

    def too_wide(self) -> Bools:
        """The cells that differ; and all of them, if their mean does."""
        common = np.hypot(self.common, self.allowance)
        wrong = (np.abs(self.size) > _CELL_SIGMAS * np.hypot(self.noise, common)).any(axis=1)
        weight = self.noise**-2.0
        u_sum = np.sqrt(weight.sum(axis=0) + (weight * common).sum(axis=0) ** 2)
        if (np.abs((weight * self.size).sum(axis=0)) > _MEAN_SIGMAS * u_sum).any():
            return np.asarray(np.isfinite(self.noise).any(axis=1))
        return np.asarray(wrong)


def _gap(one: Estimate, other: Estimate, in_one: Ints | slice, in_other: Ints | slice) -> _Gap:
    both = one.valid[in_one] & other.valid[in_other]
    # The shared terms count as far as they move the two differently, as a floor under a roll-off does.
    common = one.drift[in_one] ** 2 + other.drift[in_other] ** 2
    for term in one.shared.keys() & other.shared.keys():
        common += (one.shared[term][in_one] - other.shared[term][in_other]) ** 2
    is_tcal = np.arange(both.shape[1]) > 0
    allowance = np.hypot(
        _COLD_LOAD_REPEATS_K * one.per_cold_k[in_one], DIODE_DRIFT * is_tcal * one.values[in_one]
    )
    return _Gap(
        size=np.where(both, one.values[in_one] - other.values[in_other], 0.0),
        noise=np.where(both, np.hypot(one.noise[in_one], other.noise[in_other]), np.inf),
        common=np.where(both, np.sqrt(common), 0.0),
        allowance=np.where(both, 2**0.5 * allowance, 0.0),
    )


@dataclass(frozen=True, kw_only=True)
class Overlap:
    one: StreamEstimate
    other: StreamEstimate
    wrong_cells: Ints  # among the band's cells
    cold_gaps_k: Floats  # in the other cells: the change of the cold load that would explain the gap in Trx,
    u_cold_gaps_k: Floats  # and its uncertainty


def overlaps_of(pieces: list[StreamEstimate]) -> list[Overlap]:
    """Among the streams of one band and repeat."""
    found = []
    for one, other in combinations(pieces, 2):
        cells, in_one, in_other = np.intersect1d(
            one.coverage.cells, other.coverage.cells, return_indices=True
        )
        gap = _gap(one.estimate, other.estimate, in_one, in_other)
        if not np.isfinite(gap.noise).any():
            continue
        wrong = gap.too_wide()
        rest = ~wrong & np.isfinite(gap.noise[:, 0])
        per_cold_k = one.estimate.per_cold_k[in_one, 0]
        found.append(
            Overlap(
                one=one,
                other=other,
                wrong_cells=cells[wrong],
                cold_gaps_k=(gap.size[:, 0] / per_cold_k)[rest],
                u_cold_gaps_k=(np.hypot(gap.noise, gap.common)[:, 0] / per_cold_k)[rest],
            )
        )
    return found


def cold_scatter_k(overlaps: list[Overlap]) -> float:
    """How far the cold load differs from visit to visit in one cell, where the overlaps show more than noise."""
    gaps_k = np.concatenate([overlap.cold_gaps_k for overlap in overlaps] + [np.empty(0)])
    if gaps_k.size < _FEWEST_CELLS:
        return 0.0
    u_k = np.concatenate([overlap.u_cold_gaps_k for overlap in overlaps])
    chi_squared = float(np.mean((gaps_k / u_k) ** 2))
    if chi_squared < 1 + 3 * math.sqrt(2 / gaps_k.size):
        return 0.0
    return math.sqrt((chi_squared - 1) / float(np.mean(u_k**-2.0)) / 2)


def with_cold_scatter(piece: StreamEstimate, scatter_k: float) -> StreamEstimate:
    if not scatter_k:
        return piece
    own = piece.estimate
    shared = own.shared | {Term("sub-band scatter"): scatter_k * own.per_cold_k}
    return replace(piece, estimate=replace(own, shared=shared))


def overlap_check(overlaps: list[Overlap]) -> Check:
    name = "sub-band against sub-band"
    pairs = [
        f"{one.one.stream.tuning} and {one.other.stream.tuning}" for one in overlaps if one.wrong_cells.size
    ]
    if pairs:
        advice = "Their shared bins are flagged. Check the LO chain and the loads, then retake them."
        return Check(
            name, False, f"These disagree where they overlap: {'; '.join(dict.fromkeys(pairs))}. {advice}"
        )
    if not overlaps:
        return Check(name, None, "No sub-bands overlap.")
    return Check(name, True, f"All {len(overlaps)} overlaps agree within their uncertainty.")


def repeats_differ(repeats: list[Bins]) -> Bools:
    """The bins in which a sound repeat differs from the mean of the sound ones before it."""
    wrong = np.zeros(len(repeats[0].estimate.values), bool)
    so_far = _sound_part(repeats[0])
    for repeat in map(_sound_part, repeats[1:]):
        wrong |= _gap(so_far.estimate, repeat.estimate, slice(None), slice(None)).too_wide()
        so_far = merge_repeats([so_far, repeat])
    return wrong


def _sound_part(bins: Bins) -> Bins:
    values = bins.estimate.values
    faulty = sum(bins.doubts.values(), np.zeros(values.shape, bool))
    return replace(bins, estimate=replace(bins.estimate, values=np.where(faulty, np.nan, values)))


def repeats_check(differing: list[str]) -> Check:
    name = "repeat against repeat"
    if differing:
        advice = "Those rows are flagged. Check the loads, then retake them."
        return Check(name, False, f"The repeats disagree at {', '.join(dict.fromkeys(differing))}. {advice}")
    return Check(name, True, "The repeats agree within their uncertainty.")

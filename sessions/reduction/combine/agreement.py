"""Do two measurements of the same frequencies agree? This is asked of sub-bands that overlap, and of repeats."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.physics.base import Bools, Floats, Ints
from sessions.physics.significance import most_variance_ratio, sigmas
from sessions.physics.uncertain_value import RECTANGULAR
from sessions.reduction.combine.cells import Bins
from sessions.reduction.combine.repeats import merge_repeats
from sessions.reduction.fit.estimate import Estimate, StreamEstimate, Term
from sessions.reduction.results import Check

# The false-alarm rate is shared between so many of a session's gaps: of single cells, and of their means.
_MOST_CELLS = 1000
_MOST_MEANS = 100
_FEWEST_CELLS = 8
_TRX, _TCAL = slice(0, 1), slice(1, None)  # among the quantities


@dataclass(frozen=True, kw_only=True)
class _Gap:
    """[cell, quantity] arrays. The noise is infinite where either side has no value."""

    size: Floats
    noise: Floats
    common: Floats  # what the cells share of their uncertainty
    allowance: Floats  # for the cold load and the diode, which are not quite the same twice

    def over(self, units: Floats) -> "_Gap":
        """The same gap, measured in these [cell, quantity] units."""
        units = np.where(np.isfinite(self.noise), units, 1.0)
        return _Gap(
            size=self.size / units,
            noise=self.noise / units,
            common=self.common / units,
            allowance=self.allowance / units,
        )

    def too_wide(self) -> Bools:
        """The cells that differ; and all of them, if their mean does."""
        common = np.hypot(self.common, self.allowance)
        if self._mean_differs(common):
            return np.asarray(np.isfinite(self.noise).any(axis=1))
        differs = np.abs(self.size) > sigmas(_MOST_CELLS) * np.hypot(self.noise, common)
        return np.asarray(differs.any(axis=1))

    def _mean_differs(self, common: Floats) -> bool:
        """For any quantity. With w = 1/noise², the sum Σ w·size has the variance Σ w + (Σ w·common)²."""
        weight = self.noise**-2.0
        total = (weight * self.size).sum(axis=0)
        variance = weight.sum(axis=0) + (weight * common).sum(axis=0) ** 2
        return bool((np.abs(total) > sigmas(_MOST_MEANS) * np.sqrt(variance)).any())


def _gap(
    one: Estimate, other: Estimate, in_one: Ints | slice, in_other: Ints | slice, assumed: Assumptions
) -> _Gap:
    """`in_one` and `in_other` pick the same cells from each."""
    both = one.valid[in_one] & other.valid[in_other]
    # The shared terms count as far as they move the two differently, as a floor under a roll-off does.
    common = one.drift[in_one] ** 2 + other.drift[in_other] ** 2
    for term in one.shared.keys() & other.shared.keys():
        common += (one.shared[term][in_one] - other.shared[term][in_other]) ** 2
    for_the_diode = assumed.diode_drift * one.values[in_one]
    for_the_diode[:, _TRX] = 0.0
    allowance = np.hypot(assumed.cold_repeatability_k * one.per_cold_k[in_one], for_the_diode)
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
    cells: Ints  # those that they share, among the band's cells
    wrong: Bools
    relative: _Gap  # of each shared cell: for Trx in K of the cold load, and for a Tcal as its share

    def sound_gaps(self, quantities: slice) -> tuple[Floats, Floats]:
        """The gaps that are not flagged, and their uncertainties."""
        gap = self.relative
        size = gap.size[:, quantities]
        u = np.hypot(gap.noise, gap.common)[:, quantities]
        sound = np.isfinite(gap.noise[:, quantities]) & ~self.wrong[:, None]
        return size[sound], u[sound]

    def condemns(self, piece: StreamEstimate) -> bool:
        """Whether most of the overlap disagrees, and this is one of its two sides."""
        return bool(self.wrong.mean() > 0.5) and piece.stream in (self.one.stream, self.other.stream)

    @property
    def wrong_cells(self) -> Ints:
        return self.cells[self.wrong]


def overlaps_of(pieces: list[StreamEstimate], assumed: Assumptions) -> list[Overlap]:
    """Among the streams of one band and repeat."""
    found = []
    for one, other in combinations(pieces, 2):
        cells, in_one, in_other = np.intersect1d(
            one.coverage.cells, other.coverage.cells, return_indices=True
        )
        gap = _gap(one.estimate, other.estimate, in_one, in_other, assumed)
        if not np.isfinite(gap.noise).any():
            continue
        after_mixer_k = np.nan_to_num(one.after_mixer_k[in_one] - other.after_mixer_k[in_other])
        gap.common[:, 0] = np.hypot(gap.common[:, 0], RECTANGULAR * after_mixer_k)
        relative = gap.over(_units(one.estimate)[in_one])
        found.append(Overlap(one=one, other=other, cells=cells, wrong=gap.too_wide(), relative=relative))
    return found


def _units(own: Estimate) -> Floats:
    """[cell, quantity]: a Trx is most likely to differ by the cold load, and a Tcal by a share of itself."""
    return np.hstack([own.per_cold_k[:, _TRX], np.abs(own.values[:, _TCAL])])


def with_scatter(pieces: list[StreamEstimate], overlaps: list[Overlap]) -> list[StreamEstimate]:
    """What the overlaps show beyond their noise is there in the cells that have no overlap too."""
    cold_k = _scatter([one.sound_gaps(_TRX) for one in overlaps])
    tcal_share = _scatter([one.sound_gaps(_TCAL) for one in overlaps])
    widened = []
    for piece in pieces:
        own = piece.estimate
        sizes = np.full(own.values.shape[1], tcal_share)
        sizes[_TRX] = cold_k
        for overlap in overlaps:
            if overlap.condemns(piece):
                # Nothing says which of the two is wrong, so they share the gap.
                typical_gap = np.abs(np.median(overlap.relative.size, axis=0))
                sizes = np.maximum(sizes, typical_gap / 2**0.5)
        term = {Term("sub-band scatter"): sizes * _units(own)} if sizes.any() else {}
        widened.append(replace(piece, estimate=replace(own, shared=own.shared | term)))
    return widened


def _scatter(gaps: list[tuple[Floats, Floats]]) -> float:
    """The deviation s of each side that explains these gaps, or 0 if their uncertainties u do.

    It follows from mean(gap²/u²) = m + 2·s²·mean(1/u²), where m is the most that noise explains.
    """
    if sum(size.size for size, _ in gaps) < _FEWEST_CELLS:
        return 0.0
    size, u = np.hstack(gaps)
    chi_squared = float(np.mean((size / u) ** 2))
    beyond_noise = max(chi_squared - most_variance_ratio(size.size), 0.0)
    return math.sqrt(beyond_noise / float(np.mean(u**-2.0)) / 2)


def overlap_check(overlaps: list[Overlap]) -> Check:
    name = "sub-band against sub-band"
    wrong = [overlap for overlap in overlaps if overlap.wrong.any()]
    if wrong:
        pairs = dict.fromkeys(f"{pair.one.stream.tuning} and {pair.other.stream.tuning}" for pair in wrong)
        advice = "Their shared bins are flagged. Check the LO chain and the loads, then retake them."
        return Check(name, False, f"These disagree where they overlap: {'; '.join(pairs)}. {advice}")
    if not overlaps:
        return Check(name, None, "No sub-bands overlap.")
    return Check(name, True, f"All {len(overlaps)} overlaps agree within their uncertainty.")


def repeats_differ(repeats: list[Bins], assumed: Assumptions) -> Bools:
    """The bins in which a sound repeat differs from the mean of the sound ones before it."""
    wrong = np.zeros(len(repeats[0].estimate.values), bool)
    so_far = _sound_part(repeats[0])
    for repeat in map(_sound_part, repeats[1:]):
        wrong |= _gap(so_far.estimate, repeat.estimate, slice(None), slice(None), assumed).too_wide()
        so_far = merge_repeats([so_far, repeat])
    return wrong


def _sound_part(bins: Bins) -> Bins:
    values = np.where(bins.doubted, np.nan, bins.estimate.values)
    return replace(bins, estimate=replace(bins.estimate, values=values))


def repeats_check(differing: list[str]) -> Check:
    name = "repeat against repeat"
    if differing:
        advice = "Those rows are flagged. Check the loads, then retake them."
        return Check(name, False, f"The repeats disagree at {', '.join(dict.fromkeys(differing))}. {advice}")
    return Check(name, True, "The repeats agree within their uncertainty.")

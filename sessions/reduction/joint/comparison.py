"""The analyzer against the detector at one tuning: the gap between their results, and what could explain it."""

from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.fit.design_matrix import FitContext, Solved, solve
from sessions.reduction.joint.evidence import Evidence, Sizes

U_OF_A_CORRECTION = 0.1  # no law bends, and no scale ripples, exactly as it is modelled
_WEIGHTING = 0.002  # of Tcal: the two instruments do not weight the passband quite alike
_GAP_SIGMAS = 4.5
_Y_TOLERANCE = 0.002  # of Y
_TCAL_TOLERANCE = 0.01  # of Tcal


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The two instruments at one tuning, before any correction. Vectors hold β, then γ for each level."""

    analyzer: Solved  # of the band's total power
    detector: Solved
    gap: Floats
    covariance: Floats
    gap_from_each: Floats  # [parameter, imperfection]
    tolerance: Floats

    def evidence(self) -> Evidence:
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance))
        return Evidence.of(whitening @ self.gap, whitening @ self.gap_from_each)

    def remains_after(self, sizes: Sizes) -> bool:
        """Whether a gap is left that is this tuning's own."""
        left = self.gap - self.gap_from_each @ sizes.mean
        second_order = U_OF_A_CORRECTION * np.abs(self.gap)
        allowed = _GAP_SIGMAS * np.sqrt(np.diag(self.covariance)) + self.tolerance + second_order
        return bool((np.abs(left) > allowed).any())


def compare(
    spectra: Powers,
    detector: Solved,
    known: FitContext,
    *,
    spectra_patterns: Floats,
    detector_patterns: Floats,
) -> Comparison | None:
    """The patterns are [cell, sample, imperfection]. None if either instrument has no Y."""
    analyzer = solve(spectra.total(), known)
    # Both fits have a single cell, which is the index 0 throughout.
    by_analyzer, by_detector = analyzer.fit.values[0], detector.fit.values[0]
    in_both = analyzer.fit.determined[0] & detector.fit.determined[0]
    if not in_both[0] or min(by_analyzer[0], by_detector[0]) <= 0:
        return None

    total_patterns = spectra.patterns_in_the_total(spectra_patterns)
    gap_from_each = analyzer.fit.response(total_patterns)[0] - detector.fit.response(detector_patterns)[0]

    beta, *gamma = by_detector
    weighting = _WEIGHTING * np.array([0.0, *gamma])
    covariance = np.outer(weighting, weighting) + (_covariance(analyzer) + _covariance(detector))
    tolerance = np.array([_Y_TOLERANCE * (1 + beta), *(_TCAL_TOLERANCE * np.abs(gamma))])
    return Comparison(
        analyzer=analyzer,
        detector=detector,
        gap=(by_analyzer - by_detector)[in_both],
        covariance=covariance[np.ix_(in_both, in_both)],
        gap_from_each=gap_from_each[in_both],
        tolerance=tolerance[in_both],
    )


def _covariance(total: Solved) -> Floats:
    return np.asarray(total.fit.covariance[0] + total.fit.gain_covariance[0])

"""The analyzer against the detector at one tuning: the gap between their results, and what could explain it."""

from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.joint.evidence import Evidence, Sizes
from sessions.reduction.joint.problem import Known, Solved, solve

U_OF_A_CORRECTION = 0.1  # no law bends, and no scale ripples, exactly as it is modelled
_WEIGHTING = 0.002  # of Tcal: the two instruments do not weight the passband quite alike
_GAP_SIGMAS = 4.5
_Y_TOLERANCE, _TCAL_TOLERANCE = 0.002, 0.01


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


def compare(spectra: Powers, detector: Solved, patterns: list[Floats], known: Known) -> Comparison | None:
    """None if either instrument has no Y."""
    analyzer = solve(spectra.total(), known)
    fits = analyzer.fit, detector.fit
    both = fits[0].determined[0] & fits[1].determined[0]
    if not both[0] or min(fit.values[0, 0] for fit in fits) <= 0:
        return None
    of_spectra, of_detector = patterns
    of_total = np.einsum("cr,crn->rn", np.nan_to_num(spectra.shares()), of_spectra)[None]
    responses = fits[0].response(of_total)[0] - fits[1].response(of_detector)[0]

    beta, *gamma = fits[1].values[0]
    weighting = _WEIGHTING * np.array([0.0, *gamma])
    covariance = np.outer(weighting, weighting) + sum(
        fit.covariance[0] + fit.gain_covariance[0] for fit in fits
    )
    return Comparison(
        analyzer=analyzer,
        detector=detector,
        gap=(fits[0].values[0] - fits[1].values[0])[both],
        covariance=covariance[np.ix_(both, both)],
        gap_from_each=responses[both],
        tolerance=np.array([_Y_TOLERANCE * (1 + beta), *(_TCAL_TOLERANCE * np.abs(gamma))])[both],
    )

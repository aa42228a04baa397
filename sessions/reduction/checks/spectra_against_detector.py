"""The spectra's total power against the detector's, at each tuning that has both.

The gap in their Y factors is given as the slope of a scale: how many more dB the spectra show for each of the
detector's. For an analyzer it is also the measurement of the correction `log_scale`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.physics.significance import most_variance_ratio, sigmas
from sessions.physics.uncertain_value import UncertainValue, robust_mean
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.fit.design_matrix import Solved
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.results import Check

Pair = tuple[Solved, Solved]  # the spectra's total, and the detector


@dataclass(frozen=True, kw_only=True)
class _Gap:
    """At one tuning: the spectra's value over the detector's, less 1, with its random uncertainty."""

    streams: tuple[Stream, Stream]
    y: UncertainValue
    tcal: UncertainValue  # the weighted mean over the levels
    u_detectors_tcal: float  # the detector's part of that
    u_tcal_of_the_band: float  # for what the detector sees beyond the passband
    y_per_slope: float
    tcal_per_slope: float
    y_errors: dict[Term, float]

    def after(self, slope: float) -> tuple[UncertainValue, UncertainValue]:
        """What is left in Y and in Tcal."""
        return (
            self.y._replace(value=self.y.value - slope * self.y_per_slope),
            self.tcal._replace(value=self.tcal.value - slope * self.tcal_per_slope),
        )


@dataclass(frozen=True, kw_only=True)
class Comparison:
    gaps: list[_Gap]
    trx_gap_k: float  # the mean, before any correction of the scales
    uncorrected_scale: float

    @classmethod
    def of(
        cls,
        uncorrected: list[Pair],
        corrected: list[Pair],
        errors_of: Callable[[Powers], Errors],
        slope_pattern: Callable[[Powers], Floats],
    ) -> "Comparison":
        """`corrected` are the same pairs with all but the log scale corrected."""
        if not uncorrected:
            return cls(gaps=[], trx_gap_k=math.nan, uncorrected_scale=math.nan)
        return cls(
            gaps=[_gap(pair, errors_of, slope_pattern) for pair in corrected],
            trx_gap_k=float(
                np.mean([spectra.trx_k[0] - detector.trx_k[0] for spectra, detector in uncorrected])
            ),
            uncorrected_scale=float(np.mean([_ln_y(one) / _ln_y(other) for one, other in uncorrected])) - 1,
        )

    @cached_property
    def _mean_scale(self) -> UncertainValue:
        return robust_mean([gap.y.times(1 / gap.y_per_slope) for gap in self.gaps])

    @property
    def u_random_scale(self) -> float:
        return self._mean_scale.u

    @cached_property
    def scale_errors(self) -> dict[Term, float]:
        """How far one standard uncertainty of each term moves the scale."""
        terms = dict.fromkeys(term for gap in self.gaps for term in gap.y_errors)
        return {
            term: float(np.mean([gap.y_errors.get(term, 0.0) / gap.y_per_slope for gap in self.gaps]))
            for term in terms
        }

    @property
    def scale(self) -> UncertainValue:
        return self._mean_scale.widened(math.hypot(*self.scale_errors.values()))

    def _tcal_gaps(self, slope: float) -> tuple[list[_Gap], Floats, Floats]:
        """Those that have a Tcal, what is left of each once that slope is corrected, and its uncertainty."""
        gaps = [gap for gap in self.gaps if gap.tcal.is_known]
        left, us = np.array([gap.after(slope)[1] for gap in gaps]).reshape(-1, 2).T
        return gaps, left, us

    def tcal_gap(self, slope: float) -> UncertainValue:
        """The mean, once that slope is corrected. Its uncertainty is that of the detector's Tcal alone."""
        gaps, left, us = self._tcal_gaps(slope)
        if not gaps:
            return UncertainValue()
        weights = us**-2.0 / np.sum(us**-2.0)
        random = float(np.linalg.norm(weights * [gap.u_detectors_tcal for gap in gaps]))
        of_the_band = float(weights @ [gap.u_tcal_of_the_band for gap in gaps])
        mean = robust_mean(list(map(UncertainValue, left, us)))
        return UncertainValue(mean.value, math.hypot(random, of_the_band))

    @property
    def u_random_tcal_gap(self) -> float:
        """Of that mean, with the analyzer's noise too. It is 0 if there is none."""
        _, _, us = self._tcal_gaps(0.0)
        return float(np.sum(us**-2.0) ** -0.5) if us.size else 0.0

    def tcal_scatter(self, slope: float) -> float:
        """The rms by which the tunings' gaps differ from that mean, beyond their noise."""
        gaps, left, us = self._tcal_gaps(slope)
        if len(gaps) < 2:
            return 0.0
        freedom = len(gaps) - 1
        chi_squared = float(np.sum(((left - self.tcal_gap(slope).value) / us) ** 2)) / freedom
        return math.sqrt(max(chi_squared - most_variance_ratio(freedom), 0.0) / np.mean(us**-2.0))

    def disagreeing(self, assumed: Assumptions) -> list[_Gap]:
        """The tunings with a gap of their own, which the scale and the Tcal that all share do not explain."""
        left = [gap.after(self.scale.value) for gap in self.gaps]
        common_tcal = robust_mean([tcal for _, tcal in left]).value
        found = []
        for gap, (y, tcal) in zip(self.gaps, left, strict=True):
            own_tcal = tcal._replace(value=tcal.value - common_tcal)
            # No imperfection is quite the same at two levels.
            most_y = assumed.most_y_difference + assumed.most_gap_variation * abs(gap.y.value)
            if y.exceeds(most_y, len(left)) or own_tcal.exceeds(assumed.most_tcal_difference, len(left)):
                found.append(gap)
        return found

    def check(
        self,
        spectral: Instrument,
        assumed: Assumptions,
        *,
        doubts_the_detector: bool,
        applied: float,
        tcal_differs: bool,
    ) -> Check:
        name = f"{spectral} against detector"
        if not self.gaps:
            text = "No tuning has a sound reading of the same band by both."
            # A spectrometer's own scale cannot be wrong.
            left_open = "the analyzer's scale" if spectral is Instrument.ANALYZER else ""
            return Check(name, None, text, leaves_open=left_open)

        limit = assumed.most_scale_difference
        found = UncertainValue(self.uncorrected_scale, self.u_random_scale)
        size = f"Before their scales are corrected, the {spectral}'s Trx is {self.trx_gap_k:+.2f} K from the detector's"
        size += f", and its scale {found.value:+.1%}"
        advice = "Check the detector's zero and linearity, and that both see the same band."
        passed = False
        if disagreeing := self.disagreeing(assumed):
            tunings = ", ".join(dict.fromkeys(str(gap.streams[0].tuning) for gap in disagreeing))
            text = f"No correction makes them agree at {tunings}. {advice}"
        elif tcal_differs:
            gap = self.tcal_gap(applied).value
            text = (
                f"Their Tcal differ by {gap:+.0%}, which no scale explains, so the rows are flagged. {advice}"
            )
        elif doubts_the_detector:
            cause = f"The {spectral}'s own readings do not confirm that, so the detector's zero or band is in doubt"
            text = f"{cause}, and its rows are flagged. {advice}"
        elif found.exceeds(limit):
            text = f"That is too large a difference. {advice}"
        elif applied:
            passed, text = True, "One slope explains that at every tuning, and it is corrected."
        else:
            passed, text = True, "That is counted in the uncertainty."
        return Check(name, passed, f"{size}. {text}", found=found, tolerance=limit)


def comparable_pairs(totals: dict[Stream, Solved]) -> list[Pair]:
    """Of the streams that can be compared, at each tuning and repeat at which both instruments have a Y."""
    pairs = []
    for stream, spectra in totals.items():
        detector = totals.get(replace(stream, instrument=Instrument.DETECTOR))
        if stream.instrument.resolves_frequency and detector and _has_a_y(spectra) and _has_a_y(detector):
            pairs.append((spectra, detector))
    return pairs


def _has_a_y(total: Solved) -> bool:
    excess_y = UncertainValue(float(total.fit.values[0, 0]), math.sqrt(abs(_covariance(total)[0, 0])))
    return bool(total.fit.determined[0, 0]) and excess_y.value > 0 and excess_y.exceeds(0)


def _ln_y(total: Solved) -> float:
    return math.log1p(total.fit.values[0, 0])


def _covariance(total: Solved) -> Floats:
    return np.asarray(total.fit.covariance[0] + total.fit.gain_covariance[0])


def _gap(
    pair: Pair, errors_of: Callable[[Powers], Errors], slope_pattern: Callable[[Powers], Floats]
) -> _Gap:
    """Both fits have a single cell, whose parameters are β = Y − 1, and then γ for each level. Tcal ∝ γ/β."""
    spectra, detector = pair
    values = detector.fit.values[0]
    beta = values[0]
    shows = spectra.fit.determined[0] & detector.fit.determined[0]
    shows &= values > sigmas() * np.sqrt(np.abs(np.diag(_covariance(detector))))
    levels = 1 + np.flatnonzero(shows[1:])

    # The derivatives by each parameter: of ln Y, and of ln Tcal at each level that shows.
    unit_vectors = np.eye(values.size)
    of_y = unit_vectors[0] / (1 + beta)
    of_levels = unit_vectors[levels] / values[levels, None] - unit_vectors[0] / beta
    covariance = _covariance(spectra) + _covariance(detector)
    weights = np.linalg.solve(of_levels @ covariance @ of_levels.T, np.ones(levels.size))
    weights /= weights.sum()
    gradient = np.array([of_y, weights @ of_levels])

    u_y, u_tcal = np.sqrt(np.diag(gradient @ covariance @ gradient.T)).tolist()
    tcal_ratios = (spectra.fit.values[0, levels] / spectra.fit.values[0, 0]) / (values[levels] / beta)
    y_per_slope, tcal_per_slope = gradient @ spectra.response([slope_pattern(spectra.powers)])[0, :, 0]
    of_spectra, of_detector = (_moves(total, errors_of(total.powers), gradient) for total in pair)
    nothing = np.zeros(2)
    return _Gap(
        streams=(spectra.powers.stream, detector.powers.stream),
        y=UncertainValue(_ln_y(spectra) - _ln_y(detector), u_y),
        tcal=UncertainValue(float(weights @ tcal_ratios) - 1, u_tcal) if levels.size else UncertainValue(),
        u_detectors_tcal=math.sqrt(abs(gradient[1] @ _covariance(detector) @ gradient[1])),
        u_tcal_of_the_band=abs(of_detector.get(Term("detector band", "Tcal"), nothing)[1]),
        y_per_slope=float(y_per_slope),
        tcal_per_slope=float(tcal_per_slope),
        y_errors={
            term: float(of_spectra.get(term, nothing)[0] - of_detector.get(term, nothing)[0])
            for term in of_spectra | of_detector
        },
    )


def _moves(total: Solved, errors: Errors, gradient: Floats) -> dict[Term, Floats]:
    """How far each term moves ln Y and ln Tcal."""
    moves = gradient @ total.response(list(errors.values()))[0]
    return dict(zip(errors, moves.T, strict=True))

"""Log scale: the analyzer shows 1 + s dB for each true dB below its reference level R.

    P → R·((P + F)/R)^k − R_F·(F/R_F)^k        k = 1/(1 + s)

F is the floor, which was read with the reference level R_F. s is measured by the analyzer's Y against the corrected
detector's, and only if the detector's true zero is known. Two instruments that were made to agree confirm nothing, so
the detector's errors are counted in the analyzer's, and so is whatever the analyzer's own steps do not confirm.

No shape is assumed for a scale that is uneven. Its size shows in the diode's steps from cell to cell, and is
counted. Those steps cannot show what it does to Y, so with no detector a size is assumed for that.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.steps import Instrument
from sessions.physics.base import NEPER_PER_DB, Floats
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue, weighted_mean
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.powers import Powers
from sessions.reduction.checks.spectra_against_detector import Comparison
from sessions.reduction.checks.uneven_scale import uneven_slope
from sessions.reduction.corrections import patterns
from sessions.reduction.corrections.base import Correction, how_much
from sessions.reduction.corrections.diode_steps import Cause, Kind, possible_size, read_by
from sessions.reduction.corrections.gain_with_diode import GainWithDiode
from sessions.reduction.corrections.linearity import Linearity
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols

_SLOPE = Cause(Kind.LOG_SLOPE)


@dataclass(frozen=True, kw_only=True)
class LogScale(Correction):
    step = steps.LOG_SCALE

    floors: Floors
    slope: UncertainValue  # s, against the detector
    unconfirmed: UncertainValue  # the slope that the analyzer's own steps show once all is corrected
    slope_errors: dict[Term, float]  # each as the error of s that it makes
    linearity: Linearity

    @classmethod
    def measure(
        cls,
        spectra: list[Powers],
        comparison: Comparison,
        linearity: Linearity,
        gain: GainWithDiode,
        floors: Floors,
        assumed: Assumptions,
    ) -> "LogScale":
        is_calibrated = linearity.analyzer_is_calibrated
        slope = comparison.scale if is_calibrated else UncertainValue()
        known = {
            **gain.applied_sizes,
            Cause(Kind.COMPRESSION): linearity.applied_to(Instrument.ANALYZER),
            _SLOPE: slope.applied,
        }
        unconfirmed = linearity.diode_steps.size_of(_SLOPE, read_by(Instrument.ANALYZER), known=known)
        line = linearity.load_line
        unconfirmed = weighted_mean([unconfirmed, line.size_of(_SLOPE, Instrument.ANALYZER, known)])
        errors = {Term("log scale", "uneven"): uneven_slope(spectra)}

        if is_calibrated:
            # If what the detector showed was the chain's compression, a slope mends only half of the steps.
            unconfirmed = unconfirmed.widened(linearity.instruments[Instrument.DETECTOR].corrected_ratio / 2)
            errors |= _errors_of_the_comparison(comparison, assumed)
            expected = RECTANGULAR * slope.applied
        else:
            expected = assumed.log_slope
        errors[Term("log scale", "unconfirmed")] = possible_size(unconfirmed, expected)
        return cls(
            floors=floors, slope=slope, unconfirmed=unconfirmed, slope_errors=errors, linearity=linearity
        )

    @property
    def is_contradicted(self) -> bool:
        """Whether the analyzer's own steps are surely worse for the correction."""
        before = self.unconfirmed.value + self.slope.applied
        return self.unconfirmed.exceeds(0) and abs(before) < abs(self.unconfirmed.value)

    def concerns(self, powers: Powers) -> bool:
        return powers.stream.instrument is Instrument.ANALYZER

    def apply(self, powers: Powers) -> Powers:
        if not self.slope.applied:
            return powers
        k = 1 / (1 + self.slope.applied)
        reference, floor_reference = np.exp(patterns.ln_references(powers, self.floors))
        shown = reference * ((powers.power + powers.offset) / reference) ** k
        floor = floor_reference * (powers.offset / floor_reference) ** k
        return replace(powers, power=shown - floor)

    def evidence(self, powers: Powers) -> str:
        if not self.slope.is_known:
            return "not measured: that takes a detector whose zero is known"
        return (
            f"s = {self.slope.percent(2)}, from the analyzer's Y against the detector's{how_much(self.slope)}"
        )

    def symbols(self, powers: Powers) -> Symbols:
        reference, floor_reference = np.exp(patterns.ln_references(powers, self.floors))
        return {"s": self.slope.applied, "F": powers.offset, "R": reference, "R_F": floor_reference}

    def errors(self, powers: Powers) -> Errors:
        of_a_slope = patterns.log_slope(powers, self.floors)
        errors = {term: size * of_a_slope for term, size in self.slope_errors.items()}
        if self.linearity.load_line.lines:
            errors[Term("log scale", "taken for compression")] = RECTANGULAR * self._if_it_was_the_slope(
                powers
            )
        if not (self.slope.is_known or self.floors.session.imported):
            u_ln_y = NEPER_PER_DB * powers.context.assumed.log_fidelity_db
            errors[Term("log scale", "fidelity")] = u_ln_y * patterns.gain_with_load(powers)
        return errors

    def _if_it_was_the_slope(self, powers: Powers) -> Floats:
        """What is left if the loads' curve, which was corrected as a compression, was the scale's."""
        applied = self.linearity.applied_to(Instrument.ANALYZER)
        line = self.linearity.load_line
        before = line.size_of(_SLOPE, Instrument.ANALYZER)
        after = line.size_of(_SLOPE, Instrument.ANALYZER, {Cause(Kind.COMPRESSION): applied})
        compression = patterns.compression(powers, self.linearity.diode_steps.strongest_of(powers))
        return (before.value - after.value) * patterns.log_slope(powers, self.floors) - applied * compression

    def inputs(self) -> dict[str, str]:
        if not self.slope.is_known:
            return {}
        return {"log slope": f"{1 / (1 + self.slope.value):.4f} ± {self.slope.u:.4f}, against the detector"}


def _errors_of_the_comparison(comparison: Comparison, assumed: Assumptions) -> dict[Term, float]:
    """The parts of √(w·u² + (w·x − b)²), each under the name of its source."""
    slope = comparison.scale
    weight = slope.weight_against(math.hypot(assumed.log_slope, slope.applied))
    errors = {term: -math.sqrt(weight) * size for term, size in comparison.scale_errors.items()}
    errors[Term("log scale", "noise")] = math.sqrt(weight) * comparison.u_random_scale
    errors[Term("log scale", "not applied")] = weight * slope.value - slope.applied
    return errors

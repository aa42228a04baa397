"""Incremental scale: over the diode's small step, the analyzer's scale is steeper by q than between the loads.

    P_on → P_off + (P_on − P_off) / (1 + q)

q is measured by the analyzer's Tcal against the detector's, once the log scale is corrected, and under the same
conditions. The analyzer's own noise in q is in its Tcal already, so only the detector's decides how much is applied.
What the two still differ by from tuning to tuning is counted. No scale explains over `most_step_corrected`: the
correction stops there, and the rows are flagged.
"""

import math
from dataclasses import dataclass

from sessions.model.bench.assumptions import Assumptions
from sessions.model.steps import Instrument
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning.powers import Powers
from sessions.reduction.checks.spectra_against_detector import Comparison
from sessions.reduction.corrections.base import Correction, how_much, with_smaller_steps
from sessions.reduction.corrections.log_scale import LogScale
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols


@dataclass(frozen=True, kw_only=True)
class IncrementalScale(Correction):
    step = steps.INCREMENTAL_SCALE

    excess: UncertainValue  # q
    applied: float = 0.0
    u_left: float
    is_too_large: bool = False

    @classmethod
    def measure(cls, comparison: Comparison, log_scale: LogScale, assumed: Assumptions) -> "IncrementalScale":
        if not log_scale.slope.is_known:
            return cls(excess=UncertainValue(), u_left=assumed.incremental_scale)
        slope = log_scale.slope.applied
        excess = comparison.tcal_gap(slope)
        most = assumed.most_step_corrected
        applied = min(max(excess.applied, -most), most)
        u_left = math.hypot(
            excess.left_after(applied, assumed.incremental_scale), comparison.tcal_scatter(slope)
        )
        with_all_noise = UncertainValue(excess.value, comparison.u_random_tcal_gap)
        return cls(excess=excess, applied=applied, u_left=u_left, is_too_large=with_all_noise.exceeds(most))

    def concerns(self, powers: Powers) -> bool:
        return powers.stream.instrument is Instrument.ANALYZER and bool(powers.context.levels)

    def apply(self, powers: Powers) -> Powers:
        return with_smaller_steps(powers, self.applied)

    def evidence(self, powers: Powers) -> str:
        if not self.excess.is_known:
            return "not measured: that takes a detector whose zero is known"
        source = "from the analyzer's Tcal against the detector's"
        return f"q = {self.excess.percent(2)}, {source}{how_much(self.excess, self.applied)}"

    def symbols(self, powers: Powers) -> Symbols:
        return {"q": self.applied}

    def errors(self, powers: Powers) -> Errors:
        return {Term("incremental scale"): self.u_left * powers.diode_share}

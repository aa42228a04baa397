"""Diode warm-up: while it is switched, the diode is stronger by w than once it has been held on.

    P_on → P_off + (P_on − P_off) / (1 + w)

w is the switched step over the step at the end of a hold of H seconds, less 1. With a time constant τ the diode has
not quite settled by then: its whole warm-up is w / (1 − exp(−H/τ)). That rest is counted, never corrected.
"""

import math
from dataclasses import dataclass

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.physics.base import Floats
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue
from sessions.reduction.binning.powers import Powers
from sessions.reduction.corrections import patterns
from sessions.reduction.corrections.base import Correction, how_much, with_smaller_steps
from sessions.reduction.corrections.diode_steps import Cause, DiodeSteps, Kind
from sessions.reduction.corrections.time_constant import Hold, TimeConstant, time_constant
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.results import Check


@dataclass(frozen=True, kw_only=True)
class DiodeWarmUp:
    excess: UncertainValue  # w
    time_constant: TimeConstant
    applied: float
    u_left: float

    def __str__(self) -> str:
        return f"{self.excess.percent(2)} from its value after {self.time_constant.held_s:.0f} s"


@dataclass(frozen=True)
class WarmUp(Correction):
    step = steps.WARM_UP

    diodes: dict[str, DiodeWarmUp]

    @classmethod
    def measure(cls, diode_steps: DiodeSteps, holds: dict[str, Hold], assumed: Assumptions) -> "WarmUp":
        diodes = {}
        for diode in diode_steps.diodes:
            excess = diode_steps.size_of(
                Cause(Kind.WARM_UP, diode), free=(Kind.STEP_RATIO, Kind.GAIN_WITH_DIODE)
            )
            settling = time_constant(holds.get(diode), excess, assumed)
            whole = excess.times(settling.whole_over_seen)
            unsettled = whole.left_after(excess.applied, assumed.diode_warm_up)
            # Slow readings and quick ones meet the diode at different stages of its warm-up.
            u_left = math.hypot(unsettled, RECTANGULAR * excess.applied)
            diodes[diode] = DiodeWarmUp(
                excess=excess, time_constant=settling, applied=excess.applied, u_left=u_left
            )
        return cls(diodes)

    def concerns(self, powers: Powers) -> bool:
        return bool(self.diodes)

    def apply(self, powers: Powers) -> Powers:
        return with_smaller_steps(powers, self._of_each_sample(powers))

    def evidence(self, powers: Powers) -> str:
        known = [
            f"{f'the diode {diode}'.strip()}, switched, is {own}, and {own.time_constant}{how_much(own.excess)}"
            for diode, own in self.diodes.items()
            if own.excess.is_known
        ]
        return "; ".join(known) or "not measured: that takes a diode that is held on"

    def symbols(self, powers: Powers) -> Symbols:
        return {"w": self._of_each_sample(powers)}

    def errors(self, powers: Powers) -> Errors:
        return {
            Term("diode warm-up", diode): own.u_left
            * powers.diode_share
            * patterns.gain_with_diode(powers, diode)
            for diode, own in self.diodes.items()
        }

    def check(self, assumed: Assumptions) -> Check:
        name = "diode warm-up"
        limit = assumed.most_warm_up
        seen = {
            diode: own
            for diode, own in self.diodes.items()
            if own.excess.u < limit or own.excess.exceeds(limit)
        }
        if not seen:
            text = "The diode was not held on until it settled, so its warm-up is assumed."
            return Check(name, None, text, leaves_open="the diode's warm-up")

        diode = max(seen, key=lambda one: abs(seen[one].excess.value))
        own = seen[diode]
        text = f"Switched quickly, {f'the diode {diode}'.strip()} is {own}, and {own.time_constant}."
        if unseen := [one for one in self.diodes if one not in seen]:
            text += f" Not held on: {', '.join(unseen)}."
        failed = own.excess.exceeds(limit)
        if failed:
            text += " The tables give the later value, with a wider uncertainty. Check the diode's supply."
        return Check(name, not failed, text, found=own.excess, tolerance=limit)

    def _of_each_sample(self, powers: Powers) -> Floats:
        switched = [None if sample.held_s else sample.level for sample in powers.samples]
        return np.array([self.diodes[level.name].applied if level else 0.0 for level in switched])

"""Gain with diode: switching the diode on changes the gain by g, as a shared supply does.

    P_on → P_on / (1 + g)

It makes the diode's step larger on the hot load than on the cold, by g·(T_hot − T_cold)/Tcal. Compression does so
alike at every level. So g is measured from how that ratio differs between a diode's levels. With one level the two
cannot be told apart, and both are only counted.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.physics.base import Floats
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning.powers import Powers
from sessions.reduction.corrections import patterns
from sessions.reduction.corrections.base import Correction, how_much, treatment
from sessions.reduction.corrections.diode_steps import Cause, DiodeSteps, Kind, Sizes, possible_size
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.results import Check


@dataclass(frozen=True, kw_only=True)
class GainWithDiode(Correction):
    """Each dictionary has an entry for each diode."""

    step = steps.GAIN_WITH_DIODE

    measured: dict[str, UncertainValue]
    applied: dict[str, float]
    u_left: dict[str, float]

    @classmethod
    def measure(cls, diode_steps: DiodeSteps, assumed: Assumptions, corrects: bool) -> "GainWithDiode":
        measured, applied, u_left = {}, {}, {}
        for diode in diode_steps.diodes:
            cause = Cause(Kind.GAIN_WITH_DIODE, diode)
            size = diode_steps.size_of(cause, free=(Kind.STEP_RATIO, Kind.WARM_UP))
            measured[diode] = size
            applied[diode] = size.applied if corrects else 0.0
            # Even one level bounds it, by the size that would explain the steps alone.
            alone = diode_steps.size_of(cause, known={cause: applied[diode]})
            u_left[diode] = size.left_after(applied[diode], possible_size(alone, assumed.gain_with_diode))
        return cls(measured=measured, applied=applied, u_left=u_left)

    @property
    def applied_sizes(self) -> Sizes:
        return {Cause(Kind.GAIN_WITH_DIODE, diode): size for diode, size in self.applied.items()}

    def concerns(self, powers: Powers) -> bool:
        return bool(self.measured)

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, power=powers.power / (1 + self._of_each_sample(powers)))

    def evidence(self, powers: Powers) -> str:
        known = [
            f"{diode} g = {size.percent(3)}{how_much(size, self.applied[diode])}".strip()
            for diode, size in self.measured.items()
            if size.is_known
        ]
        if not known:
            return "not measured: that takes two diode levels on both loads"
        return f"the weakest level's steps against the strongest's give {', and '.join(known)}"

    def symbols(self, powers: Powers) -> Symbols:
        return {"g": self._of_each_sample(powers)}

    def errors(self, powers: Powers) -> Errors:
        return {
            Term("gain with diode", diode): u * patterns.gain_with_diode(powers, diode)
            for diode, u in self.u_left.items()
        }

    def check(self, assumed: Assumptions) -> Check:
        name = "gain with the diode"
        limit = assumed.most_gain_with_diode
        failed = [diode for diode, size in self.measured.items() if size.exceeds(limit)]
        is_too_uncertain = max((size.u for size in self.measured.values()), default=math.inf) > limit
        if is_too_uncertain and not failed:
            cause = "It takes the strongest and the weakest diode level on both loads to tell this from compression"
            return Check(
                name, None, f"{cause}, so it is only counted.", leaves_open="a gain that follows the diode"
            )

        diode = max(failed or self.measured, key=lambda one: abs(self.measured[one].value))
        size = self.measured[diode]
        which = f"the diode {diode}".strip()
        text = f"Switching {which} on changes the gain by {size.percent(3)}, which is {treatment(self.applied[diode])}."
        if failed:
            text += " On the sky it adds that share of Tsys to the diode's step: give the diode a supply of its own."
        return Check(name, not failed, text, found=size, tolerance=limit)

    def _of_each_sample(self, powers: Powers) -> Floats:
        return np.array(
            [self.applied[sample.level.name] if sample.level else 0.0 for sample in powers.samples]
        )

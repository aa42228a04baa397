"""Detector zero: what a detector or a power meter reads with no input.

    P → P − Z

`binning/zero.py` measures Z. What the detector sees beyond the passband is counted here too, and never corrected.
"""

from dataclasses import dataclass, replace

import numpy as np

from sessions.reduction.binning.offsets import Offsets
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.zero import NO_ZEROS, Zero
from sessions.reduction.corrections.base import Correction
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols


@dataclass(frozen=True)
class DetectorZero(Correction):
    step = steps.DETECTOR_ZERO

    offsets: Offsets

    def concerns(self, powers: Powers) -> bool:
        return not powers.stream.instrument.resolves_frequency

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, power=powers.power - powers.offset)

    def evidence(self, powers: Powers) -> str:
        return str(self._zeros(powers)[0].method)

    def symbols(self, powers: Powers) -> Symbols:
        return {"Z": powers.offset}

    def errors(self, powers: Powers) -> Errors:
        zeros = self._zeros(powers)
        extra_band = self.offsets.extra_band_of(powers.samples[0].reading)
        unlike_the_passband = powers.context.assumed.extra_band_contrast * extra_band / (1 + extra_band)
        return {
            Term("detector zero"): np.array([zero.u_v for zero in zeros]) / powers.power,
            Term("floor"): np.array([zero.u_from_floor_v for zero in zeros]) / powers.power,
            Term("detector band", "Tsys"): unlike_the_passband * powers.power.min() / powers.power,
            Term("detector band", "Tcal"): unlike_the_passband * powers.diode_share,
        }

    def _zeros(self, powers: Powers) -> list[Zero]:
        return [(self.offsets.zeros or NO_ZEROS).of(sample.reading) for sample in powers.samples]

"""Floor: the analyzer's or the spectrometer's own noise.

    P → P − F

F is measured where the receiver has no gain (`binning/floor.py`), and is never fitted to the loads' readings. So it
cannot be negative, and a cell that does not rise above it gets no value. A floor that was not measured is only counted.
"""

from dataclasses import dataclass, replace

import numpy as np

from sessions.model.steps import Instrument
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.powers import Powers
from sessions.reduction.corrections.base import Correction
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols


@dataclass(frozen=True)
class Floor(Correction):
    step = steps.FLOOR

    floors: Floors

    def concerns(self, powers: Powers) -> bool:
        return powers.stream.instrument.resolves_frequency

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, power=powers.power - powers.offset)

    def evidence(self, powers: Powers) -> str:
        floor = self.floors.of(powers.samples[0].reading)
        return str(floor.method) if floor else "not measured"

    def symbols(self, powers: Powers) -> Symbols:
        return {"F": powers.offset}

    def errors(self, powers: Powers) -> Errors:
        assumed = powers.context.assumed
        is_swept = powers.stream.instrument is Instrument.ANALYZER
        weakest = float(np.nanmedian(powers.power.min(axis=1)))
        if_unmeasured = weakest * (assumed.analyzer_floor if is_swept else assumed.spectrometer_floor)
        floors = [self.floors.of(sample.reading) for sample in powers.samples]
        u_floor = np.array([floor.u_mw if floor else if_unmeasured for floor in floors])
        return {Term("floor"): u_floor / powers.power}

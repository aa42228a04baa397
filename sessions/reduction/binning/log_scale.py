"""How an analyzer's floor and its logarithmic scale can be wrong."""

import math
from dataclasses import dataclass

import numpy as np

from sessions.model.readings import Trace
from sessions.physics.base import NEPER_PER_DB, Floats
from sessions.reduction.binning.powers import Complexes

_RIPPLE_PER_NEPER = 2 * math.pi / (10 * NEPER_PER_DB)  # a log amplifier has a stage for every 10 dB


@dataclass(frozen=True, kw_only=True)
class LogScale:
    """The arrays are [cell, sample], or have one of those axes. Levels are natural logarithms of mW."""

    floor_mw: Floats
    u_floor_mw: Floats
    reference: Floats  # of each sample: the level about which its log scale stretches
    floor_reference: Floats  # the same, for the trace that showed its floor
    ripple_left: Complexes  # of each cell: what remains of a ripple, where the level varies across the cell

    def patterns(self, power: Floats) -> dict[str, Floats]:
        """The analyzer shows S = P + floor. So an error δ of ln S moves ln P by δ·S/P.

        A wrong slope makes δ proportional to ln S − reference, and it has misread the floor in the same way.
        """
        shown = power + self.floor_mw
        below_reference = np.log(shown) - self.reference
        ln_floor = np.log(np.where(self.floor_mw > 0, self.floor_mw, 1.0))
        floor_below_reference = ln_floor - self.floor_reference
        # The ripple moves with the reference level if the IF gain comes before its cause, and otherwise not.
        ripple = self.ripple_left * np.exp(1j * _RIPPLE_PER_NEPER * below_reference)
        fixed_ripple = ripple * np.exp(1j * _RIPPLE_PER_NEPER * self.reference)
        per_db = NEPER_PER_DB * shown / power
        return {
            "floor": self.u_floor_mw / power,
            "floor level": self.u_floor_mw / power,
            "slope": (shown * below_reference - self.floor_mw * floor_below_reference) / power,
            "ripple cos": per_db * ripple.real,
            "ripple sin": per_db * ripple.imag,
            "fixed ripple cos": per_db * fixed_ripple.real,
            "fixed ripple sin": per_db * fixed_ripple.imag,
        }


def ripple_phase(gain: Floats) -> Complexes:
    """How far a gain moves a level along the log scale's ripple."""
    return np.asarray(np.exp(1j * _RIPPLE_PER_NEPER * np.log(gain)))


def reference_of(trace: Trace | None) -> float:
    """The natural logarithm of its reference level in mW, or 0 if that is unknown."""
    if trace and math.isfinite(trace.ref_level_dbm):
        return NEPER_PER_DB * trace.ref_level_dbm
    return 0.0

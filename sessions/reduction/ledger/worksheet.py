"""One tuning's mean powers, and what each correction makes of them. Every line gives its result by one formula:

Y = P_hot / P_cold        Trx = (T_hot − Y·T_cold) / (Y − 1)
    Tcal = (P_on − P_off)·(T_hot − T_cold)/(P_hot − P_cold)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sessions.model.states import State, Tuning
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.ledger.steps import LedgerStep

Symbols = dict[str, Floats | float]  # the values in an equation. An array has one for each cell and sample


class ByState(NamedTuple):
    """Means over the readings of each state. The diode's step is that on the cold load, if it was read there."""

    hot: Floats  # [bin], with the diode off
    cold: Floats
    on: Floats  # [bin, level]
    off: Floats  # on the same load as `on`


@dataclass(frozen=True)
class MeanPowers:
    power: ByState
    load_k: ByState

    @cached_property
    def y(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.power.hot / self.power.cold

    @cached_property
    def results_k(self) -> Floats:
        """[bin, quantity]: Trx, and then Tcal at each level. NaN where there is none."""
        power, load_k = self.power, self.load_k
        k_per_unit = (load_k.hot - load_k.cold) / (power.hot - power.cold)
        trx_k = k_per_unit * power.cold - load_k.cold
        # The load itself differs between on and off only if a thermometer followed it.
        tcal_k = k_per_unit[:, None] * (power.on - power.off) - (load_k.on - load_k.off)
        results_k = np.column_stack([trx_k, tcal_k])
        return np.where(np.isfinite(results_k), results_k, np.nan)


class WorksheetLine(NamedTuple):
    means: MeanPowers
    symbols: dict[str, ByState]
    evidence: str


class EachReading(NamedTuple):
    """What the means are taken of."""

    states: list[State]
    seconds: Floats  # of each sweep or integration. All are NaN if any is unknown
    as_read: Floats  # [bin, reading]
    corrected: Floats


@dataclass(frozen=True, kw_only=True)
class Worksheet:
    """The readings of one tuning that share a gain: those of one repeat and epoch."""

    tuning: Tuning
    repeat: int
    epoch: int
    unit: str  # of its powers
    bins: Ints  # among those of its band
    counts_for: Bools  # of each: whether it enters that bin's plain mean
    limited: ByState  # above 0 where a reading was clipped or saturated
    readings: EachReading
    step_loads: list[str]  # the load on which each level's step is taken
    lines: dict[LedgerStep, WorksheetLine]

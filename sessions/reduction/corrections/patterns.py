"""How far one unit of each imperfection moves ln P, in each [cell, sample] of a stream."""

import math

import numpy as np

from sessions.model.readings import Trace
from sessions.physics.base import NEPER_PER_DB, Floats
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.powers import Powers


def drive(powers: Powers, strongest: float) -> Floats:
    """The whole passband's power in each sample, over that input's strongest. Compression follows it."""
    return powers.total_of(powers.power) / strongest


def compression(powers: Powers, strongest: float) -> Floats:
    return -drive(powers, strongest)


def gain_with_load(powers: Powers) -> Floats:
    """The gain is higher while the cold load is in place."""
    return powers.cold.astype(float)


def gain_with_diode(powers: Powers, diode: str) -> Floats:
    return powers.diode_is_on(diode).astype(float)


def larger_step_on_hot(powers: Powers, diode: str) -> Floats:
    return powers.diode_share * (powers.diode_is_on(diode) & ~powers.cold)


def stronger_when_switched(powers: Powers, diode: str) -> Floats:
    """Than at the end of a hold."""
    is_switched = np.array([not sample.held_s for sample in powers.samples])
    return np.where(powers.diode_is_on(diode) & is_switched, powers.diode_share, 0.0)


def log_slope(powers: Powers, floors: Floors) -> Floats:
    """The analyzer shows S = P + F, and stretches ln S about its reference level R. It misread the floor likewise."""
    ln_reference, ln_floor_reference = ln_references(powers, floors)
    shown, floor = powers.power + powers.offset, powers.offset
    of_the_floor = floor * (np.log(np.where(floor > 0, floor, 1.0)) - ln_floor_reference)
    return np.asarray((shown * (np.log(shown) - ln_reference) - of_the_floor) / powers.power)


def ln_references(powers: Powers, floors: Floors) -> tuple[Floats, Floats]:
    """Of each sample: ln of its reference level in mW, and of that of the trace which showed its floor."""
    own = [_ln_reference(sample.reading.trace) for sample in powers.samples]
    measured = [floors.of(sample.reading) for sample in powers.samples]
    of_floors = [_ln_reference(floor.reading.trace) if floor else 0.0 for floor in measured]
    return np.array(own), np.array(of_floors)


def _ln_reference(trace: Trace | None) -> float:
    """0 if it is unknown."""
    if trace and math.isfinite(trace.ref_level_dbm):
        return NEPER_PER_DB * trace.ref_level_dbm
    return 0.0

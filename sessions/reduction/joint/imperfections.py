"""The ways in which a bench departs from P = G·T, how large each usually is, and what each does to ln P.

Most benches have each at its `usual` size. A few have one or two at the `rare` size. Both are standard
deviations: they are what is assumed until the readings say more.
"""

from dataclasses import dataclass

import numpy as np

from sessions.model.states import Input
from sessions.physics.base import Floats
from sessions.reduction.binning.powers import Powers
from sessions.reduction.fit.design_matrix import Solved

_DIODE_SETTLING_S = 20.0
_UNLIKE_THE_PASSBAND = 0.6  # how far the system temperature and Tcal may differ outside the passband


@dataclass(frozen=True)
class Imperfection:
    name: str  # that of its pattern: see `patterns_of`, and each instrument's `Scale`
    term: str  # its name in the budget
    cause: str  # those of one cause take their rare size together. Empty for one that is never rare
    usual: float
    rare: float


# The budget gives each term what it adds to those above it. Sizes are relative, unless a comment says otherwise.
IMPERFECTIONS = [
    # name, term, cause, usual, rare
    Imperfection("zero", "detector zero", "", 1, 1),  # in its own standard uncertainties
    Imperfection("zero shift", "detector zero", "zero shift", 0, 0.015),  # of the hot load's power
    Imperfection("floor", "floor", "", 1, 1),  # in its own standard uncertainties
    Imperfection("floor level", "floor", "floor", 0.5, 3),  # the part that does not move the detector's zero
    Imperfection("gain with diode", "gain with diode", "gain with diode", 5e-4, 3e-3),
    Imperfection("switched diode", "diode warm-up", "warm-up", 0.004, 0.02),
    Imperfection("quickly switched diode", "diode warm-up", "warm-up", 0.001, 0.01),
    Imperfection("diode on the hot load", "diode warm-up", "warm-up", 7e-4, 0.005),
    Imperfection("bend", "linearity", "bend", 0.004, 0.025),  # the detector's loss at its strongest reading
    Imperfection("compression", "linearity", "compression", 0.001, 0.015),  # the chain's, on the hot load
    Imperfection("compression by level", "linearity", "compression", 0.002, 0.02),
    Imperfection("gain with load", "linearity", "gain with load", 5e-4, 0.015),
    Imperfection("band noise", "detector band", "", 1, 1),  # for the band that a wide sweep showed
    Imperfection("band diode", "detector band", "", 1, 1),
    Imperfection("unseen band noise", "detector band", "unseen band", 0, 0.03),  # of the cold load's power
    Imperfection("unseen band diode", "detector band", "unseen band", 0, 0.015),
    Imperfection("slope", "log scale", "slope", 0.01, 0.04),
    Imperfection("ripple cos", "log scale", "ripple", 0.005, 0.05),  # dB
    Imperfection("ripple sin", "log scale", "ripple", 0.005, 0.05),
    Imperfection("fixed ripple cos", "log scale", "fixed ripple", 0, 0.05),
    Imperfection("fixed ripple sin", "log scale", "fixed ripple", 0, 0.05),
]
# How often a cause has its rare size. The first three leave like traces, so none may be thought much rarer.
RARE_CHANCE = 0.1
RARE_CHANCES = {
    "gain with load": 0.3,
    "compression": 0.2,
    "gain with diode": 0.2,
    "warm-up": 0.2,
    "zero shift": 0.05,
    "unseen band": 0.03,
    "fixed ripple": 0.03,
}


def of_one_input(own: Input) -> list[Imperfection]:
    """Each input has amplifiers and a cold visit of its own, so these two may differ between them."""
    return [
        Imperfection(f"gain with diode in {own}", "gain with diode", "one input's gain with diode", 0, 2e-3),
        Imperfection(f"gain with load in {own}", "linearity", "one input's gain with load", 0, 0.015),
    ]


def of_one_diode(name: str) -> list[Imperfection]:
    """Each diode has a supply and a warm-up of its own."""
    return [
        Imperfection(f"gain with diode {name}", "gain with diode", "gain with diode", 5e-4, 3e-3),
        Imperfection(f"switched diode {name}", "diode warm-up", "warm-up", 0.004, 0.02),
    ]


def diodes_of(powers: Powers) -> list[str]:
    return list(dict.fromkeys(sample.level.name for sample in powers.samples if sample.level))


def patterns_of(solved: Solved, strongest: float, extra_band: float | None) -> dict[str, Floats]:
    """How far one unit of each imperfection moves this stream's ln P, as [cell, sample].

    `strongest` is the instrument's highest total power. `extra_band` is the detector's power outside the
    passband over that inside, or None if there is no passband to compare with. Everything is worked out from the
    fit's model, since a pattern that held the readings' noise would seem to explain it.
    """
    powers, fit = solved.powers, solved.fit
    samples = powers.samples
    own_input = powers.stream.tuning.input
    diode_on = np.array([sample.level is not None for sample in samples], float)
    quick = np.array([sample.quick for sample in samples], float)
    unsettled = np.exp(-np.array([sample.held_s for sample in samples]) / _DIODE_SETTLING_S)
    width_hz = powers.coverage.measured_hz
    total = np.average(fit.model, axis=0, weights=width_hz) if width_hz.any() else fit.model[0]

    patterns = {
        "gain with diode": diode_on,
        f"gain with diode in {own_input}": diode_on,
        "switched diode": fit.diode_share * unsettled,
        "quickly switched diode": fit.diode_share * quick,
        "diode on the hot load": np.where(powers.cold, 0.0, fit.diode_share),
        "compression": -total / total.max(),
        "compression by level": -total / strongest,
        "gain with load": powers.cold.astype(float),
        f"gain with load in {own_input}": powers.cold.astype(float),
    }
    for name in diodes_of(powers):
        is_on = np.array([bool(sample.level and sample.level.name == name) for sample in samples], float)
        patterns[f"gain with diode {name}"] = is_on
        patterns[f"switched diode {name}"] = is_on * patterns["switched diode"]
    if not powers.stream.instrument.resolves_frequency and extra_band is not None:
        of_cold_power = total.min() / total
        unlike = _UNLIKE_THE_PASSBAND * extra_band / (1 + extra_band)
        patterns |= {"band noise": unlike * of_cold_power, "band diode": unlike * fit.diode_share}
        patterns |= {"unseen band noise": of_cold_power, "unseen band diode": fit.diode_share}
    patterns |= powers.scale.patterns(fit.model)
    return {name: np.broadcast_to(pattern, fit.model.shape) for name, pattern in patterns.items()}

"""How uneven the analyzer's log scale is, from the diode's steps.

The passband's shape puts each cell at another level. So an uneven scale makes the ratio of the step on the hot load
to that on the cold scatter from cell to cell, beyond its noise.
"""

import math

import numpy as np

from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.physics.significance import most_variance_ratio, sigmas
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.timeline import SampleState

_FEWEST_CELLS = 8


def uneven_slope(streams: list[Powers]) -> float:
    """The rms by which the scale's slope differs between the two loads' levels, beyond its mean and its noise."""
    found = [_step_ratios(powers) for powers in streams if powers.stream.instrument is Instrument.ANALYZER]
    ratios, variances = np.hstack([np.zeros((2, 0)), *found])
    if ratios.size < _FEWEST_CELLS:
        return 0.0

    weights = 1 / variances
    freedom = ratios.size - 1
    chi_squared = weights @ (ratios - np.average(ratios, weights=weights)) ** 2 / freedom
    return math.sqrt(max(chi_squared - most_variance_ratio(freedom), 0.0) / weights.mean())


def _step_ratios(powers: Powers) -> Floats:
    """Two rows: the ratio and its variance, in each cell where the strongest level's step shows on both loads."""
    states = powers.samples.by_state

    def step(on: SampleState) -> tuple[Floats, Floats]:
        on_power, on_variance = _mean(powers, states[on])
        off_power, off_variance = _mean(powers, states[on._replace(level=None)])
        return on_power - off_power, on_variance + off_variance

    for level in powers.context.levels:
        for epoch in dict.fromkeys(state.epoch for state in states):
            hot, cold = SampleState(epoch, "hot", level), SampleState(epoch, "cold", level)
            if all(state in states and state._replace(level=None) in states for state in (hot, cold)):
                (on_hot, hot_variance), (on_cold, cold_variance) = step(hot), step(cold)
                shows = on_cold > sigmas() * np.sqrt(hot_variance + cold_variance)
                return np.array([on_hot / on_cold, (hot_variance + cold_variance) / on_cold**2])[:, shows]
    return np.zeros((2, 0))


def _mean(powers: Powers, samples: list[int]) -> tuple[Floats, Floats]:
    """The weighted mean of these samples in each cell, and its variance."""
    relative_variance = powers.noise**2 + powers.wander**2
    weights = np.where(powers.usable, 1 / relative_variance, 0.0)[:, samples]
    mean = (weights * np.nan_to_num(powers.power[:, samples])).sum(axis=1) / weights.sum(axis=1)
    # A cryocooler may keep in step with the sweeps, and then does not average down.
    swing = (np.abs(powers.modulation[:, samples]) ** 2 / 2).mean(axis=1)
    return mean, mean**2 * (1 / weights.sum(axis=1) + swing)

"""Had the detector settled when it was read? If not, each quick sample keeps a share of the one before."""

import math

import numpy as np

from sessions.physics.base import Floats
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning.cryocooler import Modulation, QuickSeries
from sessions.reduction.results import Check

_FEWEST_SAMPLES = 12


def settling_check(
    every: list[QuickSeries],
    modulation: Modulation,
    most_lag: float,
    instrument: str = "detector",
    independence: float = 1,
) -> Check:
    """Series that were read at once share the gain's wander, and count for only `independence` of their number."""
    name = f"{instrument}'s settling"
    lag, u_if_independent = _lag(every, modulation)
    u_lag = u_if_independent / math.sqrt(independence)
    if not math.isfinite(u_lag):
        return Check(
            name,
            None,
            "The diode was not switched quickly, so the settling times are trusted.",
            leaves_open=f"the {instrument}'s settling",
        )
    size = f"When the {instrument} is read, {100 * lag:.1f} ± {100 * u_lag:.1f} % of the diode's step is still to come"
    found = UncertainValue(lag, u_lag)
    if lag > 0 and found.exceeds(most_lag):
        effect = "so its rows are flagged"
        if instrument == "detector":
            effect += ", and it does not calibrate the analyzer"
        return Check(
            name, False, f"{size}, {effect}. Raise controls.diode.settle_s.", found=found, tolerance=most_lag
        )
    return Check(name, True, f"{size}.", found=found, tolerance=most_lag)


def _lag(every: list[QuickSeries], modulation: Modulation) -> tuple[float, float]:
    """The λ of P = level + λ·(previous level − level), and its standard uncertainty."""
    if not every:
        return 0.0, math.inf
    moves, residuals = np.concatenate([_moves_and_residuals(series, modulation) for series in every]).T
    of_the_gain = 3 if modulation.amplitude else 1  # the drift, and the cryocooler's cosine and sine
    fitted = 1 + sum(series.state_count + of_the_gain for series in every)
    freedom = moves.size - fitted
    if freedom < _FEWEST_SAMPLES or not moves.any():
        return 0.0, math.inf
    lag = float(moves @ residuals / (moves @ moves))
    scatter = float(np.linalg.norm(residuals - lag * moves)) / math.sqrt(freedom)
    return lag, scatter / float(np.linalg.norm(moves))


def _moves_and_residuals(series: QuickSeries, modulation: Modulation) -> Floats:
    """Two columns, from the second sample on: the previous level less its own, and its power."""
    in_state = series.in_state
    power = np.exp(series.ln_power - series.ln_power.mean())
    state_means = power @ in_state / in_state.sum(axis=0)
    level = state_means[series.state]
    both = np.column_stack([level[:-1] - level[1:], power[1:]])

    # What the levels themselves, a drift and a cryocooler can explain says nothing of the lag.
    time_s = series.time_s - series.time_s[0]
    swing = modulation.at(time_s)
    known = np.column_stack([in_state, time_s, swing.real, swing.imag])[1:]
    sizes, *_ = np.linalg.lstsq(known, both, rcond=None)
    return np.asarray(both - known @ sizes)

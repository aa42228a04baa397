"""Had the detector settled when it was read? If not, each quick sample keeps a share of the one before."""

import math

import numpy as np

from sessions.reduction.binning.cryocooler import QuickSeries
from sessions.reduction.results import Check

_MOST_LAG = 0.005
_SIGMAS = 4
_FEWEST_SAMPLES = 12


def settling_check(every: list[QuickSeries]) -> Check:
    name = "detector's settling"
    lag, u_lag = _lag(every)
    if not math.isfinite(u_lag):
        return Check(name, None, "The diode was not switched quickly, so the settling times are trusted.")
    size = f"When the detector is read, {100 * lag:.1f} ± {100 * u_lag:.1f} % of the diode's step is still to come"
    if lag > max(_MOST_LAG, _SIGMAS * u_lag):
        effect = "so its rows are flagged, and it does not calibrate the analyzer"
        return Check(name, False, f"{size}, {effect}. Raise controls.diode.settle_s.")
    return Check(name, True, f"{size}.")


def _lag(every: list[QuickSeries]) -> tuple[float, float]:
    """The λ of P = level + λ·(previous level − level), and its standard uncertainty."""
    moves, residuals = [], []
    for series in every:
        member = (series.state[:, None] == np.unique(series.state)).astype(float)
        power = np.exp(series.ln_power - series.ln_power.mean())
        level = member @ (power @ member / member.sum(axis=0))
        # What the levels themselves and a drift can explain says nothing of the lag.
        known = np.column_stack([member, series.time_s - series.time_s[0]])[1:]
        both = np.column_stack([-np.diff(level), power[1:]])
        both -= known @ np.linalg.lstsq(known, both, rcond=None)[0]
        moves += both[:, 0].tolist()
        residuals += both[:, 1].tolist()

    move, residual = np.array(moves), np.array(residuals)
    freedom = move.size - sum(np.unique(series.state).size + 1 for series in every) - 1
    if freedom < _FEWEST_SAMPLES or not move.any():
        return 0.0, math.inf
    lag = float(move @ residual / (move @ move))
    return lag, float(np.linalg.norm(residual - lag * move) / np.linalg.norm(move) / math.sqrt(freedom))

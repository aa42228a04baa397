"""Small statistics on spectra that a spur must not upset."""

import math
from typing import Literal

import numpy as np
from scipy import ndimage

from sessions.physics.base import Floats

Ends = Literal["mirror", "nearest"]

_TONE_WINDOW_POINTS = 15
_TONE_SIGMAS = 5
_LEAST_TONE = 0.05  # in ln(power): a smaller peak is no tone, however quiet the spectrum
_KEPT_SHARE = 0.9
_KEPT_MEAN_SQUARE = 0.6230  # of the smallest nine tenths of normal values of unit variance
_MOST_CORRELATION = 0.8


def _odd_width(values: Floats, width: int) -> int:
    """An odd width near this one, whose half fits in the last axis."""
    half = min(width // 2, values.shape[-1] - 1)
    return int(2 * half + 1)


def running_median(values: Floats, width: int, ends: Ends = "mirror") -> Floats:
    """Median over a window along the last axis. With `nearest` ends, a slope at an end is followed."""
    size = _odd_width(values, width)
    half = size // 2
    rows = values.reshape(-1, values.shape[-1])
    # All the rows end to end, each with its margins, because SciPy has a much quicker method for one dimension.
    index = np.arange(-half, rows.shape[1] + half)
    last = rows.shape[1] - 1
    index = index.clip(0, last) if ends == "nearest" else last - np.abs(last - np.abs(index))
    medians = ndimage.median_filter(rows[:, index].ravel(), size).reshape(len(rows), -1)
    return np.reshape(medians[:, half : half + rows.shape[1]], values.shape)


def running_mean(values: Floats, width: int) -> Floats:
    """Mean over a window along the last axis."""
    return np.asarray(ndimage.uniform_filter1d(values, _odd_width(values, width), axis=-1, mode="mirror"))


def capped_mean(powers: Floats) -> float:
    """The mean of noise powers, in which a spur counts for no more than three times the median."""
    return float(np.minimum(powers, 3 * np.median(powers)).mean())


def without_tones(powers: Floats) -> Floats:
    """A spectrum of linear power, with each narrow peak that noise cannot explain brought down to its surroundings."""
    around = running_median(powers, _TONE_WINDOW_POINTS)
    relative_noise = point_noise(np.log(powers))
    highest = around * math.exp(max(_TONE_SIGMAS * relative_noise, _LEAST_TONE))
    return np.where(powers > highest, around, powers)


def spread(values: Floats) -> float:
    """Standard deviation of zero-mean normal values, from the smallest nine tenths of them.

    Unlike the median deviation, this holds up when the values are coarsely quantised.
    """
    squares = np.sort(np.square(values[np.isfinite(values)]))
    if not squares.size:
        return 0.0
    kept = max(1, round(_KEPT_SHARE * squares.size))
    return float(np.sqrt(squares[:kept].mean() / _KEPT_MEAN_SQUARE))


def point_noise(values: Floats) -> float:
    """Deviation of one point along the last axis, from the differences between neighbours."""
    return spread(np.diff(values, axis=-1)) / 2**0.5


def averaging_noise(values: Floats) -> float:
    """The s for which a mean of n neighbouring points deviates by s/√n, correlation included.

    Take noise of variance σ², with the correlation ρ between neighbours and ρ² between next neighbours.
    Half the variance of their differences is near = σ²·(1 − ρ) and far = σ²·(1 − ρ²).
    So ρ = far/near − 1, and s² = σ²·(1 + ρ)/(1 − ρ) = near·(1 + ρ)/(1 − ρ)².
    """
    near = point_noise(values) ** 2
    far = spread(values[..., 2:] - values[..., :-2]) ** 2 / 2
    correlation = float(np.clip(far / near - 1, 0, _MOST_CORRELATION)) if near else 0.0
    return float(np.sqrt(near * (1 + correlation)) / (1 - correlation))

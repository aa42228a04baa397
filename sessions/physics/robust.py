"""Small statistics on spectra that a spur must not upset."""

import math
from typing import Literal

import numpy as np
from scipy import ndimage

from sessions.physics.base import Floats

Ends = Literal["mirror", "nearest"]


def _odd_width(values: Floats, width: int) -> int:
    half = min(width // 2, values.shape[-1] - 1)
    return int(2 * half + 1)


def running_median(values: Floats, width: int, ends: Ends = "mirror") -> Floats:
    """Median over a window along the last axis. With `nearest` ends, a slope at an end is followed."""
    size, rows = _odd_width(values, width), values.reshape(-1, values.shape[-1])
    # Row by row, because SciPy has a much quicker method for one dimension.
    medians = [ndimage.median_filter(row, size, mode=ends) for row in rows]
    return np.reshape(medians, values.shape)


def running_mean(values: Floats, width: int) -> Floats:
    """Mean over a window along the last axis."""
    return np.asarray(ndimage.uniform_filter1d(values, _odd_width(values, width), axis=-1, mode="mirror"))


def capped_mean(powers: Floats) -> float:
    """The mean of noise powers, in which a spur counts for no more than three times the median."""
    return float(np.minimum(powers, 3 * np.median(powers)).mean())


def without_tones(powers: Floats) -> Floats:
    """A spectrum of linear power, with each narrow peak that noise cannot explain brought down to its surroundings."""
    around = running_median(powers, 15)
    highest = around * math.exp(max(5 * point_noise(np.log(powers)), 0.05))
    return np.where(powers > highest, around, powers)


def beyond_noise(value: float, u: float, sigmas: float = 2.0) -> float:
    """The size of a value, less what its noise could explain."""
    return math.sqrt(max(value**2 - (sigmas * u) ** 2, 0.0))


def spread(values: Floats) -> float:
    """Standard deviation of zero-mean normal values, from the smallest nine tenths of them.

    Unlike the median deviation, this holds up when the values are coarsely quantised.
    """
    squares = np.sort(np.square(values[np.isfinite(values)]))
    if not squares.size:
        return 0.0
    return float(np.sqrt(squares[: max(1, round(0.9 * squares.size))].mean() / 0.6230))


def point_noise(values: Floats) -> float:
    """Deviation of one point along the last axis, from the differences between neighbours."""
    return spread(np.diff(values, axis=-1)) / 2**0.5


def averaging_noise(values: Floats) -> float:
    """The s for which a mean of n neighbouring points deviates by s/√n, correlation included."""
    near = point_noise(values) ** 2
    far = spread(values[..., 2:] - values[..., :-2]) ** 2 / 2
    correlation = float(np.clip(far / near - 1, 0, 0.8)) if near else 0.0
    return float(np.sqrt(near * (1 + correlation)) / (1 - correlation))

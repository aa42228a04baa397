"""A spectrum's total power, in a way that bad channels and tones do not move."""

import math

import numpy as np

from sessions.model.readings import Channels
from sessions.model.states import Tuning
from sessions.physics.base import Floats, group_means

_MOST_POINTS = 240
_TRIMMED = 0.2  # of the points, at each end of their order


def coarse(channels: Channels, values: Floats) -> Floats:
    """Values along the channels, averaged into a few hundred points at most."""
    return group_means(values, math.ceil(channels.if_hz.size / _MOST_POINTS))


def _trimmed_mean(values: Floats) -> float:
    ordered = np.sort(values[np.isfinite(values)])
    trimmed = int(_TRIMMED * ordered.size)
    return float(ordered[trimmed : ordered.size - trimmed].mean()) if ordered.size else math.nan


class Levels:
    """Each spectrum is divided by its tuning's first, which takes out the gain's shape. Outliers then stand alone."""

    def __init__(self) -> None:
        self._first: dict[tuple[Tuning, int], Floats] = {}

    def total(self, tuning: Tuning, points: Floats) -> float:
        """In counts a channel. NaN if no point has any power."""
        points = np.where(points > 0, points, np.nan)
        if np.isnan(points).mean() > 0.5:
            return _trimmed_mean(points)
        first = self._first.setdefault((tuning, points.size), points)
        return _trimmed_mean(first) * _trimmed_mean(points / first)

    def forget(self) -> None:
        self._first.clear()

"""An imported load whose temperature differs by frequency."""

from dataclasses import dataclass

import numpy as np

from sessions.physics.base import Floats
from sessions.reduction.prepare.frequency_grid import EDGE_HZ


@dataclass(frozen=True)
class LoadCurve:
    """`offset_k` is added to each reading's own temperature."""

    sky_hz: Floats
    offset_k: Floats
    bin_hz: float

    def at(self, sky_hz: Floats) -> Floats:
        """The mean over a bin, as the powers have it. Between the points, if they are too few for that."""
        between = np.nan_to_num(np.interp(sky_hz, self.sky_hz, self.offset_k))
        if self.sky_hz.size < 2 or np.median(np.diff(self.sky_hz)) > self.bin_hz / 2:
            return np.asarray(between)
        first = np.searchsorted(self.sky_hz, sky_hz - self.bin_hz / 2 - EDGE_HZ)
        beyond = np.searchsorted(self.sky_hz, sky_hz + self.bin_hz / 2 - EDGE_HZ)
        sums = np.concatenate([[0], np.cumsum(self.offset_k)])
        count = beyond - first
        return np.where(count > 0, (sums[beyond] - sums[first]) / np.maximum(count, 1), between)

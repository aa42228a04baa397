"""Other people's signals: a tone, and a block of noise that the cold load reflects into the beam."""

import math

import numpy as np

from sim.spec import Array, Flaws, Spec
from sim.world.receiver import Receiver

_TONE_WIDTH_HZ = 2e6
_NOISE_WIDTH_HZ = 20e6
_BURST_S = 1.3  # an intermittent tone is on or off for whole slots of this length


class Interference:
    """Both lie in the passband of the bench's first tuning."""

    def __init__(self, spec: Spec, receiver: Receiver, flaws: Flaws, born_s: float) -> None:
        self._flaws = flaws
        self._born_s = born_s
        (mode, band), chain = next(iter(spec.chains.items()))
        if_hz = chain.low_hz + np.array([0.67, 0.24]) * (chain.high_hz - chain.low_hz)
        sky_hz = receiver.sky_hz(mode, band, chain.synths_hz[0], if_hz)
        self.tone_if_hz = float(if_hz[0])
        self.tone_sky_hz, self.noise_sky_hz = sky_hz.tolist()

    def tone_is_on(self, time_s: float) -> bool:
        slot = int(abs(time_s - self._born_s) / _BURST_S)
        return bool(np.random.default_rng(slot).random() < self._flaws.tone_duty)

    def tone_k(self, if_hz: Array, sky_hz: Array, time_s: float) -> Array | float:
        """A Gaussian of the same area as `tone_k` over 2 MHz."""
        flaws = self._flaws
        if not flaws.tone_k or not self.tone_is_on(time_s):
            return 0.0
        away_hz = if_hz - self.tone_if_hz if flaws.tone_in_if else sky_hz - self.tone_sky_hz
        return np.asarray(flaws.tone_k * np.exp(-math.pi * (away_hz / _TONE_WIDTH_HZ) ** 2))

    def cold_noise_k(self, sky_hz: Array) -> Array | float:
        if not self._flaws.cold_noise_k:
            return 0.0
        inside = np.abs(sky_hz - self.noise_sky_hz) < _NOISE_WIDTH_HZ / 2
        return np.where(inside, self._flaws.cold_noise_k, 0.0)

"""A power sensor on the IF cable's end. Every size here is an assumption."""

import math
from dataclasses import dataclass

from sim.world.world import World

_SAMPLE_S = 0.05


@dataclass
class PowerSensor:
    """A test may change its sizes at any time."""

    world: World
    lowest_w: float  # its noise over 50 ms, what a zeroing leaves, and its drift in ten minutes
    offset_w: float = 5e-8  # what it reads with no power, until it is zeroed
    highest_w: float = 0.1
    sensitivity: float = 0.96  # its calibration factor and its mismatch, which no ratio sees
    bend_per_w: float = 0.0  # how low it reads, relatively, for each watt

    def __post_init__(self) -> None:
        self._born_s = self.world.clock.now()
        self._correction_w = 0.0
        self.drift_w_per_s = self.lowest_w / 600

    def _input_w(self, start_s: float, seconds: float) -> float:
        watts = float(self.world.total_mw(start_s, seconds)[0]) / 1000
        return self.sensitivity * watts / (1 + self.bend_per_w * watts)

    def _offset_w(self, time_s: float) -> float:
        return self.offset_w + self.drift_w_per_s * (time_s - self._born_s)

    def _scatter(self, deviation_w: float) -> float:
        return deviation_w * float(self.world.rng.standard_normal()) if self.world.flaws.noise else 0.0

    def watts(self, start_s: float, seconds: float) -> float | None:
        """The mean over a window. None is an overload."""
        input_w = self._input_w(start_s, seconds)
        if input_w > self.highest_w:
            return None
        noise_w = self._scatter(self.lowest_w * math.sqrt(_SAMPLE_S / seconds))
        return input_w + self._offset_w(start_s) - self._correction_w + noise_w

    def zero(self, start_s: float, cut_off: bool = False) -> None:
        """Whatever is at its input counts as nothing from now on, unless it is `cut_off` from that meanwhile."""
        input_w = 0.0 if cut_off else self._input_w(start_s, 1.0)
        self._correction_w = input_w + self._offset_w(start_s) + self._scatter(self.lowest_w)

    def forget_zero(self) -> None:
        self._correction_w = 0.0

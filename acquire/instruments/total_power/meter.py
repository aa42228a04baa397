"""Reading a power meter. It is a detector whose values are watts, and which can be zeroed."""

from acquire.control.problems import Problem
from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.total_power.reader import TotalPowerReader
from acquire.instruments.total_power.sampler import DetectorSampler
from acquire.instruments.total_power.zeroing import MeterZeroer
from sessions.model.bench.bench import Bench
from sessions.model.bench.total_power_units import watts_text
from sessions.model.readings import Reading
from sessions.model.steps import Request, Step

# Times the sensor's lowest power.
_NO_SIGNAL = 5
FAINT = 300  # below this, its noise and its zero are worth a kelvin
_CLEAR_OF_ANY_ZERO = 1000


class PowerMeterReader(TotalPowerReader):
    def __init__(
        self, bench: Bench, sampler: DetectorSampler, learned: LearnedLevels, zeroer: MeterZeroer
    ) -> None:
        super().__init__(bench, sampler, learned)
        self.zeroer = zeroer
        self._no_signal = _NO_SIGNAL * self._gauge.floor
        self._clear_of_any_zero = _CLEAR_OF_ANY_ZERO * self._gauge.floor

    def prepare(self, step: Step, request: Request) -> None:
        self.zeroer.zero_if_due(step.state)
        if self.zeroer.is_zeroed:
            self.zero = 0.0

    def _saturation(self, samples: tuple[float, ...]) -> Problem | None:
        highest_w = self._bench.power_meter.highest_w
        if max(samples) <= highest_w:
            return None
        advice = f"Add IF attenuation until it reads under {watts_text(highest_w, 2)} on the hot load."
        return Problem("saturated", f"The power meter is overloaded. {advice}")

    def hint(self, reading: Reading) -> str:
        if not reading.detector_v < FAINT * self._gauge.floor:
            return ""
        found = watts_text(reading.detector_v)
        return f"The power meter reads only {found}: check the IF cable, the dials and the LO."

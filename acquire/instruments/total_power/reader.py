"""Reading a detector. It may have either polarity, and any range."""

import math
import statistics
from collections.abc import Callable

import numpy as np

from acquire.control.problems import Problem
from acquire.instruments.base import GAIN_NOISE, TotalPower
from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.total_power.sampler import DetectorSampler
from sessions.model.bench.bench import Bench
from sessions.model.bench.total_power_units import TotalPowerUnits
from sessions.model.readings import Reading, Series, Values, Volts
from sessions.model.steps import Instrument, Request, Role, Step
from sessions.physics.base import Floats

_NO_SIGNAL_V = 2e-4  # the least by which a load must move the detector
_CLEAR_OF_ANY_ZERO_V = 0.5
_FAINT = 0.01  # of the detector's range, or of its reading
_OVERLOAD_V = 1e30  # stands for infinity in a mean
_LEAST_POWER = 1e-12
_FLUTTER_S = 2.5  # long enough for two turns of a cryocooler
_FEWEST_SAMPLES = 4
_UNSTEADY_SIGMAS = 4
LOW, HIGH = 0.8, 0.95  # the level that is wanted, as shares of saturation: 8–9.5 V for a detector of 10 V


class TotalPowerReader:
    """Values are in its own unit: volts here, and watts for a power meter."""

    def __init__(self, bench: Bench, sampler: DetectorSampler, learned: LearnedLevels) -> None:
        self.sampler = sampler
        self._gauge = TotalPowerUnits.of(bench)
        self.zero = self._gauge.stated_zero  # None until it is known
        self._bench = bench
        self._learned = learned
        self._no_signal = _NO_SIGNAL_V
        self._clear_of_any_zero = _CLEAR_OF_ANY_ZERO_V

    def power(self, value: float) -> float:
        """How far a value lies from the zero."""
        return abs(value - (self.zero or 0.0))

    def prepare(self, step: Step, request: Request) -> None:
        """It needs no setup."""

    def read(self, step: Step, request: Request, meanwhile: Callable[[], list[Values]]) -> list[Values]:
        if step.phases or step.role == Role.SERIES:
            series = self.sampler.through_phases(step) if step.phases else self.sampler.series(step.series_s)
            return [_volts(series.volts.tolist(), series), *meanwhile()]
        before = self.sampler.value()
        others = meanwhile()
        after = self.sampler.value()
        return [_volts([before, after]), *others]

    def observe(self, reading: Reading) -> None:
        """It learns only from readings that were accepted."""

    def total_power(self, reading: Reading) -> TotalPower | None:
        value = reading.detector_v
        if not math.isfinite(value):
            return None
        power = max(self.power(value), _LEAST_POWER)
        return TotalPower(
            instrument=Instrument.DETECTOR,
            power=power,
            noise=math.hypot(GAIN_NOISE, self._learned.flutter, self._gauge.floor / power),
            shown=value,
            least_change=max(self._no_signal, _FAINT * abs(value)),
            offset_is_small=self.zero is not None or abs(value) > self._clear_of_any_zero,
        )

    def problem(self, reading: Reading) -> Problem | None:
        samples = reading.volts.samples_v
        if not samples:
            return None
        if saturation := self._saturation(samples):
            return saturation
        if reading.role == Role.ZERO:
            return None
        strongest = max(map(self.power, samples))
        if strongest >= self._no_signal:
            return self._unsteady(samples, strongest) if reading.role == Role.SIGNAL else None
        if reading.state.load == "hot" and self.zero is not None:
            found = f"The {self._gauge.name} reads only its zero, {self._gauge.text(samples[0], digits=4)}."
            return Problem("no_signal", f"{found} Check the IF cable, the dials and the LO.")
        return None

    def _saturation(self, samples: tuple[float, ...]) -> Problem | None:
        detector = self._bench.detector
        if max(map(abs, samples)) < detector.limit_v:
            return None
        wanted = f"{LOW * detector.saturation_v:g}–{HIGH * detector.saturation_v:g} V"
        advice = f"Add IF attenuation until it reads {wanted} on the hot load with the diode on."
        return Problem("saturated", f"The detector is saturated, or the voltmeter overloaded. {advice}")

    def _unsteady(self, samples: tuple[float, ...], strongest: float) -> Problem | None:
        change = (self.power(samples[-1]) - self.power(samples[0])) / strongest
        noise = self._learned.flutter + self._gauge.floor / strongest
        allowed = max(self._bench.guards.jump_percent, 1) / 100 + _UNSTEADY_SIGMAS * noise
        if abs(change) <= allowed:
            return None
        advice = (
            "Keep the load still, and check the cables. For a slow detector, raise controls.diode.settle_s."
        )
        found = f"The {self._gauge.name} moved by {change:+.1%} during the reading."
        return Problem("unsteady", f"{found} {advice}")

    def hint(self, reading: Reading) -> str:
        """A detector of millivolts is sound, once its zero is known. One that also sees nothing has no input."""
        if not abs(reading.detector_v) < _FAINT * self._bench.detector.saturation_v:
            return ""
        text = (
            f"The detector reads only {reading.detector_v:.3f} V: check the IF cable, the dials and the LO."
        )
        if self.zero is None:
            text += " If it always gives so little, its offset may be the cause: set detector.zero_v."
        return text

    def accepted(self, reading: Reading) -> None:
        if reading.role == Role.ZERO and math.isfinite(reading.detector_v):
            self.zero = reading.detector_v
        elif reading.role == Role.SWITCHING and reading.series:
            self.learn_modulation(reading.series)

    def rejected(self, problem: Problem) -> None:
        """To be unsteady may be the bench's habit, as with a cryocooler. Then the next try allows for it."""
        if problem.kind == "unsteady":
            self.learn_modulation(self.sampler.series(_FLUTTER_S))

    def learn_modulation(self, series: Series) -> None:
        off = self._without_the_diode(series)
        if off.size < _FEWEST_SAMPLES:
            return
        level = self.power(float(off.mean()))
        if level > 0:
            self._learned.add_deviation(float(off.std(ddof=1)) / level)

    def _without_the_diode(self, series: Series) -> Floats:
        """The weaker samples. A diode that works backwards is on in the off phases, at several levels."""
        if series.diode_db is None:
            return series.volts
        is_off = np.isnan(series.diode_db)
        off, on = series.volts[is_off], series.volts[~is_off]
        is_backwards = off.size and on.size and self.power(off.mean()) > self.power(on.mean())
        return on if is_backwards else off

    def remedy(self, step: Step, problem: Problem) -> None:
        """It has no setting to change."""

    def forget(self) -> None:
        """Its zero does not follow the receiver's gain."""

    def glance(self, step: Step) -> float:
        return self.power(self.sampler.glance())

    def glance_noise(self, step: Step, reading: TotalPower) -> float:
        return reading.noise


def _volts(samples_v: list[float], series: Series | None = None) -> Volts:
    mean_v = statistics.fmean(min(volts, _OVERLOAD_V) for volts in samples_v)
    return Volts(mean_v, series, tuple(samples_v))

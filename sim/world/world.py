"""The one physical world that all the emulators share."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sim.clock import Clock
from sim.spec import Array, Flaws, Spec
from sim.world.ageing import Ageing
from sim.world.bias import BiasRecord, Delivered, Drive, delivered
from sim.world.controls import Controls, Position
from sim.world.heated_load import HeatedLoad, indicated_k
from sim.world.loads import thermometer_k
from sim.world.signal_path import Grid, SignalPath
from sim.world.wander import Wander

_BACKEND_MW_PER_HZ = 1e-11  # −50 dBm/MHz on the hot load, with the dial where the bench file wants it
_LEAK_MW = 2e-4
_HIGHEST_V = 9.0  # the detector on the hot load with the diode on, at the tuning of highest gain
_SATURATION_V = 10.0
_GAINS_A_SWEEP = 20
_DRIFT_TURNS_S = 3600.0
# With a cold hot load, the same level takes much more gain. So an instrument's floor is worth fewer kelvin.
_CRYOGENIC_FLOOR = 0.01


def _to_and_fro(elapsed_s: Array) -> Array:
    """A drift keeps its pace, but no gain rises for ever: it turns after an hour, and then every two."""
    in_cycle_s = (elapsed_s + _DRIFT_TURNS_S) % (4 * _DRIFT_TURNS_S)
    return np.asarray(_DRIFT_TURNS_S - np.abs(in_cycle_s - 2 * _DRIFT_TURNS_S))


class World:
    def __init__(self, spec: Spec, clock: Clock, flaws: Flaws, rng: np.random.Generator) -> None:
        self.spec = spec
        self.clock = clock
        self.flaws = flaws
        self.rng = rng
        self._born_s = clock.now()
        self.controls = Controls(spec)
        self._ageing = Ageing(spec, flaws, self.controls, self._born_s)
        self.heated_load: HeatedLoad | None = None
        if spec.has_variable_load:
            set_points_k = [thermometer_k(load, spec) for load in spec.loads.values()]
            self.heated_load = HeatedLoad(set_points_k, flaws, self._born_s)
        self.biases = {name: BiasRecord() for name in spec.axes}
        self.floor_scale = _CRYOGENIC_FLOOR if spec.is_cryogenic else 1.0
        self.path = SignalPath(spec, flaws, self._ageing, self.heated_load, self._born_s)
        self.receiver = self.path.receiver
        first_chain = next(iter(spec.chains.values()))
        self.middle_if_hz = (first_chain.low_hz + first_chain.high_hz) / 2
        self._wander = Wander(rng, self._born_s)

        self.mw_per_hz_k = _BACKEND_MW_PER_HZ / (self.path.mid_gain * self.path.mid_hot_k)
        highest_mw = self.path.highest_total * self.mw_per_hz_k * (1 + flaws.extra_band)
        self._volts_per_mw = (_HIGHEST_V - flaws.offset_v) / highest_mw

    def set(self, axis: str, value: Any, at_s: float | None = None, is_electronic: bool = False) -> None:
        """Move a control. An electronic switch needs no time to settle.

        A load is given by its name, and a variable one by its set point (K).
        """
        at_s = self.clock.now() if at_s is None else at_s
        if axis in self.flaws.stuck:
            return
        if axis == "load" and self.heated_load:
            set_point_k = self.spec.loads[value].kelvin if isinstance(value, str) else value
            self.heated_load.set_by_hand(set_point_k or 0.0, at_s)
            return
        if axis.startswith("axes."):
            value = value if isinstance(value, Drive) else Drive(value)
            self.biases[axis.removeprefix("axes.")].note(value, at_s)
        if axis == "load" and isinstance(value, str):
            value = ((value, 1.0),)
        if not self.controls.set(axis, value, at_s, is_electronic):
            return
        if axis in ("synthesizer", "band"):
            self.controls.set("retune_gain", 1 + self.flaws.retune_scatter * self.rng.standard_normal(), at_s)
        self._ageing.moved(axis, value)

    def delivered(self, axis: str, drive: Drive) -> Delivered:
        """What a source measures that drives this axis of the user's own."""
        return delivered(self.spec.axes[axis], drive, self.flaws)

    def thermometer_k(self, load: str) -> float:
        """A thermometer follows its absorber, a little late. It sees neither fog nor a standing wave."""
        return indicated_k(self._sensed_k(load), self.flaws)

    def _sensed_k(self, load: str) -> float:
        now_s = self.clock.now()
        if self.heated_load:
            return self.heated_load.kelvin(now_s - self.flaws.thermometer_lag_s)
        first_k = thermometer_k(self.spec.loads[load], self.spec)
        is_in_the_beam = self.controls.at(now_s).load == ((load, 1.0),)
        if load != "hot" and not is_in_the_beam:
            return first_k
        return first_k + self._ageing.warmed_k(load, now_s, self.flaws.thermometer_lag_s)

    def _mw_per_hz(self, grid: Grid, time_s: float) -> Array:
        return self.mw_per_hz_k * self.path.output(self.controls.at(time_s), grid, time_s)

    def _gain(self, start_s: float, each_s: float, count: int) -> Array:
        """The drift and the 1/f noise, over `count` windows in a row."""
        middles_s = start_s + each_s * (np.arange(count) + 0.5) - self._born_s
        wander = self.flaws.wander * self._wander.means(start_s, each_s, count)
        return np.exp(self._drift(middles_s) + wander)

    def _drift(self, elapsed_s: Array) -> Array:
        """Of the gain's logarithm."""
        flaws = self.flaws
        steady = flaws.drift_per_s * _to_and_fro(elapsed_s)
        cycle = flaws.gain_cycle * np.sin(2 * np.pi * elapsed_s / flaws.gain_cycle_s)
        settling = flaws.gain_settling * np.exp(-elapsed_s / flaws.gain_settling_s)
        return np.asarray(steady + cycle - settling)

    def _cryocooler(self, middles_s: Array, each_s: float) -> Array:
        """The gain's modulation, averaged over windows of `each_s`."""
        hertz = self.flaws.cryocooler_hz
        swing = np.sin(2 * np.pi * hertz * (middles_s - self._born_s))
        return np.asarray(1 + self.flaws.cryocooler * np.sinc(hertz * each_s) * swing)

    def gain_over(self, start_s: float, seconds: float) -> float:
        """All the changes of gain in time, averaged over one window."""
        middle_s = np.array([start_s + seconds / 2])
        return float((self._gain(start_s, seconds, 1) * self._cryocooler(middle_s, seconds))[0])

    def spans(self, start_s: float, end_s: float, chops: bool = True) -> Iterator[tuple[float, float]]:
        """The parts of a window in which no control moves; without `chops`, none but a chopped diode."""
        for first_s, last_s in pairwise([start_s, *self.controls.changes(start_s, end_s), end_s]):
            edges_s = self.controls.chops(first_s, last_s) if chops else []
            yield from pairwise([first_s, *edges_s, last_s])

    def swept_mw_per_hz(self, grid: Grid, start_s: float, sweep_s: float) -> Array:
        """The IF's noise as a sweep meets it, each point at its own moment."""
        points = grid[2]
        times_s, density = start_s + np.linspace(0, sweep_s, points), np.zeros(points)
        for first_s, last_s in self.spans(start_s, start_s + sweep_s):
            density = np.where(times_s >= first_s, self._mw_per_hz(grid, (first_s + last_s) / 2), density)
        gains = self._gain(start_s, sweep_s / _GAINS_A_SWEEP, _GAINS_A_SWEEP)
        gain = gains[np.arange(points) * _GAINS_A_SWEEP // points]
        return density * gain * self._cryocooler(times_s, 0.0)

    def floor_mw_per_hz(self) -> float:
        return self.flaws.floor_k * self.floor_scale * self.path.mid_gain * self.mw_per_hz_k

    def lines(self, time_s: float) -> list[tuple[float, float]]:
        """Each leaking oscillator's frequency (Hz) and power (mW) in the IF."""
        return self.lines_at(self.controls.at(time_s))

    def lines_at(self, at: Position) -> list[tuple[float, float]]:
        leak_mw = _LEAK_MW * self.path.dial(at, at.port.pol)
        return [(hz, leak_mw) for hz in self.receiver.leaks_hz(at.mode)]

    def _detected(self, time_s: float) -> tuple[float, float]:
        """The power (mW) that reaches the detector, and its effective bandwidth (Hz)."""
        at = self.controls.at(time_s)
        passband = self.path.passband(at.mode, at.band)
        low_hz, high_hz, points = passband
        width_hz = high_hz - low_hz
        density = self._mw_per_hz(passband, time_s)
        mean = float(density.sum() - (density[0] + density[-1]) / 2) / (points - 1)  # by the trapezoid rule
        power_mw = mean * width_hz
        if self.flaws.extra_band:
            above = high_hz + width_hz / points, high_hz + width_hz, points
            power_mw += float(self._mw_per_hz(above, time_s).mean()) * width_hz
        flatness = mean**2 / float(np.mean(density**2)) if mean else 1.0
        return power_mw, width_hz * flatness

    def band_mw(self, time_s: float) -> float:
        """The mean noise power at the IF cable's end."""
        power_mw, _effective_hz = self._detected(time_s)
        return power_mw

    def total_mw(self, start_s: float, each_s: float, count: int = 1) -> Array:
        """All the power at the IF cable's end, averaged over `count` windows in a row."""
        edges_s, power_mw, effective_hz = each_s * np.arange(count + 1), np.zeros(count), 1.0
        for first_s, last_s in self.spans(start_s, start_s + count * each_s):
            span_mw, effective_hz = self._detected((first_s + last_s) / 2)
            overlap_s = np.diff(np.clip(edges_s, first_s - start_s, last_s - start_s))
            power_mw += span_mw * overlap_s / each_s
        power_mw *= self._gain(start_s, each_s, count)
        power_mw *= self._cryocooler(start_s + edges_s[:-1] + each_s / 2, each_s)
        if self.flaws.noise:
            power_mw *= 1 + self.rng.standard_normal(count) / np.sqrt(effective_hz * each_s)
        return power_mw + 10 * sum(mw for _, mw in self.lines(start_s))

    def detector_v(self, start_s: float, each_s: float, count: int = 1) -> Array:
        """The detector's output, averaged over `count` windows in a row."""
        flaws = self.flaws
        power_mw = self.total_mw(start_s, each_s, count)
        square_law_v = self._volts_per_mw * power_mw
        if flaws.detector_exponent != 1:
            square_law_v = _HIGHEST_V * (square_law_v.clip(0) / _HIGHEST_V) ** flaws.detector_exponent
        bent_v = square_law_v / (1 + flaws.detector_bend * square_law_v / _SATURATION_V)
        return np.clip(flaws.offset_v + flaws.detector_gain * bent_v, -_SATURATION_V, _SATURATION_V)

"""Reading a swept analyzer."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from acquire.control.problems import Problem
from acquire.instruments.base import GAIN_NOISE, Remedy, Spectrum, TotalPower
from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.swept.flaws import trace_flaw
from acquire.instruments.swept.planner import SweptPlanner, as_sweep, sweep_of
from acquire.instruments.swept.ranging import Display, Ranging
from acquire.instruments.swept.segments import joined, segments_of
from drivers.roles import Analyzer, Settings
from sessions.model.readings import Reading, Trace, Values
from sessions.model.steps import Instrument, Request, Role, Step, Sweep
from sessions.physics.base import Floats
from sessions.physics.robust import averaging_noise, without_tones
from sessions.reduction.binning.segments import thinned

_GLANCE_S = 0.7
_PARTS_OF_A_SHAPE = 20
_USUAL_Y = 3  # a tone's share is this much larger on the cold load than on the hot
_NOISE_MARGIN = 1.1


class SweptReader:
    def __init__(
        self, analyzer: Analyzer, planner: SweptPlanner, learned: LearnedLevels, now: Callable[[], float]
    ) -> None:
        self._now = now
        self._analyzer = analyzer
        self.planner = planner
        self._bench = planner.bench
        self._learned = learned
        self._ranging = Ranging(planner, self.take)
        self._previous: Reading | None = None
        self._latest_sweep: Trace | None = None
        self._sweep_before: Trace | None = None  # the latest reading

    def take(self, sweep: Sweep, display: Display) -> Trace:
        self._sweep_before = self._latest_sweep
        traces, times_s = [], []
        for segment in segments_of(sweep):
            traces.append(self._take_one(segment, display))
            self._latest_sweep = traces[-1]
            # From its end, because the analyzer may pause before it begins.
            times_s.append(self._now() - self.planner.abilities.overhead_s - segment.time_s / 2)
        return joined(traces, times_s)

    def _take_one(self, sweep: Sweep, display: Display) -> Trace:
        spectrum = self._analyzer.sweep(
            Settings(
                start_hz=sweep.start_hz,
                stop_hz=sweep.stop_hz,
                rbw_hz=sweep.rbw_hz,
                vbw_hz=sweep.vbw_hz,
                sweep_s=sweep.time_s,
                ref_level_dbm=display.ref_level_dbm,
                scale_db_per_div=display.scale_db_per_div,
                attenuation_db=self._bench.sweep.attenuation_db,
            )
        )
        read_back = Settings._make(spectrum.settings)
        return Trace(
            if_hz=np.linspace(read_back.start_hz, read_back.stop_hz, spectrum.power_dbm.size),
            levels_dbm=spectrum.power_dbm,
            rbw_hz=read_back.rbw_hz,
            vbw_hz=read_back.vbw_hz,
            sweep_s=read_back.sweep_s,
            ref_level_dbm=read_back.ref_level_dbm,
            scale_db_per_div=read_back.scale_db_per_div,
            bottom_dbm=spectrum.bottom_dbm,
            top_dbm=spectrum.top_dbm,
            noise_bias_db=spectrum.noise_bias_db,
        )

    def prepare(self, step: Step, request: Request) -> None:
        self._ranging.display(step)

    def read(self, step: Step, request: Request, meanwhile: Callable[[], list[Values]]) -> list[Values]:
        return [self.take(as_sweep(request), self._ranging.display(step)), *meanwhile()]

    def observe(self, reading: Reading) -> None:
        """How much of the power is in tones."""
        if reading.trace:
            trace = thinned(reading.trace)
            power_mw = trace.power_mw[reading.placement.passes(trace.if_hz)]
            share = float(power_mw.sum() / without_tones(power_mw).sum()) - 1
            if reading.state.load == "hot":
                share *= _USUAL_Y
            self._learned.tones = max(self._learned.tones, share)

    def total_power(self, reading: Reading) -> TotalPower | None:
        if not reading.trace:
            return None
        trace = thinned(reading.trace)
        inside = reading.placement.passes(trace.if_hz)
        power_mw = without_tones(trace.power_mw[inside])
        noise = _NOISE_MARGIN * averaging_noise(np.log(power_mw)) / math.sqrt(power_mw.size)
        # A sweep averages a modulation of about 1 Hz down, and so do its segments together.
        lasted_s = max(trace.sweep_s, float(np.ptp(trace.segment_times_s or [0])))
        modulation = self._learned.modulation * min(1 / (math.pi * lasted_s), 1.0)
        mean_mw = float(power_mw.mean())
        return TotalPower(
            instrument=Instrument.ANALYZER,
            power=mean_mw,
            shown=mean_mw,
            noise=math.hypot(noise, GAIN_NOISE, modulation),
            shape=_shape(power_mw),
            spectrum=Spectrum(trace.if_hz[inside], power_mw / trace.rbw_hz),
        )

    def problem(self, reading: Reading) -> Problem | None:
        flaw = trace_flaw(reading, self._previous, self._sweep_before)
        if reading.trace:
            self._previous = reading
        return flaw

    def hint(self, reading: Reading) -> str:
        return ""

    def accepted(self, reading: Reading) -> None:
        """It has nothing more to learn."""

    def rejected(self, problem: Problem) -> None:
        """The next try is the same."""

    def remedy(self, step: Step, problem: Problem) -> Remedy | None:
        if problem.kind == "clipped" and self._ranging.widen(step):
            return Remedy(f"{step.state.tuning} was clipped, and is retaken on a coarser scale.", None)
        refused = problem.kind == "instrument" and "analyzer" in problem.text
        narrower = self._narrower(step) if refused else None
        if narrower:
            requests = tuple(narrower if isinstance(one, Sweep) else one for one in step.requests)
            return Remedy(f"Trying a narrower sweep. {problem.text}", replace(step, requests=requests))
        return None

    def _narrower(self, step: Step) -> Sweep | None:
        """A sweep around the passband only adds a check, so it must not stop an analyzer that cannot make it.

        It loses the part above the passband first, and then that below.
        """
        sweep = sweep_of(step)
        if_band = self._bench.if_band(step.state.tuning)
        holds_the_passband = sweep.start_hz <= if_band.low_hz and if_band.high_hz <= sweep.stop_hz
        if step.role not in (Role.ZERO, Role.WIDE) or not holds_the_passband:
            return None
        if sweep.stop_hz > if_band.high_hz:
            return sweep._replace(stop_hz=if_band.high_hz)
        if sweep.start_hz < if_band.low_hz:
            return sweep._replace(start_hz=if_band.low_hz)
        return None

    def forget(self) -> None:
        self._ranging.forget()

    def glance(self, step: Step) -> float:
        trace = thinned(self.take(self._glancing_sweep(step), self._ranging.display(step)))
        return float(without_tones(trace.power_mw).mean())

    def glance_noise(self, step: Step, reading: TotalPower) -> float:
        sweep = self._glancing_sweep(step)
        return math.hypot(GAIN_NOISE, self.planner.noise(sweep, sweep.stop_hz - sweep.start_hz))

    def _glancing_sweep(self, step: Step) -> Sweep:
        if_band = self._bench.if_band(step.state.tuning)
        passband = sweep_of(step)._replace(start_hz=if_band.low_hz, stop_hz=if_band.high_hz)
        return self.planner.within(passband, _GLANCE_S)


def _shape(power_mw: Floats) -> Floats | None:
    points_a_part = power_mw.size // _PARTS_OF_A_SHAPE
    if not points_a_part:
        return None
    parts = power_mw[: points_a_part * _PARTS_OF_A_SHAPE].reshape(_PARTS_OF_A_SHAPE, points_a_part)
    return np.asarray(np.log(parts.mean(axis=1)))

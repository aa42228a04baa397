"""Choosing the analyzer's reference level and scale, so that every state of a tuning fits on one screen."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquire.planning.expectations import rough_loads_k
from acquire.readers.swept.planner import RANGING_SWEEP_S, SweptPlanner, display_key, sweep_of
from sessions.model.readings import Trace
from sessions.model.states import Tuning
from sessions.model.steps import Role, Step, Sweep
from sessions.physics.base import decibels
from sessions.physics.robust import running_median, without_tones

_SCALES_DB = (1, 2, 5, 10)  # a division
_DIVISIONS = 10


class Display(NamedTuple):
    ref_level_dbm: float
    scale_db_per_div: float


class Ranging:
    def __init__(self, planner: SweptPlanner, take: Callable[[Sweep, Display], Trace]) -> None:
        self._planner = planner
        self._bench = planner.bench
        self._take = take
        # A higher reference level would need more input attenuation, which the bench file fixes.
        self._highest_dbm = min(self._bench.sweep.attenuation_db - 10, 30)
        self._chosen: dict[tuple[object, ...], Display] = {}

    def forget(self) -> None:
        self._chosen.clear()

    def display(self, step: Step) -> Display:
        """The first call for a tuning looks at the receiver, which must be on the hot load."""
        key = display_key(step)
        if key not in self._chosen:
            self._chosen[key] = self._fixed(step) or self._choose(step)
        return self._chosen[key]

    def widen(self, step: Step) -> bool:
        """After a clipped trace. False if there is no coarser scale to go to."""
        level_dbm, scale_db = self.display(step)
        if self._fixed(step) or scale_db == _SCALES_DB[-1]:
            return False
        coarser_db = _SCALES_DB[_SCALES_DB.index(int(scale_db)) + 1]
        higher_dbm = min(level_dbm + 4 * (coarser_db - scale_db), self._highest_dbm)
        self._chosen[display_key(step)] = Display(higher_dbm, coarser_db)
        return True

    def _fixed(self, step: Step) -> Display | None:
        """By the bench file."""
        level_dbm, scale_db = self._bench.sweep.ref_level_dbm, self._bench.sweep.scale_db_per_div
        if level_dbm is None or not scale_db or step.role != Role.SIGNAL:
            return None
        return Display(level_dbm, scale_db)

    def _look(self, step: Step) -> Trace:
        """A quick sweep on the coarsest scale, and another further down if that was near its bottom."""
        quick = self._planner.within(sweep_of(step), RANGING_SWEEP_S)
        trace = self._take(quick, Display(self._highest_dbm, _SCALES_DB[-1]))
        if np.median(trace.power_dbm) < trace.bottom_dbm + 10:
            trace = self._take(quick, Display(self._highest_dbm - 50, _SCALES_DB[-1]))
        return trace

    def _choose(self, step: Step) -> Display:
        trace, tuning = self._look(step), step.state.tuning
        noise_db = min(20 * self._planner.point_noise(sweep_of(step)), 25)
        if step.role == Role.SIGNAL:
            inside = self._bench.placement(tuning).passes(trace.if_hz)
            above_db, below_db = self._room_for_other_states_db(tuning)
            # A tone may leave the screen, which would otherwise lose its resolution to it.
            highest_mw = without_tones(trace.power_mw[inside]).max()
            above_db += noise_db / 2
        else:
            inside = np.ones(trace.if_hz.size, bool)
            above_db, below_db = 3.0, 0.0
            highest_mw = trace.power_mw.max()
        level_dbm = min(math.ceil(decibels(float(highest_mw)) + 0.3 + above_db), self._highest_dbm)
        lowest_dbm = float(running_median(trace.power_dbm[inside], 3).min()) - 1.0 - below_db - noise_db

        # A sweep beyond the passband keeps the floor on the screen too.
        finest_db = 1 if inside.all() else 5
        fitting_db = [
            db for db in _SCALES_DB if db >= finest_db and level_dbm - _DIVISIONS * db <= lowest_dbm
        ]
        if step.role == Role.WIDE or not fitting_db:
            return Display(level_dbm, _SCALES_DB[-1])
        return Display(level_dbm, fitting_db[0])

    def _room_for_other_states_db(self, tuning: Tuning) -> tuple[float, float]:
        """Above the hot load, for a diode three times as strong as expected; and below, for the highest likely Y."""
        bench = self._bench
        hot_k, cold_k = rough_loads_k(bench, tuning)
        tcal_k = max((bench.expected_tcal_k(level, tuning.band) for level in bench.diode_levels), default=0.0)
        trx_k = (bench.expected_trx_k(tuning.band) or 0) / 2
        return decibels(1 + 3 * tcal_k / hot_k), decibels((hot_k + trx_k) / (cold_k + trx_k))

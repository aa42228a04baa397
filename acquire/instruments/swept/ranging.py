"""Choosing the analyzer's reference level and scale, so that every state of a tuning fits on one screen."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acquire.control.expectations import is_of_unknown_temperature, rough_loads_k
from acquire.instruments.swept.planner import RANGING_SWEEP_S, SweptPlanner, display_key, sweep_of
from sessions.model.readings import Trace
from sessions.model.states import Tuning
from sessions.model.steps import Role, Step, Sweep
from sessions.physics.base import Bools, Floats, decibels
from sessions.physics.robust import running_median, without_tones
from sessions.reduction.binning.segments import thinned

_SCALES_DB = (1, 2, 5, 10)  # a division
_DIVISIONS = 10
_FINEST_WITH_THE_FLOOR_DB = 5  # a division: a sweep beyond the passband keeps the floor on the screen too
_MIXER_DBM = -10  # the highest reference level, with no input attenuation,
_HIGHEST_DBM = 30  # and with any
_LOWEST_DBM = -120  # that an analyzer takes
_NEAR_THE_BOTTOM_DB = 10
_SECOND_LOOK_DB = 50  # below the first
_DIVISIONS_GAINED_ABOVE = 4  # of the ten that a coarser scale stretches
_NOISE_SPAN_DB = 20  # from peak to peak, for a relative noise of 1: ±2.3 σ
_MOST_NOISE_SPAN_DB = 25
_ROOM_ABOVE_DB = 0.3
_ROOM_BELOW_DB = 1.0
_ROOM_FOR_A_REFERENCE_DB = 3.0
_COLDEST_ABSORBER_K = 10.0  # the screen leaves room for this, until a cooled absorber's temperature is known


class Display(NamedTuple):
    ref_level_dbm: float
    scale_db_per_div: float


class _Needs(NamedTuple):
    """The levels that must fit on the screen."""

    highest_dbm: float
    lowest_dbm: float


class Ranging:
    def __init__(self, planner: SweptPlanner, take: Callable[[Sweep, Display], Trace]) -> None:
        self._planner = planner
        self._bench = planner.bench
        self._take = take
        # A higher reference level would need more input attenuation, which the bench file fixes.
        self._highest_dbm = min(_MIXER_DBM + self._bench.sweep.attenuation_db, _HIGHEST_DBM)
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
        higher_dbm = min(level_dbm + _DIVISIONS_GAINED_ABOVE * (coarser_db - scale_db), self._highest_dbm)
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
        if np.median(trace.power_dbm) < trace.bottom_dbm + _NEAR_THE_BOTTOM_DB:
            trace = self._take(quick, Display(self._highest_dbm - _SECOND_LOOK_DB, _SCALES_DB[-1]))
        return trace

    def _choose(self, step: Step) -> Display:
        """The finest scale that shows all that is needed."""
        trace = thinned(self._look(step))
        noise_db = min(_NOISE_SPAN_DB * self._planner.point_deviation(sweep_of(step)), _MOST_NOISE_SPAN_DB)
        scales_db = list(_SCALES_DB)
        if step.role == Role.SIGNAL:
            inside = self._bench.placement(step.state.tuning).passes(trace.if_hz)
            needs = self._needs_of_a_tuning(step.state.tuning, trace, inside, noise_db)
            if not inside.all():
                scales_db = [db for db in scales_db if db >= _FINEST_WITH_THE_FLOOR_DB]
        else:
            needs = _Needs(
                highest_dbm=decibels(float(trace.power_mw.max())) + _ROOM_FOR_A_REFERENCE_DB,
                lowest_dbm=_lowest_dbm(trace.power_dbm) - noise_db,
            )

        level_dbm = min(max(math.ceil(needs.highest_dbm + _ROOM_ABOVE_DB), _LOWEST_DBM), self._highest_dbm)
        bottom_dbm = needs.lowest_dbm - _ROOM_BELOW_DB
        fitting_db = [db for db in scales_db if level_dbm - _DIVISIONS * db <= bottom_dbm]
        if step.role == Role.WIDE or not fitting_db:
            return Display(level_dbm, _SCALES_DB[-1])
        return Display(level_dbm, fitting_db[0])

    def _needs_of_a_tuning(self, tuning: Tuning, on_hot: Trace, inside: Bools, noise_db: float) -> _Needs:
        above_db, below_db = self._room_for_other_states_db(tuning)
        # A tone may leave the screen, which would otherwise lose its resolution to it.
        highest_mw = float(without_tones(on_hot.power_mw[inside]).max())
        return _Needs(
            highest_dbm=decibels(highest_mw) + above_db + noise_db / 2,
            lowest_dbm=_lowest_dbm(on_hot.power_dbm[inside]) - below_db - noise_db,
        )

    def _room_for_other_states_db(self, tuning: Tuning) -> tuple[float, float]:
        """Above the hot load, for a diode three times as strong as expected; and below, for the highest likely Y."""
        bench = self._bench
        coldest_k = {"cold": _COLDEST_ABSORBER_K} if is_of_unknown_temperature(bench, "cold") else {}
        hot_k, cold_k = rough_loads_k(bench, tuning, coldest_k)
        tcal_k = max((bench.expected_tcal_k(level, tuning.band) for level in bench.diode_levels), default=0.0)
        trx_k = (bench.expected_trx_k(tuning.band) or 0) / 2
        above_db = decibels(1 + 3 * tcal_k / hot_k)
        below_db = decibels((hot_k + trx_k) / (cold_k + trx_k))
        return above_db, below_db


def _lowest_dbm(power_dbm: Floats) -> float:
    """A single low point does not count."""
    return float(running_median(power_dbm, 3).min())

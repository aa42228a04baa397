"""Choosing the analyzer's reference level and scale, so that every state of a tuning fits on one screen."""

import math

import numpy as np

from acquire.planning.costs import RANGING_SWEEP_S, display_key
from acquire.planning.precision import rough_load_k
from acquire.running.connected_bench import ConnectedBench, Display
from sessions.model.readings import Step
from sessions.physics.base import decibels
from sessions.physics.robust import running_median, without_tones

_SCALES = (1, 2, 5, 10)


class Ranging:
    def __init__(self, connection: ConnectedBench) -> None:
        self._connection, self._bench = connection, connection.bench
        # A higher reference level would need more input attenuation, which the bench file fixes.
        self._highest_dbm = min(connection.bench.sweep.attenuation_db - 10, 30)
        self._chosen: dict[tuple[object, ...], Display] = {}

    def forget(self) -> None:
        self._chosen.clear()

    def _fixed(self, step: Step) -> Display | None:
        level, scale = self._bench.sweep.ref_level_dbm, self._bench.sweep.scale_db_per_div
        return Display(level, scale) if level is not None and scale and step.role == "signal" else None

    def display(self, step: Step) -> Display:
        """The first call for a tuning looks at the receiver, which must be on the hot load."""
        if (key := display_key(step)) not in self._chosen:
            self._chosen[key] = self._fixed(step) or self._choose(step)
        return self._chosen[key]

    def widen(self, step: Step) -> bool:
        """After a clipped trace. False if there is no coarser scale to go to."""
        level, scale = self.display(step)
        if self._fixed(step) or scale == _SCALES[-1]:
            return False
        coarser = _SCALES[_SCALES.index(int(scale)) + 1]
        self._chosen[display_key(step)] = Display(
            min(level + 4 * (coarser - scale), self._highest_dbm), coarser
        )
        return True

    def _choose(self, step: Step) -> Display:
        assert step.sweep
        bench, tuning, capabilities = self._bench, step.state.tuning, self._connection.capabilities
        quick = capabilities.within(step.sweep, RANGING_SWEEP_S)
        trace = self._connection.trace(quick, Display(self._highest_dbm, 10))
        if np.median(trace.power_dbm) < trace.bottom_dbm + 10:
            trace = self._connection.trace(quick, Display(self._highest_dbm - 50, 10))
        signal = step.role == "signal"
        inside = bench.placement(tuning).passes(trace.if_hz) | (not signal)
        # A tone may leave the screen of a Tcal reading, which would otherwise lose its resolution to it.
        high_mw = without_tones(trace.power_mw[inside]) if signal else trace.power_mw
        high_dbm = decibels(float(high_mw.max())) + 0.3
        low_dbm = float(running_median(trace.power_dbm[inside], 3).min()) - 1.0
        noise_db = min(20 * capabilities.point_noise(step.sweep), 25)
        if signal:
            hot_k, cold_k = (rough_load_k(bench, load, tuning) for load in ("hot", "cold"))
            trx_k = (bench.receiver.expected_trx_k or 0) / 2
            # Room for a diode three times as strong as expected, and for the highest Y that is likely.
            high_dbm += (
                decibels(1 + 3 * bench.receiver.expected_tcal_k / hot_k) if bench.receiver.diode_db else 0
            )
            low_dbm -= decibels((hot_k + trx_k) / (cold_k + trx_k))
        level = min(math.ceil(high_dbm + (noise_db / 2 if signal else 3)), self._highest_dbm)
        # A sweep beyond the passband keeps the floor on the screen too.
        least = 10 if step.role == "wide" else 1 if inside.all() else 5
        return Display(
            level, next((s for s in _SCALES if s >= least and level - 10 * s <= low_dbm - noise_db), 10)
        )

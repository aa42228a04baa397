"""Hands-free: what to watch for while the operator changes the load."""

import math

from acquire.control.expectations import is_of_unknown_temperature, rough_loads_k
from acquire.instruments.readers import Readers
from acquire.running.connected_bench import ConnectedBench
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import ReadingSummary
from acquire.running.load_settling import LoadSettleDetector
from acquire.running.operator import Watch
from drivers.errors import InstrumentError
from sessions.model.steps import Step

_AFTER_A_FAILED_LOOK_S = 0.4
_LIKE_BEFORE = 0.01  # the cold load must read within this share of what it read last time
_POOR = 1.5  # times the expected Trx,
_POOR_MARGIN_K = 10  # and this much more


class LoadWatcher:
    """It knows the loads from the guards' memory of the tuning that was measured last."""

    def __init__(self, connection: ConnectedBench, readers: Readers, guards: Guards) -> None:
        self._bench = connection.bench
        self._clock = connection.clock
        self._readers = readers
        self._guards = guards

    def watch_for(self, load: str, last: Step) -> Watch | None:
        """With the diode off. None if the signal cannot tell when that load is in place."""
        hot = self._guards.latest(last.state.tuning, "hot")
        if not hot:
            return None
        settling = self._settling(load, last, hot)
        if not settling:
            return None
        reader = self._readers.by_instrument[hot.best.instrument]

        def look() -> bool:
            hot_power = self._expected_now(hot)
            try:
                level = reader.glance(last) / hot_power
            except InstrumentError:
                level = math.nan
                self._clock.sleep(_AFTER_A_FAILED_LOOK_S)
            return settling.settled(self._clock.now(), level)

        return look

    def _expected_now(self, earlier: ReadingSummary) -> float:
        """What that reading's power would be now, after the gain's steady drift."""
        elapsed_s = self._clock.now() - earlier.time_s
        return earlier.best.power * (1 + self._guards.drift_per_s() * elapsed_s)

    def _settling(self, load: str, last: Step, hot: ReadingSummary) -> LoadSettleDetector | None:
        tuning = last.state.tuning
        instrument = hot.best.instrument
        cold = self._guards.latest(tuning, "cold")
        if self._bench.loads.hot.kind != "absorber" or (cold and cold.best.instrument is not instrument):
            return None
        noise = self._readers.by_instrument[instrument].glance_noise(last, hot.best)
        if cold:
            share = self._expected_now(cold) / self._expected_now(hot)
            if load == "hot":
                return LoadSettleDetector.for_hot(share, noise)
            return LoadSettleDetector((1 - _LIKE_BEFORE) * share, (1 + _LIKE_BEFORE) * share, noise)

        # The cold load is new. It reads between what a perfect receiver gives, and a poor one.
        trx_k = self._bench.expected_trx_k(tuning.band)
        if load == "hot" or not trx_k or is_of_unknown_temperature(self._bench, load):
            return None
        hot_k, cold_k = rough_loads_k(self._bench, tuning, {"hot": hot.t_load_k})
        poor_k = _POOR * trx_k + _POOR_MARGIN_K
        return LoadSettleDetector(low=cold_k / hot_k, high=(cold_k + poor_k) / (hot_k + poor_k), noise=noise)

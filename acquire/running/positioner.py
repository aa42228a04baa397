"""Bringing the bench into a step's state, changing only what differs."""

import math
from contextlib import suppress

from acquire.planning.moves import (
    Positions,
    differences,
    is_manual,
    manual_actions,
    positions,
    settle_s,
    turns_rf_on,
)
from acquire.planning.precision import rough_load_k
from acquire.running.connected_bench import ConnectedBench
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import ReadingSummary
from acquire.running.load_settling import LoadSettleDetector
from acquire.running.operator import Emit, Operator, Watch
from acquire.running.ranging import Ranging
from drivers.errors import InstrumentError
from sessions.model.readings import State, Step, Sweep
from sessions.physics.robust import without_tones

_LOOK_EVERY_S = 0.4
_GLANCE_S = 0.7


class Positioner:
    """With `hands_free`, the guards' memory of the loads tells it what to watch for."""

    def __init__(
        self, connection: ConnectedBench, operator: Operator, emit: Emit, guards: Guards, ranging: Ranging
    ) -> None:
        self._connection, self._bench, self._operator, self._emit = (
            connection,
            connection.bench,
            operator,
            emit,
        )
        self._guards, self._ranging = guards, ranging
        self.hands_free = False
        self.load_placed_s = math.nan
        self.rf_back_on_s = -math.inf  # when the RF came on again after this run had switched it off
        self._rf_was_switched_off = False
        self.last: Step | None = None

    def set(self, state: State) -> None:
        connection, bench = self._connection, self._bench
        moves = differences(connection.positions, positions(bench, state))
        self._rf_was_switched_off |= not state.rf_on
        if turns_rf_on(connection.positions, moves) and not is_manual(bench, "synthesizer"):
            self._warm_the_lo(moves.pop("synthesizer"))
        # The watcher knows the loads only at the tuning last measured, so the load changes before that does.
        if "load" in moves and "polarization" not in moves and (watch := self._watch(state.load)):
            self._by_hand({"load": moves.pop("load")}, watch)
            moves = differences(connection.positions, positions(bench, state))
        actions = manual_actions(bench, connection.positions, moves)
        # A dipped load comes last, because its time is short.
        dip = (
            actions.pop()
            if "load" in moves and is_manual(bench, "load") and bench.loads[state.load].hold_s
            else None
        )
        for action in actions:
            self._by_hand(action)
        self._automatically({axis: value for axis, value in moves.items() if not is_manual(bench, axis)})
        if dip:
            self._by_hand(dip)

    def _warm_the_lo(self, setting: tuple[float, bool]) -> None:
        """The RF comes on before anything is done by hand, so that the LO warms up meanwhile."""
        if self._rf_was_switched_off:
            self._rf_was_switched_off, self.rf_back_on_s = False, self._connection.clock.now()
        self._automatically({"synthesizer": setting})

    def _automatically(self, moves: Positions) -> None:
        try:
            for axis, value in moves.items():
                self._connection.move(axis, value)
        finally:
            self._connection.clock.sleep(settle_s(self._bench, moves))
        if "load" in moves:
            self.load_placed_s = self._connection.clock.now()

    def _by_hand(self, moves: Positions, watch: Watch | None = None) -> None:
        for axis in moves:
            self._connection.positions.pop(axis, None)
        self._operator.act(moves, watch)
        self._connection.positions |= moves
        if "load" in moves:
            self.load_placed_s = self._connection.clock.now()

    def _watch(self, load: str) -> Watch | None:
        connection, bench, step = self._connection, self._bench, self.last
        if not (self.hands_free and step and "load" in connection.positions and is_manual(bench, "load")):
            return None
        off = differences(connection.positions, positions(bench, step.state._replace(diode_db=None)))
        if bench.loads[load].hold_s or any(is_manual(bench, axis) for axis in off):
            return None
        hot = self._guards.latest(step.state.tuning, "hot")
        if not hot or not (settling := self._settling(step, load, hot)):
            return None
        self._automatically(off)

        def look() -> bool:
            level = math.nan
            with suppress(InstrumentError):
                level = self._level(step, by_detector=bool(hot.detector)) / self._expected(hot)
            connection.clock.sleep(_LOOK_EVERY_S if hot.detector or math.isnan(level) else 0)
            return settling.settled(connection.clock.now(), level)

        return look

    def _expected(self, summary: ReadingSummary) -> float:
        """What that reading would be now, after the gain's steady drift."""
        return summary.level.power * (
            1 + self._guards.drift_per_s() * (self._connection.clock.now() - summary.time_s)
        )

    def _settling(self, step: Step, load: str, hot: ReadingSummary) -> LoadSettleDetector | None:
        bench, tuning = self._bench, step.state.tuning
        cold = self._guards.latest(tuning, "cold")
        if bench.loads.hot.kind != "absorber" or (cold and bool(cold.detector) != bool(hot.detector)):
            return None
        noise = hot.level.noise
        if not hot.detector:
            capabilities = self._connection.capabilities
            noise = math.hypot(
                1e-3, capabilities.point_noise(self._glance(step)) / math.sqrt(capabilities.abilities.points)
            )
        if cold:
            share = self._expected(cold) / self._expected(hot)
            return (
                LoadSettleDetector.for_hot(share, noise)
                if load == "hot"
                else LoadSettleDetector(0.99 * share, 1.01 * share, noise)
            )
        if load == "hot" or not bench.receiver.expected_trx_k:
            return None
        hot_k, cold_k = (rough_load_k(bench, name, tuning) for name in ("hot", "cold"))
        worst_k = 1.5 * bench.receiver.expected_trx_k + 10
        return LoadSettleDetector(cold_k / hot_k, (cold_k + worst_k) / (hot_k + worst_k), noise)

    def _level(self, step: Step, by_detector: bool) -> float:
        if by_detector:
            volts = self._connection.volts()
            self._emit("detector", volts=volts)
            return self._guards.habits.power(volts)
        trace = self._connection.trace(self._glance(step), self._ranging.display(step))
        return float(without_tones(trace.power_mw).mean())

    def _glance(self, step: Step) -> Sweep:
        assert step.sweep
        place = self._bench.placement(step.state.tuning)
        return self._connection.capabilities.within(
            step.sweep._replace(start_hz=place.low_hz, stop_hz=place.high_hz), _GLANCE_S
        )

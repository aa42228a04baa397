"""Bringing the bench into a step's state, changing only what differs."""

import math

from acquire.control.moves import (
    LoadPlace,
    Positions,
    automatic_moves,
    differences,
    manual_actions,
    positions,
    settle_s,
    turns_rf_on,
)
from acquire.control.wording import instruction
from acquire.running.connected_bench import ConnectedBench
from acquire.running.hands_free import LoadWatcher
from acquire.running.operator import Operator, Watch
from sessions.model.bench.axes import CABLE_AXES
from sessions.model.states import State
from sessions.model.steps import Step


class Positioner:
    """With a `watcher`, the operator need not confirm a change of load."""

    def __init__(
        self, connection: ConnectedBench, operator: Operator, watcher: LoadWatcher | None = None
    ) -> None:
        self._connection = connection
        self._bench = connection.bench
        self._clock = connection.clock
        self._operator = operator
        self._watcher = watcher
        self.last_signal: Step | None = None  # the latest step whose reading the guards remember
        self.load_placed_s = math.nan
        self.rf_back_on_s = -math.inf  # when the RF came on again after this run had switched it off
        self._rf_was_switched_off = False

    def set(self, state: State) -> None:
        if not state.rf_on:
            self._rf_was_switched_off = True
        self._warm_the_lo(state)
        self._change_the_load_hands_free(state)

        moves = self._moves_to(state)
        actions = manual_actions(self._bench, self._connection.positions, moves)
        # A dipped load comes last, because its time is short.
        dips = [action for action in actions if "load" in action and self._bench.loads[state.load].hold_s]
        for action in actions:
            if action not in dips:
                self._by_hand(action)
        self._automatically(automatic_moves(self._bench, moves))
        for action in dips:
            self._by_hand(action)

    def _moves_to(self, state: State) -> Positions:
        return differences(self._connection.positions, positions(self._bench, state))

    def _warm_the_lo(self, state: State) -> None:
        """The RF comes on before anything is done by hand, so that the LO warms up meanwhile."""
        moves = self._moves_to(state)
        if self._bench.is_manual("synthesizer") or not turns_rf_on(self._connection.positions, moves):
            return
        if self._rf_was_switched_off:
            self._rf_was_switched_off = False
            self.rf_back_on_s = self._clock.now()
        self._automatically({"synthesizer": moves["synthesizer"]})

    def _change_the_load_hands_free(self, state: State) -> None:
        """The loads are known only at the tuning that was measured last, so the load changes before that does."""
        moves = self._moves_to(state)
        last = self.last_signal
        if not (self._watcher and last and self._can_watch(moves)):
            return
        to_diode_off = self._moves_to(last.state.with_level(None))
        if any(map(self._bench.is_manual, to_diode_off)):
            return
        if watch := self._watcher.watch_for(state.load, last):
            self._automatically(to_diode_off)
            self._by_hand({"load": moves["load"]}, watch)

    def _can_watch(self, moves: Positions) -> bool:
        """Whether these moves hold a change from one lasting load to the other, by hand, over the same feed."""
        bench = self._bench
        before: LoadPlace | None = self._connection.positions.get("load")
        after: LoadPlace | None = moves.get("load")
        if not (before and after and bench.is_manual("load")) or bench.loads[after.name].hold_s:
            return False
        moves_the_cable = any(axis in moves and bench.is_manual(axis) for axis in CABLE_AXES)
        stays_covered = not after.feeds or self._connection.positions.get("feed") in after.feeds
        is_a_swap = {before.name, after.name} == {"hot", "cold"} and not bench.loads.is_variable
        return is_a_swap and stays_covered and not moves_the_cable

    def _automatically(self, moves: Positions) -> None:
        try:
            for axis, value in moves.items():
                self._connection.move(axis, value)
        finally:
            self._clock.sleep(settle_s(self._bench, moves))
        if "load" in moves:
            self.load_placed_s = self._clock.now()

    def _by_hand(self, moves: Positions, watch: Watch | None = None) -> None:
        known = self._connection.positions
        for axis in moves:
            known.pop(axis, None)  # until the action is done, it may be anywhere
        self._operator.act(instruction(self._bench, moves, known), moves, watch)
        self._connection.positions |= moves
        if "load" in moves:
            self.load_placed_s = self._clock.now()

"""An array's dead feed must not stop the others. This decides when a problem is one input's own."""

from acquire.running.problems import Problem
from sessions.model.bench.axes import CABLE_AXES
from sessions.model.bench.description import Bench
from sessions.model.states import Input
from sessions.model.steps import ON_A_LOAD, Role, Step

_SIGNS_OF_DEATH = ("no_signal", "diode", "blank")


class DeadInputs:
    """The inputs that are left out of this run."""

    def __init__(self, bench: Bench, steps: list[Step], operator_can_decide: bool) -> None:
        self.inputs: list[Input] = []
        # A dead input also reads alike on both loads. But a load that misses a feed is likelier, and can be moved.
        self._signs = _SIGNS_OF_DEATH if operator_can_decide else (*_SIGNS_OF_DEATH, "wrong_load")
        # If more than half of the inputs seem dead, the cause is one that they share.
        self._most = len({step.state.tuning.input for step in steps}) // 2
        # With a cable that is moved by hand, the cable is the likelier cause, and the operator stands beside it.
        cable_by_hand = any(bench.is_manual(axis) and len(bench.positions(axis)) > 1 for axis in CABLE_AXES)
        if len(bench.receiver.feeds) < 2 or (cable_by_hand and operator_can_decide):
            self._most = 0

    def take(self, problem: Problem, step: Step) -> bool:
        """True if this step's input is now counted as dead."""
        if problem.kind not in self._signs or step.role not in ON_A_LOAD or len(self.inputs) >= self._most:
            return False
        self.inputs.append(step.state.tuning.input)
        return True

    def may_share(self, problem: Problem) -> bool:
        """Whether a problem that had to be asked about may be what silenced the others."""
        return bool(self.inputs) and problem.kind in self._signs

    def hold(self, step: Step) -> bool:
        """Whether a step is of a dead input. A zero serves them all."""
        return step.role != Role.ZERO and step.state.tuning.input in self.inputs

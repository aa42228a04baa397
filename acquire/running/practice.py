"""The mistakes that an operator can make on purpose on a simulated bench, to see what the guards do."""

from acquire.control.moves import Positions
from sessions.model.bench.axes import CABLE_AXES

WRONG_LOAD = "wrong-load"
FORGET_CABLE = "forget-cable"
CONFESSIONS = {
    WRONG_LOAD: "Practice: the wrong load was placed on purpose.",
    FORGET_CABLE: "Practice: the cable was left where it was, on purpose.",
}
_OTHER_LOAD = {"hot": "cold", "cold": "hot"}


class Practice:
    """It follows what the operator's hands have really moved."""

    def __init__(self) -> None:
        self._made: Positions = {}

    def mistakes_in(self, moves: Positions) -> tuple[str, ...]:
        """A cable can be forgotten only if it is known to be somewhere else."""
        mistakes = []
        if "load" in moves and not moves["load"].set_point_k:
            mistakes.append(WRONG_LOAD)
        cable = {axis: moves[axis] for axis in CABLE_AXES if axis in moves}
        if any(self._made.get(axis, wanted) != wanted for axis, wanted in cable.items()):
            mistakes.append(FORGET_CABLE)
        return tuple(mistakes)

    def made(self, moves: Positions, answer: str) -> Positions:
        """What really moves, when these moves are asked for and the operator answers so."""
        if answer == WRONG_LOAD:
            asked = moves["load"]
            moves = moves | {"load": asked._replace(name=_OTHER_LOAD.get(asked.name, "hot"))}
        elif answer == FORGET_CABLE:
            moves = {axis: value for axis, value in moves.items() if axis not in CABLE_AXES}
        self._made |= moves
        return moves

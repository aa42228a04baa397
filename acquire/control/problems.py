"""What can be wrong with a reading, and what mends it."""

from dataclasses import dataclass

from sessions.model.bench.axes import CABLE_AXES
from sessions.model.states import Input

_JUDGEMENTS = ("lookalike", "wrong_load", "gain_jump", "warming", "diode")  # these rest on what is plausible
_OF_THE_BENCH = ("unsteady_load", "compliance")  # to wait longer, or to go on biasing, is a person's choice
_RECHECK: dict[str, tuple[str, ...]] = {
    "wrong_load": ("load",),
    "warming": ("load",),
    "gain_jump": ("load",),
    "unsteady_load": ("load",),
    "compliance": ("axes",),
    "diode": ("diode", "attenuator"),
    "lookalike": (*CABLE_AXES, "if_attenuator", "band", "synthesizer"),
    "no_signal": (*CABLE_AXES, "if_attenuator"),
}


@dataclass(frozen=True)
class Problem:
    """Its `kind` is one of these:

    - from the guards: `lookalike`, `wrong_load`, `gain_jump`, `warming`, `diode` and `no_signal`;
    - from the readers: `blank`, `frozen`, `clipped`, `saturated`, `unsteady` and `no_signal`;
    - from the bench's own state: `unsteady_load` and `compliance`;
    - from the sequencer: `instrument` for a failure on the bus, and `result` for doubtful results.
    """

    kind: str
    text: str
    since: int | None = None  # the readings from this number on are in doubt too
    wants_hints: bool = False  # a faint signal could be the cause, so the readers may add what they see
    inputs: tuple[Input, ...] = ()  # those that have it, if others of the same reading do not

    @property
    def retries(self) -> int:
        """How often it is tried again before anyone is asked."""
        if self.kind in _OF_THE_BENCH:
            return 0
        return 1 if self.kind in _JUDGEMENTS else 2

    @property
    def choices(self) -> tuple[str, ...]:
        """A guard that judges by plausibility can be overruled."""
        if self.kind == "result":
            return "retake", "accept", "stop"
        if self.kind == "wrong_load":
            return "retry", "retake", "accept", "skip", "stop"
        if self.kind in _JUDGEMENTS:
            return "retry", "accept", "skip", "stop"
        return "retry", "skip", "stop"

    @property
    def doubts_the_setup(self) -> bool:
        """Whether a load, a cable or the diode may have been wrong for longer than this reading."""
        return self.kind in (*_JUDGEMENTS, "no_signal")

    @property
    def breaks_gain(self) -> bool:
        """Whether the gain is another one after the problem, or after its cure."""
        return self.kind in ("gain_jump", "warming", "saturated", "clipped", "no_signal")

    @property
    def may_have_another_cause(self) -> bool:
        """A wrong load or a jump can drive one instrument out of its range. The others then name the cause."""
        return self.kind in ("clipped", "blank")

    @property
    def recheck(self) -> tuple[str, ...]:
        """The kinds of control that are set again before the next try."""
        return _RECHECK.get(self.kind, ())


class NotReady(Exception):
    """The bench cannot be brought into a step's state."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.text)
        self.problem = problem

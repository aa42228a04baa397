"""What can be wrong with a reading, and what mends it."""

from dataclasses import dataclass

from sessions.model.bench.schema import Axis

_JUDGEMENTS = ("lookalike", "wrong_load", "gain_jump", "warming", "diode")
_RECHECK: dict[str, tuple[Axis, ...]] = {
    "wrong_load": ("load",),
    "warming": ("load",),
    "gain_jump": ("load",),
    "diode": ("diode", "attenuator"),
    "lookalike": ("polarization", "if_attenuator", "band", "synthesizer"),
    "no_signal": ("polarization", "if_attenuator"),
}


@dataclass(frozen=True)
class Problem:
    """The readings numbered `since` and later are in doubt too."""

    kind: str
    text: str
    since: int | None = None

    @property
    def retries(self) -> int:
        """How often it is tried again before anyone is asked."""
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
    def recheck(self) -> tuple[Axis, ...]:
        return _RECHECK.get(self.kind, ())

"""The position of every control against time. A change takes effect only once it has settled."""

from bisect import bisect_right
from typing import Any, NamedTuple

from sim.spec import Spec

# What fills the beam: shares of "hot", "cold", or a body of some temperature (K).
Scene = tuple[tuple[str | float, float], ...]
_SETTLE_S = {"diode": 0.1, "attenuator": 0.1, "synthesizer": 0.5, "rf": 0.5, "band": 0.5}


class Position(NamedTuple):
    polarization: str
    band: str
    mode: str
    synthesizer: float
    rf: bool
    diode: bool
    attenuator: float
    if_attenuator: tuple[str, float, float] | None  # a channel, its dial and that of the others
    load: Scene
    retune_gain: float


class Controls:
    def __init__(self, spec: Spec) -> None:
        mode, settings = next(iter(spec.modes.items()))
        level = min(spec.diode_db, default=0.0)
        first = Position(
            spec.pols[0],
            spec.bands[0],
            mode,
            settings.synths_hz[0],
            True,
            False,
            level,
            None,
            ((285.0, 1.0),),
            1.0,
        )
        self._history: dict[str, list[tuple[float, Any]]] = {
            a: [(0.0, v)] for a, v in first._asdict().items()
        }

    def set(self, axis: str, value: Any, at_s: float) -> bool:
        """True if that was a change."""
        history = self._history[axis]
        if value == history[-1][1] and axis != "load":  # a load put on again has been dipped again
            return False
        del history[:-50]
        history.append((max(at_s + _SETTLE_S.get(axis, 0.0), history[-1][0]), value))
        return True

    def _index(self, axis: str, time_s: float) -> int:
        # The microsecond absorbs the rounding of Unix times.
        return max(bisect_right(self._history[axis], time_s + 1e-5, key=lambda change: change[0]) - 1, 0)

    def at(self, time_s: float) -> Position:
        return Position(*(history[self._index(axis, time_s)][1] for axis, history in self._history.items()))

    def changes(self, start_s: float, end_s: float) -> list[float]:
        """The times inside a window at which something moved."""
        spans = (
            (h, self._index(axis, start_s) + 1, self._index(axis, end_s) + 1)
            for axis, h in self._history.items()
        )
        return sorted({time_s for history, first, last in spans for time_s, _ in history[first:last]})

    def settled_s(self, axis: str) -> float:
        """When the latest change of a control takes effect."""
        return self._history[axis][-1][0]

    def since_s(self, axis: str, time_s: float) -> float:
        """How long a control has been where it is."""
        return time_s - self._history[axis][self._index(axis, time_s)][0]

    def load_age(self, time_s: float) -> tuple[float, bool]:
        """How long the beam has held what it holds, and whether the cold load was there shortly before."""
        index = self._index("load", time_s)
        history = self._history["load"]
        before = [what for _, scene in history[max(index - 4, 0) : index] for what, _ in scene]
        return time_s - history[index][0], "cold" in before

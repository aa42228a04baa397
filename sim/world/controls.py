"""The position of every control against time. A change takes effect only once it has settled."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

from sim.spec import Port, Spec
from sim.world.bias import Drive

# What fills the beam: shares of a load by its name, or of a body of some temperature (K).
Scene = tuple[tuple[str | float, float], ...]
_SETTLE_S = {"diode": 0.1, "attenuator": 0.1, "synthesizer": 0.5, "rf": 0.5, "band": 0.5}
ROOM_K = 285.0  # what a feed sees with no load before it
_REMEMBERED = 50  # changes of each control
_ROUNDING_S = 1e-5  # of Unix times


class _Change(NamedTuple):
    time_s: float  # when it takes effect
    value: Any


class Chopping(NamedTuple):
    """In place of on or off: a diode that a backend switches by itself."""

    start_s: float
    phase_s: float
    on_first: bool

    def is_on(self, time_s: float) -> bool:
        return (math.floor((time_s - self.start_s) / self.phase_s) % 2 == 0) == self.on_first

    def edges_s(self, first_s: float, last_s: float) -> list[float]:
        """Those inside a window."""
        first = math.ceil((first_s + _ROUNDING_S - self.start_s) / self.phase_s)
        last = math.floor((last_s - _ROUNDING_S - self.start_s) / self.phase_s)
        return [self.start_s + edge * self.phase_s for edge in range(first, last + 1)]


class DiodePosition(NamedTuple):
    name: str
    on: bool
    attenuation_db: float


class Position(NamedTuple):
    """Of all the controls, at one moment."""

    port: Port
    band: str
    mode: str
    synthesizer: float
    rf: bool
    diodes: tuple[DiodePosition, ...]
    if_attenuator: tuple[str, float, float] | None  # a polarization, its dial and that of the others
    load: Scene
    covered: tuple[int, ...]  # the feeds that see the load; empty for all
    retune_gain: float
    drives: tuple[tuple[str, Drive], ...] = ()  # of the user's own axes, by name

    @property
    def diode(self) -> bool:
        """Whether any is on."""
        return any(diode.on for diode in self.diodes)


class Controls:
    def __init__(self, spec: Spec) -> None:
        self._diodes = spec.diodes
        self._own_axes = list(spec.axes)
        (mode, band), chain = next(iter(spec.chains.items()))
        first: dict[str, Any] = {
            "feed": spec.feeds[0],
            "polarization": spec.pols[0],
            "sideband": "USB",
            "band": band,
            "mode": mode,
            "synthesizer": chain.synths_hz[0],
            "rf": True,
            "if_attenuator": None,
            "load": (("hot" if spec.is_cryogenic else ROOM_K, 1.0),),
            "covered": (),
            "retune_gain": 1.0,
        }
        for diode in spec.diodes.values():
            first |= {diode.axis: False, diode.attenuator: min(diode.levels_db)}
        first |= {f"axes.{name}": Drive(0.0) for name in spec.axes}
        self._history: dict[str, list[_Change]] = {
            axis: [_Change(0.0, value)] for axis, value in first.items()
        }

    def set(self, axis: str, value: Any, at_s: float, is_electronic: bool = False) -> bool:
        """True if that was a change. A switch may drive an axis that this receiver does not have."""
        history = self._history.get(axis)
        if not history:
            return False
        if value == history[-1].value and axis != "load":  # a load put on again has been dipped again
            return False
        del history[:-_REMEMBERED]
        settled_s = at_s if is_electronic else at_s + _SETTLE_S.get(axis.partition(".")[0], 0.0)
        history.append(_Change(max(settled_s, history[-1].time_s), value))
        return True

    def _index(self, axis: str, time_s: float) -> int:
        """Of the change that is in effect."""
        history = self._history[axis]
        time_s += _ROUNDING_S
        if history[-1].time_s <= time_s:
            return len(history) - 1
        return max(bisect_right(history, time_s, key=lambda change: change.time_s) - 1, 0)

    def at(self, time_s: float, chopped: bool | None = None) -> Position:
        """A diode that is being chopped is taken as `chopped` says, if that is given."""
        now = {axis: history[self._index(axis, time_s)].value for axis, history in self._history.items()}
        for one in self._diodes.values():
            if isinstance(chopping := now[one.axis], Chopping):
                now[one.axis] = chopping.is_on(time_s) if chopped is None else chopped
        diodes = [
            DiodePosition(name, now[one.axis], now[one.attenuator]) for name, one in self._diodes.items()
        ]
        return Position(
            port=Port(now["polarization"], now["feed"], now["sideband"]),
            band=now["band"],
            mode=now["mode"],
            synthesizer=now["synthesizer"],
            rf=now["rf"],
            diodes=tuple(diodes),
            if_attenuator=now["if_attenuator"],
            load=now["load"],
            covered=now["covered"],
            retune_gain=now["retune_gain"],
            drives=tuple((name, now[f"axes.{name}"]) for name in self._own_axes),
        )

    def changes(self, start_s: float, end_s: float) -> list[float]:
        """The times inside a window at which something moved."""
        times_s: set[float] = set()
        for axis, history in self._history.items():
            if history[-1].time_s > start_s:
                first, last = self._index(axis, start_s) + 1, self._index(axis, end_s) + 1
                times_s.update(change.time_s for change in history[first:last])
        return sorted(times_s)

    def chops(self, start_s: float, end_s: float) -> list[float]:
        """The times at which a chopped diode switches, in a window in which nothing else moves."""
        times_s = []
        for diode in self._diodes.values():
            value = self._history[diode.axis][self._index(diode.axis, (start_s + end_s) / 2)].value
            if isinstance(value, Chopping):
                times_s += value.edges_s(start_s, end_s)
        return sorted(times_s)

    def settled_s(self, axis: str) -> float:
        """When the latest change of a control takes effect."""
        return self._history[axis][-1].time_s

    def since_s(self, axis: str, time_s: float) -> float:
        """How long a control has been where it is."""
        return time_s - self._history[axis][self._index(axis, time_s)].time_s

    def load_age(self, time_s: float) -> tuple[float, bool]:
        """How long the beam has held what it holds, and whether the cold load was there shortly before."""
        index, history = self._index("load", time_s), self._history["load"]
        recent = history[max(index - 4, 0) : index]
        was_cold = any(what == "cold" for change in recent for what, _ in change.value)
        return time_s - history[index].time_s, was_cold

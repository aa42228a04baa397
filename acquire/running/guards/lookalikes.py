"""The guard on a tuning's first reading: a forgotten cable, or an LO that did not move, makes it look like another."""

from collections.abc import Callable

from acquire.control.problems import Problem
from acquire.planning.capabilities import BenchCapabilities
from acquire.running.guards.memory import Key, Memory
from acquire.running.guards.summary import ReadingSummary
from sessions.model.bench.wiring import measured_with, wired_axes
from sessions.model.states import Tuning

_FAR_HZ = 200e6  # two sub-bands this far apart on the sky should look different
_WIDE_HZ = 300e6  # a narrower one has too little shape to be sure of that
_FIFTEEN_DB_WEAKER = -0.97


class Lookalikes:
    def __init__(self, capabilities: BenchCapabilities) -> None:
        self._bench = capabilities.bench
        self._synthesizer_reads_back = capabilities.confirms_frequency
        # A tuning's shape on the hot load outlasts a change of gain, so these are kept across epochs.
        self._shapes: dict[Key, ReadingSummary] = {}
        self._shape_is_all_in_the_if = False

    def remember_shape(self, summary: ReadingSummary) -> None:
        if summary.shape is not None and summary.state.load == "hot":
            self._shapes.setdefault(Key.of(summary.state), summary)

    def forget_shapes(self, which: Callable[[Tuning], bool]) -> None:
        self._shapes = {key: summary for key, summary in self._shapes.items() if not which(key.tuning)}

    def problem(self, memory: Memory, new: ReadingSummary) -> Problem | None:
        tuning = new.state.tuning
        if any(key.tuning == tuning for key in memory.first):
            return None
        others = self._of_other_tunings(memory.first, Key.of(new.state))
        for other, earlier in others.items():
            if any(change.size < _FIFTEEN_DB_WEAKER for change in new.changes_from(earlier)):
                return Problem(
                    "no_signal", f"{tuning} is over 15 dB weaker than {other}. Check the cable and dials."
                )
        return self._same_input(new, others) or self._same_lo(new, others)

    def _of_other_tunings(self, known: dict[Key, ReadingSummary], own: Key) -> dict[Tuning, ReadingSummary]:
        """Those in the same IF band, on the same load, in the same diode state and at the same setting of the axes."""
        if_band = self._bench.if_band(own.tuning)
        return {
            key.tuning: earlier
            for key, earlier in known.items()
            if key.tuning != own.tuning and key.load == own.load and key.level == own.level
            if self._bench.if_band(key.tuning) == if_band and key.tuning.axes == own.tuning.axes
        }

    def _same_input(self, new: ReadingSummary, others: dict[Tuning, ReadingSummary]) -> Problem | None:
        tuning = new.state.tuning
        shapes = self._of_other_tunings(self._shapes, Key(tuning, "hot", new.state.level))
        on_other_wires = measured_with(self._bench, tuning)
        for other in _left_behind(tuning, [*shapes, *others]):
            if other in on_other_wires:
                continue
            looks_alike = other in others and new.looks_like(others[other])
            shaped_alike = other in shapes and new.has_shape_of(shapes[other])
            # Behind a switch, the inputs may well share the IF chain that gives them their shape.
            if looks_alike or (shaped_alike and self._differ_by_hand(tuning, other)):
                advice = f"Was the cable moved? If it was on {tuning.input} all along, stop and retake {other.input}."
                return Problem("lookalike", f"{tuning} looks exactly like {other}. {advice}")
        return None

    def _differ_by_hand(self, one: Tuning, other: Tuning) -> bool:
        differs = {
            "feed": one.feed != other.feed,
            "polarization": one.pol != other.pol,
            "sideband": one.sideband != other.sideband,
        }
        moved = [axis for axis in differs if differs[axis] and axis not in wired_axes(self._bench)]
        return any(map(self._bench.is_manual, moved))

    def _same_lo(self, new: ReadingSummary, others: dict[Tuning, ReadingSummary]) -> Problem | None:
        tuning = new.state.tuning
        alike = [
            other
            for other, earlier in others.items()
            if other.input == tuning.input and new.looks_like(earlier)
        ]
        if self._synthesizer_reads_back and any(other.band == tuning.band for other in alike):
            # The LO did move, so this receiver's tunings cannot be told apart by their looks.
            self._shape_is_all_in_the_if = True
        if new.shape is None or self._shape_is_all_in_the_if:
            return None
        for other in alike:
            if self._should_differ(tuning, other, several_alike=len(alike) > 1):
                return Problem("lookalike", f"{tuning} looks exactly like {other}. Did the LO really change?")
        return None

    def _should_differ(self, tuning: Tuning, other: Tuning, several_alike: bool) -> bool:
        """Two narrow or neighbouring sub-bands can look alike by chance."""
        if other.band != tuning.band:
            return other.synth_hz == tuning.synth_hz
        own, its = self._bench.placement(tuning), self._bench.placement(other)
        far_apart = abs(own.offset_hz - its.offset_hz) >= _FAR_HZ
        return far_apart and (several_alike or own.width_hz > _WIDE_HZ)


def _left_behind(tuning: Tuning, earlier: list[Tuning]) -> list[Tuning]:
    """Where the signal would come from if the cable, or one of its switches, had not moved.

    Among all the inputs of an array, two would look alike by chance.
    """
    elsewhere = [other for other in earlier if other.at_input(tuning.input) == tuning]
    candidates = [
        elsewhere,
        [other for other in elsewhere if other._replace(feed=tuning.feed) == tuning],
        [other for other in elsewhere if other._replace(pol=tuning.pol) == tuning],
        [other for other in elsewhere if other._replace(sideband=tuning.sideband) == tuning],
    ]
    return list(dict.fromkeys(each[-1] for each in candidates if each))

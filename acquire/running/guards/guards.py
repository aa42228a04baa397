"""Guards that compare a reading with the earlier ones of its epoch."""

from dataclasses import replace
from typing import NamedTuple

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.precision import expected_tcal_k, rough_load_k
from acquire.running.guards.lookalikes import Lookalikes
from acquire.running.guards.summary import NO_SIGNAL_V, Change, DetectorHabits, ReadingSummary, summary_of
from acquire.running.problems import Problem
from sessions.model.readings import Reading, Tuning

_FASTEST_DRIFT_PER_S = 0.007 / 60  # a gain that moves faster is not drifting
_ANOTHER_LOAD = 0.25
_FAINT = 0.01  # of the detector's range


class _Key(NamedTuple):
    tuning: Tuning
    load: str
    diode_db: float | None


def _key(reading: Reading) -> _Key:
    return _Key(reading.state.tuning, reading.state.load, reading.state.diode_db)


class Guards:
    def __init__(self, capabilities: BenchCapabilities) -> None:
        self._bench = capabilities.bench
        self.ignored: set[str] = set(capabilities.bench.guards.ignore)
        self.habits = DetectorHabits(capabilities.bench.detector.zero_v)
        self._lookalikes = Lookalikes(capabilities)
        self._first: dict[_Key, ReadingSummary] = {}
        self._last: dict[_Key, ReadingSummary] = {}
        self._load, self._load_since, self._repeat = "", 0, 0

    def forget(self, tuning: Tuning | None = None) -> None:
        for summaries in (self._first, self._last):
            for key in [key for key in summaries if tuning in (None, key.tuning)]:
                del summaries[key]

    def latest(self, tuning: Tuning, load: str) -> ReadingSummary | None:
        """With the diode off."""
        return self._last.get(_Key(tuning, load, None))

    def summary(self, reading: Reading, number: int) -> ReadingSummary:
        return summary_of(reading, number, self.habits)

    def remember_shape(self, reading: Reading) -> None:
        """Of a reading from before a break, whose gain means nothing now."""
        if reading.state.load == "hot":
            self._lookalikes.remember_shape(reading, self.summary(reading, 0))

    def remember(self, reading: Reading, summary: ReadingSummary) -> None:
        self._lookalikes.remember_shape(reading, summary)
        self._first.setdefault(_key(reading), summary)
        self._last[_key(reading)] = summary
        if reading.state.load != self._load:
            self._load, self._load_since = reading.state.load, summary.number

    def inspect(
        self, reading: Reading, summary: ReadingSummary, trace_is_sound: bool = True
    ) -> Problem | None:
        if not trace_is_sound:
            if not summary.detector:
                return None
            summary = replace(summary, analyzer=None, shape=None)
        if reading.repeat != self._repeat:
            self._repeat = reading.repeat
            self.forget()
        for guard in (self._new_tuning, self._load_fits, self._steady, self._diode):
            problem = guard(reading, summary)
            if problem and problem.kind not in self.ignored:
                return problem
        return None

    def drift_per_s(self) -> float:
        """The steady drift that the states read so far show, from their first reading to their latest."""
        moment, weight = 0.0, 0.0
        for key, first in self._first.items():
            last = self._last[key]
            elapsed_s = last.time_s - first.time_s
            if changes := last.changes_from(first):
                change = min(changes, key=lambda one: one.noise)
                moment += change.size * elapsed_s
                weight += elapsed_s**2
        if not weight > 0:
            return 0.0
        return max(-_FASTEST_DRIFT_PER_S, min(moment / weight, _FASTEST_DRIFT_PER_S))

    def _new_tuning(self, reading: Reading, summary: ReadingSummary) -> Problem | None:
        own = _key(reading)
        if any(key.tuning == own.tuning for key in self._first):
            return None
        others = {
            key.tuning: earlier
            for key, earlier in self._first.items()
            if key._replace(tuning=own.tuning) == own and key.tuning.mode == own.tuning.mode
        }
        return self._lookalikes.problem(reading, summary, others)

    def _load_fits(self, reading: Reading, summary: ReadingSummary) -> Problem | None:
        """A tuning's first cold reading must give a Y that this receiver can have."""
        tuning, load, diode_db = _key(reading)
        confirmed = {key.tuning for key in self._first if key.load == "cold"}
        hot = self._first.get(_Key(tuning, "hot", diode_db)) or self._first.get(_Key(tuning, "hot", None))
        if load != "cold" or tuning in confirmed or not hot or not (changes := hot.changes_from(summary)):
            return None
        ys = [1 + change.size for change in changes]
        # Every hot reading that no cold one has confirmed yet is of the same visit.
        since = min(earlier.number for key, earlier in self._first.items() if key.tuning not in confirmed)
        hot_k, cold_k = (rough_load_k(self._bench, name, tuning) for name in ("hot", "cold"))

        if max(ys) < self._lowest_y(hot_k, cold_k, diode_db is not None):
            advice = "Retry with the cold load well placed, or retake if the hot one was wrong. "
            advice += "If Trx really is that high, accept, and set receiver.expected_trx_k."
            text = f"This is the wrong load, or a warm one: Y is only {max(ys):.2f}. {advice}"
            return Problem("wrong_load", text + self._if_faint(reading), since)
        if abs(hot.volts - summary.volts) < max(NO_SIGNAL_V, _FAINT * abs(hot.volts)):
            text = "The analyzer sees the load change, but the detector does not. Check its cable and supply."
            return Problem("no_signal", text, since)
        if min(ys) > 1.1 * hot_k / cold_k:
            text = f"The gain jumped: Y is {min(ys):.2f}, more than these loads can give."
            return Problem("gain_jump", text, since)
        return None

    def _lowest_y(self, hot_k: float, cold_k: float, diode_on: bool) -> float:
        receiver = self._bench.receiver
        if not receiver.expected_trx_k:
            return 1.06
        worst_k = 2 * receiver.expected_trx_k + 30 + (2 * receiver.expected_tcal_k if diode_on else 0)
        return (hot_k + worst_k) / (cold_k + worst_k)

    def _if_faint(self, reading: Reading) -> str:
        """A detector of millivolts is sound, once its zero is known. One that also sees nothing has no input."""
        if not abs(reading.detector_v) < _FAINT * self._bench.detector.saturation_v:
            return ""
        text = (
            f" The detector reads only {reading.detector_v:.3f} V: check the IF cable, the dials and the LO."
        )
        if self.habits.zero_v is None:
            text += " If it always gives so little, its offset may be the cause: set detector.zero_v."
        return text

    def _steady(self, reading: Reading, summary: ReadingSummary) -> Problem | None:
        """A state must read as it did last time, and the first time, but for a steady drift."""
        key, limits = _key(reading), self._bench.guards
        if key not in self._first:
            return None
        for earlier in (self._last[key], self._first[key]):
            same_visit = self._load == key.load and earlier.number >= self._load_since
            limit = (limits.jump_percent if same_visit else limits.drift_percent) / 100
            if jump := self._jump(summary, earlier, limit):
                return self._jump_problem(reading, jump, earlier, same_visit)
        return None

    def _jump(self, summary: ReadingSummary, earlier: ReadingSummary, limit: float) -> float:
        """The relative change, or 0 if noise or drift explains it."""
        changes = summary.changes_from(earlier)
        large = [change for change in changes if abs(change.size) > limit + 5 * change.noise]
        if not large:
            return 0.0
        drift = self.drift_per_s() * (summary.time_s - earlier.time_s)
        jumps = [change for change in large if abs(change.size - drift) > limit + 5 * change.noise]
        if len(changes) == 2 and jumps == changes[:1] and _refutes(changes[1], jumps[0], drift):
            # Only the detector moved, as it does with interference. The reduction judges it by itself.
            return 0.0
        return jumps[0].size if jumps else 0.0

    def _jump_problem(
        self, reading: Reading, change: float, earlier: ReadingSummary, same_visit: bool
    ) -> Problem:
        cold = reading.state.load == "cold"
        size = f"{reading.state} reads {change:+.1%} against before"
        towards_the_other_load = change if cold else -change
        if towards_the_other_load > _ANOTHER_LOAD and not same_visit:
            return Problem("wrong_load", f"This looks like the wrong load: {size}.")
        if cold and change > 0:
            since = min(earlier.number, self._load_since) if same_visit else earlier.number
            text = f"The cold load is warming, or the gain jumped up: {size}. Refill it, and dry the window."
            return Problem("warming", text, since)
        return Problem("gain_jump", f"The gain jumped, or the load is badly placed: {size}.", earlier.number)

    def _diode_pair(
        self, reading: Reading, summary: ReadingSummary
    ) -> tuple[ReadingSummary, ReadingSummary, float] | None:
        """This reading and a recent one in the other diode state, as on, off and the level."""
        own = _key(reading)
        if own.diode_db is not None:
            off = self._last.get(own._replace(diode_db=None))
            return (summary, off, own.diode_db) if off else None
        for level in sorted(self._bench.receiver.diode_db):
            if on := self._last.get(own._replace(diode_db=level)):
                return on, summary, level
        return None

    def _diode(self, reading: Reading, summary: ReadingSummary) -> Problem | None:
        if not (pair := self._diode_pair(reading, summary)):
            return None
        on, off, diode_db = pair
        if abs(on.number - off.number) > 2 or not (steps := on.changes_from(off)):
            return None
        if any(step.size > 3 * step.noise for step in steps):
            return None
        step, since = min(steps, key=lambda one: one.noise), min(on.number, off.number)
        load_k = rough_load_k(self._bench, reading.state.load, reading.state.tuning)
        expected = expected_tcal_k(self._bench, diode_db) / (
            load_k + (self._bench.receiver.expected_trx_k or 100)
        )
        if step.size < -5 * step.noise - expected / 4:
            advice = "Check its wiring, and the switch's option diode_on_closed."
            text = f"The diode works the wrong way round: on reads {step.size:+.1%}. {advice}"
            return Problem("diode", text + self._if_faint(reading), since)
        if expected > 8 * step.noise:
            advice = "Check its supply, its switch and the IF cable; for a weak diode, lower receiver.expected_tcal_k."
            text = f"The diode has no effect ({step.size:+.2%}; {expected:+.1%} expected). {advice}"
            return Problem("diode", text + self._if_faint(reading), since)
        return None


def _refutes(analyzer: Change, detector: Change, drift: float) -> bool:
    """Whether the analyzer clearly did not see the detector's change."""
    nearer_to_nothing = abs(analyzer.size - drift) < abs(detector.size - drift) / 2
    return nearer_to_nothing and abs(analyzer.size - detector.size) > 3 * analyzer.noise

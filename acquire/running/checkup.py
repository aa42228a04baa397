"""Going through the bench before the nitrogen is poured."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from acquire.instruments import shared_addresses
from acquire.planning.moves import state_of
from acquire.planning.references import zero_steps
from acquire.running.connected_bench import ConnectedBench, Display
from acquire.running.environment import missing_programs
from acquire.running.flaws import trace_flaw
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import ReadingSummary
from acquire.running.operator import Emit, Operator
from acquire.running.positioner import Positioner
from acquire.running.ranging import Ranging
from drivers.errors import InstrumentError
from sessions.model.readings import Reading, Step, Sweep, Tuning
from sessions.physics.base import decibels
from sessions.reduction.results import Check

_LEAST_ZERO_LIMIT_V = 0.1
# Shares of the detector's range. With the RF off it still sees the receiver's noise from after the mixer.
_ZERO_LIMIT, _STEADY = 0.025, 0.002
_SMALL_RANGE = 0.05  # a detector this far below its stated range has another
_LOW, _HIGH = 0.8, 0.95  # of saturation: 8–9.5 V for a detector of 10 V


def paper_problems(connection: ConnectedBench) -> list[str]:
    """What is wrong before a single message is sent."""
    return shared_addresses(connection.bench) + (
        [] if connection.environment.simulated_operator else missing_programs(connection.bench)
    )


class Checkup:
    def __init__(self, connection: ConnectedBench, operator: Operator, emit: Emit, mode: str) -> None:
        self._connection, self._bench = connection, connection.bench
        self._guards, self._ranging = Guards(connection.capabilities), Ranging(connection)
        self._positioner = Positioner(connection, operator, emit, self._guards, self._ranging)
        self._tunings, self._detector = connection.bench.tunings(mode), connection.bench.has_detector(mode)
        self._levels = sorted(connection.bench.receiver.diode_db)
        self._sweep = None
        if connection.capabilities.analyzer:
            low, high = connection.bench.modes[mode].if_mhz
            self._sweep = connection.capabilities.within(
                Sweep(low * 1e6, high * 1e6, connection.capabilities.rbw_hz(mode), 0, 0), 2.5
            )

    def checks(self) -> Iterator[Check]:
        found = [Check("bench file", False, text) for text in paper_problems(self._connection)]
        yield from found
        for name in self._connection.drivers:
            found.append(self._instrument(name))
            yield found[-1]
        if any(check.passed is False for check in found) or not (self._sweep or self._detector):
            yield Check(
                "receiver",
                None,
                "Not checked: it needs an analyzer or a detector, and every instrument well.",
            )
            return
        try:
            for key, sensor in self._bench.sensors().items():
                yield Check(key, True, f"Reads {self._connection.kelvin(sensor):.2f} K.")
            if self._detector:
                yield self._detector_zero()
                yield self._detector_steadiness()
            if self._levels:
                yield from self._diode()
            yield from self._every_tuning()
        except InstrumentError as error:
            yield Check("receiver", False, str(error))

    def _instrument(self, name: str) -> Check:
        try:
            about = self._connection.start(name)
        except InstrumentError as error:
            return Check(name, False, str(error))
        if "identity" not in about:
            return Check(
                name,
                None,
                f"The {about['model']} at {about['address']} cannot name itself: judge it by its effect.",
            )
        return Check(name, True, f"{about['identity']} answers at {about['address']}.")

    def _read(self, tuning: Tuning, diode_db: float | None) -> tuple[Reading, ReadingSummary]:
        step = Step(state_of(self._bench, tuning, "hot", diode_db), self._sweep, self._detector)
        self._positioner.set(step.state)
        trace = self._connection.trace(step.sweep, self._ranging.display(step)) if step.sweep else None
        full_v = self._bench.detector.saturation_v
        volts = max(-full_v, min(self._connection.volts(), full_v)) if self._detector else math.nan
        self._connection.verify()
        reading = Reading(
            step.state, self._bench.placement(tuning), trace, volts, time_s=self._connection.clock.now()
        )
        return reading, self._guards.summary(reading, 0)

    def _detector_zero(self) -> Check:
        name, steps = "detector zero", zero_steps(self._connection.capabilities, self._tunings[0], None)
        if not steps:
            return Check(
                name, None, "The RF cannot be switched off. Measure the zero, and set detector.zero_v."
            )
        self._positioner.set(steps[0].state)
        zero_v = self._connection.volts()
        limit_v = max(_ZERO_LIMIT * self._bench.detector.saturation_v, _LEAST_ZERO_LIMIT_V)
        if abs(zero_v) >= limit_v:
            advice = f"It should be under {limit_v:g} V: trim the offset, and check that the RF goes off."
            return Check(name, False, f"{zero_v:.3f} V with the RF off. {advice}")
        self._guards.habits.zero_v = zero_v
        return Check(name, True, f"{zero_v:.3f} V with the RF off.")

    def _detector_steadiness(self) -> Check:
        """From second to second. A cryocooler's swing within each second does no harm."""
        self._positioner.set(state_of(self._bench, self._tunings[0], "hot"))
        series = self._connection.series(5.0)
        series = replace(series, volts=np.minimum(series.volts, 1e3))
        self._guards.habits.learn_from(series)
        seconds_v = np.array([part.mean() for part in np.array_split(series.volts, 5)])
        swing_v = float(np.abs(seconds_v - seconds_v.mean()).max())
        found, limit_v = f"±{swing_v:.3f} V over five seconds.", _STEADY * self._bench.detector.saturation_v
        if swing_v > limit_v:
            advice = f"It should hold ±{limit_v:g} V: let it warm up, and check the cables."
            return Check("detector steadiness", False, f"{found} {advice}")
        return Check("detector steadiness", True, found)

    def _diode(self) -> Iterator[Check]:
        off, *ons = (self._read(self._tunings[0], level)[1] for level in (None, *self._levels))
        # A saturated detector shows no step, so then the analyzer is asked.
        source = -1 if ons[0].level.power > _HIGH * self._bench.detector.saturation_v else 0
        steps = [on.changes_from(off)[source] for on in ons]
        step, noise = steps[0]
        if step < -4 * noise:
            yield Check(
                "diode", False, "It works the wrong way round. Change the switch's option diode_on_closed."
            )
        elif step < 4 * noise:
            yield Check(
                "diode",
                False,
                "It has no effect. Check its supply, and the switch's address and diode_channel.",
            )
        else:
            yield Check("diode", True, f"It adds {step:.1%} on the hot load.")
            pairs = zip(self._levels[1:], pairwise(steps), strict=True)
            dead = [
                f"{db:g} dB"
                for db, ((more, _), (less, _)) in pairs
                if less > 0.9 * more and more > 10 * noise
            ]
            if dead:
                yield Check(
                    "attenuator",
                    False,
                    f"It has no effect at {', '.join(dead)}. Check its cable and its option X or Y.",
                )
            elif len(steps) > 1:
                yield Check(
                    "attenuator",
                    True,
                    "The diode adds " + ", ".join(f"{s:.1%}" for s, _ in steps) + " at its levels.",
                )

    def _every_tuning(self) -> Iterator[Check]:
        problems, highest_v, displays = [], dict[str, float](), list[Display]()
        for tuning in self._tunings:
            reading, summary = self._read(tuning, min(self._levels, default=None))
            if problem := trace_flaw(reading, None) or self._guards.inspect(reading, summary):
                problems.append(problem.text)
            self._guards.remember(reading, summary)
            highest_v[tuning.pol] = max(highest_v.get(tuning.pol, 0.0), reading.detector_v, key=abs)
            if trace := reading.trace:
                displays.append(Display(trace.ref_level_dbm, trace.scale_db_per_div))
        if len(self._tunings) > 1 or problems:
            judged = True if displays else None
            good = (
                "Each looks different, or its synthesizer reads back."
                if displays
                else "Only an analyzer can tell them apart."
            )
            yield Check(
                "tunings", False if problems else judged, " ".join(dict.fromkeys(problems[:3])) or good
            )
        if displays:
            levels, scale = (
                [one.ref_level_dbm for one in displays],
                max(one.scale_db_per_div for one in displays),
            )
            span = " to ".join(dict.fromkeys(f"{dbm:g}" for dbm in (min(levels), max(levels))))
            text = f"Reference level {span} dBm, at {scale:g} dB a division."
            yield Check("analyzer range", True, f"{text} Hot with the diode and cold without it both fit.")
        if self._detector:
            yield from self._detector_level(highest_v)

    def _detector_level(self, highest_v: dict[str, float]) -> Iterator[Check]:
        """The level wanted is a share of the detector's range, whichever its polarity."""
        detector = self._bench.detector
        full_v = detector.saturation_v
        wanted = f"{_LOW * full_v:g}–{_HIGH * full_v:g} V"
        top_v = max(map(abs, highest_v.values()))
        for pol, volts in highest_v.items():
            name, found, size_v = f"detector level {pol}", f"{volts:.3g} V at its highest", abs(volts)
            turn_db = decibels(max(self._guards.habits.power(volts), 1e-6) / ((_LOW + _HIGH) / 2 * full_v))
            turn = (
                f"Turn the {pol} dial {abs(turn_db):.1f} dB {'up' if turn_db > 0 else 'down'} in attenuation"
            )
            # One channel may be somewhat weaker than the strongest, since they share the detector.
            too_low = size_v < _LOW * full_v and (size_v == top_v or size_v < top_v / 2)
            if size_v >= detector.limit_v:
                yield Check(
                    name, False, f"Saturated. Turn the {pol} dial 3 dB up in attenuation, and check again."
                )
            elif size_v < _SMALL_RANGE * full_v:
                advice = (
                    "If that is its range, set detector.saturation_v, and the voltmeter's option range_v."
                )
                yield Check(name, None, f"{found}, far below {wanted}. {advice} Otherwise check its cable.")
            elif size_v > _HIGH * full_v or too_low:
                yield Check(
                    name, False, f"{found}, not {wanted}. {turn}, and put the new value in attenuation_db."
                )
            elif size_v < _LOW * full_v:
                yield Check(name, True, f"{found}. {turn} to reach {wanted} here too.")
            else:
                yield Check(name, True, f"{found}.")

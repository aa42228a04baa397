"""Every instrument, control, diode and tuning in turn, on the hot load."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from acquire.checking.analyzer import bus_check, range_check, wide_sweep_check
from acquire.checking.detector import DetectorChecks
from acquire.checking.power_meter import PowerMeterChecks
from acquire.checking.spectrometer import inputs_check
from acquire.checking.wiring import wiring_problems
from acquire.control.drivers import shared_addresses
from acquire.control.environment import missing_programs
from acquire.control.events import Emit
from acquire.control.expectations import rough_load_k, rough_trx_k
from acquire.control.moves import state_of
from acquire.instruments.readers import Readers
from acquire.instruments.swept.reader import SweptReader
from acquire.instruments.total_power.meter import PowerMeterReader
from acquire.instruments.total_power.reader import TotalPowerReader
from acquire.planning.ordering import in_cheapest_order
from acquire.running.connected_bench import ConnectedBench
from acquire.running.guards.guards import Guards
from acquire.running.guards.summary import Change
from acquire.running.inspector import Inspector
from acquire.running.operator import Operator
from acquire.running.positioner import Positioner
from drivers.errors import InstrumentError
from sessions.model.bench.wiring import measured_with
from sessions.model.readings import Reading
from sessions.model.states import DiodeLevel, Input, Tuning
from sessions.model.steps import Instrument, Step
from sessions.reduction.results import Check

_LONGEST_READING_S = 3.0
_MOST_LISTED = 3
_Detector = DetectorChecks | PowerMeterChecks | None


def paper_problems(connection: ConnectedBench) -> list[str]:
    """What is wrong before a single message is sent."""
    problems = shared_addresses(connection.bench)
    problems += wiring_problems(connection.bench, connection.drivers)
    if not connection.environment.simulated_operator:
        problems += missing_programs(connection.bench)
    return problems


class Checkup:
    def __init__(self, connection: ConnectedBench, operator: Operator, emit: Emit, mode: str) -> None:
        self._connection = connection
        self._bench = connection.bench
        self._capabilities = connection.capabilities
        self._tunings = in_cheapest_order(self._bench, self._bench.tunings(mode))
        self._readers = Readers(
            connection, connection.capabilities.planners, emit, operator.attend, operator.act
        )
        self._guards = Guards(self._capabilities)
        self._inspector = Inspector(self._readers, self._guards)
        self._positioner = Positioner(connection, operator)
        self._sound_diodes: list[str] = []  # those that the first tuning has shown no fault in

    def checks(self) -> Iterator[Check]:
        found = [Check("bench file", False, text) for text in paper_problems(self._connection)]
        yield from found
        for name in self._connection.drivers:
            found.append(self._instrument(name))
            yield found[-1]
        planners = self._capabilities.planners
        can_read = all(any(planner.serves(tuning) for planner in planners) for tuning in self._tunings)
        if not can_read or any(check.passed is False for check in found):
            yield Check(
                "receiver",
                None,
                "Not checked: it needs an instrument to read with, and every instrument well.",
            )
            return
        try:
            yield from self._receiver()
        except InstrumentError as error:
            yield Check("receiver", False, str(error))

    def _instrument(self, name: str) -> Check:
        try:
            about = self._connection.start(name)
        except InstrumentError as error:
            return Check(name, False, str(error))
        if "identity" in about:
            return Check(name, True, f"{about['identity']} answers at {about['address']}.")
        if about.get("read-back", "none") != "none":
            return Check(name, True, f"It answers {about['read-back']} at {about['address']}.")
        return Check(
            name,
            None,
            f"The {about['model']} at {about['address']} cannot name itself: judge it by its effect.",
        )

    def _receiver(self) -> Iterator[Check]:
        for key, sensor in self._bench.sensors().items():
            yield Check(key, True, f"Reads {self._connection.kelvin(sensor):.2f} K.")
        detector = self._detector_checks()
        if detector:
            yield detector.zero()
            yield detector.steadiness()
        for diode in self._bench.every_diode:
            yield from self._diode(diode, detector)

        strongest = next(iter(self._bench.diode_levels), None)
        readings, problems = [], []
        tried = self._couplers_read_at(self._tunings[0])
        for tuning in self._tunings:
            if (tuning.input, tuning.band) not in tried:
                tried |= self._couplers_read_at(tuning)
                yield from self._diodes_missing_at(tuning, detector)
            of_each_input = self._read(tuning, strongest)
            readings.append(of_each_input[tuning])
            problems += [text for reading in of_each_input.values() for text in self._problems_of(reading)]
        if len(readings) > 1 or problems:
            yield self._tunings_check(problems)
        analyzer = self._readers.by_instrument.get(Instrument.ANALYZER)
        if isinstance(analyzer, SweptReader):
            yield range_check(readings)
            yield wide_sweep_check(self._connection, analyzer, self._tunings)
            yield bus_check(self._connection, analyzer, self._tunings[0])
        if detector:
            yield from detector.levels(readings)

    def _couplers_read_at(self, tuning: Tuning) -> set[tuple[Input, str]]:
        """Each by its input and band."""
        return {(one.input, one.band) for one in measured_with(self._bench, tuning)}

    def _detector_checks(self) -> _Detector:
        reader = self._readers.by_instrument.get(Instrument.DETECTOR)
        valid = list(filter(self._bench.detector_is_valid, self._tunings))
        if not (valid and isinstance(reader, TotalPowerReader)):
            return None
        if isinstance(reader, PowerMeterReader):
            return PowerMeterChecks(self._connection, self._positioner, reader, valid)
        return DetectorChecks(self._connection, self._positioner, reader, valid)

    def _read(self, tuning: Tuning, level: DiodeLevel | None) -> dict[Tuning, Reading]:
        """That tuning, and any that are read along with it, in the quietest way that does not take long."""
        state = state_of(self._bench, tuning, "hot", level)
        step = Step(state=state, requests=self._capabilities.within(tuning, _LONGEST_READING_S))
        self._positioner.set(state)
        self._readers.prepare(step)
        records = self._readers.read(step)
        self._connection.verify()
        whole = Reading(state=state, records=records, time_s=self._connection.clock.now())
        return {part.state.tuning: part for part in whole.by_input() if part.state.level == level}

    def _problems_of(self, reading: Reading) -> list[str]:
        """The detector's own have their checks."""
        summary = self._inspector.summary_of(reading, number=0)
        flaws = self._readers.problems(reading)
        flaws.pop(Instrument.DETECTOR, None)
        problem = next(iter(flaws.values()), None) or self._guards.inspect(summary)
        self._guards.remember(summary)
        return [problem.text] if problem else []

    def _tunings_check(self, problems: list[str]) -> Check:
        if problems:
            return Check("tunings", False, " ".join(dict.fromkeys(problems[:_MOST_LISTED])))
        if self._capabilities.resolves_frequency(self._tunings[0]):
            return Check("tunings", True, "Each looks different, or its synthesizer reads back.")
        return Check("tunings", None, "Only an analyzer can tell them apart.")

    def _diode(self, diode: str, detector: _Detector) -> Iterator[Check]:
        """At every level, at the first tuning."""
        levels, name = self._bench.levels_of(diode), f"diode {diode}".strip()
        by_level = [self._read(self._tunings[0], level) for level in (None, *levels)]
        off, *ons = (of_each_input[self._tunings[0]] for of_each_input in by_level)
        steps = self._added(off, ons, detector)

        found = self._diode_check(name, ons[0], steps[0], detector)
        yield found
        if found.passed is not False:
            self._sound_diodes.append(diode)
        if found.passed and len(levels) > 1:
            yield _attenuator_check(f"attenuator {diode}".strip(), levels, steps)

        if len(by_level[0]) > 1:
            yield inputs_check(f"inputs {diode}".strip(), self._steps(off=by_level[0], on=by_level[1]))

    def _diodes_missing_at(self, tuning: Tuning, detector: _Detector) -> Iterator[Check]:
        """Each further input and band has a coupler of its own. Only what is wrong there is told."""
        if not self._sound_diodes:
            return
        offs = self._read(tuning, None)
        for diode in self._sound_diodes:
            name, strongest = f"diode {diode}".strip(), self._bench.levels_of(diode)[0]
            for own, on in self._read(tuning, strongest).items():
                (step,) = self._added(offs[own], [on], detector)
                found = self._diode_check(f"{name} at {own._replace(synth_hz=None)}", on, step, detector)
                if found.passed is False:
                    yield found

    def _added(self, off: Reading, ons: list[Reading], detector: _Detector) -> list[Change]:
        """By each level of a diode, the strongest first."""
        summary = partial(self._inspector.summary_of, number=0)
        without, *withs = map(summary, (off, *ons))
        # A saturated detector shows no step, so then the analyzer is asked.
        source = -1 if detector and detector.is_too_high(ons[0]) else 0
        return [one.changes_from(without)[source] for one in withs]

    def _steps(self, off: dict[Tuning, Reading], on: dict[Tuning, Reading]) -> dict[Input, Change]:
        """Of each input, by the spectrometer."""
        summary = partial(self._inspector.summary_of, number=0)
        return {tuning.input: summary(on[tuning]).changes_from(summary(off[tuning]))[-1] for tuning in off}

    def _diode_check(self, name: str, on: Reading, step: Change, detector: _Detector) -> Check:
        tuning, level = on.state.tuning, on.state.level
        assert level
        if step.size >= 4 * step.noise:
            return Check(name, True, f"It adds {step.size:.1%} on the hot load.")
        if step.size < -4 * step.noise:
            return Check(
                name, False, "It works the wrong way round. Change the switch's option diode_on_closed."
            )
        if step.instrument is Instrument.DETECTOR and detector and detector.is_too_high(on):
            return Check(name, None, "Not checked: the level is too high to show it. Mend that first.")
        system_k = rough_load_k(self._bench, "hot", tuning) + rough_trx_k(self._bench, tuning.band)
        if self._bench.expected_tcal_k(level, tuning.band) / system_k < 6 * step.noise:
            return Check(
                name, None, "It is too weak to show on the hot load. The run checks it on the cold one."
            )
        advice = "Check its supply, and the switch's address and diode_channel."
        if tuning != self._tunings[0]:
            advice = "Check its cable to that input's coupler, and that the input has a signal."
        return Check(name, False, f"It has no effect. {advice}")


def _attenuator_check(name: str, levels: list[DiodeLevel], steps: list[Change]) -> Check:
    dead = [
        f"{level.attenuation_db:g} dB"
        for level, (stronger, weaker) in zip(levels[1:], pairwise(steps), strict=True)
        if weaker.size > 0.9 * stronger.size and stronger.size > 10 * steps[0].noise
    ]
    if dead:
        return Check(
            name, False, f"It has no effect at {', '.join(dead)}. Check its cable and its option X or Y."
        )
    return Check(
        name, True, f"The diode adds {', '.join(f'{step.size:.1%}' for step in steps)} at its levels."
    )

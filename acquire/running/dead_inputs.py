"""An array's dead feed must not stop the others. This decides when a problem is one input's own."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from acquire.control.problems import Problem
from sessions.model.bench.axes import CABLE_AXES
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import measured_with, wired_axes
from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import Input, Tuning, listed_inputs
from sessions.model.steps import ON_A_LOAD, Role, Step

_SIGNS_OF_DEATH = ("no_signal", "diode", "blank")


class _Cable(NamedTuple):
    input: Input
    band: str  # empty, unless each band reaches the spectrometer by cables of its own


class DeadInputs:
    """The inputs that are left out of this run."""

    def __init__(self, bench: Bench, steps: list[Step], operator_can_decide: bool) -> None:
        self._bench = bench
        self._dead: list[_Cable] = []
        self._bands_are_wired = "band" in wired_axes(bench)
        # A dead input also reads alike on both loads. But a load that misses a feed is likelier, and can be moved.
        self._signs = _SIGNS_OF_DEATH if operator_can_decide else (*_SIGNS_OF_DEATH, "wrong_load")
        # If more than half of the inputs seem dead, the cause is one that they share.
        tunings = {step.state.tuning for step in steps}
        cables = {cable for tuning in tunings for cable in self._read_at(tuning)}
        self._most = len(cables) // 2
        # With a cable that is moved by hand, the cable is the likelier cause, and the operator stands beside it.
        moved = [axis for axis in CABLE_AXES if axis not in wired_axes(bench)]
        cable_by_hand = any(bench.is_manual(axis) and len(bench.positions(axis)) > 1 for axis in moved)
        if len(bench.receiver.feeds) < 2 or (cable_by_hand and operator_can_decide):
            self._most = 0

    @property
    def inputs(self) -> list[Input]:
        return list(dict.fromkeys(cable.input for cable in self._dead))

    def listed(self) -> str:
        """For a message."""
        parts = []
        for band, cables in grouped(self._dead, lambda cable: cable.band).items():
            names = listed_inputs(cable.input for cable in cables)
            parts.append(f"{names} in band {band}" if band else names)
        return ", and ".join(parts)

    def _cable_of(self, tuning: Tuning) -> _Cable:
        return _Cable(tuning.input, tuning.band if self._bands_are_wired else "")

    def _read_at(self, tuning: Tuning) -> list[_Cable]:
        return list(map(self._cable_of, measured_with(self._bench, tuning)))

    def include(self, tuning: Tuning) -> bool:
        return self._cable_of(tuning) in self._dead

    def add(self, inputs: Iterable[Input], step: Step) -> None:
        """These inputs of that step."""
        chosen = set(inputs)
        self._dead += [cable for cable in self._read_at(step.state.tuning) if cable.input in chosen]

    def revive(self) -> None:
        self._dead.clear()

    def take(self, problem: Problem, step: Step) -> list[Input]:
        """The inputs of this step that are now counted as dead, if any."""
        alive = [cable.input for cable in self._read_at(step.state.tuning) if cable not in self._dead]
        suspects = list(problem.inputs) if problem.inputs else alive
        too_many = len(self._dead) + len(suspects) > self._most
        if problem.kind not in self._signs or step.role not in ON_A_LOAD or too_many:
            return []
        self.add(suspects, step)
        return suspects

    def marked(self, reading: Reading) -> Reading:
        """A dead input is still read along with the others. Its records are kept, but never used."""
        if not self._dead or len({record.tuning for record in reading.records}) == 1:
            return reading
        records = [
            replace(record, fault="This input was left out as dead.")
            if self.include(record.tuning)
            else record
            for record in reading.records
        ]
        return replace(reading, records=tuple(records))

    def may_share(self, problem: Problem) -> bool:
        """Whether a problem that had to be asked about may be what silenced the others."""
        return bool(self._dead) and problem.kind in self._signs

    def hold(self, step: Step) -> bool:
        """Whether a step is of dead inputs only. A zero serves them all."""
        return step.role != Role.ZERO and set(self._read_at(step.state.tuning)) <= set(self._dead)

    def as_seen_alive(self, step: Step) -> Step:
        """The same step, named after an input that is not dead. One of its own polarization needs no dial moved."""
        own = step.state.tuning
        if not self.include(own):
            return step
        alive = [tuning for tuning in measured_with(self._bench, own) if not self.include(tuning)]
        chosen = min(alive, key=lambda tuning: tuning.pol != own.pol, default=own)
        return replace(step, state=step.state._replace(tuning=chosen))

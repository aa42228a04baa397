"""What every source of a bias shares: the limits, the compliance before the level, the ramp, and the way back."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from drivers.base import Options
from drivers.errors import InstrumentError
from drivers.families.puts_back import PutsBack, Record, parsed
from drivers.link import Link
from drivers.roles import SourceOutput

Quantity = Literal["voltage", "current"]
OTHER: dict[Quantity, Quantity] = {"voltage": "current", "current": "voltage"}
HEADERS = {"voltage": "VOLT", "current": "CURR"}
_UNITS = {"voltage": "V", "current": "A"}
_STEP_S = 0.1  # of a ramp


class OutputState(Record):
    """`level` and `compliance` are those of the bench file's quantity, whichever the output `sources` now."""

    is_on: bool
    sources: Quantity
    level: float
    compliance: float


class _Outputs(Record):
    by_channel: dict[int, OutputState]


class Tolerances(NamedTuple):
    """How far a setting may read back from what was sent, since the instrument rounds it."""

    level: float
    compliance: float


def _rest(output: SourceOutput) -> float:
    """The level at which an output is switched on and off: 0, or else the limit that is nearest to it."""
    return _within_limits(output, 0.0)


def _within_limits(output: SourceOutput, level: float) -> float:
    return min(max(level, output.lowest), output.highest)


def _limits_in_words(output: SourceOutput) -> str:
    return f"{output.lowest:g} to {output.highest:g} {_UNITS[output.quantity]}"


class BiasSource(PutsBack[Options]):
    """No level outside an output's limits is ever sent, not even one that was found."""

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self.outputs: dict[int, SourceOutput] = {}
        self._levels: dict[int, float] = {}  # that have been set since the start
        self._found: dict[int, OutputState] = {}
        self._recorded: dict[int, OutputState] = {}
        self._changed: set[int] = set()

    # What a model gives. Each `send` is read back here.

    def why_not(self, output: SourceOutput) -> str:
        """A phrase if it cannot give this output, known with no connection."""
        raise NotImplementedError

    def tolerances(self, output: SourceOutput) -> Tolerances:
        raise NotImplementedError

    def read_state(self, output: SourceOutput) -> OutputState:
        raise NotImplementedError

    def send_sources(self, output: SourceOutput, quantity: Quantity) -> None:
        """Only a model that must be told which quantity to source has anything to send."""

    def send_compliance(self, output: SourceOutput, compliance: float) -> None:
        raise NotImplementedError

    def send_level(self, output: SourceOutput, level: float) -> None:
        raise NotImplementedError

    def send_on(self, output: SourceOutput, is_on: bool) -> None:
        raise NotImplementedError

    def check_errors(self) -> None:
        raise NotImplementedError

    # The role

    def use_outputs(self, outputs: Sequence[SourceOutput]) -> None:
        for output in outputs:
            if cause := self.why_not(output):
                raise InstrumentError(cause)
        self.outputs = {output.channel: output for output in outputs}

    def output_of(self, channel: int) -> SourceOutput:
        if channel not in self.outputs:
            raise InstrumentError(f"The {self.link.name} has no limits for its output {channel}.")
        return self.outputs[channel]

    def set_level(self, channel: int, level: float) -> None:
        output = self.output_of(channel)
        if not output.lowest <= level <= output.highest:
            raise InstrumentError(
                f"The {self.link.name} is not set to {level:g} {_UNITS[output.quantity]}: "
                f"the limits of its output {channel} are {_limits_in_words(output)}."
            )
        state = self._safe_state(output)
        self._found.setdefault(channel, state)
        self._note_a_change(channel)
        self._levels.pop(channel, None)
        self._ramp(output, self._switched_on(output, state), level)
        self._levels[channel] = level

    def verify_outputs(self) -> None:
        for channel, level in self._levels.items():
            output = self.outputs[channel]
            self._confirm(output, self._ours(output, level))

    # Moving

    def _ours(self, output: SourceOutput, level: float, is_on: bool = True) -> OutputState:
        return OutputState(is_on=is_on, sources=output.quantity, level=level, compliance=output.compliance)

    def _is_within_limits(self, output: SourceOutput, level: float) -> bool:
        return abs(level - _within_limits(output, level)) <= self.tolerances(output).level

    def _is_safe(self, output: SourceOutput, state: OutputState) -> bool:
        """Whether a ramp can start there, and end there."""
        if not state.is_on:
            return True
        return state.sources == output.quantity and self._is_within_limits(output, state.level)

    def _safe_state(self, output: SourceOutput) -> OutputState:
        state = self.read_state(output)
        if self._is_safe(output, state):
            return state
        if state.sources != output.quantity:
            how = f"as a source of {state.sources}, not of {output.quantity}"
        else:
            how = f"at {state.level:g} {_UNITS[output.quantity]}, outside the limits of {_limits_in_words(output)}"
        raise self.link.failure(
            f"has its output {output.channel} on {how}. Check that it is the right one, and switch it off by hand"
        )

    def _switched_on(self, output: SourceOutput, state: OutputState) -> float:
        """With the bench file's compliance. Gives the level at which it stands."""
        self.send_compliance(output, output.compliance)
        if state.is_on:
            self._confirm(output, self._ours(output, state.level))
            return state.level
        self.send_sources(output, output.quantity)
        self.send_level(output, _rest(output))
        self._confirm(output, self._ours(output, _rest(output), is_on=False))
        self.send_on(output, True)
        self._confirm(output, self._ours(output, _rest(output)))
        return _rest(output)

    def _ramp(self, output: SourceOutput, start: float, end: float) -> None:
        """Each step is read back. After one that was lost, the next would be too large."""
        takes_s = abs(end - start) / output.ramp_per_s
        steps = math.ceil(round(takes_s / _STEP_S, 6))
        for step in range(1, steps + 1):
            level = _within_limits(output, start + (end - start) * step / steps)
            self.link.sleep(_STEP_S)
            self.send_level(output, level)
            self.confirm_level(output, level)
        self._confirm(output, self._ours(output, end))

    def confirm_level(self, output: SourceOutput, level: float) -> None:
        """Raise `InstrumentError` unless the level reads back like that."""
        raise NotImplementedError

    def _confirm(self, output: SourceOutput, wanted: OutputState) -> None:
        self.check_errors()
        found, tolerances = self.read_state(output), self.tolerances(output)
        holds = (
            (found.is_on, found.sources) == (wanted.is_on, wanted.sources)
            and abs(found.level - wanted.level) <= tolerances.level
            and math.isclose(found.compliance, wanted.compliance, rel_tol=1e-3, abs_tol=tolerances.compliance)
        )
        if not holds:
            raise self.link.failure(
                f"has its {_in_words(output, found)}, but should have its {_in_words(output, wanted)}. "
                "Its protection has tripped, it was reset, or somebody has set it"
            )

    # As it was found

    def note_what_is_found(self) -> dict[str, str]:
        """Call this in `start`. Gives the record for `recall`, if any output is in use."""
        self._levels = {}
        for channel, output in self.outputs.items():
            if channel not in self._found:
                self._found[channel] = self._first_state(output)
        return {"found": _Outputs(by_channel=self._found).model_dump_json()} if self.outputs else {}

    def _first_state(self, output: SourceOutput) -> OutputState:
        """An output that still has the bench file's compliance is as a killed run has left it."""
        state, recorded = self._safe_state(output), self._recorded.get(output.channel)
        is_as_we_leave_it = abs(state.compliance - output.compliance) <= self.tolerances(output).compliance
        if not (recorded and is_as_we_leave_it and self._is_safe(output, recorded)):
            return state
        self._note_a_change(output.channel)
        return recorded

    def _note_a_change(self, channel: int) -> None:
        self._changed.add(channel)
        self.is_changed = True

    def recall(self, record: str) -> None:
        if recorded := parsed(_Outputs, record):
            self._recorded = recorded.by_channel

    def put_back(self) -> None:
        """In the reverse of the bench file's order, as a gate's bias must outlast the drain's."""
        self._levels = {}
        for channel in reversed(self.outputs):
            if channel in self._changed:
                self._put_output_back(self.outputs[channel])
                self._changed.remove(channel)

    def _goes_back_to(self, output: SourceOutput) -> OutputState:
        """An output that was off with a level outside the limits is left at rest."""
        found = self._found[output.channel]
        is_allowed = self._is_within_limits(output, found.level)
        level = _within_limits(output, found.level) if is_allowed else _rest(output)
        return found.model_copy(update={"level": level})

    def _put_output_back(self, output: SourceOutput) -> None:
        wanted, state = self._goes_back_to(output), self._safe_state(output)
        if wanted.is_on:
            self._ramp(output, self._switched_on(output, state), wanted.level)
        else:
            if state.is_on:
                self._ramp(output, self._switched_on(output, state), _rest(output))
            self.send_on(output, False)
            if self.read_state(output).is_on:
                raise self.link.failure(f"does not switch its output {output.channel} off")
            self.send_level(output, wanted.level)
            self.send_sources(output, wanted.sources)
        self.send_compliance(output, wanted.compliance)
        self._confirm(output, wanted)

    def found_in_words(self) -> str:
        changed = [output for channel, output in self.outputs.items() if channel in self._changed]
        return "; ".join(_in_words(output, self._goes_back_to(output)) for output in changed)


def _in_words(output: SourceOutput, state: OutputState) -> str:
    level = f"{state.level:g} {_UNITS[output.quantity]}"
    compliance = f"{state.compliance:g} {_UNITS[OTHER[output.quantity]]}"
    role = "" if state.sources == output.quantity else f" and sourcing {state.sources}"
    switch = "on" if state.is_on else "off"
    return f"output {output.channel} {switch}{role} at {level} with a compliance of {compliance}"

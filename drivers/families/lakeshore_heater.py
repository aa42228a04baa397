"""A Lake Shore controller's loop: its set point, range and ramp. Its PID values are never touched."""

from typing import ClassVar

from pydantic import Field

from drivers.base import DriverOptions
from drivers.errors import InstrumentError
from drivers.families.lakeshore_inputs import LakeShoreInputs
from drivers.families.puts_back import PutsBack, Record, parsed
from drivers.link import Link
from drivers.roles import HeaterState

_SET_POINT_TOLERANCE_K = 0.006  # it keeps five digits
_RATE_TOLERANCE = 0.051  # in K/min; it may keep one decimal


class HeaterOptions(DriverOptions):
    output: int = Field(default=1, ge=1, le=2)
    heater_range: int | None = Field(default=None, ge=1, le=5)  # by default that found, or 1 if it is off
    ramp_k_per_min: float = Field(default=10, ge=0.1, le=100)


class _Loop(Record):
    set_point_k: float = Field(ge=0)
    heater_range: int = Field(ge=0)
    ramp_is_on: bool
    ramp_k_per_min: float = Field(ge=0, le=100)


class LakeShoreHeater(LakeShoreInputs[HeaterOptions], PutsBack[HeaterOptions]):
    """Without `use_limits` it is only read, since it may be controlling the cryostat."""

    options_type = HeaterOptions
    highest_range: ClassVar[int]
    has_two_heaters: ClassVar[bool]  # then RANGE, HTR? and HTRST? name the output
    heater_faults: ClassVar[dict[float, str]] = {1: "open", 2: "shorted"}

    def __init__(self, link: Link, options: HeaterOptions) -> None:
        super().__init__(link, options)
        self._limits_k: tuple[float, float] | None = None
        self._found: _Loop | None = None
        self._recorded: _Loop | None = None
        self._sensor = ""  # the input that the loop controls
        self._ramp_k: tuple[float, float] | None = None  # the start and end of the latest one

    def control_input(self) -> str:
        """Raises `InstrumentError` unless the loop is closed, and takes its set point in kelvin."""
        raise NotImplementedError

    def not_closed(self) -> InstrumentError:
        output = self.options.output
        return self.link.failure(f"has no closed loop on its output {output}. Set it to PID control by hand")

    def not_in_kelvin(self) -> InstrumentError:
        return self.link.failure("does not take its set point in kelvin. Set that unit by hand")

    # The role

    def use_limits(self, lowest_k: float, highest_k: float) -> None:
        if self.options.output != 1 and not self.has_two_heaters:
            raise InstrumentError("only output 1 of this model drives a heater")
        if (self.options.heater_range or 1) > self.highest_range:
            raise InstrumentError(f"the highest heater_range of this model is {self.highest_range}")
        self._limits_k = lowest_k, highest_k

    def start(self) -> dict[str, str]:
        about = super().start()
        if not self._limits_k:
            return about
        self._ramp_k = None
        self._sensor = self.control_input()
        self._found = self._found or self._first_state()
        return about | {"control input": self._sensor, "found": self._found.model_dump_json()}

    def set_temperature(self, kelvin: float) -> None:
        if not self._is_within_limits(kelvin):
            raise InstrumentError(
                f"The {self.link.name} is not set to {kelvin:g} K: its limits are {self._limits_in_words()}."
            )
        # A ramp starts from the old set point, which may be far from the load's temperature.
        present_k = self._nearest_allowed_k(self.read_k(self._sensor))
        self.is_changed = True
        self._ramp_k = None
        self._jump_to(present_k)
        self._set_range(self._our_range())
        self._set_ramp(True, self.options.ramp_k_per_min)
        self._send_set_point(kelvin)
        self._expect_set_point(present_k, kelvin)
        self._ramp_k = present_k, kelvin

    def heater(self) -> HeaterState:
        if status := self.link.number(self._of_the_heater("HTRST?")):
            fault = self.heater_faults.get(status, "faulty")
            raise self.link.failure(
                f"reports that its heater is {fault} (status {status:g}). Check its wiring"
            )
        return HeaterState(self._is_ramping(), self.link.number(self._of_the_heater("HTR?")))

    def verify(self) -> None:
        if not self._ramp_k:
            return
        if self.link.number(self._of_the_heater("RANGE?")) != self._our_range():
            self.heater()  # a fault of the heater switches it off
            raise self.link.failure(
                "has left its heater range. It has met its temperature limit, it was reset, or somebody has set it"
            )
        self._expect_set_point(*self._ramp_k)

    # The limits

    @property
    def _limits(self) -> tuple[float, float]:
        if not self._limits_k:
            raise InstrumentError(f"The {self.link.name} has been given no limits, so it is only read.")
        return self._limits_k

    def _limits_in_words(self) -> str:
        return "{:g} to {:g} K".format(*self._limits)

    def _nearest_allowed_k(self, kelvin: float) -> float:
        lowest_k, highest_k = self._limits
        return min(max(kelvin, lowest_k), highest_k)

    def _is_within_limits(self, kelvin: float) -> bool:
        return self._nearest_allowed_k(kelvin) == kelvin

    def _is_safe(self, loop: _Loop) -> bool:
        if loop.heater_range > self.highest_range:
            return False
        return not loop.heater_range or self._is_within_limits(loop.set_point_k)

    # The messages

    def _of_the_heater(self, query: str) -> str:
        return f"{query} {self.options.output}" if self.has_two_heaters else query

    def _our_range(self) -> int:
        assert self._found, "it has been started"
        return self.options.heater_range or self._found.heater_range or 1

    def _set_range(self, heater_range: int) -> None:
        output = f"{self.options.output}," if self.has_two_heaters else ""
        self.link.write(f"RANGE {output}{heater_range}")
        self.expect(self._of_the_heater("RANGE?"), heater_range)

    def _read_ramp(self) -> tuple[bool, float]:
        is_on, k_per_min = self.link.numbers(f"RAMP? {self.options.output}", count=2)
        return bool(is_on), k_per_min

    def _set_ramp(self, is_on: bool, k_per_min: float) -> None:
        self.link.write(f"RAMP {self.options.output},{is_on:d},{k_per_min:g}")
        found_on, found_rate = self._read_ramp()
        if found_on != is_on or abs(found_rate - k_per_min) > _RATE_TOLERANCE:
            raise self.lost("RAMP?", f"{found_on:d},{found_rate:g}", f"{is_on:d},{k_per_min:g}")

    def _is_ramping(self) -> bool:
        return bool(self.link.number(f"RAMPST? {self.options.output}"))

    def _read_set_point_k(self) -> float:
        return self.link.number(f"SETP? {self.options.output}")

    def _send_set_point(self, kelvin: float) -> None:
        self.link.write(f"SETP {self.options.output},{kelvin:.4f}")

    def _jump_to(self, kelvin: float) -> None:
        self._set_ramp(False, self.options.ramp_k_per_min)
        self._send_set_point(kelvin)
        self.expect(f"SETP? {self.options.output}", kelvin, _SET_POINT_TOLERANCE_K)

    def _expect_set_point(self, start_k: float, end_k: float) -> None:
        """During a ramp it may answer with the set point that is on its way."""
        low_k, high_k = sorted((start_k, end_k)) if self._is_ramping() else (end_k, end_k)
        found_k = self._read_set_point_k()
        if not low_k - _SET_POINT_TOLERANCE_K <= found_k <= high_k + _SET_POINT_TOLERANCE_K:
            raise self.lost("SETP?", f"{found_k:g}", f"{end_k:g}")

    # As it was found

    def _read_loop(self) -> _Loop:
        set_point_k = self._read_set_point_k()
        heater_range = int(self.link.number(self._of_the_heater("RANGE?")))
        ramp_is_on, k_per_min = self._read_ramp()
        try:
            return _Loop(
                set_point_k=set_point_k,
                heater_range=heater_range,
                ramp_is_on=ramp_is_on,
                ramp_k_per_min=k_per_min,
            )
        except ValueError:
            raise self.link.failure("gave a garbled set point, range or ramp. Check its cable") from None

    def _first_state(self) -> _Loop:
        """A loop that still has our ramp rate is as a killed run has left it."""
        loop = self._read_loop()
        if not self._is_safe(loop):
            raise self.link.failure(
                f"is heating to {loop.set_point_k:g} K on its output {self.options.output}, outside the limits of "
                f"{self._limits_in_words()}. Check that it is the load's loop, and switch its heater off by hand"
            )
        is_as_we_leave_it = abs(loop.ramp_k_per_min - self.options.ramp_k_per_min) <= _RATE_TOLERANCE
        if not (self._recorded and is_as_we_leave_it and self._is_safe(self._recorded)):
            return loop
        self.is_changed = True
        return self._recorded

    def recall(self, record: str) -> None:
        self._recorded = parsed(_Loop, record)

    def _goes_back_to(self) -> _Loop:
        """A set point above the limits is never sent, not even with the heater off."""
        assert self._found, "it has been started"
        lowest_k, highest_k = self._limits
        if self._found.set_point_k > highest_k:
            return self._found.model_copy(update={"set_point_k": lowest_k})
        return self._found

    def put_back(self) -> None:
        wanted = self._goes_back_to()
        self._ramp_k = None
        if not wanted.heater_range:
            self._set_range(0)
            self._jump_to(wanted.set_point_k)
            self._set_ramp(wanted.ramp_is_on, wanted.ramp_k_per_min)
            return
        present_k = self._nearest_allowed_k(self._read_set_point_k())
        self._jump_to(present_k)
        self._set_range(wanted.heater_range)
        self._set_ramp(wanted.ramp_is_on, wanted.ramp_k_per_min)
        self._send_set_point(wanted.set_point_k)
        self._expect_set_point(present_k, wanted.set_point_k)

    def found_in_words(self) -> str:
        loop = self._goes_back_to()
        return (
            f"output {self.options.output} with heater range {loop.heater_range or 'off'}, "
            f"set point {loop.set_point_k:g} K, "
            f"ramp {'on' if loop.ramp_is_on else 'off'} at {loop.ramp_k_per_min:g} K/min"
        )

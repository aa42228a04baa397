"""Zeroing a power meter, only while nothing reaches its sensor.

Whatever is at the sensor meanwhile is missing from every later reading, and so from Trx. With the RF off, that is
still the receiver's noise from after the mixer. So the sensor must be cut off: by itself, or by the operator. And
that can be confirmed only with the RF on.
"""

import statistics
from collections.abc import Callable

from acquire.control.connection import Connection
from acquire.control.events import Emit, MeterZeroed
from acquire.control.moves import Dials, Positions
from acquire.control.wording import Instruction
from acquire.instruments.total_power.meter_planner import READINGS_A_LOOK, Zeroing
from drivers.errors import InstrumentError
from drivers.power_meter import PowerMeter
from sessions.model.bench.total_power_units import OVERLOAD_W, watts_text
from sessions.model.states import State

Act = Callable[[Instruction, Positions], None]  # one manual action

_TAKE_OFF = Instruction("SENSOR OFF", "Take the power sensor off the IF cable, so that it can be zeroed.")
_PUT_BACK = Instruction("SENSOR ON", "Put the power sensor back on the IF cable.")
_MOST_WHEN_OFF = 0.1  # of the reading on the cable
_LEAST_AFTERWARDS = 0.5
_LEAST_SIGNAL = 10  # times the sensor's lowest power
_MOST_LEFT = 10  # the same, for what it reads after a zeroing
_CUT_OFF_DB = 300.0  # to a simulated operator, a sensor off its cable is one behind this much attenuation


class MeterZeroer:
    def __init__(self, connection: Connection, zeroing: Zeroing, emit: Emit, act: Act) -> None:
        self._connection = connection
        self._meter: PowerMeter = connection.drivers["power_meter"]
        self._lowest_w = connection.bench.power_meter.lowest_w
        self._zeroing = zeroing
        self._emit = emit
        self._act = act
        self._confirmed = False
        self._on_the_cable_w: float | None = None  # kept until the sensor is known to be back
        self._off_the_cable_w: float | None = None  # what it read there before its first try

    @property
    def is_zeroed(self) -> bool:
        return self._confirmed and self._meter.holds_its_zero()

    def zero_if_due(self, state: State) -> None:
        """The bench is in that state. Raises `InstrumentError` if the zero cannot be trusted."""
        if self._zeroing is Zeroing.NEVER or self.is_zeroed:
            return
        self._confirmed = False
        if not state.rf_on:
            # So that this reading can be compared with later ones. It is zeroed again, and that is confirmed.
            if self._zeroing is Zeroing.INTERNAL and not self._meter.holds_its_zero():
                self._meter.zero()
            return
        removed_w = self._internally() if self._zeroing is Zeroing.INTERNAL else self._off_the_cable(state)
        self._confirmed = True
        self._on_the_cable_w = self._off_the_cable_w = None
        self._emit(MeterZeroed(by=str(self._zeroing), removed_w=removed_w))

    def _look_w(self) -> float:
        return statistics.fmean(self._meter.read_w() for _ in range(READINGS_A_LOOK))

    def _signal_w(self) -> float:
        """A try that failed may have left the sensor off, or wrongly zeroed. So the first reading stands."""
        if self._on_the_cable_w is None:
            watts = self._look_w()
            if watts >= OVERLOAD_W:
                raise InstrumentError("The power meter is overloaded. Add IF attenuation at once.")
            if watts < _LEAST_SIGNAL * self._lowest_w:
                advice = "Check the IF cable, the dials, the LO and power_meter.range_dbm."
                raise InstrumentError(f"The power meter reads only {watts_text(watts)}. {advice}")
            self._on_the_cable_w = watts
        return self._on_the_cable_w

    def _internally(self) -> float | None:
        """By how much its readings fell, if that is known."""
        was_zeroed = self._meter.holds_its_zero() and self._on_the_cable_w is None
        before_w = self._signal_w()
        self._meter.zero()
        after_w = self._look_w()
        if after_w < _LEAST_AFTERWARDS * before_w:
            raise InstrumentError(
                f"The power meter fell from {watts_text(before_w)} to {watts_text(after_w)} when it was zeroed, so "
                "it does not cut its sensor off. Zero it by hand, and set its option internal_zero = false."
            )
        return 0.0 if was_zeroed else None

    def _off_the_cable(self, state: State) -> float:
        """By how much its readings fell."""
        on_w = self._signal_w()
        pol = state.tuning.pol
        self._act(_TAKE_OFF, {"if_attenuator": Dials(pol, _CUT_OFF_DB, _CUT_OFF_DB)})
        off_w = self._look_w()
        if off_w > _MOST_WHEN_OFF * on_w:
            self._on_the_cable_w = None
            self._put_back()
            raise InstrumentError(
                f"The power meter was not zeroed: it still read {watts_text(off_w)}, of {watts_text(on_w)}. Its "
                "sensor must come off the cable. If it did, raise the IF level, or zero the meter by hand first."
            )
        if self._off_the_cable_w is None:
            self._off_the_cable_w = off_w
        self._meter.zero()
        left_w = self._look_w()
        self._put_back()
        if abs(left_w) > _MOST_LEFT * self._lowest_w:
            raise InstrumentError(
                f"The power meter reads {watts_text(left_w)} just after its zeroing. Let the sensor warm up and "
                "keep it still, or raise the lower end of power_meter.range_dbm to the sensor's own."
            )
        if self._look_w() < _LEAST_AFTERWARDS * (on_w - off_w):
            raise InstrumentError("The power meter's sensor is not back on the IF cable.")
        return self._off_the_cable_w - left_w

    def _put_back(self) -> None:
        self._act(_PUT_BACK, {"if_attenuator": self._connection.positions.get("if_attenuator")})

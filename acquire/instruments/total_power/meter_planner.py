"""The ways to read a power meter, how it is zeroed, and the time that takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from acquire.control.drivers import Drivers
from acquire.instruments.base import ReaderPlanner
from acquire.instruments.total_power.planner import TotalPowerPlanner
from drivers.power_meter import PowerMeter
from sessions.model.bench.bench import Bench
from sessions.model.steps import Instrument, Phase, Request, Sampling, Step

READINGS_A_LOOK = 2  # at its level, around a zeroing
_SLOWEST_TO_FOLLOW_S = 2.0  # over longer readings, the diode warms and the gain wanders as in ordinary ones


class Zeroing(StrEnum):
    INTERNAL = "internal"  # the sensor cuts itself off
    OPERATOR = "operator"  # takes it off its cable
    NEVER = "never"


@dataclass(frozen=True)
class PowerMeterPlanner(TotalPowerPlanner):
    zeroing: Zeroing
    zero_time_s: float

    @classmethod
    def of(cls, bench: Bench, drivers: Drivers, message_s: float) -> "PowerMeterPlanner":
        meter: PowerMeter = drivers["power_meter"]
        return cls(
            bench=bench,
            read_time_s=meter.read_time_s(),
            can_burst=False,
            message_s=message_s,
            zeroing=_zeroing(bench, drivers),
            zero_time_s=meter.zero_time_s(),
        )

    @property
    def setup_actions(self) -> int:
        """The manual actions that its zeroing takes."""
        return 2 if self.zeroing is Zeroing.OPERATOR else 0

    def following(self, phases: tuple[Phase, ...]) -> Sampling | None:
        return super().following(phases) if self.read_time_s <= _SLOWEST_TO_FOLLOW_S else None

    def setup_key(self, step: Step) -> Hashable:
        return "power meter", step.state.rf_on

    def setup_s(self, step: Step, request: Request) -> float:
        look_s = READINGS_A_LOOK * self.sample_s
        if self.zeroing is Zeroing.INTERNAL:
            return self.zero_time_s + 2 * look_s
        if self.zeroing is Zeroing.OPERATOR and step.state.rf_on:
            return self.zero_time_s + 4 * look_s + self.setup_actions * self.bench.procedure.operator_s
        return 0.0


def zeroing_actions(planners: Sequence[ReaderPlanner], steps: list[Step]) -> int:
    """The manual actions that a schedule needs for its power meter, if it reads one."""
    is_read = any(step.request_to(Instrument.DETECTOR) is not None for step in steps)
    return sum(one.setup_actions for one in planners if is_read and isinstance(one, PowerMeterPlanner))


def _zeroing(bench: Bench, drivers: Drivers) -> Zeroing:
    if bench.power_meter.zero != "auto":
        return Zeroing(bench.power_meter.zero)
    if drivers["power_meter"].zeroes_internally():
        return Zeroing.INTERNAL
    return Zeroing.NEVER if _can_measure_the_zero(bench, drivers) else Zeroing.OPERATOR


def _can_measure_the_zero(bench: Bench, drivers: Drivers) -> bool:
    """With the RF off, an analyzer tells the receiver's noise from the meter's own offset."""
    synthesizer = drivers.get(bench.control("synthesizer").instrument or "")
    always_tuned = all(any(tuning.synth_hz for tuning in bench.tunings(mode)) for mode in bench.modes)
    return "analyzer" in drivers and always_tuned and bool(synthesizer and synthesizer.can_mute())

"""The checks of a power meter."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquire.control.moves import state_of
from acquire.instruments.total_power.meter import FAINT, PowerMeterReader
from acquire.procedures.check_steps import can_zero, zero_step
from acquire.running.connected_bench import ConnectedBench
from acquire.running.positioner import Positioner
from sessions.model.bench.total_power_units import OVERLOAD_W, watts_text
from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import Tuning
from sessions.model.steps import Sampling, Step
from sessions.physics.base import decibels
from sessions.reduction.results import Check

_MOST_WITH_RF_OFF = 0.03  # of the hot load's power
_LOWEST_SIGMAS = 5  # times the sensor's lowest power, for a reading below zero
_STEADY = 0.003
_WATCHED_S = 5
_HEADROOM_DB = 3.0


class PowerMeterChecks:
    """`tunings` are those at which the total power is valid."""

    def __init__(
        self,
        connection: ConnectedBench,
        positioner: Positioner,
        reader: PowerMeterReader,
        tunings: list[Tuning],
    ) -> None:
        self._bench = connection.bench
        self._sensor = connection.bench.power_meter
        self._capabilities = connection.capabilities
        self._positioner = positioner
        self._reader = reader
        self._tunings = tunings

    def zero(self) -> Check:
        """It is zeroed as a run would do it. Then what is left with the RF off must be little, and not negative."""
        name = "power meter zero"
        tuning = next((one for one in self._tunings if can_zero(self._capabilities, one)), None)
        on_hot = Step(state=state_of(self._bench, tuning or self._tunings[0], "hot"), requests=(Sampling(),))
        self._positioner.set(on_hot.state)
        self._reader.prepare(on_hot, Sampling())
        is_zeroed = self._reader.zeroer.is_zeroed
        done = "Zeroed with nothing at its sensor." if is_zeroed else "It is not zeroed."
        if not tuning:
            unknown = f'{done} Nor can the RF be switched off. Set power_meter.zero = "operator".'
            return Check(name, True, done) if is_zeroed else Check(name, None, unknown)

        hot_w = self._reader.sampler.value()
        self._positioner.set(zero_step(self._bench, tuning, ()).state)
        dark_w = self._reader.sampler.value()
        found = f"{done} It reads {watts_text(dark_w)} with the RF off, and {watts_text(hot_w)} with it on."
        lowest_w = -_LOWEST_SIGMAS * self._sensor.lowest_w if is_zeroed else -_MOST_WITH_RF_OFF * hot_w
        if dark_w < lowest_w:
            return Check(name, False, f"{found} Its zero drifts, or was taken with power at the sensor.")
        if dark_w > _MOST_WITH_RF_OFF * hot_w:
            also = "" if is_zeroed else ', and set power_meter.zero = "operator"'
            return Check(name, False, f"{found} That should be under 3 %: check that the RF goes off{also}.")
        if not is_zeroed:
            self._reader.zero = dark_w
        return Check(name, True, found)

    def steadiness(self) -> Check:
        """From second to second, or from reading to reading if it is slower."""
        name = "power meter steadiness"
        self._positioner.set(state_of(self._bench, self._tunings[0], "hot"))
        series = self._reader.sampler.series(_WATCHED_S)
        watts = np.minimum(series.volts, OVERLOAD_W)
        if not 0 < watts.mean() < OVERLOAD_W:
            return Check(name, None, "Not checked: it reads nothing, or is overloaded.")
        self._reader.learn_modulation(replace(series, volts=watts))
        means_w = np.array([part.mean() for part in np.array_split(watts, min(_WATCHED_S, watts.size))])
        swing = float(np.abs(means_w / means_w.mean() - 1).max())
        found = f"±{swing:.2%} over five seconds."
        if swing > _STEADY:
            advice = "let it warm up, check the cables, and raise the IF level or its option averages"
            return Check(name, False, f"{found} It should hold ±{_STEADY:.1%}: {advice}.")
        return Check(name, True, found)

    def is_too_high(self, reading: Reading) -> bool:
        return reading.detector_v > self._sensor.highest_w

    def levels(self, readings: list[Reading]) -> Iterator[Check]:
        """Of each input, from its weakest tuning to its strongest."""
        metered = [reading for reading in readings if not math.isnan(reading.detector_v)]
        for own_input, own in grouped(metered, lambda reading: reading.state.tuning.input).items():
            powers_w = [reading.detector_v for reading in own]
            yield Check(f"power meter level {own_input}", *self._level(min(powers_w), max(powers_w)))

    def _level(self, weakest_w: float, strongest_w: float) -> tuple[bool, str]:
        if strongest_w >= OVERLOAD_W:
            return False, "Overloaded. Add 10 dB of IF attenuation at once, and check again."
        found = f"{watts_text(strongest_w)} at its highest"
        if strongest_w > self._sensor.highest_w:
            excess_db = decibels(strongest_w / self._sensor.highest_w) + _HEADROOM_DB
            return False, f"{found}, above power_meter.range_dbm. Add {excess_db:.0f} dB of IF attenuation."
        wanted_w = FAINT * self._sensor.lowest_w
        if weakest_w < wanted_w:
            advice = "Check the cable, raise the IF level, or use a more sensitive sensor."
            return False, f"{watts_text(weakest_w)} at its lowest, under {watts_text(wanted_w, 2)}. {advice}"
        return True, f"{found}."

"""The checks of a detector. Levels are shares of its range, whichever its polarity."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquire.control.moves import state_of
from acquire.instruments.total_power.reader import HIGH, LOW, TotalPowerReader
from acquire.procedures.check_steps import can_zero, zero_step
from acquire.running.connected_bench import ConnectedBench
from acquire.running.positioner import Positioner
from sessions.model.readings import Reading
from sessions.model.session import grouped
from sessions.model.states import Input, Tuning
from sessions.physics.base import decibels
from sessions.reduction.results import Check

_ZERO_LIMIT = 0.025  # with the RF off it still sees the receiver's noise from after the mixer
_LEAST_ZERO_LIMIT_V = 0.1
_STEADY = 0.002
_SMALL_RANGE = 0.05  # a detector this far below its stated range has another
_WATCHED_S = 5
_OVERLOAD_V = 1e3


class DetectorChecks:
    """`tunings` are those at which the detector is valid."""

    def __init__(
        self,
        connection: ConnectedBench,
        positioner: Positioner,
        reader: TotalPowerReader,
        tunings: list[Tuning],
    ) -> None:
        self._bench = connection.bench
        self._capabilities = connection.capabilities
        self._full_v = connection.bench.detector.saturation_v
        self._positioner = positioner
        self._reader = reader
        self._tunings = tunings

    def zero(self) -> Check:
        name = "detector zero"
        tuning = next((one for one in self._tunings if can_zero(self._capabilities, one)), None)
        if not tuning:
            return Check(
                name, None, "The RF cannot be switched off. Measure the zero, and set detector.zero_v."
            )
        self._positioner.set(zero_step(self._bench, tuning, ()).state)
        zero_v = self._reader.sampler.value()
        limit_v = max(_ZERO_LIMIT * self._full_v, _LEAST_ZERO_LIMIT_V)
        if abs(zero_v) >= limit_v:
            advice = f"It should be under {limit_v:g} V: trim the offset, and check that the RF goes off."
            return Check(name, False, f"{zero_v:.3f} V with the RF off. {advice}")
        self._reader.zero = zero_v
        return Check(name, True, f"{zero_v:.3f} V with the RF off.")

    def steadiness(self) -> Check:
        """From second to second. A cryocooler's swing within each second does no harm."""
        name = "detector steadiness"
        self._positioner.set(state_of(self._bench, self._tunings[0], "hot"))
        series = self._reader.sampler.series(_WATCHED_S)
        series = replace(series, volts=np.minimum(series.volts, _OVERLOAD_V))
        self._reader.learn_modulation(series)
        seconds = min(_WATCHED_S, series.volts.size)
        each_second_v = np.array([part.mean() for part in np.array_split(series.volts, seconds)])
        swing_v = float(np.abs(each_second_v - each_second_v.mean()).max())
        found, limit_v = f"±{swing_v:.3f} V over five seconds.", _STEADY * self._full_v
        if swing_v > limit_v:
            return Check(
                name, False, f"{found} It should hold ±{limit_v:g} V: let it warm up, and check the cables."
            )
        return Check(name, True, found)

    def is_too_high(self, reading: Reading) -> bool:
        return self._reader.power(reading.detector_v) > HIGH * self._full_v

    def levels(self, readings: list[Reading]) -> Iterator[Check]:
        """Of each input, at its strongest tuning."""
        detected = [reading for reading in readings if not math.isnan(reading.detector_v)]
        highest_v = {
            own_input: max((reading.detector_v for reading in own), key=abs)
            for own_input, own in grouped(detected, lambda reading: reading.state.tuning.input).items()
        }
        top_v = max(map(abs, highest_v.values()))
        for own_input, volts in highest_v.items():
            yield self._level(own_input, volts, top_v)

    def _level(self, own_input: Input, volts: float, top_v: float) -> Check:
        """`top_v` is the size of the strongest input's reading."""
        name, size_v = f"detector level {own_input}", abs(volts)
        if size_v >= self._bench.detector.limit_v:
            return Check(
                name, False, f"Saturated. Turn the {own_input} dial 3 dB up in attenuation, and check again."
            )
        low_v, high_v = LOW * self._full_v, HIGH * self._full_v
        found, wanted = f"{volts:.3g} V at its highest", f"{low_v:g}–{high_v:g} V"
        if size_v < _SMALL_RANGE * self._full_v:
            advice = "If that is its range, set detector.saturation_v, and the voltmeter's option range_v."
            return Check(name, None, f"{found}, far below {wanted}. {advice} Otherwise check its cable.")
        if low_v <= size_v <= high_v:
            return Check(name, True, f"{found}.")

        excess_db = decibels(max(self._reader.power(volts), 1e-6) / ((low_v + high_v) / 2))
        turn = f"Turn the {own_input} dial {abs(excess_db):.1f} dB {'up' if excess_db > 0 else 'down'} in attenuation"
        # One input may be somewhat weaker than the strongest, since they share the detector.
        if size_v < low_v and top_v / 2 <= size_v < top_v:
            return Check(name, True, f"{found}. {turn} to reach {wanted} here too.")
        return Check(name, False, f"{found}, not {wanted}. {turn}, and put the new value in attenuation_db.")

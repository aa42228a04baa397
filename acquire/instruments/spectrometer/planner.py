"""The integrations that a spectrometer can make, with their time and their noise."""

import math
from collections.abc import Hashable
from functools import cache, partial
from typing import ClassVar

from drivers.errors import InstrumentError
from drivers.roles import ChannelLayout, Integration, Spectrometer
from drivers.spectrometer import SharedBackend
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import read_together, switches_diode
from sessions.model.states import State, Tuning
from sessions.model.steps import Exposure, Instrument, Phase, Request, Role, Step

# The shorter they are, the less the gain wanders between diode on and off; but every move of the diode costs time.
_EXPOSURES_S = (0.1, 0.3, 1.0, 3.0)
_HANDLING_AN_INPUT_S = 1.5e-3
_HANDLING_A_CHANNEL_S = 5e-8
_MOST_HANDLING = 0.045  # of the time
_WIDE_S = 0.4
_CHANNELS_FOR_A_FLOOR = 64  # in the passband. Fewer are converters, each with a gain and a floor of its own
_LEAST_COVER = 0.5  # of the passband


def as_exposure(request: Request | None) -> Exposure:
    assert isinstance(request, Exposure)
    return request


class SpectrometerPlanner:
    instrument: ClassVar[Instrument] = Instrument.SPECTROMETER
    verify_s: ClassVar[float] = 0.0  # its few queries are counted with the handling

    def __init__(self, bench: Bench, spectrometer: Spectrometer) -> None:
        self.bench = bench
        self._spectrometer = spectrometer
        self._layout = cache(spectrometer.layout)
        self.read_together = cache(partial(read_together, bench))

    def layout(self, low_hz: float, high_hz: float) -> ChannelLayout:
        try:
            return self._layout(low_hz, high_hz)
        except InstrumentError as error:
            raise TcalError(str(error)) from error

    def serves(self, tuning: Tuning) -> bool:
        return True

    def exposure(self, tuning: Tuning, seconds: float) -> Exposure:
        """Of the passband, for the whole number of dumps that comes nearest to that time."""
        if_band = self.bench.if_band(tuning)
        dump_s = self.layout(if_band.low_hz, if_band.high_hz).dump_s
        dumps = max(round(seconds / dump_s), 1)
        return Exposure(if_band.low_hz, if_band.high_hz, round(dumps * dump_s, 6))

    def options(self, tuning: Tuning) -> list[Request]:
        """None is so short that the program's own work on it would take more than a small share of the time."""
        every = list(dict.fromkeys(self.exposure(tuning, seconds) for seconds in _EXPOSURES_S))
        state = State(tuning, "hot")

        def is_worth_handling(exposure: Exposure) -> bool:
            integrating_s = self._spectrometer.duration_s(self.integration(state, exposure))
            return self._handling_s(tuning, exposure) <= _MOST_HANDLING * integrating_s

        return [*filter(is_worth_handling, every)] or [every[-1]]

    def _handling_s(self, tuning: Tuning, exposure: Exposure) -> float:
        """To judge one reading and store it, on an ordinary computer."""
        channels = self.layout(exposure.low_hz, exposure.high_hz).if_hz.size
        return len(self.read_together(tuning)) * (_HANDLING_AN_INPUT_S + _HANDLING_A_CHANNEL_S * channels)

    def beyond_the_passband(self, tuning: Tuning) -> Exposure:
        """Up to half a passband to each side, as far as it reaches without being tuned anew."""
        passband = self.exposure(tuning, _WIDE_S)
        layout = self.layout(passband.low_hz, passband.high_hz)
        if layout.if_hz.size < _CHANNELS_FOR_A_FLOOR or len(layout.window_starts) > 1:
            return passband
        width_hz = passband.high_hz - passband.low_hz
        lows_hz = [passband.low_hz - share * width_hz for share in (0.5, 0.25)]
        highs_hz = [passband.high_hz + share * width_hz for share in (0.5, 0.25)]
        low_hz = next((hz for hz in lows_hz if self._reaches(hz, passband.high_hz)), passband.low_hz)
        high_hz = next((hz for hz in highs_hz if self._reaches(low_hz, hz)), passband.high_hz)
        return passband._replace(low_hz=low_hz, high_hz=high_hz)

    def _reaches(self, low_hz: float, high_hz: float) -> bool:
        try:
            return low_hz > 0 and len(self._layout(low_hz, high_hz).window_starts) == 1
        except InstrumentError:
            return False

    def following(self, phases: tuple[Phase, ...]) -> None:
        """Its ordinary readings are as quick as the diode allows."""

    def input_of(self, tuning: Tuning) -> int:
        return self.read_together(tuning)[tuning]

    def integration(self, state: State, exposure: Exposure) -> Integration:
        """What the driver is asked for."""
        return Integration(
            inputs=tuple(self.read_together(state.tuning).values()),
            low_hz=exposure.low_hz,
            high_hz=exposure.high_hz,
            seconds=exposure.seconds,
            switched=bool(state.level and switches_diode(self.bench, state.diode_name)),
        )

    def duration_s(self, step: Step, request: Request) -> float:
        exposure = as_exposure(request)
        if step.role == Role.SERIES:
            return exposure.seconds
        integrating_s = self._spectrometer.duration_s(self.integration(step.state, exposure))
        return integrating_s + self._handling_s(step.state.tuning, exposure)

    def sample_s(self, state: State) -> float:
        """How long the quickest reading takes."""
        return self._spectrometer.duration_s(self.integration(state, self.exposure(state.tuning, 0.0)))

    def setup_key(self, step: Step) -> Hashable:
        tuning = step.state.tuning
        return self.instrument, frozenset(self.read_together(tuning).values()), self.bench.if_band(tuning)

    def setup_s(self, step: Step, request: Request) -> float:
        if not isinstance(self._spectrometer, SharedBackend):
            return 0.0
        return self._spectrometer.levelling_s(self.integration(step.state, as_exposure(request)))

    def noise(self, request: Request, bin_hz: float) -> float:
        """The radiometer equation, 1/√(B·τ), for the part B of a bin that has channels."""
        exposure = as_exposure(request)
        return 1 / math.sqrt(self._cover(exposure) * bin_hz * exposure.seconds)

    def _cover(self, exposure: Exposure) -> float:
        layout = self.layout(exposure.low_hz, exposure.high_hz)
        return min(layout.if_hz.size * layout.width_hz / (exposure.high_hz - exposure.low_hz), 1.0)

    def cautions(self, tunings: list[Tuning]) -> list[str]:
        covers = {self.bench.if_band(one): self._cover(self.exposure(one, 0.0)) for one in tunings}
        return [
            f"The spectrometer's channels cover only {cover:.0%} of the IF of {if_band}."
            for if_band, cover in covers.items()
            if cover < _LEAST_COVER
        ]

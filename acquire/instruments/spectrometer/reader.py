"""Reading a spectrometer: every input that it has of the step's tuning, at once."""

import math
from collections.abc import Callable

import numpy as np

from acquire.control.connection import Connection
from acquire.control.events import Emit, Warned
from acquire.control.problems import Problem
from acquire.instruments.base import GAIN_NOISE, Spectrum, TotalPower
from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.spectrometer.levels import Levels, coarse
from acquire.instruments.spectrometer.planner import SpectrometerPlanner, as_exposure
from drivers.roles import Spectrometer
from sessions.model.bench.wiring import SPECTROMETER, switches_diode
from sessions.model.readings import Channels, Reading, Series, Values, Volts
from sessions.model.states import State, Tuning
from sessions.model.steps import Exposure, Instrument, Request, Role, Step
from sessions.physics.base import Floats, group_means
from sessions.physics.robust import without_tones

_GLANCE_S = 0.5
_PARTS_OF_A_SHAPE = 20
_MOST_OVERFLOWED = 0.25  # of the channels. Fewer are left out by the reduction, which names them
_MAY_BE_FLUTTER = ("gain_jump", "warming", "diode")
_FLUTTER_S = 2.5  # long enough for two turns of a cryocooler
_LONGEST_FLUTTER_SAMPLE_S = 0.5  # a longer one averages a cryocooler's modulation away


class SpectrometerReader:
    def __init__(
        self, connection: Connection, planner: SpectrometerPlanner, learned: LearnedLevels, emit: Emit
    ) -> None:
        self._spectrometer: Spectrometer = connection.drivers[SPECTROMETER]
        self._clock = connection.clock
        self._planner = planner
        self._learned = learned
        self._emit = emit
        self._levels = Levels()
        self._latest_state: State | None = None
        self._previous: dict[tuple[Tuning, bool], Floats] = {}  # of each input and phase
        self._has_lost_dumps = False

    def prepare(self, step: Step, request: Request) -> None:
        """It needs no setup."""

    def read(self, step: Step, request: Request, meanwhile: Callable[[], list[Values]]) -> list[Values]:
        self._latest_state = step.state
        exposure = as_exposure(request)
        if step.role == Role.SERIES:
            return [Volts(series=self._series(step.state, exposure.seconds)), *meanwhile()]
        return [*self._take(step.state, exposure), *meanwhile()]

    def _series(self, state: State, seconds: float) -> Series:
        """The total power of the state's own input, as often as it can be read. It is in counts a channel."""
        quickest = self._planner.exposure(state.tuning, 0.0)
        start_s = self._clock.now()
        powers: list[float] = []
        while self._clock.now() - start_s < seconds:
            powers.append(self._power_of(state, quickest))
        return Series(round(len(powers) / (self._clock.now() - start_s), 3), np.array(powers))

    def _take(self, state: State, exposure: Exposure) -> list[Channels]:
        """Input by input. Where the spectrometer switches the diode, the off phase comes before the on.

        Gains that only level the channels are taken out, so that the passband keeps its shape.
        """
        layout = self._planner.layout(exposure.low_hz, exposure.high_hz)
        spectra = self._spectrometer.integrate(self._planner.integration(state, exposure))
        if spectra.lost_dumps and not self._has_lost_dumps:
            self._has_lost_dumps = True
            self._emit(
                Warned(text="The spectrometer's stream skips dumps. That costs time, but spoils nothing.")
            )
        return [
            Channels(
                if_hz=layout.if_hz,
                raw_counts=counts if spectrum.power_gain is None else counts / spectrum.power_gain,
                width_hz=layout.width_hz,
                seconds=spectra.seconds,
                backend_input=number,
                diode_off=diode_off,
                overload=spectrum.overload,
            )
            for number, spectrum in spectra.by_input.items()
            for diode_off, counts in ((True, spectrum.off_counts), (False, spectrum.counts))
            if counts is not None
        ]

    def observe(self, reading: Reading) -> None:
        """Tones do not move its total power, so it need not learn of them."""

    def total_power(self, reading: Reading) -> TotalPower | None:
        channels = reading.channels
        if not channels:
            return None
        points = coarse(channels, channels.counts)
        power = self._levels.total(reading.state.tuning, points)
        if not power > 0:
            power = 1e-30  # `problem` says what is wrong
        bandwidth_hz = channels.if_hz.size * channels.width_hz
        # An integration averages a modulation of about 1 Hz down.
        modulation = self._learned.modulation * min(1 / (math.pi * channels.seconds), 1.0)
        usable = points > 0
        return TotalPower(
            instrument=Instrument.SPECTROMETER,
            power=power,
            shown=power,
            noise=math.hypot((bandwidth_hz * channels.seconds) ** -0.5, GAIN_NOISE, modulation),
            shape=_shape(points),
            spectrum=Spectrum(coarse(channels, channels.if_hz)[usable], points[usable])
            if usable.any()
            else None,
        )

    def problem(self, reading: Reading) -> Problem | None:
        channels = reading.channels
        if not channels:
            return None
        counts, name = channels.counts, f"The spectrometer's input {channels.backend_input}"
        key = reading.state.tuning, channels.diode_off
        previous, self._previous[key] = self._previous.get(key), coarse(channels, counts)
        if channels.overload:
            return Problem("saturated", f"{name} is overloaded. {channels.overload}")
        if (overflowed := np.isnan(counts).mean()) > _MOST_OVERFLOWED:
            advice = "Add IF attenuation, so that the hot load with the diode on fits."
            return Problem("saturated", f"{name} overflows in {overflowed:.0%} of its channels. {advice}")
        if reading.role != Role.SIGNAL:
            return None
        if not (counts > 0).any():
            return Problem(
                "no_signal", f"{name} gives only zeros. Check its cable, and its number in inputs."
            )
        # A few channels of whole counts may rightly repeat.
        has_many = counts.size >= _PARTS_OF_A_SHAPE
        if (
            has_many
            and previous is not None
            and np.array_equal(previous, self._previous[key], equal_nan=True)
        ):
            return Problem(
                "frozen", f"{name} is frozen: it gave the same spectrum twice. Restart the spectrometer."
            )
        return None

    def hint(self, reading: Reading) -> str:
        bench = self._planner.bench
        if not any(switches_diode(bench, diode) for diode in bench.every_diode):
            return ""
        return "The spectrometer switches the diode: check its sync cable, and its option for the phase that is on."

    def accepted(self, reading: Reading) -> None:
        """It has nothing more to learn."""

    def rejected(self, problem: Problem) -> None:
        """To be unsteady may be the bench's habit, as with a cryocooler. Then the next try allows for it."""
        state = self._latest_state
        if not state or problem.kind not in _MAY_BE_FLUTTER:
            return
        if self._planner.sample_s(state) <= _LONGEST_FLUTTER_SAMPLE_S:
            powers = self._series(state, _FLUTTER_S).volts
            if powers.size > 1 and (powers > 0).all():
                self._learned.add_deviation(float(powers.std(ddof=1) / powers.mean()))

    def remedy(self, step: Step, problem: Problem) -> None:
        """It has no setting to change."""

    def forget(self) -> None:
        self._levels.forget()

    def glance(self, step: Step) -> float:
        state = step.state.with_level(None)
        return self._power_of(state, self._planner.exposure(state.tuning, _GLANCE_S))

    def glance_noise(self, step: Step, reading: TotalPower) -> float:
        exposure = self._planner.exposure(step.state.tuning, _GLANCE_S)
        return math.hypot(reading.noise, self._planner.noise(exposure, exposure.high_hz - exposure.low_hz))

    def _power_of(self, state: State, exposure: Exposure) -> float:
        """Of the state's own input."""
        own_input = self._planner.input_of(state.tuning)
        channels = next(one for one in self._take(state, exposure) if one.backend_input == own_input)
        return self._levels.total(state.tuning, coarse(channels, channels.counts))


def _shape(points: Floats) -> Floats | None:
    """ln P in a few parts of the passband. None if there are too few points, or a part has no power."""
    points_a_part = points.size // _PARTS_OF_A_SHAPE
    if not points_a_part:
        return None
    usable = points > 0
    cleaned = np.full(points.size, np.nan)
    if usable.sum() > 1:
        cleaned[usable] = without_tones(points[usable]) if points_a_part > 2 else points[usable]
    parts = group_means(cleaned[: points_a_part * _PARTS_OF_A_SHAPE], points_a_part)
    return np.log(parts) if np.isfinite(parts).all() else None

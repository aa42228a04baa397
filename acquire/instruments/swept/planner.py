"""The sweeps that an analyzer can make, with their time and their noise."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from acquire.instruments.swept.segments import segment_counts, worthwhile
from drivers.roles import Abilities
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.states import IfBand, Tuning
from sessions.model.steps import Instrument, Phase, Request, Step, Sweep

RANGING_SWEEP_S = 0.3
_WIDE_SWEEP_S = 1.0
_SHAPE_SWEEP_S = 3.0
_SPUR_SWEEP_S = 4.0
_SHORTEST_SWEEP_S = 0.05
_LONGEST_SWEEP_S = 10.0
_RMS_SWEEPS_S = (0.05, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
_MESSAGES_A_SEGMENT = 4  # as the shipped drivers talk,
_MESSAGES_AFTER_SEGMENTS = 2
_MESSAGES_TO_SET_UP = 2 * 7  # for the first look at a tuning, and to go back from it
_ALIGNING_S = 0.015  # a sweep's share of the analyzer's pauses to align itself
_LEAST_SWEEPING = 0.25  # of the time of a brief reading. To go lower saves little, and costs much noise
_WIDEST_RBW_HZ = 5e6  # a tenth of a bin
_WIDEST_RBW_FOR_SHAPES_HZ = 3e6
_INDEPENDENT_POINTS = 50  # in a passband, at least
_PUBLISHED_RBW_HZ = 2e6
_RBW_OVER_VBW = 30  # at least, for a video filter to average the noise
_VBW_OVER_RBW = 3  # for an RMS detector, which the video filter must leave alone


def as_sweep(request: Request | None) -> Sweep:
    assert isinstance(request, Sweep)
    return request


def calibrated_s(span_hz: float, rbw_hz: float, vbw_hz: float) -> float:
    """The shortest sweep in which the filters settle."""
    return 2.5 * span_hz / (rbw_hz * min(rbw_hz, vbw_hz))


@dataclass(frozen=True)
class SweptPlanner:
    instrument: ClassVar[Instrument] = Instrument.ANALYZER
    verify_s: ClassVar[float] = 0.0  # it is counted with the sweep

    bench: Bench
    abilities: Abilities
    message_s: float

    def serves(self, tuning: Tuning) -> bool:
        return True

    def options(self, tuning: Tuning) -> list[Request]:
        """The first is the quickest of all, even if it has too few points for a wide IF."""
        if_band = self._within_reach(tuning)
        span = if_band.low_hz, if_band.high_hz, self._rbw_hz(if_band)
        counts = segment_counts(if_band.width_hz, self.abilities.points, self.bench.sweep.most_segments)
        if self._has_rms_detector:
            # It wastes nothing between its points, so it needs segments only to have enough of them.
            sweeps = self._sweeps(*span, segments=counts[0])
        else:
            every = [sweep for segments in counts for sweep in self._sweeps(*span, segments=segments)]
            sweeps = worthwhile(every, self.sweeping_s, lambda sweep: self.noise(sweep, if_band.width_hz))
        return list(dict.fromkeys([self._sweeps(*span)[0], *sweeps]))

    def briefer(self, sweep: Sweep, by: float) -> Sweep:
        """One with the same points, that sweeps for no more than a `by`th of the time if there is any."""
        if sweep.segments == 1 or self._has_rms_detector:
            return sweep  # it loses little by being short, so it is better repeated where the noise counts
        sweeps = self._sweeps(sweep.start_hz, sweep.stop_hz, sweep.rbw_hz, sweep.segments)
        sweeps = [one for one in sweeps if one.time_s >= _LEAST_SWEEPING * self.sweeping_s(one)]
        return _within(sweeps or [sweep], sweep.time_s / by)

    def beyond_the_passband(self, tuning: Tuning) -> Sweep:
        """Between half a passband and two to each side, where the floor and any further band show."""
        if_band = self._within_reach(tuning)
        low_hz, high_hz, width_hz = if_band.low_hz, if_band.high_hz, if_band.width_hz
        wished_start_hz, wished_stop_hz = self._searched_hz(if_band)
        start_hz = min(wished_start_hz, low_hz - width_hz / 2)
        stop_hz = max(wished_stop_hz, high_hz + width_hz / 2)
        # Unless it is wished for, it stays above half of the low edge, clear of the analyzer's own line at 0 Hz.
        start_hz = max(start_hz, low_hz - 2 * width_hz, min(wished_start_hz, low_hz / 2))
        stop_hz = min(stop_hz, high_hz + 2 * width_hz)
        return self._across(start_hz, stop_hz, if_band, self._rbw_hz(if_band), _WIDE_SWEEP_S)

    def following(self, phases: tuple[Phase, ...]) -> None:
        """A sweep is too slow to follow the diode."""

    def duration_s(self, step: Step, request: Request) -> float:
        return self.sweeping_s(as_sweep(request))

    def sweeping_s(self, sweep: Sweep) -> float:
        """From its first message to its last."""
        aligning_s = min(_ALIGNING_S, 3 * self.message_s)  # a plan for an instant bus counts no pause either
        seconds = sweep.segments * (self.segment_s(sweep.time_s / sweep.segments) + aligning_s)
        if sweep.segments > 1:
            seconds += sweep.segments * self.bench.sweep.retune_ms / 1e3
            seconds += _MESSAGES_AFTER_SEGMENTS * self.message_s
        return seconds

    def segment_s(self, sweep_s: float) -> float:
        """One sweep with its transfer and its messages, if nothing holds it up."""
        abilities = self.abilities
        return sweep_s * abilities.sweep_margin + abilities.overhead_s + _MESSAGES_A_SEGMENT * self.message_s

    def setup_key(self, step: Step) -> Hashable:
        return display_key(step)

    def setup_s(self, step: Step, request: Request) -> float:
        """A quick sweep finds the reference level and the scale."""
        look = self.within(as_sweep(request), RANGING_SWEEP_S)
        return self.sweeping_s(look) + _MESSAGES_TO_SET_UP * self.message_s

    def noise(self, request: Request, bin_hz: float) -> float:
        sweep = as_sweep(request)
        points_a_bin = sweep.segments * self.abilities.points * bin_hz / (sweep.stop_hz - sweep.start_hz)
        return self.point_noise(sweep) / math.sqrt(points_a_bin)

    def cautions(self, tunings: list[Tuning]) -> list[str]:
        highest_hz = self.abilities.highest_hz
        goes_beyond = any(self.bench.if_band(tuning).high_hz > highest_hz for tuning in tunings)
        if self.bench.sweep.range_mhz or not goes_beyond:
            return []
        usual = f"The IF goes beyond {highest_hz / 1e9:g} GHz, where this analyzer's range usually ends."
        return [f"{usual} If yours reaches further, say so in sweep.range_mhz."]

    # The sweeps of the fixed procedures

    def published(self, tuning: Tuning) -> Sweep:
        """That of IT-OAN 2008-14, or as near to it as this analyzer comes."""
        settings = self.bench.sweep
        if_band = self._within_reach(tuning)
        start_hz, stop_hz = if_band.low_hz, if_band.high_hz
        if settings.published_mhz:
            given_start_hz, given_stop_hz = (mhz * 1e6 for mhz in settings.published_mhz)
            if given_start_hz <= start_hz and stop_hz <= given_stop_hz:
                start_hz, stop_hz = self._clipped_hz(given_start_hz, given_stop_hz, if_band)
        rbw_hz = min(self._rbw_hz(if_band), settings.rbw_hz or _PUBLISHED_RBW_HZ)
        vbw_hz = settings.published_vbw_hz
        if self._has_rms_detector:
            # A narrow video filter would turn it into a log average.
            vbw_hz = self._sweeps(start_hz, stop_hz, rbw_hz)[0].vbw_hz
        elif vbw_hz not in self.abilities.vbws_hz:
            raise TcalError("sweep.published_vbw_hz: the analyzer has only 1, 3, 10, 30 … Hz.")
        least_s = math.ceil(10 * calibrated_s(stop_hz - start_hz, rbw_hz, vbw_hz)) / 10
        return Sweep(start_hz, stop_hz, rbw_hz, vbw_hz, max(settings.published_s, least_s))

    def with_skirts(self, tuning: Tuning) -> Sweep:
        """For the passband's shape."""
        if_band = self._within_reach(tuning)
        skirt_hz = if_band.width_hz / 10
        rbw_hz = self._rbw_hz(if_band, _WIDEST_RBW_FOR_SHAPES_HZ)
        return self._across(
            if_band.low_hz - skirt_hz, if_band.high_hz + skirt_hz, if_band, rbw_hz, _SHAPE_SWEEP_S
        )

    def for_spurs(self, tuning: Tuning) -> list[Sweep]:
        """In parts, because a spur could fall between two points that are further apart than the RBW."""
        if_band = self._within_reach(tuning)
        start_hz, stop_hz = self._clipped_hz(*self._searched_hz(if_band), if_band)
        rbw_hz = self._rbw_hz(if_band, _WIDEST_RBW_FOR_SHAPES_HZ)
        widest_hz = rbw_hz * (self.abilities.points - 1)
        parts = math.ceil((stop_hz - start_hz) / widest_hz)
        edges_hz = np.linspace(start_hz, stop_hz, max(parts, 0) + 1).round().tolist()
        return [
            self._across(low_hz, high_hz, if_band, rbw_hz, _SPUR_SWEEP_S)
            for low_hz, high_hz in pairwise(edges_hz)
        ]

    # The analyzer's abilities

    def within(self, like: Sweep, seconds: float) -> Sweep:
        """The quietest single sweep of the same span that takes no longer, or else the quickest."""
        return _within(self._sweeps(like.start_hz, like.stop_hz, like.rbw_hz), seconds)

    def point_noise(self, sweep: Sweep) -> float:
        """The s for which the mean of n neighbouring points deviates by s/√n, relatively.

        An RMS detector follows the radiometer equation, s = 1/√(RBW·τ), where τ is the time of one point.
        A sample of log-averaged noise deviates by 1.28·√(π·VBW/(1.1·RBW)), and the video filter ties it to the next.
        """
        each_s = sweep.time_s / sweep.segments / (self.abilities.points - 1)
        if self._has_rms_detector:
            return min(1.0, (sweep.rbw_hz * each_s) ** -0.5)
        return self.point_deviation(sweep) / math.sqrt(math.tanh(math.pi * sweep.vbw_hz * each_s))

    def point_deviation(self, sweep: Sweep) -> float:
        """Of a single point, relatively."""
        if self._has_rms_detector:
            return self.point_noise(sweep)
        return 1.28 * min(1.0, math.sqrt(math.pi * sweep.vbw_hz / (1.1 * sweep.rbw_hz)))

    @property
    def _has_rms_detector(self) -> bool:
        return not self.abilities.vbws_hz

    def _rbw_hz(self, if_band: IfBand, widest_hz: float = _WIDEST_RBW_HZ) -> float:
        """The bench file's, or the widest that leaves enough independent points in the passband."""
        offered_hz, chosen_hz = self.abilities.rbws_hz, self.bench.sweep.rbw_hz
        if chosen_hz and chosen_hz not in offered_hz:
            raise TcalError(
                f"sweep.rbw_hz: the analyzer has {', '.join(f'{hz:.0f}' for hz in offered_hz)} Hz."
            )
        widest_hz = min(widest_hz, if_band.width_hz / _INDEPENDENT_POINTS)
        narrow_enough_hz = [hz for hz in offered_hz if hz <= widest_hz]
        return chosen_hz or max(narrow_enough_hz, default=min(offered_hz))

    def _sweeps(self, start_hz: float, stop_hz: float, rbw_hz: float, segments: int = 1) -> list[Sweep]:
        """The calibrated ways to cross a span, quickest first."""

        def sweep(vbw_hz: float, each_s: float) -> Sweep:
            hundredths = math.ceil(max(each_s, _SHORTEST_SWEEP_S) * 100 - 1e-6)
            return Sweep(start_hz, stop_hz, rbw_hz, vbw_hz, segments * hundredths / 100, segments)

        if self._has_rms_detector:
            sweeps = [sweep(_VBW_OVER_RBW * rbw_hz, time_s / segments) for time_s in _RMS_SWEEPS_S]
            return list(dict.fromkeys(sweeps))
        by_time: dict[float, Sweep] = {}
        for vbw_hz in sorted(self.abilities.vbws_hz, reverse=True):
            one = sweep(vbw_hz, calibrated_s((stop_hz - start_hz) / segments, rbw_hz, vbw_hz))
            if vbw_hz <= rbw_hz / _RBW_OVER_VBW and (one.time_s <= _LONGEST_SWEEP_S or not by_time):
                by_time[one.time_s] = one
        return list(by_time.values())

    def _across(
        self, start_hz: float, stop_hz: float, if_band: IfBand, rbw_hz: float, seconds: float
    ) -> Sweep:
        """Of as much of that span as the analyzer reaches."""
        start_hz, stop_hz = self._clipped_hz(start_hz, stop_hz, if_band)
        return _within(self._sweeps(start_hz, stop_hz, rbw_hz), seconds)

    def _searched_hz(self, if_band: IfBand) -> tuple[float, float]:
        if given_mhz := self.bench.sweep.wide_mhz:
            return given_mhz[0] * 1e6, given_mhz[1] * 1e6
        return if_band.low_hz / 2, 2 * if_band.high_hz

    def _range_hz(self, if_band: IfBand) -> tuple[float, float]:
        """Unless the bench file states it, the analyzer is trusted to reach the passband itself."""
        if stated_mhz := self.bench.sweep.range_mhz:
            return stated_mhz[0] * 1e6, stated_mhz[1] * 1e6
        return 0.0, max(self.abilities.highest_hz, if_band.high_hz)

    def _clipped_hz(self, start_hz: float, stop_hz: float, if_band: IfBand) -> tuple[float, float]:
        lowest_hz, highest_hz = self._range_hz(if_band)
        return max(start_hz, lowest_hz), min(stop_hz, highest_hz)

    def _within_reach(self, tuning: Tuning) -> IfBand:
        """The tuning's IF band, which the analyzer must cover."""
        if_band = self.bench.if_band(tuning)
        lowest_hz, highest_hz = self._range_hz(if_band)
        if if_band.low_hz < lowest_hz or if_band.high_hz > highest_hz:
            reach = f"{lowest_hz / 1e6:g}–{highest_hz / 1e6:g} MHz"
            raise TcalError(f"The IF of {if_band} lies outside the analyzer's sweep.range_mhz, {reach}.")
        return if_band


def _within(sweeps: list[Sweep], seconds: float) -> Sweep:
    return next((sweep for sweep in reversed(sweeps) if sweep.time_s <= seconds), sweeps[0])


def sweep_of(step: Step) -> Sweep:
    return as_sweep(step.request_to(Instrument.ANALYZER))


def display_key(step: Step) -> tuple[object, ...]:
    """Steps with the same key share the analyzer's reference level and scale."""
    sweep = sweep_of(step)
    return step.role, step.state.tuning, sweep.start_hz, sweep.stop_hz, sweep.rbw_hz

"""The analyzer's own noise floor, told apart from the receiver's noise that stays with the RF off."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.bench.wiring import read_together
from sessions.model.readings import Reading, Trace
from sessions.model.session import Session, grouped
from sessions.model.steps import Instrument, Role
from sessions.physics.base import Bools, Floats, ratio
from sessions.physics.robust import capped_mean, running_median
from sessions.physics.uncertain_value import RECTANGULAR

_MARGIN = 0.1  # of the passband's width: the filter's skirts
_FEWEST_POINTS = 20
_POINTS_A_STRETCH = 60
_MOST_CLIPPED = 0.02  # of the points
_NO_GAIN = 3  # where the hot load gives less than this many times the RF-off trace, the receiver has no gain
_NEAREST = 0.5  # of the passband's width: how much of each side's quiet points is used
_TONE = 3  # times its surroundings. No point counts for more
_LEAST_SHAPE = 0.05  # the hot trace's own noise gives even a flat passband some shape, which tells nothing
_QUIET = 2  # times the lowest level outside the passband
_MOST_LEAK = 1.2  # hot over cold, outside the passband


class Method(StrEnum):
    BESIDE = "measured with the RF off, beside the passband"
    BY_SHAPE = "measured with the RF off, in the passband only"
    RF_ON = "measured outside the passband"


@dataclass(frozen=True, kw_only=True)
class Floor:
    """A floor that is linear in frequency between its points. Powers are in one resolution bandwidth."""

    reading: Reading  # the one that shows it
    method: Method
    if_hz: Floats
    power_mw: Floats
    u_mw: float
    receiver_mw: float = 0.0  # the mean, in the passband, of the receiver's own noise with the RF off

    def at(self, if_hz: Floats) -> Floats:
        return np.interp(if_hz, self.if_hz, self.power_mw)


@dataclass(frozen=True)
class Floors:
    session: Session
    measured: list[Floor]
    _under: dict[Reading, Floor | None] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _by_chain(self) -> dict[Hashable, list[Floor]]:
        return grouped(self.measured, lambda floor: _chain_of(self.session, floor.reading))

    def of(self, reading: Reading) -> Floor | None:
        """The floor under a reading: of its own epoch if there is one, and the nearest in time."""
        if reading not in self._under:
            self._under[reading] = self._nearest(reading)
        return self._under[reading]

    def _nearest(self, reading: Reading) -> Floor | None:
        floors = self._by_chain.get(_chain_of(self.session, reading))
        if not floors:
            return None
        floor = min(floors, key=lambda one: distance(one.reading, reading))
        # An analyzer's floor rises with its input attenuation, which a resume may have changed.
        more_db = self._attenuation_db(reading) - self._attenuation_db(floor.reading)
        if not more_db:
            return floor
        return replace(floor, power_mw=floor.power_mw * ratio(more_db), u_mw=2 * floor.u_mw * ratio(more_db))

    def _attenuation_db(self, reading: Reading) -> float:
        bench = self.session.bench_in(reading.epoch)
        is_swept = self.session.spectral_instrument is Instrument.ANALYZER
        return bench.sweep.attenuation_db if bench and is_swept else 0.0


def _chain_of(session: Session, reading: Reading) -> Hashable:
    """Readings of the same chain have the same floor.

    Each input of a spectrometer has its own, and a backend may set its gain anew after a break.
    """
    tuning = reading.state.tuning
    if session.spectral_instrument is Instrument.SPECTROMETER and (bench := session.bench_in(reading.epoch)):
        return reading.if_band, read_together(bench, tuning).get(tuning), reading.epoch
    return reading.if_band


def distance(one: Reading, other: Reading) -> tuple[bool, float]:
    """For sorting: readings of the same epoch come first, then the nearest in time."""
    return one.epoch != other.epoch, abs(one.time_s - other.time_s)


def measure_floors(session: Session) -> Floors:
    """From the traces with the RF off. An IF band that has none takes it from the points outside it."""
    readings = session.current(Role.SIGNAL, Role.ZERO, Role.FLOOR, Role.WIDE)
    with_diode_off = [reading for reading in readings if reading.trace and reading.state.diode_db is None]
    assumed = session.assumptions
    floors: list[Floor] = []
    for own in grouped(with_diode_off, lambda reading: _chain_of(session, reading)).values():
        on_hot = [reading for reading in own if reading.state.rf_on and reading.state.load == "hot"]
        zeros = [reading for reading in own if reading.role == Role.ZERO and _unclipped(reading)]
        floors += [_beside(zero, on_hot, assumed) or _by_shape(zero, on_hot, assumed) for zero in zeros]
        if not zeros and (floor := _with_rf_on(own, assumed)):
            floors.append(floor)
    return Floors(session, floors)


def _trace(reading: Reading) -> Trace:
    assert reading.trace
    return reading.trace


def _unclipped(zero: Reading) -> bool:
    """Inside the passband."""
    trace = _trace(zero)
    return bool(trace.clipped[zero.placement.passes(trace.if_hz)].mean() < _MOST_CLIPPED)


def _widths_outside(reading: Reading) -> Floats:
    """How far each point lies outside the passband, in passband widths. Negative inside."""
    place, if_hz = reading.placement, _trace(reading).if_hz
    return np.asarray(np.maximum(place.low_hz - if_hz, if_hz - place.high_hz) / place.width_hz)


def _smoothed_at(reading: Reading, if_hz: Floats) -> Floats:
    trace = _trace(reading)
    return np.interp(if_hz, trace.if_hz, running_median(trace.power_mw, 9))


def _beside(zero: Reading, on_hot: list[Reading], assumed: Assumptions) -> Floor | None:
    """The floor is what lies where the receiver has no gain. None if the sweep has no such part."""
    trace = _trace(zero)
    outside = _widths_outside(zero)
    quiet = (outside > _MARGIN) & ~trace.clipped
    if wide := [reading for reading in on_hot if reading.role == Role.WIDE]:
        hot_mw = _smoothed_at(min(wide, key=lambda reading: distance(reading, zero)), trace.if_hz)
        quiet &= hot_mw < _NO_GAIN * _smoothed_at(zero, trace.if_hz)
    if quiet.sum() < _FEWEST_POINTS:
        return None

    sides_hz, sides_mw = [], []
    for side in (trace.if_hz < zero.placement.low_hz, trace.if_hz > zero.placement.high_hz):
        usable = quiet & side
        if usable.sum() >= _FEWEST_POINTS / 2:
            near = usable & (outside < outside[usable].min() + _NEAREST)
            sides_hz.append(trace.if_hz[near].mean())
            sides_mw.append(capped_mean(trace.power_mw[near]))
    inside = zero.placement.passes(trace.if_hz)
    if_hz = trace.if_hz[inside]
    power_mw = np.exp(np.interp(if_hz, sides_hz, np.log(sides_mw)))
    floor_mw = float(power_mw.mean())
    inside_mw = capped_mean(trace.power_mw[inside])
    # The floor cannot exceed all that the passband holds with the RF off.
    lowered = min(inside_mw / floor_mw, 1.0)
    maybe_the_receivers_mw = _above_the_lowest_mw(floor_mw, trace.power_mw[quiet])
    return Floor(
        reading=zero,
        method=Method.BESIDE,
        if_hz=if_hz,
        power_mw=lowered * power_mw,
        u_mw=math.hypot(assumed.measured_floor * floor_mw, RECTANGULAR * maybe_the_receivers_mw),
        receiver_mw=inside_mw - lowered * floor_mw,
    )


def _above_the_lowest_mw(floor_mw: float, quiet_mw: Floats) -> float:
    """An amplifier after the IF filter is noisy beside the passband too. That shows where its own band ends."""
    stretches = np.array_split(quiet_mw, max(quiet_mw.size // _POINTS_A_STRETCH, 1))
    return max(floor_mw - min(map(capped_mean, stretches)), 0.0)


def _by_shape(zero: Reading, on_hot: list[Reading], assumed: Assumptions) -> Floor:
    """Split the passband's points into a straight floor, and a part with the shape of the receiver's gain."""
    trace = _trace(zero)
    inside = zero.placement.passes(trace.if_hz)
    if_hz = trace.if_hz[inside]
    as_read_mw = trace.power_mw[inside]
    power_mw = np.minimum(as_read_mw, _TONE * running_median(as_read_mw, 15))
    level_mw = float(power_mw.mean())
    # Unless the shape tells better, it is all taken for floor, and any part of it may be the receiver's.
    receiver_mw = np.zeros(if_hz.size)
    u_receiver_mw = RECTANGULAR * level_mw

    same_input = [reading for reading in on_hot if reading.state.tuning.input == zero.state.tuning.input]
    if same_input and if_hz.size >= _FEWEST_POINTS:
        hot = min(same_input, key=lambda reading: distance(reading, zero))
        shape = _smoothed_at(hot, if_hz)
        shape = shape / shape.mean()
        size_mw, u_size_mw = _share_with_shape(if_hz, power_mw, shape)
        if u_size_mw < u_receiver_mw / 2:
            receiver_mw = np.clip(size_mw, 0, level_mw) * shape
            u_receiver_mw = u_size_mw

    ends_hz = if_hz[[0, -1]]
    line = np.polynomial.Polynomial.fit(if_hz, power_mw - receiver_mw, min(if_hz.size - 1, 1))
    return Floor(
        reading=zero,
        method=Method.BY_SHAPE,
        if_hz=ends_hz,
        power_mw=np.maximum(line(ends_hz), 1e-3 * level_mw),
        u_mw=float(np.hypot(assumed.floor_by_shape * level_mw, u_receiver_mw)),
        receiver_mw=float(receiver_mw.mean()),
    )


def _share_with_shape(if_hz: Floats, power_mw: Floats, shape: Floats) -> tuple[float, float]:
    """The c of a + b·f + c·shape, and its standard uncertainty."""

    def without_line(values: Floats) -> Floats:
        return np.asarray(values - np.polynomial.Polynomial.fit(if_hz, values, 1)(if_hz))

    ripple = without_line(shape)
    rest_mw = without_line(power_mw)
    if ripple.std() < _LEAST_SHAPE:
        return 0.0, np.inf
    size_mw = float(ripple @ rest_mw / (ripple @ ripple))
    return size_mw, float(np.std(rest_mw - size_mw * ripple) / np.linalg.norm(ripple))


def _with_rf_on(readings: list[Reading], assumed: Assumptions) -> Floor | None:
    """Outside the passband, only what does not follow the load is floor. The rest leaks through the filter."""
    made_for_it = [reading for reading in readings if reading.role in (Role.FLOOR, Role.WIDE)]
    reaching = [
        reading
        for reading in made_for_it or readings
        if reading.state.rf_on and _beyond_skirts(reading).sum() >= _FEWEST_POINTS
    ]
    hot = next((reading for reading in reaching if reading.state.load == "hot"), None)
    cold = next((reading for reading in reaching if reading.state.load == "cold"), None)
    if not (hot and cold) or _is_clipped_outside(hot) or _is_clipped_outside(cold):
        return None
    beyond = _beyond_skirts(hot)
    if_hz = _trace(hot).if_hz[beyond]
    hot_mw = _trace(hot).power_mw[beyond]
    cold_mw = np.interp(if_hz, _trace(cold).if_hz, _trace(cold).power_mw)
    hot_level = running_median(hot_mw, 31)
    quiet = hot_level < _QUIET * hot_level.min()
    if quiet.sum() < _FEWEST_POINTS:
        return None
    on_hot_mw, on_cold_mw = capped_mean(hot_mw[quiet]), capped_mean(cold_mw[quiet])
    if on_hot_mw > _MOST_LEAK * on_cold_mw:
        return None
    # The leak on the cold load is (hot − cold)/(Y − 1). Most receivers have a Y of 2 to 4, and here 3 will do.
    floor_mw = on_cold_mw - max(on_hot_mw - on_cold_mw, 0) / 2
    return Floor(
        reading=cold,
        method=Method.RF_ON,
        if_hz=np.zeros(1),
        power_mw=np.array([floor_mw]),
        u_mw=assumed.measured_floor * floor_mw,
    )


def _is_clipped_outside(reading: Reading) -> bool:
    return bool(_trace(reading).clipped[_beyond_skirts(reading)].mean() >= _MOST_CLIPPED)


def _beyond_skirts(reading: Reading) -> Bools:
    return _widths_outside(reading) > _MARGIN

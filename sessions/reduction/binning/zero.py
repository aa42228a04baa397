"""The detector's true zero.

With the RF off, the detector still sees the receiver's noise from after the mixer. That belongs to Trx, so the
analyzer measures it, and it is taken off the RF-off reading.

All this holds for a power meter too, whose "volts" here are watts. It alone can also be zeroed.
"""

import math
import statistics
from dataclasses import dataclass, field, replace
from enum import StrEnum

from sessions.model.bench.assumptions import Assumptions
from sessions.model.bench.total_power_units import TotalPowerUnits
from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.model.steps import Role
from sessions.physics.robust import capped_mean
from sessions.physics.significance import sigmas
from sessions.physics.uncertain_value import RECTANGULAR
from sessions.reduction.binning.floor import Floor, Floors, distance
from sessions.reduction.binning.meter_zero import Zeroings

# Bounds, as shares of the detector's reading on the hot load.
_MOST_U_MEASURED = 0.002  # for a detector of under a volt
_MOST_U_LEFT = 0.05  # for what an RF switch may have left
_MOST_U_OFFSET = 0.2

_DETECTOR_RANGE_V = (
    10.0  # a power meter's zero is known to the same share of its reading as such a detector's
)
_U_METER_UNMEASURED = 50  # times the sensor's lowest power: the offset of one that nobody has zeroed


class Method(StrEnum):
    SEPARATED = "with the RF off, less the receiver's own noise"
    RF_OFF = "with the RF off"
    ZEROED = "by zeroing it with nothing at its sensor"
    STATED = "from the bench file"
    UNKNOWN = "not measured"

    @property
    def gives_the_true_zero(self) -> bool:
        return self not in (Method.RF_OFF, Method.UNKNOWN)


@dataclass(frozen=True, kw_only=True)
class Zero:
    method: Method
    volts: float
    u_v: float
    u_from_floor_v: float = 0.0  # how far it follows one standard uncertainty of the analyzer's floor
    left_with_rf_off: float = 0.0  # the share of the hot load's power that the RF switch did not remove
    moved: float = 0.0  # the span of the epoch's zeros, as a share of the hot load's power


@dataclass(frozen=True, kw_only=True)
class Zeros:
    by_epoch: dict[int, Zero]
    polarity: int  # −1 for a detector whose voltage falls as the power rises
    hot_v: float  # the size of its strongest reading, from the zero
    units: TotalPowerUnits = field(default_factory=TotalPowerUnits)

    def of(self, reading: Reading) -> Zero:
        """Of that reading's epoch. One in which every reading was saturated has none, and needs none."""
        return self.by_epoch.get(reading.epoch, Zero(method=Method.UNKNOWN, volts=0.0, u_v=0.0))


NO_ZEROS = Zeros(by_epoch={}, polarity=1, hot_v=1.0)  # of a detector that was never read on a load


def measure_zeros(session: Session, floors: Floors) -> Zeros | None:
    """None if the detector was never read on a load."""
    lit = [reading for reading in session.current(Role.SIGNAL) if _is_valid(session, reading)]
    if not lit:
        return None
    assumed = session.assumptions
    units, zeroings = units_of(session, lit[0].epoch), Zeroings(session)
    dark = [reading for reading in session.current(Role.ZERO) if _is_valid(session, reading)]
    dark = [reading for reading in dark if zeroings.to_remove_w(reading) is not None]
    rough_v = dark[0].detector_v if dark else (units.stated_zero or 0.0)
    rises = units.is_a_meter or statistics.median(reading.detector_v for reading in lit) >= rough_v
    polarity = 1 if rises else -1
    hot_v = max(abs(reading.detector_v - rough_v) for reading in lit) or 1.0

    each = {reading: _from_rf_off(session, reading, floors, polarity * hot_v, zeroings) for reading in dark}
    by_epoch = {}
    for epoch, readings in grouped(lit, lambda reading: reading.epoch).items():
        own = [zero for reading, zero in each.items() if reading.epoch == epoch]
        if u_zeroed := zeroings.u_w(readings, units.floor):
            by_epoch[epoch] = _after_zeroing(own, u_zeroed, hot_v, assumed)
            continue
        if dark and not own:
            nearest = min(dark, key=lambda reading: distance(reading, readings[0]))
            own = [each[nearest]]
        measured = _mean(own, hot_v) if own else None
        known = _chosen(measured, units_of(session, epoch), hot_v, assumed)
        by_epoch[epoch] = known or _unknown(units, hot_v, assumed, in_volts=not session.imported)
    return Zeros(by_epoch=by_epoch, polarity=polarity, hot_v=hot_v, units=units)


def _is_valid(session: Session, reading: Reading) -> bool:
    return math.isfinite(reading.detector_v) and abs(reading.detector_v) < limit_v(session, reading.epoch)


def units_of(session: Session, epoch: float = math.inf) -> TotalPowerUnits:
    """Imported readings state no limit and no zero."""
    return TotalPowerUnits.of(None if session.imported else session.bench_in(epoch))


def limit_v(session: Session, epoch: int) -> float:
    """Where the detector saturates."""
    return units_of(session, epoch).limit


def _u_measured_v(units: TotalPowerUnits, hot_v: float, assumed: Assumptions) -> float:
    if units.is_a_meter:
        return max(units.floor, assumed.measured_zero_v / _DETECTOR_RANGE_V * hot_v)
    return min(assumed.measured_zero_v, _MOST_U_MEASURED * hot_v)


def _from_rf_off(
    session: Session, dark: Reading, floors: Floors, signed_hot_v: float, zeroings: Zeroings
) -> Zero:
    def value_v(reading: Reading) -> float:
        return reading.detector_v - (zeroings.to_remove_w(reading) or 0.0)

    hot_v = abs(signed_hot_v)
    floor = next((one for one in floors.measured if one.reading is dark), None)
    with_both = [
        reading
        for reading in session.current(Role.SIGNAL, Role.WIDE)
        if reading.state.load == "hot" and reading.if_band == dark.if_band
        if reading.trace and _is_valid(session, reading)
    ]
    if floor and with_both:
        hot = min(with_both, key=lambda reading: distance(reading, dark))
        u_dark_v = _u_measured_v(units_of(session, dark.epoch), hot_v, session.assumptions)
        log_slope = session.assumptions.log_slope
        zero = _separated(
            floor, hot, lit_v=value_v(hot), dark_v=value_v(dark), u_dark_v=u_dark_v, log_slope=log_slope
        )
        if zero:
            return zero
    # Any part of a reading that has the signal's sign may be the receiver's noise.
    left = max(value_v(dark) / signed_hot_v, 0.0)
    u_v = hot_v * max(session.assumptions.noise_after_mixer, min(RECTANGULAR * left, _MOST_U_LEFT))
    return Zero(method=Method.RF_OFF, volts=value_v(dark), u_v=u_v, left_with_rf_off=left)


def _separated(
    floor: Floor, hot: Reading, *, lit_v: float, dark_v: float, u_dark_v: float, log_slope: float
) -> Zero | None:
    """A hot reading with both instruments turns the analyzer's milliwatts into the detector's volts."""
    assert hot.trace
    inside = hot.placement.passes(hot.trace.if_hz)
    floor_mw = float(floor.at(hot.trace.if_hz[inside]).mean())
    lit_mw = capped_mean(hot.trace.power_mw[inside]) - floor_mw - floor.receiver_mw
    if not lit_mw > 0:
        return None
    volts_per_mw = (lit_v - dark_v) / lit_mw
    receiver_v = volts_per_mw * floor.receiver_mw
    # The two traces lie far apart on the analyzer's log scale.
    u_conversion = log_slope * math.log1p(lit_mw / (floor_mw + floor.receiver_mw))
    return Zero(
        method=Method.SEPARATED,
        volts=dark_v - receiver_v,
        u_v=math.hypot(u_dark_v, u_conversion * receiver_v),
        u_from_floor_v=abs(volts_per_mw) * floor.u_mw,
        left_with_rf_off=floor.receiver_mw / (lit_mw + floor.receiver_mw),
    )


def _mean(zeros: list[Zero], hot_v: float) -> Zero:
    """Of one epoch's zeros. Nothing tells when a zero moved, so the readings may have had either end of its span."""
    zeros = [zero for zero in zeros if zero.method is Method.SEPARATED] or zeros
    volts = [zero.volts for zero in zeros]
    span_v = max(volts) - min(volts)
    return Zero(
        method=zeros[0].method,
        volts=statistics.fmean(volts),
        u_v=math.hypot(max(zero.u_v for zero in zeros), span_v / 2),
        u_from_floor_v=statistics.fmean(zero.u_from_floor_v for zero in zeros),
        left_with_rf_off=max(zero.left_with_rf_off for zero in zeros),
        moved=span_v / hot_v,
    )


def _after_zeroing(from_rf_off: list[Zero], u_w: float, hot_w: float, assumed: Assumptions) -> Zero:
    """A meter that was zeroed reads 0 W, unless its readings with the RF off show that it has drifted since."""
    zeroed = Zero(method=Method.ZEROED, volts=0.0, u_v=u_w)
    if not from_rf_off:
        return zeroed
    measured = _mean(from_rf_off, hot_w)
    if _is_clean(measured, assumed):
        moved = max(measured.moved, abs(measured.volts) / hot_w)
        return replace(measured, moved=moved, u_v=math.hypot(measured.u_v, RECTANGULAR * abs(measured.volts)))
    # They hold the receiver's noise too. But that does not change, and it is never less than nothing.
    below_w = -min(zero.volts for zero in from_rf_off)
    moved_w = max(measured.moved * hot_w, below_w if below_w > sigmas() * u_w else 0.0)
    return replace(zeroed, u_v=math.hypot(u_w, moved_w), moved=moved_w / hot_w)


def _is_clean(measured: Zero, assumed: Assumptions) -> bool:
    return measured.method is Method.SEPARATED and measured.left_with_rf_off <= assumed.most_with_rf_off


def _chosen(measured: Zero | None, units: TotalPowerUnits, hot_v: float, assumed: Assumptions) -> Zero | None:
    """A zero that was stated, with the input removed, is better than any but a clean measurement."""
    if units.stated_zero is not None and not (measured and _is_clean(measured, assumed)):
        return Zero(method=Method.STATED, volts=units.stated_zero, u_v=_u_measured_v(units, hot_v, assumed))
    return measured


def _unknown(units: TotalPowerUnits, hot_v: float, assumed: Assumptions, in_volts: bool) -> Zero:
    usual_v = _U_METER_UNMEASURED * units.floor if units.is_a_meter else assumed.detector_offset_v
    offset_v = min(usual_v, _MOST_U_OFFSET * hot_v) if in_volts else 0.0
    return Zero(method=Method.UNKNOWN, volts=0.0, u_v=max(assumed.detector_zero * hot_v, offset_v))

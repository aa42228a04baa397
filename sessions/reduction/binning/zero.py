"""The detector's true zero.

With the RF off, the detector still sees the receiver's noise from after the mixer. That belongs to Trx, so the
analyzer measures it, and it is taken off the RF-off reading.
"""

import math
import statistics
from dataclasses import dataclass
from enum import StrEnum

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.steps import Role
from sessions.physics.robust import capped_mean
from sessions.reduction.binning.floor import Floor, Floors, distance

# Shares of the detector's reading on the hot load.
MOST_WITH_RF_OFF = 0.03
_U_UNMEASURED = 0.005
_U_RECEIVER_NOISE = 0.006  # about 2 K, where nothing tells that noise from the zero
_U_MEASURED = 0.002
_MOST_U_LEFT = 0.05  # for what an RF switch may have left
_MOST_U_OFFSET = 0.2

_U_CONVERSION = 0.05  # relative, from the analyzer's milliwatts to the detector's volts
_U_MEASURED_V = 0.002  # for a detector of a volt or more
_U_UNMEASURED_V = 0.02  # an amplifier's offset, which matters most to a detector of millivolts


class Method(StrEnum):
    SEPARATED = "with the RF off, less the receiver's own noise"
    RF_OFF = "with the RF off"
    STATED = "from the bench file"
    UNKNOWN = "not measured"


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

    def of(self, reading: Reading) -> Zero:
        """Of that reading's epoch. One in which every reading was saturated has none, and needs none."""
        return self.by_epoch.get(reading.epoch, Zero(method=Method.UNKNOWN, volts=0.0, u_v=0.0))


def measure_zeros(session: Session, floors: Floors) -> Zeros | None:
    """None if the detector was never read on a load."""
    lit = [reading for reading in session.current(Role.SIGNAL) if _is_valid(session, reading)]
    if not lit:
        return None
    dark = [reading for reading in session.current(Role.ZERO) if _is_valid(session, reading)]
    stated_v = {reading.epoch: _stated_v(session, reading.epoch) for reading in lit}
    rough_v = dark[0].detector_v if dark else (stated_v[lit[0].epoch] or 0.0)
    polarity = 1 if statistics.median(reading.detector_v for reading in lit) >= rough_v else -1
    hot_v = max(abs(reading.detector_v - rough_v) for reading in lit) or 1.0

    each = {reading: _from_rf_off(session, reading, floors, polarity * hot_v) for reading in dark}
    by_epoch = {}
    first_of_each_epoch = {reading.epoch: reading for reading in reversed(lit)}
    for epoch, first in first_of_each_epoch.items():
        own = [zero for reading, zero in each.items() if reading.epoch == epoch]
        if dark and not own:
            nearest = min(dark, key=lambda reading: distance(reading, first))
            own = [each[nearest]]
        measured = _mean(own, hot_v) if own else None
        known = _chosen(measured, stated_v[epoch], hot_v)
        by_epoch[epoch] = known or _unknown(hot_v, in_volts=not session.imported)
    return Zeros(by_epoch=by_epoch, polarity=polarity, hot_v=hot_v)


def _is_valid(session: Session, reading: Reading) -> bool:
    return math.isfinite(reading.detector_v) and abs(reading.detector_v) < limit_v(session, reading.epoch)


def limit_v(session: Session, epoch: int) -> float:
    """Where the detector saturates. Imported readings state no limit."""
    bench = session.bench_in(epoch)
    return bench.detector.limit_v if bench and not session.imported else math.inf


def _stated_v(session: Session, epoch: int) -> float | None:
    bench = session.bench_in(epoch)
    return bench.detector.zero_v if bench and not session.imported else None


def _u_measured_v(hot_v: float) -> float:
    return min(_U_MEASURED_V, _U_MEASURED * hot_v)


def _from_rf_off(session: Session, dark: Reading, floors: Floors, signed_hot_v: float) -> Zero:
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
        if zero := _separated(dark, floor, hot, hot_v):
            return zero
    # Any part of a reading that has the signal's sign may be the receiver's noise.
    left = max(dark.detector_v / signed_hot_v, 0.0)
    u_v = hot_v * max(_U_RECEIVER_NOISE, min(left / 2, _MOST_U_LEFT))
    return Zero(method=Method.RF_OFF, volts=dark.detector_v, u_v=u_v, left_with_rf_off=left)


def _separated(dark: Reading, floor: Floor, hot: Reading, hot_v: float) -> Zero | None:
    """A hot reading with both instruments turns the analyzer's milliwatts into the detector's volts."""
    assert hot.trace
    inside = hot.placement.passes(hot.trace.if_hz)
    floor_mw = float(floor.at(hot.trace.if_hz[inside]).mean())
    lit_mw = capped_mean(hot.trace.power_mw[inside]) - floor_mw - floor.receiver_mw
    if not lit_mw > 0:
        return None
    volts_per_mw = (hot.detector_v - dark.detector_v) / lit_mw
    receiver_v = volts_per_mw * floor.receiver_mw
    return Zero(
        method=Method.SEPARATED,
        volts=dark.detector_v - receiver_v,
        u_v=math.hypot(_u_measured_v(hot_v), _U_CONVERSION * receiver_v),
        u_from_floor_v=abs(volts_per_mw) * floor.u_mw,
        left_with_rf_off=floor.receiver_mw / (lit_mw + floor.receiver_mw),
    )


def _mean(zeros: list[Zero], hot_v: float) -> Zero:
    """Of one epoch's zeros. Nothing tells when a zero moved, so half of its move is uncertain."""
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


def _chosen(measured: Zero | None, stated_v: float | None, hot_v: float) -> Zero | None:
    """A zero that was stated, with the input removed, is better than any but a clean measurement."""
    clean = measured and measured.method is Method.SEPARATED and measured.left_with_rf_off <= MOST_WITH_RF_OFF
    if stated_v is not None and not clean:
        return Zero(method=Method.STATED, volts=stated_v, u_v=_u_measured_v(hot_v))
    return measured


def _unknown(hot_v: float, in_volts: bool) -> Zero:
    offset_v = min(_U_UNMEASURED_V, _MOST_U_OFFSET * hot_v) if in_volts else 0.0
    return Zero(method=Method.UNKNOWN, volts=0.0, u_v=max(_U_UNMEASURED * hot_v, offset_v))

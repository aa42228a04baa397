"""What the instruments read besides the passband's signal: floor, zero, and band beyond the passband."""

from dataclasses import dataclass

import numpy as np

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.states import IfBand, Input
from sessions.model.steps import Role
from sessions.physics.base import decibels
from sessions.physics.robust import running_median
from sessions.reduction.binning import floor, zero
from sessions.reduction.binning.floor import Floors, measure_floors
from sessions.reduction.binning.zero import Zeros, measure_zeros
from sessions.reduction.results import Check, Findings, span_text

MOST_EXTRA_BAND = 0.05  # of the passband's power. With more, the detector measures something else
_UNCHECKED_EXTRA_BAND = 0.01
_SKIRT = 0.02  # of the passband's width. What lies this near is like the passband itself
_MOST_U_ZERO = 0.02  # of the hot load's power
_MOST_ZERO_MOVE = 0.003  # of the hot load's power, which is about 1 K


_Path = tuple[Input, IfBand]


def _path_of(reading: Reading) -> _Path:
    """The readings of one path come through the same IF filter."""
    return reading.state.tuning.input, reading.if_band


@dataclass(frozen=True, kw_only=True)
class Offsets:
    floors: Floors
    zeros: Zeros | None
    extra_band: dict[_Path, float]  # the power outside the passband, over that inside
    has_both: bool  # an analyzer and a detector

    def extra_band_of(self, reading: Reading) -> float:
        """Without an analyzer there is no passband to compare with, and the detector's band is the band."""
        if not self.has_both:
            return 0.0
        largest = max(self.extra_band.values(), default=_UNCHECKED_EXTRA_BAND)
        return self.extra_band.get(_path_of(reading), largest)

    def detector_can_calibrate(self, reading: Reading) -> bool:
        """Whether it sees the analyzer's band, from a zero that is known well enough."""
        if not self.zeros or self.extra_band_of(reading) > MOST_EXTRA_BAND:
            return False
        return not any(_is_vague(one, self.zeros) for one in self.zeros.by_epoch.values())


def _is_vague(one: zero.Zero, zeros: Zeros) -> bool:
    return one.u_v >= _MOST_U_ZERO * zeros.hot_v


def measure_offsets(session: Session) -> tuple[Offsets, Findings]:
    floors = measure_floors(session)
    zeros = measure_zeros(session, floors)
    swept = [reading for reading in session.current(Role.SIGNAL, Role.WIDE) if reading.trace]
    offsets = Offsets(
        floors=floors,
        zeros=zeros,
        extra_band=_extra_band(swept, floors),
        has_both=bool(zeros and swept and not session.imported),
    )
    findings = _about_floors(floors, swept) + _about_zeros(zeros)
    return offsets, findings + Findings(checks=[_zero_check(floors, zeros), _band_check(offsets)])


def _extra_band(swept: list[Reading], floors: Floors) -> dict[_Path, float]:
    """From each path's first trace of the hot load that reaches well beyond the passband."""
    shares: dict[_Path, float] = {}
    for reading in swept:
        trace, place, path = reading.trace, reading.placement, _path_of(reading)
        assert trace
        if path in shares or reading.state.load != "hot":
            continue
        skirt_hz = _SKIRT * place.width_hz
        above = trace.if_hz > place.high_hz + skirt_hz
        outside = above | (trace.if_hz < place.low_hz - skirt_hz)
        inside = place.passes(trace.if_hz)
        if above.mean() < 0.1 or not inside.any():
            continue
        inside_mw = trace.power_mw[inside]
        if known := floors.of(reading):
            floor_mw = float(known.power_mw.mean())
        else:
            floor_mw = min(float(running_median(trace.power_mw, 31).min()), 0.03 * float(inside_mw.mean()))
        # The floor is not flat, so only what stands clear of it counts.
        clear = outside & (trace.power_mw > 2 * floor_mw)
        shares[path] = float(np.sum(trace.power_mw[clear] - floor_mw) / inside_mw.sum())
    return shares


def _about_floors(floors: Floors, swept: list[Reading]) -> Findings:
    if not floors.measured:
        missing = "Not corrected: the analyzer's floor was not measured. It counts as an uncertainty."
        return Findings(notes=[missing] if swept else [])
    levels_dbm = [decibels(float(one.power_mw.mean())) for one in floors.measured]
    methods = dict.fromkeys(one.method for one in floors.measured)
    return Findings(inputs={"analyzer floor": f"{span_text(levels_dbm, 1)} dBm, {' and '.join(methods)}"})


def _about_zeros(zeros: Zeros | None) -> Findings:
    every = list(zeros.by_epoch.values()) if zeros else []
    known = [one for one in every if one.method is not zero.Method.UNKNOWN]
    notes, inputs = [], {}
    if len(known) < len(every):
        notes.append("Not corrected: the detector's zero was not measured. It counts as an uncertainty.")
    if known:
        methods = dict.fromkeys(one.method for one in known)
        inputs["detector zero"] = f"{span_text([one.volts for one in known], 4)} V, {' and '.join(methods)}"
    return Findings(notes=notes, inputs=inputs)


def _zero_check(floors: Floors, zeros: Zeros | None) -> Check:
    name = "zero and floor"
    every = list(zeros.by_epoch.values()) if zeros else []
    left = max((one.left_with_rf_off for one in every), default=0.0)
    moved = max((one.moved for one in every), default=0.0)
    remedy = "Measure the zero with the detector's input removed, and set detector.zero_v."
    unseparated = any(one.method is zero.Method.RF_OFF for one in every)
    if left > zero.MOST_WITH_RF_OFF:
        if unseparated:
            cause = f"The detector's zero is {left:.1%} of its hot reading, and no analyzer tells if that is signal"
        else:
            cause = f"With the RF off, the detector's zero still holds {left:.1%} of the hot load's power"
        return Check(name, False, f"{cause}, so it is less certain. Is the RF really off? {remedy}")
    if zeros and any(one.method is zero.Method.UNKNOWN and _is_vague(one, zeros) for one in every):
        cause = f"The detector gives only {zeros.hot_v:.3f} V, and its zero was not measured"
        return Check(name, False, f"{cause}, so its own Trx means little. {remedy}")
    if moved > _MOST_ZERO_MOVE:
        cause = f"The detector's zero moved by {moved:.1%} of the hot load's power"
        return Check(name, False, f"{cause}, which is counted as an uncertainty. Let the detector warm up.")
    if unseparated:
        cause = "No analyzer tells the receiver's noise after the mixer from the detector's zero"
        return Check(name, None, f"{cause}, so that is assumed. {remedy}")
    methods = {one.method for one in floors.measured}
    if floor.Method.BY_SHAPE in methods:
        cause = "No sweep with the RF off reaches beyond the receiver's band"
        return Check(
            name, None, f"{cause}, so its noise after the mixer was told from the floor by shape alone."
        )
    if floor.Method.BESIDE not in methods:
        return Check(name, None, "No sweep was taken with the RF off.")
    share = f" It is {left:.2%} of the hot load's power." if left else ""
    return Check(
        name, True, f"The receiver's noise after the mixer was told from both, and left in Trx.{share}"
    )


def _band_check(offsets: Offsets) -> Check:
    name = "detector's band"
    if not offsets.has_both:
        return Check(name, None, "It takes a detector and an analyzer to compare their bands.")
    if not offsets.extra_band:
        return Check(name, None, "No sweep reaches beyond the passband, so the detector may see more band.")
    share = max(offsets.extra_band.values())
    size = f"The power outside the passband is {share:.1%} of that inside"
    if share > MOST_EXTRA_BAND:
        effect = "so the detector does not calibrate the analyzer, and its own rows are less certain"
        return Check(name, None, f"{size}, {effect}. A filter before the detector would mend that.")
    return Check(name, True, f"{size}, so both instruments see the same band.")

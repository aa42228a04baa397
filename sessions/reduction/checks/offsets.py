"""What the measured floor, zero and band mean, in words."""

import math

from sessions.model.bench.total_power_units import TotalPowerUnits
from sessions.model.session import Session
from sessions.model.steps import Instrument, Role
from sessions.physics.base import decibels
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning import floor, zero
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.offsets import Offsets, is_vague
from sessions.reduction.binning.zero import Zeros
from sessions.reduction.results import Check, Findings, span_text

_BAND = "the detector's band"
_FLOOR = "the zero and the floor"
_DETECTOR_REMEDY = "Measure the zero with the detector's input removed, and set detector.zero_v."
_METER_REMEDY = 'Set power_meter.zero = "operator", so that a run zeroes it with its sensor off the cable.'


def offset_findings(offsets: Offsets, session: Session) -> Findings:
    floors, zeros = offsets.floors, offsets.zeros
    has_traces = any(reading.trace for reading in session.current(Role.SIGNAL, Role.WIDE))
    checks = [_zero_check(floors, zeros), _band_check(offsets)]
    return _about_floors(floors, has_traces) + _about_zeros(zeros) + Findings(checks=checks)


def _about_floors(floors: Floors, has_traces: bool) -> Findings:
    instrument = floors.session.spectral_instrument
    if not floors.measured:
        missing = f"Not corrected: the {instrument}'s floor was not measured. It counts as an uncertainty."
        return Findings(notes=[missing] if has_traces else [])
    levels_dbm = [decibels(float(one.power_mw.mean())) for one in floors.measured]
    methods = dict.fromkeys(one.method for one in floors.measured)
    unit = "dBm" if instrument is Instrument.ANALYZER else "dB of a count"
    level = f"{span_text(levels_dbm, 1)} {unit}"
    return Findings(inputs={f"{instrument} floor": f"{level}, {' and '.join(methods)}"})


def _about_zeros(zeros: Zeros | None) -> Findings:
    if not zeros:
        return Findings()
    units, every = zeros.units, list(zeros.by_epoch.values())
    known = [one for one in every if one.method is not zero.Method.UNKNOWN]
    notes = []
    inputs = {}
    if len(known) < len(every):
        notes.append(f"Not corrected: the {units.name}'s zero was not measured. It counts as an uncertainty.")
    if known:
        methods = dict.fromkeys(one.method for one in known)
        inputs[f"{units.name} zero"] = (
            f"{_span(units, [one.volts for one in known])}, {' and '.join(methods)}"
        )
    return Findings(notes=notes, inputs=inputs)


def _span(units: TotalPowerUnits, values: list[float]) -> str:
    if units.is_a_meter:
        return f"{span_text([1e9 * watts for watts in values], 2)} nW"
    return f"{span_text(values, 4)} V"


def _zero_check(floors: Floors, zeros: Zeros | None) -> Check:
    name = "zero and floor"
    if not zeros:
        return _floor_check(name, floors, 0.0)
    units, every = zeros.units, list(zeros.by_epoch.values())
    assumed = floors.session.assumptions
    left = max(one.left_with_rf_off for one in every)
    moved = max(one.moved for one in every)
    remedy = _METER_REMEDY if units.is_a_meter else _DETECTOR_REMEDY
    unseparated = any(one.method is zero.Method.RF_OFF for one in every)
    if left > assumed.most_with_rf_off:
        if unseparated:
            cause = f"The {units.name}'s zero is {left:.1%} of its hot reading, and no analyzer tells if that is signal"
        else:
            cause = f"With the RF off, the {units.name}'s zero still holds {left:.1%} of the hot load's power"
        return Check(name, False, f"{cause}, so it is less certain. Is the RF really off? {remedy}")
    if any(one.method is zero.Method.UNKNOWN and is_vague(one, zeros) for one in every):
        cause = f"The {units.name} gives only {units.text(zeros.hot_v)}, and its zero was not measured"
        return Check(name, False, f"{cause}, so its own Trx means little. {remedy}")
    if moved > assumed.most_zero_move:
        cause = f"The {units.name}'s zero moved by {moved:.1%} of the hot load's power"
        return Check(
            name, False, f"{cause}, which is counted as an uncertainty. Let the {units.name} warm up."
        )
    if unseparated:
        cause = f"No analyzer tells the receiver's noise after the mixer from the {units.name}'s zero"
        return Check(
            name, None, f"{cause}, so that is assumed. {remedy}", leaves_open=f"the {units.name}'s zero"
        )
    if not floors.measured and all(one.method is zero.Method.ZEROED for one in every):
        return Check(name, True, "The power meter was zeroed with nothing at its sensor.")
    return _floor_check(name, floors, left)


def _floor_check(name: str, floors: Floors, left_with_rf_off: float) -> Check:
    """Where nothing is wrong with the zero."""
    methods = {one.method for one in floors.measured}
    if floor.Method.BY_SHAPE in methods:
        cause = "No sweep with the RF off reaches beyond the receiver's band"
        return Check(
            name,
            None,
            f"{cause}, so its noise after the mixer was told from the floor by shape alone.",
            leaves_open=_FLOOR,
        )
    if floor.Method.BESIDE not in methods:
        return Check(name, None, "No sweep was taken with the RF off.", leaves_open=_FLOOR)
    share = f" It is {left_with_rf_off:.2%} of the hot load's power." if left_with_rf_off else ""
    return Check(
        name,
        True,
        f"The receiver's noise after the mixer was told from both, and left in Trx.{share}",
        found=UncertainValue(left_with_rf_off, math.nan),
        tolerance=floors.session.assumptions.most_with_rf_off,
    )


def _band_check(offsets: Offsets) -> Check:
    name = "detector's band"
    if not offsets.has_both:
        return Check(name, None, "It takes a detector and an analyzer to compare their bands.")
    if not offsets.extra_band:
        return Check(
            name,
            None,
            "No sweep reaches beyond the passband, so the detector may see more band.",
            leaves_open=_BAND,
        )
    share = max(offsets.extra_band.values())
    size = f"The power outside the passband is {share:.1%} of that inside"
    found, most = UncertainValue(share, math.nan), offsets.floors.session.assumptions.most_extra_band
    if share > most:
        effect = "so the detector does not calibrate the analyzer, and its own rows are less certain"
        return Check(
            name,
            None,
            f"{size}, {effect}. A filter before the detector would mend that.",
            found=found,
            tolerance=most,
            leaves_open=_BAND,
        )
    return Check(name, True, f"{size}, so both instruments see the same band.", found=found, tolerance=most)

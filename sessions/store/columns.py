"""Steps and readings as flat rows: the columns that the journal and the HDF5 file share."""

import math
from typing import Any, NamedTuple

import numpy as np

from sessions.model.readings import Phase, Placement, Reading, Series, State, Step, Sweep, Trace, Tuning
from sessions.model.session import utc
from sessions.physics.base import Floats

Row = dict[str, Any]


class Column(NamedTuple):
    kind: type
    units: str
    description: str


STATE = {
    "pol": Column(str, "", "polarization"),
    "band": Column(str, "", "band"),
    "mode": Column(str, "", "receiver mode"),
    "synth_hz": Column(float, "Hz", "synthesizer frequency"),
    "load": Column(str, "", "hot or cold"),
    "diode_db": Column(float, "dB", "diode attenuator; NaN with the diode off"),
    "rf_on": Column(bool, "", "1 with the synthesizer's RF on"),
    "if_attenuation_db": Column(float, "dB", "IF dial of the measured channel"),
    "other_attenuation_db": Column(float, "dB", "IF dial of the other channels"),
    "role": Column(str, "", "signal, zero (RF off), floor, wide, switching, warm-up or series"),
    "repeat": Column(int, "", "which repeat of the measurement, from 0"),
}
_BANDWIDTHS = {
    "rbw_hz": Column(float, "Hz", "resolution bandwidth"),
    "vbw_hz": Column(float, "Hz", "video bandwidth"),
    "sweep_s": Column(float, "s", "sweep time"),
}
_TRACE = _BANDWIDTHS | {
    "ref_level_dbm": Column(float, "dBm", "reference level"),
    "scale_db_per_div": Column(float, "dB", "log scale, a division"),
    "bottom_dbm": Column(float, "dBm", "points at or below this level are clipped"),
    "top_dbm": Column(float, "dBm", "points at or above this level are clipped"),
    "noise_bias_db": Column(float, "dB", "how much the analyzer's averaging under-reads noise"),
}
_PLACEMENT = {
    "sky_offset_hz": Column(float, "Hz", "sky = sky_offset_hz + sky_sign * if_hz"),
    "sky_sign": Column(int, "", "1 for the upper sideband, -1 for the lower"),
    "passband_low_hz": Column(float, "Hz", "lower edge of the IF passband"),
    "passband_high_hz": Column(float, "Hz", "upper edge of the IF passband"),
}
_OWN = {
    "detector_v": Column(float, "V", "continuum detector, zero not subtracted"),
    "t_load_k": Column(float, "K", "physical temperature of the load"),
    "time_s": Column(float, "s", "middle of the reading: Unix time, or the time_s of an imported table"),
    "pressure_hpa": Column(float, "hPa", "air pressure"),
    "step": Column(int, "", "index in /schedule; -1 if imported"),
    "epoch": Column(int, "", "readings share a gain only within one epoch"),
    "superseded": Column(bool, "", "1 if rejected or retaken: kept, but not used"),
    "fault": Column(str, "", "why a live guard rejected it"),
    "note": Column(str, "", "other columns of an imported table"),
}
READING = (
    STATE
    | _OWN
    | _PLACEMENT
    | _TRACE
    | {
        "time_utc": Column(str, "", "time_s in ISO 8601"),
        "points": Column(int, "", "length of the trace; the rest of its row is NaN"),
        "samples": Column(int, "", "how many values of /series belong to this reading"),
        "rate_hz": Column(float, "Hz", "sampling rate of those values"),
    }
)
STEP = (
    STATE
    | _BANDWIDTHS
    | {
        "start_hz": Column(float, "Hz", "start of the sweep; NaN with no trace"),
        "stop_hz": Column(float, "Hz", "end of the sweep"),
        "detector": Column(bool, "", "1 if the detector is read"),
        "wait_s": Column(float, "s", "pause before the reading"),
        "series_s": Column(float, "s", "length of a detector series"),
        "needs": Column(str, "", "the steps that must share this one's gain, separated by spaces"),
    }
)
# The first release's files lack this one.
PHASES = {"phases": Column(str, "", "each state of a moving diode, as dB:seconds; 0 s is one sample")}
_SWEEP = ("start_hz", "stop_hz", *_BANDWIDTHS)
_STATE_FIELDS = (*Tuning._fields, *State._fields[1:])


def _state_row(state: State) -> Row:
    values = (*state.tuning, *state[1:])
    return {name: math.nan if v is None else v for name, v in zip(_STATE_FIELDS, values, strict=True)}


def _state(row: Row) -> State:
    values: list[Any] = [None if row[name] != row[name] else row[name] for name in _STATE_FIELDS]
    return State(Tuning(*values[:4]), *values[4:])


def step_row(step: Step) -> Row:
    return (
        _state_row(step.state)
        | dict(zip(_SWEEP, step.sweep or [math.nan] * len(_SWEEP), strict=True))
        | {name: getattr(step, name) for name in ("role", "repeat", "detector", "wait_s", "series_s")}
        | {"needs": " ".join(map(str, step.needs)), "phases": " ".join(map(_phase_text, step.phases))}
    )


def _phase_text(phase: Phase) -> str:
    level = "off" if phase.diode_db is None else repr(phase.diode_db)
    return f"{level}:{phase.seconds!r}"


def _phase_from(text: str) -> Phase:
    level, _, seconds = text.partition(":")
    return Phase(None if level == "off" else float(level), float(seconds))


def step_from(row: Row) -> Step:
    sweep = None if math.isnan(row["start_hz"]) else Sweep(*(row[name] for name in _SWEEP))
    return Step(
        state=_state(row),
        sweep=sweep,
        detector=row["detector"],
        role=row["role"],
        repeat=row["repeat"],
        wait_s=row["wait_s"],
        series_s=row["series_s"],
        needs=tuple(map(int, row["needs"].split())),
        phases=tuple(map(_phase_from, row.get("phases", "").split())),
    )


def reading_row(reading: Reading) -> Row:
    trace, series = reading.trace, reading.series
    return (
        _state_row(reading.state)
        | {name: getattr(reading, name) for name in ("role", "repeat", *_OWN)}
        | dict(zip(_PLACEMENT, reading.placement, strict=True))
        | {name: getattr(trace, name, math.nan) for name in _TRACE}
        | {
            "time_utc": utc(reading.time_s) if reading.step >= 0 else "",
            "points": trace.if_hz.size if trace else 0,
            "samples": series.volts.size if series else 0,
            "rate_hz": series.rate_hz if series else math.nan,
        }
    )


def series_from(
    row: Row, volts: Floats, reference: Floats, time_s: Floats, diode_db: Floats
) -> Series | None:
    """A stream that a series does not have is empty, or NaN."""
    if not row["samples"]:
        return None
    has_reference = reference.size and not np.isnan(reference[0])
    diode_moved = time_s.size and not np.isnan(time_s[0])
    return Series(
        row["rate_hz"],
        volts,
        reference if has_reference else None,
        time_s if diode_moved else None,
        diode_db if diode_moved else None,
    )


def reading_from(row: Row, if_hz: Floats, power_dbm: Floats, series: Series | None) -> Reading:
    trace = Trace(if_hz, power_dbm, **{name: row[name] for name in _TRACE}) if row["points"] else None
    return Reading(
        _state(row),
        Placement(*(row[name] for name in _PLACEMENT)),
        trace,
        series=series,
        **{name: row[name] for name in ("role", "repeat", *_OWN)},
    )

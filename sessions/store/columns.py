"""States, steps and settings as flat rows: the columns that both formats, and their journals, share."""

import json
import math
from functools import cache
from typing import Any, NamedTuple

from sessions.model.readings import Reading, Series, Trace
from sessions.model.session import utc
from sessions.model.states import AxisValue, Placement, State, Tuning
from sessions.model.steps import Exposure, Phase, Request, Role, Sampling, Step, Sweep

Row = dict[str, Any]
_NO_FEED = -1


class Column(NamedTuple):
    kind: type
    units: str
    description: str


TUNING = {
    "pol": Column(str, "", "polarization"),
    "band": Column(str, "", "band"),
    "mode": Column(str, "", "receiver mode"),
    "synth_hz": Column(float, "Hz", "synthesizer frequency"),
}
STATE = TUNING | {
    "load": Column(str, "", "hot, cold, or the name of a further load"),
    "diode_db": Column(float, "dB", "diode attenuator; NaN with the diode off"),
    "rf_on": Column(bool, "", "1 with the synthesizer's RF on"),
    "if_attenuation_db": Column(float, "dB", "IF dial of the measured channel"),
    "other_attenuation_db": Column(float, "dB", "IF dial of the other channels"),
    "role": Column(str, "", "signal, zero (RF off), floor, wide, switching, warm-up or series"),
    "repeat": Column(int, "", "which repeat of the measurement, from 0"),
}
# Only format 3 gives this one any value.
AXES = {"axes": Column(str, "", "the user's own axes, as a JSON object of their values; empty if none")}
# Format 1 has none of the next three.
INPUT = {
    "feed": Column(int, "", "feed of an array; -1 if the receiver has only one"),
    "sideband": Column(str, "", "USB or LSB of a separating mixer, DSB, or empty"),
}
DIODE_NAME = {"diode": Column(str, "", "name of the diode that is on, if it has one")}

_BANDWIDTHS = {
    "rbw_hz": Column(float, "Hz", "resolution bandwidth"),
    "vbw_hz": Column(float, "Hz", "video bandwidth"),
    "sweep_s": Column(float, "s", "sweep time"),
}
TRACE_SETTINGS = _BANDWIDTHS | {
    "ref_level_dbm": Column(float, "dBm", "reference level"),
    "scale_db_per_div": Column(float, "dB", "log scale, a division"),
    "bottom_dbm": Column(float, "dBm", "points at or below this level are clipped"),
    "top_dbm": Column(float, "dBm", "points at or above this level are clipped"),
    "noise_bias_db": Column(float, "dB", "how much the analyzer's averaging under-reads noise"),
}
PLACEMENT = {
    "sky_offset_hz": Column(float, "Hz", "sky = sky_offset_hz + sky_sign * if_hz"),
    "sky_sign": Column(int, "", "1 for the upper sideband, -1 for the lower"),
    "passband_low_hz": Column(float, "Hz", "lower edge of the IF passband"),
    "passband_high_hz": Column(float, "Hz", "upper edge of the IF passband"),
}
VOLTS = {
    "detector_v": Column(float, "V", "continuum detector, zero not subtracted"),
    "samples": Column(int, "", "how many values of /series belong to it"),
    "rate_hz": Column(float, "Hz", "sampling rate of those values"),
}
_CIRCUMSTANCES = {
    "t_load_k": Column(float, "K", "physical temperature of the load"),
    "time_s": Column(float, "s", "middle of the reading: Unix time, or the time_s of an imported table"),
    "pressure_hpa": Column(float, "hPa", "air pressure"),
    "step": Column(int, "", "index in /schedule; -1 if imported"),
    "epoch": Column(int, "", "readings share a gain only within one epoch"),
    "superseded": Column(bool, "", "1 if rejected or retaken: kept, but not used"),
    "fault": Column(str, "", "why a live guard rejected it"),
    "note": Column(str, "", "other columns of an imported table"),
}
READING = STATE | _CIRCUMSTANCES | {"time_utc": Column(str, "", "time_s in ISO 8601")}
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
# And these two.
SEGMENTS = {"segments": Column(int, "", "equal spans in which the sweep is made; sweep_s is for them all")}
SEGMENT_TIMES = {
    "segment_times_s": Column(
        str, "", "Unix time of the middle of each segment, separated by spaces; empty for a single sweep"
    )
}
# Only format 2 has these.
EXPOSURE = {
    "exposure_low_hz": Column(
        float, "Hz", "lowest frequency asked of the spectrometer; NaN if it is not read"
    ),
    "exposure_high_hz": Column(float, "Hz", "highest frequency asked of it"),
    "exposure_s": Column(float, "s", "integration time asked of it"),
}
_SWEEP = ("start_hz", "stop_hz", *_BANDWIDTHS)


def _stored(value: float | None) -> float:
    return math.nan if value is None else value


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else value


def tuning_row(tuning: Tuning) -> Row:
    return {
        "pol": tuning.pol,
        "band": tuning.band,
        "mode": tuning.mode,
        "synth_hz": _stored(tuning.synth_hz),
        "feed": _NO_FEED if tuning.feed is None else tuning.feed,
        "sideband": tuning.sideband,
        "axes": json.dumps(dict(tuning.axes)) if tuning.axes else "",
    }


def tuning_from(row: Row) -> Tuning:
    feed = row.get("feed", _NO_FEED)
    return Tuning(
        pol=row["pol"],
        band=row["band"],
        mode=row["mode"],
        synth_hz=_optional(row["synth_hz"]),
        feed=None if feed == _NO_FEED else feed,
        sideband=row.get("sideband", ""),
        axes=_axes_from(row.get("axes", "")),
    )


@cache
def _axes_from(text: str) -> tuple[AxisValue, ...]:
    values = json.loads(text) if text else {}
    return tuple(AxisValue(name, float(value)) for name, value in values.items())


def _state_row(state: State) -> Row:
    return tuning_row(state.tuning) | {
        "load": state.load,
        "diode": state.diode_name,
        "diode_db": _stored(state.diode_db),
        "rf_on": state.rf_on,
        "if_attenuation_db": _stored(state.if_attenuation_db),
        "other_attenuation_db": _stored(state.other_attenuation_db),
    }


def _state_from(row: Row) -> State:
    return State(
        tuning=tuning_from(row),
        load=row["load"],
        diode_name=row.get("diode", ""),
        diode_db=_optional(row["diode_db"]),
        rf_on=row["rf_on"],
        if_attenuation_db=_optional(row["if_attenuation_db"]),
        other_attenuation_db=_optional(row["other_attenuation_db"]),
    )


def placement_row(placement: Placement) -> Row:
    return {
        "sky_offset_hz": placement.offset_hz,
        "sky_sign": placement.sign,
        "passband_low_hz": placement.low_hz,
        "passband_high_hz": placement.high_hz,
    }


def placement_from(row: Row) -> Placement:
    return Placement(row["sky_offset_hz"], row["sky_sign"], row["passband_low_hz"], row["passband_high_hz"])


def settings_row(trace: Trace | None) -> Row:
    row = {name: getattr(trace, name) if trace else math.nan for name in TRACE_SETTINGS}
    return row | {"segment_times_s": " ".join(map(repr, trace.segment_times_s)) if trace else ""}


def settings_from(row: Row) -> Row:
    """The keyword arguments of a `Trace`."""
    segment_times_s = tuple(map(float, row.get("segment_times_s", "").split()))
    return {name: row[name] for name in TRACE_SETTINGS} | {"segment_times_s": segment_times_s}


def volts_row(mean_v: float, series: Series | None) -> Row:
    if not series:
        return {"detector_v": mean_v, "samples": 0, "rate_hz": math.nan}
    return {"detector_v": mean_v, "samples": series.volts.size, "rate_hz": series.rate_hz}


def reading_row(reading: Reading) -> Row:
    """All but its records."""
    row = _state_row(reading.state) | {name: getattr(reading, name) for name in _CIRCUMSTANCES}
    time_utc = utc(reading.time_s) if reading.step >= 0 else ""
    return row | {"role": str(reading.role), "repeat": reading.repeat, "time_utc": time_utc}


def reading_fields(row: Row) -> Row:
    """The keyword arguments of a `Reading`, all but its records."""
    circumstances = {name: row[name] for name in _CIRCUMSTANCES}
    return circumstances | {"state": _state_from(row), "role": Role(row["role"]), "repeat": row["repeat"]}


def step_row(step: Step) -> Row:
    row = _state_row(step.state) | {
        "role": str(step.role),
        "repeat": step.repeat,
        "wait_s": step.wait_s,
        "needs": " ".join(map(str, step.needs)),
        "phases": " ".join(map(_phase_text, step.phases)),
        "detector": False,
        "series_s": 0.0,
        "segments": 1,
    }
    row |= dict.fromkeys((*_SWEEP, *EXPOSURE), math.nan)
    for request in step.requests:
        if isinstance(request, Sweep):
            row |= dict(zip((*_SWEEP, *SEGMENTS), request, strict=True))
        elif isinstance(request, Exposure):
            row |= dict(zip(EXPOSURE, request, strict=True))
        else:
            row |= {"detector": True, "series_s": request.series_s}
    return row


def step_from(row: Row) -> Step:
    requests: list[Request] = []
    if row["detector"]:
        phases = tuple(map(_phase_from, row.get("phases", "").split()))
        requests.append(Sampling(phases=phases, series_s=row["series_s"]))
    if not math.isnan(row["start_hz"]):
        requests.append(Sweep._make([*(row[name] for name in _SWEEP), row.get("segments", 1)]))
    if not math.isnan(row.get("exposure_s", math.nan)):
        requests.append(Exposure._make(row[name] for name in EXPOSURE))
    return Step(
        state=_state_from(row),
        requests=tuple(requests),
        role=Role(row["role"]),
        repeat=row["repeat"],
        wait_s=row["wait_s"],
        needs=tuple(map(int, row["needs"].split())),
    )


def _phase_text(phase: Phase) -> str:
    level = "off" if phase.diode_db is None else repr(phase.diode_db)
    return f"{level}:{phase.seconds!r}"


def _phase_from(text: str) -> Phase:
    level, _, seconds = text.partition(":")
    return Phase(None if level == "off" else float(level), float(seconds))

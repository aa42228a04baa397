"""The runs of the Field System's program ONOFF in a log, as observations."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from sessions.importers.field_system.log_lines import Kind, LogLine, LogLines
from sessions.importers.on_off.observation import Observation, Observed, SiteWeather, Steps
from sessions.importers.on_off.onoff_lines import Assumed, Value, assumed_in, counts_in, sigma_in, value_in
from sessions.physics.units import ZERO_CELSIUS_K

_COUNTS = ("onso", "onsc", "offs", "offc", "zero")
_STAGES = {"apr": 0, "orig": 1, **dict.fromkeys(_COUNTS, 2), "sig": 3, "val": 3}  # in the order of a run
_LONGEST_PAUSE = timedelta(minutes=30)  # within a run
_OLDEST_WEATHER = timedelta(hours=3)
_U_DRIFT = 0.001  # ONOFF goes on and off several times, in seconds
_FULL_SCALE = 65535  # what a 16-bit detector reads when it overflows


class _Report(NamedTuple):
    time: datetime
    weather: SiteWeather


@dataclass
class _Run:
    """By detector."""

    time: datetime  # of its latest line
    source: str
    stage: int = 0
    assumed: dict[str, Assumed] = field(default_factory=dict)
    counts: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    u_tcal_jy: dict[str, float] = field(default_factory=dict)
    values: dict[str, Value] = field(default_factory=dict)

    def is_over_at(self, line: LogLine) -> bool:
        if _STAGES[line.label] < self.stage or abs(line.time - self.time) > _LONGEST_PAUSE:
            return True
        if line.label == "sig" and (sigma := sigma_in(line.text)):
            return sigma[0] in self.u_tcal_jy
        value = value_in(line.text) if line.label == "val" else None
        return value is not None and value.detector in self.values

    def add(self, line: LogLine) -> bool:
        """False if the line cannot be read."""
        self.time, self.stage = line.time, _STAGES[line.label]
        if line.label == "apr" and (assumed := assumed_in(line.text)):
            self.assumed[assumed.detector] = assumed
        elif line.label == "val" and (value := value_in(line.text)):
            self.values[value.detector] = value
        elif line.label == "sig" and (sigma := sigma_in(line.text)):
            self.u_tcal_jy.update([sigma])
        elif line.label in _COUNTS and (counts := counts_in(line.text)):
            for detector, count in counts.items():
                self.counts.setdefault(detector, defaultdict(list))[line.label].append(count)
        else:
            return line.label == "orig"
        return True


def read_onoff_log(path: Path) -> Observed | None:
    """None if no line of it is a log's. Other text may stand between the lines."""
    lines = LogLines(path)
    runs: list[_Run] = []
    reports: list[_Report] = []
    source, unreadable = "", 0
    for line in lines:
        if line.program == "onoff" and line.label in _STAGES:
            if not runs or runs[-1].is_over_at(line):
                runs.append(_Run(line.time, source))
            unreadable += not runs[-1].add(line)
        elif line.label == "source" and line.kind in (Kind.COMMAND, Kind.REPLY) and line.text:
            source = line.text.partition(",")[0].strip()
        elif line.label == "wx" and line.kind is Kind.REPLY and (weather := _weather_in(line.text)):
            reports.append(_Report(line.time, weather))
    if not lines.whole:
        return None

    observed = Observed()
    for run in runs:
        _add_run(observed, run, _weather_at(run.time, reports))
    if unreadable:
        observed.notes.append(
            f"Warning: {path}: ONOFF lines that are cut or garbled, and skipped: {unreadable}."
        )
    if lines.cut:
        observed.notes.append(f"{path}: lines that are no whole line of a log, and skipped: {lines.cut}.")
    return observed


def _weather_in(text: str) -> SiteWeather | None:
    """°C, hPa and per cent."""
    try:
        celsius, pressure_hpa, humidity_percent = map(float, text.split(",")[:3])
    except ValueError:
        return None
    return SiteWeather(pressure_hpa, celsius + ZERO_CELSIUS_K, humidity_percent)


def _weather_at(time: datetime, reports: list[_Report]) -> SiteWeather | None:
    nearest = min(reports, key=lambda report: abs(report.time - time), default=None)
    return nearest.weather if nearest and abs(nearest.time - time) <= _OLDEST_WEATHER else None


def _add_run(observed: Observed, run: _Run, weather: SiteWeather | None) -> None:
    for detector in dict.fromkeys([*run.values, *run.counts]):
        where = f"{detector} at {run.time:%Y.%j.%H:%M:%S}"
        value, assumed = run.values.get(detector), run.assumed.get(detector)
        counts = run.counts.get(detector, {})
        has_counts = all(counts.get(label) for label in ("onso", "offs", "offc"))
        stated = value or assumed
        if not stated:
            observed.refusals.append(f"{where}: no APR or VAL line gives its frequency.")
            continue
        if not (value or has_counts):
            observed.refusals.append(f"{where}: it has no VAL line, and lacks ONSO, OFFS or OFFC.")
            continue
        if has_counts and not all(map(_is_a_count, _signals(counts))):
            observed.refusals.append(f"{where}: the detector overflowed, or gave an error.")
            continue
        one = Observation(
            where=where,
            sky_mhz=stated.sky_mhz,
            steps=Steps(math.nan, math.nan),
            u_drift=_U_DRIFT,
            source=run.source,
            time=run.time,
            detector=detector,
            weather=weather,
            is_of_a_log=True,
        )
        if value:
            one = _with_value(one, value, run.u_tcal_jy.get(detector, math.nan))
        if assumed:
            one = _with_assumed(one, assumed)
        if has_counts:
            one = replace(one, steps=_steps_of(counts), u_logged_tcal=math.nan)
        observed.observations.append(one)


def _signals(counts: dict[str, list[float]]) -> list[float]:
    return [count for label, own in counts.items() if label != "zero" for count in own]


def _is_a_count(count: float) -> bool:
    return count >= 0 and count != _FULL_SCALE


def _with_value(one: Observation, value: Value, u_tcal_jy: float) -> Observation:
    """Tcal(Jy) / SEFD is the diode's step, and Tsys times that is the Tcal that was assumed."""
    one = replace(one, source=value.source, elevation_deg=value.elevation_deg, pol=value.pol)
    if not value.sefd_jy or not value.tcal_jy:
        return replace(one, steps=Steps(diode=0.0, source=math.nan))
    diode_step = value.tcal_jy / value.sefd_jy
    tabulated_k = value.tsys_k * diode_step
    return replace(
        one,
        steps=Steps(diode_step, math.nan, value.compression),
        logged_sefd_jy=value.sefd_jy,
        u_logged_tcal=abs(u_tcal_jy / value.tcal_jy),
        tabulated_tcal_k=tabulated_k,
        gain_k_per_jy=value.ratio * tabulated_k / value.tcal_jy,
    )


def _with_assumed(one: Observation, assumed: Assumed) -> Observation:
    """The Field System gives a flux of −1 for a source that it does not know."""
    can_rescale = assumed.flux_jy > 0
    return replace(
        one,
        steps=one.steps._replace(source=assumed.flux_jy / one.logged_sefd_jy if can_rescale else math.nan),
        logged_flux_jy=assumed.flux_jy,
        tabulated_tcal_k=assumed.tcal_k,
        gain_k_per_jy=assumed.gain_k_per_jy,
        beam_arcsec=3600 * assumed.beam_deg,
    )


def _steps_of(counts: dict[str, list[float]]) -> Steps:
    """The repetitions are averaged first, as ONOFF does. Their scatter gives the uncertainties."""
    zeros = list(filter(_is_a_count, counts["zero"]))
    zero = statistics.fmean(zeros) if zeros else 0.0
    on, off, off_diode, on_diode = (
        statistics.fmean(counts[label]) - zero if counts[label] else math.nan
        for label in ("onso", "offs", "offc", "onsc")
    )
    steps = Steps.of_powers(on, off, off_diode, on_diode)
    if not off > 0:
        return steps
    diode_steps = [lit - dark for lit, dark in zip(counts["offc"], counts["offs"], strict=False)]
    u_source = math.hypot(_u_of_mean(counts["onso"]), _u_of_mean(counts["offs"]))
    return steps._replace(u_diode=_u_of_mean(diode_steps) / off, u_source=u_source / off)


def _u_of_mean(values: list[float]) -> float:
    return statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else math.nan

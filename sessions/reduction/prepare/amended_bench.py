"""A session as if it had been recorded with a mended bench file."""

import math
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import tomli_w

from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.wording import as_toml
from sessions.model.readings import Channels, Reading, Record, Volts
from sessions.model.session import Event, Session
from sessions.model.states import DiodeLevel
from sessions.model.steps import Phase, Role, Sampling, Step
from sessions.physics.loads import nitrogen_boiling_k, pressure_at_hpa
from sessions.reduction.prepare.relabelling import Relabelling

# These bear on a run, and on no result.
_OF_THE_RUN = {"instruments", "controls", "monitors", "visa", "procedure", "simulation"}
_MOST_TOLD = 20


def with_bench(session: Session, new: Bench) -> tuple[Session, list[str]]:
    """The session, and what has changed, in words."""
    old = session.bench
    if not old:
        raise TcalError("These readings were imported with no bench file. Import them again, with --bench.")
    if old.has_power_meter != new.has_power_meter:
        raise TcalError("--bench may not add or remove a power meter: a session holds volts or watts.")
    _refuse_what_cannot_be_mended(session, old, new)
    labels = Relabelling(old, new)
    readings = [_with_loads(_relabelled(reading, labels, new), old, new) for reading in session.readings]
    _refuse_unread_passbands(session.readings, readings)
    if session.imported:
        _refuse_moved_imports(session.readings, readings)
    text, files = new.source()
    mended = replace(
        session,
        header=replace(session.header, bench_text=text, bench_files=files),
        steps=[_step(step, labels) for step in session.steps],
        readings=readings,
        events=[_with_later_bench_mended(event, old, new) for event in session.events],
    )
    keys = list(_differences("", old.model_dump(exclude=_OF_THE_RUN), new.model_dump(exclude=_OF_THE_RUN)))
    if len(keys) > _MOST_TOLD:
        keys[_MOST_TOLD:] = [f"and {len(keys) - _MOST_TOLD} more keys"]
    return mended, [*keys, *labels.told] or ["another bench file was given, which changes no result"]


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{key}.{name}".removeprefix("."), old.get(name), new.get(name))
    elif (
        isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and isinstance(old[0], dict)
    ):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{key}[{index + 1}]", *pair)
    else:
        yield f"{key} was {_spelt(old)}, is {_spelt(new)}"


def _spelt(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, dict):
        return "a table"
    return "absent" if value is None else as_toml(value)


def _step(step: Step, labels: Relabelling) -> Step:
    def phase(old: Phase) -> Phase:
        return old._replace(diode_db=_attenuation_db(step.state.diode_name, old.diode_db, labels))

    requests = tuple(
        request._replace(phases=tuple(map(phase, request.phases)))
        if isinstance(request, Sampling)
        else request
        for request in step.requests
    )
    return replace(step, state=labels.state(step.state), requests=requests)


def _attenuation_db(diode: str, recorded_db: float | None, labels: Relabelling) -> float | None:
    level = labels.level(None if recorded_db is None else DiodeLevel(diode, recorded_db))
    return level.attenuation_db if level else None


def _relabelled(reading: Reading, labels: Relabelling, new: Bench) -> Reading:
    records = tuple(_record(record, reading.state.diode_name, labels, new) for record in reading.records)
    return replace(reading, state=labels.state(reading.state), records=records)


def _record(record: Record, diode: str, labels: Relabelling, new: Bench) -> Record:
    values = record.values
    tuning = labels.tuning(record.tuning, values.backend_input if isinstance(values, Channels) else None)
    if isinstance(values, Volts) and values.series and values.series.diode_db is not None:
        recorded_db = values.series.diode_db
        each_db = recorded_db.copy()
        for db in np.unique(recorded_db[np.isfinite(recorded_db)]).tolist():
            each_db[recorded_db == db] = _attenuation_db(diode, db, labels)
        values = replace(values, series=replace(values.series, diode_db=each_db))
    # An imported reading that names no synthesizer value was not placed by the bench file.
    is_placed = tuning.synth_hz or not new.synth_values_mhz(tuning.mode, tuning.band)
    return replace(
        record,
        tuning=tuning,
        placement=new.placement(tuning) if is_placed else record.placement,
        values=values,
    )


def _refuse_unread_passbands(recorded: list[Reading], mended: list[Reading]) -> None:
    """The instruments were set by if_mhz, so a passband that lies elsewhere was never read."""
    for before, after in zip(recorded, mended, strict=True):
        for old, new in zip(before.records, after.records, strict=True):
            if before.role != Role.SIGNAL or isinstance(new.values, Volts):
                continue
            if_hz = new.values.if_hz
            if old.placement.passes(if_hz).any() and not new.placement.passes(if_hz).any():
                raise TcalError(
                    f"The spectra cover {if_hz[0] / 1e6:g}–{if_hz[-1] / 1e6:g} MHz of the IF, and none of the mended "
                    "if_mhz. That passband was never read: it must be measured again."
                )


def _refuse_moved_imports(recorded: list[Reading], mended: list[Reading]) -> None:
    """A table may have stated its sky frequencies, and then no LO may move them. The session cannot tell."""
    for before, after in zip(recorded, mended, strict=True):
        was, now = before.placement, after.placement
        if (before.trace or before.channels) and (was.offset_hz, was.sign) != (now.offset_hz, now.sign):
            raise TcalError(
                "To correct the LO of imported spectra, import them again with the mended bench file."
            )


def _pressure_hpa(bench: Bench) -> float | None:
    site = bench.site
    return site.pressure_hpa or (None if site.altitude_m is None else pressure_at_hpa(site.altitude_m))


def _refuse_what_cannot_be_mended(session: Session, old: Bench, new: Bench) -> None:
    if old.axis_settings != new.axis_settings or set(old.loads.named) != set(new.loads.named):
        raise TcalError(
            "The mended file must keep the loads' names and set points, and the axes' names and values."
        )
    for event in session.named("imported"):
        for name in ("hot", "cold"):
            is_changed = old.loads[name] != new.loads[name] or (
                name == "cold" and _pressure_hpa(old) != _pressure_hpa(new)
            )
            if is_changed and name not in event.data.get("bench_loads", ()):
                raise TcalError(
                    f"The {name} load of these imported readings does not come from the bench file. "
                    f"Correct it with --t-{name} and the like, or import them again."
                )


def _with_loads(reading: Reading, old: Bench, new: Bench) -> Reading:
    """A recorded temperature stays, unless the mended file says something new about it."""
    pressure_hpa = _pressure_hpa(new)
    has_a_new_pressure = pressure_hpa is not None and pressure_hpa != _pressure_hpa(old)
    if pressure_hpa and has_a_new_pressure:
        reading = replace(reading, pressure_hpa=pressure_hpa)
    name = reading.state.load
    if name not in old.loads.named:  # an imported one
        return reading
    was, now = old.loads[name], new.loads[name]
    if math.isnan(reading.t_load_k) or (was.thermometer and now.thermometer):
        return reading

    is_new = (was.kind, was.temperature_k, was.thermometer) != (now.kind, now.temperature_k, now.thermometer)
    if now.temperature_k:
        return replace(reading, t_load_k=now.temperature_k) if is_new else reading
    if now.kind == "nitrogen" and (is_new or has_a_new_pressure):
        if not reading.pressure_hpa > 0:
            raise TcalError("The session holds no air pressure for its nitrogen. Give site.pressure_hpa.")
        return replace(reading, t_load_k=nitrogen_boiling_k(reading.pressure_hpa))
    if name == "cold" and was.kind != now.kind:
        raise TcalError(
            f"The cold load was recorded as {was.kind}. Give loads.cold.temperature_k with its new kind."
        )
    return reading


def _with_later_bench_mended(event: Event, old: Bench, new: Bench) -> Event:
    """A run that was resumed with another bench file keeps that file's tables, but for those that are mended."""
    if event.name != "settings" or not event.data.get("bench_text"):
        return event
    later, first, mended = (
        tomllib.loads(text.replace("\u00a0", " "))
        for text in (event.data["bench_text"], old.source()[0], new.source()[0])
    )
    changed = {name for name in first | mended if first.get(name) != mended.get(name)}
    if "controls" in changed or "instruments" in changed:  # these name each other
        changed |= {"controls", "instruments", "monitors", "diodes", "detector", "power_meter"}
    tables = {name: table for name, table in later.items() if name not in changed}
    tables |= {name: table for name, table in mended.items() if name in changed}
    return event._replace(data=event.data | {"bench_text": tomli_w.dumps(tables)})

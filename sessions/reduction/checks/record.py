"""Checks of what was written down with the readings. No retake mends one that fails."""

import statistics

from sessions.model.bench.doubts import unit_warnings
from sessions.model.session import Session, grouped
from sessions.model.steps import Role
from sessions.physics.units import is_like_a_room, temperature_text
from sessions.reduction.loads.load_model import LoadModel
from sessions.reduction.results import Check, Findings

JOURNAL = "journal"
BENCH_FILE = "bench file"
LOAD_TEMPERATURE = "load temperature"
RECORD_CHECKS = (JOURNAL, BENCH_FILE, LOAD_TEMPERATURE)


def about_the_record(session: Session, loads: LoadModel) -> Findings:
    """Only a check that fails is listed."""
    doubts = {
        JOURNAL: session.lacks,
        BENCH_FILE: _doubt_of_the_bench(session),
        LOAD_TEMPERATURE: _equal_temperatures(session, loads) or _unlike_a_room(session, loads),
    }
    return Findings(
        checks=[Check(name, False, doubt) for name, doubt in doubts.items() if doubt],
        inputs={"MENDED": session.mends} if session.mends else {},
    )


def _doubt_of_the_bench(session: Session) -> str:
    doubts = unit_warnings(session.bench, of_results=True) if session.bench else []
    if not doubts:
        return ""
    return " ".join([*doubts, "--bench applies a mended bench file to these readings."])


def _equal_temperatures(session: Session, loads: LoadModel) -> str:
    by_load = grouped(session.current(Role.SIGNAL), lambda reading: reading.state.load)
    mean_k = {load: statistics.fmean(map(loads.physical_k, own)) for load, own in by_load.items()}
    return loads.loads.equal_temperatures(mean_k.get("hot"), mean_k.get("cold"))


def _unlike_a_room(session: Session, loads: LoadModel) -> str:
    """Of the temperatures that nobody confirmed, and that the results rest on."""
    in_use = {(reading.state.load, reading.t_load_k) for reading in session.current(Role.SIGNAL)}
    taken = [event.data for event in session.named("temperature")]
    unconfirmed = {(one["load"], one["kelvin"]) for one in taken if one.get("doubtful")}
    # A series of loads is seldom at a room's temperature, and shows a wrong one by itself.
    is_only_given = loads.loads.hot.kind == "absorber" and not loads.loads.hot.temperature_k
    if session.imported and is_only_given and not loads.loads.further:
        odd_k = [kelvin for load, kelvin in in_use if load == "hot" and not is_like_a_room(kelvin)]
        unconfirmed |= {("hot", max(odd_k))} if odd_k else set()
    return " ".join(
        f"The {load} load was taken as {temperature_text(kelvin)}, which is unlike a room. "
        f"Confirm or correct it with --t-{load} on the report and the export."
        for load, kelvin in sorted(unconfirmed & in_use)
        if load not in loads.overrides_k
    )

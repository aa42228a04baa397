"""Checks of what was written down with the readings. No retake mends one that fails."""

from sessions.model.bench.doubts import unit_warnings
from sessions.model.session import Session
from sessions.model.steps import Role
from sessions.physics.units import temperature_text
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
        LOAD_TEMPERATURE: _doubt_of_the_temperatures(session, loads),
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


def _doubt_of_the_temperatures(session: Session, loads: LoadModel) -> str:
    """Of those that were unlike a room, that nobody confirmed, and that the results rest on."""
    taken = [event.data for event in session.named("temperature")]
    unconfirmed = {(one["load"], one["kelvin"]) for one in taken if one.get("doubtful")}
    in_use = {(reading.state.load, reading.t_load_k) for reading in session.current(Role.SIGNAL)}
    return " ".join(
        f"The {load} load was taken as {temperature_text(kelvin)}, which is unlike a room. "
        f"Confirm or correct it with --t-{load} on the report and the export."
        for load, kelvin in sorted(unconfirmed & in_use)
        if load not in loads.overrides_k
    )

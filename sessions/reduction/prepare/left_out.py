"""An input that a run left out halfway, while the inputs that are read along with it went on."""

from dataclasses import replace

from sessions.model.readings import Reading
from sessions.model.session import Session
from sessions.model.states import Tuning
from sessions.model.steps import ON_A_LOAD
from sessions.reduction.results import Findings

_FAULT = "This input was left out later on."

_Stretch = tuple[Tuning, int, int]  # with its repeat and epoch: the readings that must share one gain


def without_inputs_left_out(session: Session) -> tuple[Session, Findings]:
    """The fault may be older than the reading that showed it, and no later one vouches for the gain.

    So the input's earlier records go too. The run could not supersede them, since others share their readings.
    """
    on_a_load = [reading for reading in session.readings if reading.role in ON_A_LOAD]
    broken = {
        _stretch(reading, record.tuning)
        for reading in on_a_load
        for record in reading.records
        if record.fault
    }
    if not broken:
        return session, Findings()

    def marked(reading: Reading) -> Reading:
        records = [
            replace(record, fault=record.fault or _FAULT)
            if _stretch(reading, record.tuning) in broken
            else record
            for record in reading.records
        ]
        return replace(reading, records=tuple(records))

    names = ", ".join(sorted({str(tuning) for tuning, _, _ in broken}))
    note = f"Left out during a run, with their earlier readings since the last break: {names}."
    return replace(session, readings=list(map(marked, session.readings))), Findings(notes=[note])


def _stretch(reading: Reading, tuning: Tuning) -> _Stretch:
    return tuning, reading.repeat, reading.epoch

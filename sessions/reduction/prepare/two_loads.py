"""The hot and the cold load give the result. Any further ones measure the linearity, in `corrections/load_line.py`."""

from dataclasses import replace

from sessions.model.session import Session
from sessions.model.states import COLD, HOT


def has_further_loads(session: Session) -> bool:
    return any(reading.state.load not in (HOT, COLD) for reading in session.readings)


def with_two_loads(session: Session) -> Session:
    """The further loads' readings stay in their places, so that the visits are counted as in the whole session."""
    if not has_further_loads(session):
        return session
    readings = [
        reading if reading.state.load in (HOT, COLD) else replace(reading, superseded=True)
        for reading in session.readings
    ]
    return replace(session, readings=readings)

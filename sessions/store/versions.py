"""The session formats, and what their files have in common."""

from collections.abc import Sequence
from pathlib import Path

from sessions.errors import TcalError
from sessions.model.readings import Reading
from sessions.model.states import COLD, HOT
from sessions.model.steps import Step
from sessions.store import format1
from sessions.store.columns import Column

FORMAT = "tcal-bench session"
NEWEST_VERSION = 3
_TIME = Column(float, "s", "Unix time")
EVENT = {"time_s": _TIME, "name": Column(str, "", "kind of event"), "data": Column(str, "", "JSON object")}
MESSAGE = {
    "time_s": _TIME,
    "instrument": Column(str, "", "its name in the bench file"),
    "direction": Column(str, "", "> sent, < received, ! failed"),
    "text": Column(str, "", "the message; binary data by its length"),
}


def version_for(steps: Sequence[Step] = (), readings: Sequence[Reading] = ()) -> int:
    """The oldest format that can say everything, since people's scripts read it."""
    states = [step.state for step in steps] + [reading.state for reading in readings]
    if any(state.tuning.axes or state.load not in (HOT, COLD) for state in states):
        return 3
    fits = all(map(format1.can_plan, steps)) and all(map(format1.can_hold, readings))
    return 1 if fits else 2


def check_version(path: Path, version: int) -> None:
    if version > NEWEST_VERSION:
        raise TcalError(
            f"{path} is in session format {version}, newer than this program's {NEWEST_VERSION}. "
            "Upgrade tcal-bench; the file was not changed."
        )

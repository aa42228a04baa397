"""What a run tells of itself. A session stores each event as its name and a JSON object of its fields.

Programs rely on those names and keys (docs/session-format.md): add to them, and remove nothing.
"""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

from sessions.model.session import Event
from sessions.reduction.results import Results, Row, channel_of, input_of


def _finite(value: float | None) -> float | None:
    """JSON has no NaN."""
    return value if value is not None and math.isfinite(value) else None


Number = Annotated[float | None, AfterValidator(_finite)]


class _Fields(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class RunEvent(_Fields):
    name: ClassVar[str]

    def at(self, time_s: float) -> Event:
        """As it is stored, and told to listeners."""
        return Event(time_s, self.name, self.model_dump())


Emit = Callable[[RunEvent], None]


class Started(RunEvent):
    """Each resume has its own."""

    name = "started"
    bench: str
    kind: str
    procedure: str
    planned: int  # steps
    done: int


class InstrumentsFound(RunEvent):
    name = "instruments"
    simulated: bool
    instruments: dict[str, dict[str, object]]  # each one's identity and settings


class RunSettings(RunEvent):
    """What a run is given besides its schedule."""

    name = "settings"
    epoch: int  # this run's first
    bench_text: str  # empty if it is the session's own
    t_hot_k: Number
    pressure_hpa: Number


class StepBegan(RunEvent):
    name = "step"
    step: int
    state: str
    left_s: Number
    action_s: Number  # until the next manual action, if there is one


class ReadingStored(RunEvent):
    name = "stored"
    reading: int
    step: int
    state: str
    role: str = "signal"
    detector_v: Number
    power_w: Number = None  # a power meter's, in place of that
    fault: str
    done: int


class Prompt(RunEvent):
    name = "prompt"
    id: int
    kind: Literal["action", "value", "problem", "pause"]
    title: str
    text: str
    choices: tuple[str, ...]
    watched: bool = False  # the signal will show when it is done
    units: tuple[str, ...] = ()  # that a value may be given in, for a keypad without letters
    mistakes: tuple[str, ...] = ()  # in practice, further answers that do the action wrongly

    @property
    def answers(self) -> tuple[str, ...]:
        return self.choices + self.mistakes


class Answered(RunEvent):
    name = "answered"
    id: int
    choice: str
    by: Literal["operator", "detected", "simulated"]
    action: bool = False  # whether it counts as a manual action


class WeatherTaken(RunEvent):
    """What was typed or given of it. The bench file has the rest."""

    name = "weather"
    pressure_hpa: Number
    air_k: Number
    humidity_percent: Number


class TemperatureTaken(RunEvent):
    """A load's temperature that was typed, or given as an option."""

    name = "temperature"
    load: str
    kelvin: float
    doubtful: bool  # it is unlike a room, and nobody was there to confirm it


class ProblemFound(RunEvent):
    name = "problem"
    kind: str
    text: str
    doubtful: list[int]  # the numbers of the readings that are in doubt with it


class Decided(RunEvent):
    name = "decided"
    choice: str


class Superseded(RunEvent):
    name = "superseded"
    readings: list[int]
    done: int


TRYING_AGAIN = "Trying again. "  # it begins a warning, and the problem's text follows


class Warned(RunEvent):
    name = "warning"
    text: str


class Noted(RunEvent):
    name = "note"
    text: str


class DetectorRead(RunEvent):
    name = "detector"
    volts: Number


class MeterRead(RunEvent):
    name = "power"
    watts: Number


class MeterZeroed(RunEvent):
    name = "zeroed"
    by: str  # "internal" or "operator"
    removed_w: Number  # by how much its readings fell, if that is known


class MonitorsRead(RunEvent):
    name = "monitors"
    kelvin: dict[str, float]


class LoadSettling(RunEvent):
    """While the run waits for a variable load."""

    name = "settling"
    kelvin: float
    set_point_k: float
    waited_s: float
    span_k: float  # of its thermometer's latest readings
    steady: bool


class SourceRead(RunEvent):
    """What the instrument of one of the user's axes measured, before a reading."""

    name = "source"
    axis: str
    level: float  # that it was set to
    volts: float
    amperes: float


ALL_SAVED = "Every step is measured and saved."


class Finished(RunEvent):
    name = "finished"
    complete: bool
    text: str
    done: int


class ResultRow(_Fields):
    """The first release's events lack the last five."""

    pol: str
    band: str
    flags: tuple[str, ...]
    diode_db: Number
    sky_mhz: Number
    y: Number
    tcal_k: Number
    u_tcal_k: Number
    trx_k: Number
    u_trx_k: Number
    feed: int | None = None
    diode: str = ""
    sideband: str = ""
    input: str = ""  # the name of its input, as in "feed 3 LCP"
    channel: str = ""  # the name of the rows that share their bins

    @classmethod
    def of(cls, row: Row) -> "ResultRow":
        names = {"input": str(input_of(row)), "channel": str(channel_of(row))}
        columns = {name: getattr(row, name) for name in cls.model_fields if name not in names}
        return cls.model_validate(columns | names)


class CheckVerdict(_Fields):
    name: str
    passed: bool
    verdict: str


class Conclusion(_Fields):
    causes: list[str]  # why the result is doubtful, in sentences. A sound one has none
    advice: str
    summary: str = ""  # how many cross-checks were made, and what the others leave open


class Result(RunEvent):
    """Its rows replace those of the same channel. A final one replaces them all."""

    name = "result"
    final: bool
    rows: list[ResultRow]
    checks: list[CheckVerdict]
    flagged: int  # rows
    conclusion: Conclusion | None = None  # of a final one

    @classmethod
    def of(cls, results: Results, final: bool, conclusion: Conclusion | None = None) -> "Result":
        judged = [check for check in results.checks if final and check.passed is not None]
        return cls(
            final=final,
            rows=[ResultRow.of(row) for row in results.main_rows if math.isfinite(row.trx_k)],
            checks=[CheckVerdict.model_validate(check._asdict()) for check in judged],
            flagged=sum(bool(row.flags) for row in results.main_rows),
            conclusion=conclusion,
        )


_BY_NAME = {kind.name: kind for kind in RunEvent.__subclasses__()}


def typed(event: Event) -> RunEvent | None:
    """A stored event as its class. None for one that a run does not tell, or that a later release added."""
    kind = _BY_NAME.get(event.name)
    return kind.model_validate(event.data) if kind else None

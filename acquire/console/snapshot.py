"""A run at one moment, and the words in which every console tells it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple

from acquire.console.means import ChannelMeans, means_of
from acquire.control.events import (
    ALL_SAVED,
    TRYING_AGAIN,
    CheckVerdict,
    Conclusion,
    Finished,
    LoadSettling,
    Prompt,
    ResultRow,
    TemperatureTaken,
)
from sessions.model.bench.total_power_units import watts_text
from sessions.model.readings import Reading
from sessions.physics.units import temperature_text


class Tone(StrEnum):
    """Each has its colour and its sound."""

    TURN = "turn"  # the operator's
    PROBLEM = "problem"
    BUSY = "busy"
    DONE = "done"


class Banner(NamedTuple):
    headline: str  # to be read from afar
    detail: str
    tone: Tone
    advice: str = ""  # at the end, what to do next

    def __str__(self) -> str:
        return f"{self.headline}: {self.detail} {self.advice}".strip()


class Remark(NamedTuple):
    kind: Literal["warning", "note", "value"]
    text: str

    @classmethod
    def echo_of(cls, taken: TemperatureTaken) -> "Remark":
        return cls("value", f"The {taken.load} load is at {temperature_text(taken.kelvin)}.")

    def after_a_sound_reading(self) -> "Remark":
        """A warning of a retry is then past. Its cause stays on the screen, without its advice."""
        if self.kind != "warning" or not self.text.startswith(TRYING_AGAIN):
            return self
        cause, _, _ = self.text.removeprefix(TRYING_AGAIN).partition(". ")
        return Remark("note", f"An earlier reading was rejected: {cause.removesuffix('.')}.")

    def __str__(self) -> str:
        return f"{self.kind.capitalize()}: {self.text}"


class DetectorPoint(NamedTuple):
    time_s: float
    value: float  # V, or µW from a power meter


class ReplayPosition(NamedTuple):
    at_s: float
    share: float  # of the whole session, 0 to 1
    paused: bool
    speed: str  # as it is shown


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(max(seconds, 0)), 60)
    return f"{minutes}:{rest:02}"


def settling_text(event: LoadSettling) -> str:
    where = f"The load is at {event.kelvin:.3f} K, and is set to {event.set_point_k:g} K"
    waited = clock_text(event.waited_s)
    if event.steady:
        return f"{where}. It was steady after {waited}."
    if not event.span_k:
        return f"{where}. Waiting for it to settle, for {waited} so far."
    return f"{where}. It still moves by {event.span_k:.3f} K, after {waited}."


@dataclass(kw_only=True)
class Snapshot:
    """A field is only ever replaced, never changed in place, so a shallow copy is safe in another thread."""

    version: int = 0  # it grows with every change
    bench: str = ""
    kind: str = ""  # of the session
    procedure: str = ""
    simulated: bool = False
    planned: int = 0  # steps
    done: int = 0
    state: str = "Connecting to the instruments"
    is_settling: bool = False  # the run waits for a variable load
    left_s: float | None = None
    action_s: float | None = None  # until the next manual action, if there is one
    prompt: Prompt | None = None
    finished: Finished | None = None
    offers: tuple[str, ...] = ()  # the commands that are taken after the end, while the page stays up
    documents: tuple[str, ...] = ()  # the names of the files that it serves then
    remarks: tuple[Remark, ...] = ()  # the latest last
    replay: ReplayPosition | None = None

    has_power_meter: bool = False
    detector_v: float | None = None
    power_w: float | None = None  # a power meter's, in place of that
    strip: tuple[DetectorPoint, ...] = ()
    monitors_k: dict[str, float] = field(default_factory=dict)
    spectra: dict[str, Reading] = field(default_factory=dict)  # of the tuning last read, by load
    spectra_by_channel: dict[str, dict[str, Reading]] = field(default_factory=dict)  # and by input

    rows_version: int = 0  # the version at which the rows last changed
    rows: dict[str, list[ResultRow]] = field(default_factory=dict)  # by channel, in the order of the feeds
    latest_channel: str | None = None  # the one whose rows came last
    checks: tuple[CheckVerdict, ...] = ()  # these three come with the final results
    flagged: int | None = None
    conclusion: Conclusion | None = None

    @property
    def share_done(self) -> float:
        return self.done / (self.planned or 1)

    @property
    def total_power_name(self) -> str:
        return "Power meter" if self.has_power_meter else "Detector"

    @property
    def total_power_text(self) -> str:
        """The latest value with its unit. Empty before the first."""
        if self.power_w is not None:
            return watts_text(self.power_w)
        return "" if self.detector_v is None else f"{self.detector_v:.3f} V"

    @property
    def means(self) -> list[ChannelMeans]:
        return [means_of(rows) for rows in self.rows.values()]

    @property
    def banner(self) -> Banner:
        if self.prompt:
            return _asking(self.prompt)
        if self.is_settling and not self.finished:
            return Banner("SETTLING", self.state, Tone.BUSY)
        if not self.finished:
            return Banner("MEASURING", "Hands off. Keep clear of the window.", Tone.BUSY)
        return self._verdict(self.finished)

    def _verdict(self, finished: Finished) -> Banner:
        causes = self.conclusion.causes if self.conclusion else []
        advice = self.conclusion.advice if self.conclusion else ""
        if not finished.complete:
            return Banner("STOPPED", " ".join([finished.text, *causes]), Tone.PROBLEM, advice)
        if self.kind == "tcal" and not self.conclusion:
            return Banner("CHECKING", "Do not pack up yet: the results are being worked out.", Tone.BUSY)
        if causes:
            other_news = finished.text.removeprefix(ALL_SAVED).strip()
            return Banner("CHECK IT", " ".join([*causes, other_news]).strip(), Tone.PROBLEM, advice)
        summary = self.conclusion.summary if self.conclusion else ""
        return Banner("DONE", f"{finished.text} {summary}".strip(), Tone.DONE, advice)

    @property
    def timing(self) -> str:
        text = f"{self.done} of {self.planned} steps"
        if self.left_s is None or self.finished:
            return text
        text += f", {clock_text(self.left_s)} left"
        if self.prompt:
            return text
        if self.action_s is None:
            return f"{text}, no more to do by hand"
        return f"{text}, your turn in {clock_text(self.action_s)}"


def _asking(prompt: Prompt) -> Banner:
    detail = prompt.text
    if prompt.watched:
        detail += " No need to confirm: the signal is watched."
    return Banner(prompt.title, detail, Tone.PROBLEM if prompt.kind == "problem" else Tone.TURN)

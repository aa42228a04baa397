"""What the operator should see now, gathered from the events. Every console draws this."""

import copy
import threading
from collections.abc import Callable, Mapping

from pydantic import ValidationError

from acquire.console.means import by_channel
from acquire.console.snapshot import DetectorPoint, Remark, ReplayPosition, Snapshot, settling_text
from acquire.control import events
from sessions.model.bench.total_power_units import OVERLOAD_W
from sessions.model.readings import Reading
from sessions.model.session import Event
from sessions.model.states import Tuning
from sessions.model.steps import Role

_MOST_REMARKS = 30
_STRIP_POINTS = 300
_STRIP_TOP_V = 12  # a voltmeter's overload reads as 1e37, and would flatten the chart


def understood(event: Event) -> events.RunEvent | None:
    """None for an event that is unknown, or damaged in its file. A console goes on without it."""
    try:
        return events.typed(event)
    except ValidationError:
        return None


class RunStatus:
    """A listener. It only keeps references, so that the run never waits for a console."""

    def __init__(self) -> None:
        self.address = ""  # of the page, if one is served
        self.seen_version = -1  # the last that a page has fetched
        self.documents: Mapping[str, Callable[[], bytes]] = {}  # the files that it serves, by name
        self._lock = threading.Lock()
        self._now = Snapshot()
        self._spectra: dict[Tuning, dict[str, Reading]] = {}

    @property
    def version(self) -> int:
        return self._now.version

    def snapshot(self) -> Snapshot:
        with self._lock:
            return copy.copy(self._now)

    def reset(self) -> None:
        """Forget every event, for a replay that goes back."""
        with self._lock:
            version = self.version + 1
            self._now = Snapshot(version=version, rows_version=version, replay=self._now.replay)
            self._spectra = {}

    def show_replay(self, position: ReplayPosition) -> None:
        with self._lock:
            if position != self._now.replay:
                self._now.replay = position
                self._now.version += 1

    def offer(self, commands: tuple[str, ...], documents: Mapping[str, Callable[[], bytes]]) -> None:
        """What the operator can ask for, now that the run has ended."""
        with self._lock:
            self.documents = documents
            self._now.offers = commands
            self._now.documents = tuple(documents)
            self._now.version += 1

    def __call__(self, event: Event, reading: Reading | None) -> None:
        told = understood(event)
        with self._lock:
            self._follow_the_run(told)
            self._collect(told, event.time_s)
            if reading:
                self._keep_spectra(reading)
            self._now.version += 1

    def _follow_the_run(self, event: events.RunEvent | None) -> None:
        now = self._now
        match event:
            case events.Started():
                now.bench = event.bench
                now.kind = event.kind
                now.procedure = event.procedure
                now.planned = event.planned
                now.done = event.done
                now.prompt = None
                now.finished = None
                now.checks = ()
                now.flagged = None
                now.conclusion = None
            case events.InstrumentsFound():
                now.simulated = event.simulated
                now.has_power_meter = event.instruments.get("power_meter", {}).get("unit") == "W"
            case events.StepBegan():
                now.state = event.state
                now.left_s = event.left_s
                now.action_s = event.action_s
                now.is_settling = False
                now.prompt = None
            case events.LoadSettling():
                now.state = settling_text(event)
                now.is_settling = not event.steady
            case events.ReadingStored():
                now.state = event.state
                now.done = event.done
                if not event.fault:
                    now.remarks = tuple(remark.after_a_sound_reading() for remark in now.remarks)
            case events.Superseded():
                now.done = event.done
            case events.Prompt():
                now.prompt = event
            case events.Answered():
                now.prompt = None
            case events.Finished():
                now.done = event.done
                now.prompt = None
                now.finished = event

    def _collect(self, event: events.RunEvent | None, time_s: float) -> None:
        match event:
            case events.ReadingStored() if self._now.has_power_meter:
                self._keep_watts(event.detector_v if event.power_w is None else event.power_w, time_s)
            case events.MeterRead():
                self._keep_watts(event.watts, time_s)
            case events.ReadingStored(detector_v=volts) | events.DetectorRead(volts=volts):
                self._keep_volts(volts, time_s)
            case events.MonitorsRead():
                self._now.monitors_k = event.kelvin
            case events.Warned():
                self._keep_remark(Remark("warning", event.text))
            case events.Noted():
                self._keep_remark(Remark("note", event.text))
            case events.TemperatureTaken():
                self._keep_remark(Remark.echo_of(event))
            case events.Result():
                self._keep_result(event)

    def _keep_volts(self, volts: float | None, time_s: float) -> None:
        if volts is None:
            return
        self._now.detector_v = volts
        self._keep_point(DetectorPoint(time_s, min(volts, _STRIP_TOP_V)))

    def _keep_watts(self, watts: float | None, time_s: float) -> None:
        if watts is None:
            return
        self._now.power_w = watts
        if watts < OVERLOAD_W:
            self._keep_point(DetectorPoint(time_s, 1e6 * watts))

    def _keep_point(self, point: DetectorPoint) -> None:
        self._now.strip = (*self._now.strip, point)[-_STRIP_POINTS:]

    def _keep_remark(self, remark: Remark) -> None:
        self._now.remarks = (*self._now.remarks, remark)[-_MOST_REMARKS:]

    def _keep_result(self, result: events.Result) -> None:
        now = self._now
        fresh = by_channel(result.rows)
        if result.final:
            now.checks = tuple(result.checks)
            now.flagged = result.flagged
            now.conclusion = result.conclusion
        channels = fresh if result.final else now.rows | fresh
        in_order = sorted(channels, key=lambda name: (channels[name][0].feed or 0, name))
        now.rows = {name: channels[name] for name in in_order}
        now.rows_version = now.version + 1
        now.latest_channel = next(iter(fresh), now.latest_channel)

    def _keep_spectra(self, reading: Reading) -> None:
        for part in reading.by_input():
            if (part.trace or part.channels) and part.role == Role.SIGNAL and not part.fault:
                tuning = part.state.tuning
                self._spectra[tuning] = self._spectra.get(tuning, {}) | {part.state.load: part}
                self._now.spectra = self._spectra[tuning]
                names = (str(tuning.input), str(tuning.channel))
                latest = dict.fromkeys(names, self._spectra[tuning])
                self._now.spectra_by_channel = self._now.spectra_by_channel | latest

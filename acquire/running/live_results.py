"""Results along the way: for the console, and for a verdict while the nitrogen is still there."""

from contextlib import suppress

from acquire.control.events import Result
from acquire.running.event_log import EventLog
from acquire.running.progress import RunProgress, Which
from acquire.running.review import Doubt, Review
from sessions.errors import TcalError
from sessions.model.states import Input
from sessions.model.steps import ON_A_LOAD, Role, Step
from sessions.reduction.reduce import reduce_session


class LiveResults:
    def __init__(self, log: EventLog, progress: RunProgress) -> None:
        self._log = log
        self._progress = progress
        self._review = Review()
        self._unshown: Step | None = None  # a cold step whose results the console lacks
        self._unreviewed: set[tuple[int, Input]] = set()  # by repeat

    def start_afresh(self) -> None:
        """After a retake, whatever is still wrong is told again."""
        self._review = Review()

    def after(self, done: Step) -> tuple[Doubt, Which] | None:
        """Any doubt that is due after this step, with the steps that were looked at."""
        progress = self._progress
        self._show_if_due(done)
        if not progress.next_step:
            return self._reviewed(lambda step: step.role in ON_A_LOAD, again=True)
        if done.role not in ON_A_LOAD:
            return None

        # Inputs that share their loads are looked at together, once the last of them is done.
        self._unreviewed.add(_repeat_and_input(done))
        together = set(self._unreviewed)

        def is_of_these(step: Step) -> bool:
            return step.role in ON_A_LOAD and _repeat_and_input(step) in together

        if progress.still_needs(is_of_these):
            return None
        self._unreviewed.clear()
        # The last inputs wait for the closing zero, unless their troubles could pass for earlier ones.
        if self._review.has_told or progress.still_needs(lambda step: step.role == Role.SIGNAL):
            return self._reviewed(is_of_these, again=False)
        return None

    def _show_if_due(self, done: Step) -> None:
        """A channel is shown whenever the run leaves one of its tunings that has been on the cold load."""
        if done.role == Role.SIGNAL and done.state.load == "cold":
            self._unshown = done
        cold = self._unshown
        following = self._progress.next_step
        if not (cold and following) or following.state.tuning == cold.state.tuning:
            return
        self._unshown = None
        channel = cold.state.tuning.channel
        with suppress(TcalError):
            part = self._log.recorder.part(
                lambda step: step.repeat == cold.repeat and step.state.tuning.channel == channel
            )
            self._log.emit(Result.of(reduce_session(part), final=False))

    def _reviewed(self, which: Which, again: bool) -> tuple[Doubt, Which] | None:
        part = self._log.recorder.part(which)
        try:
            doubt = self._review.doubt(part, reduce_session(part), again)
        except TcalError:
            return None
        return (doubt, which) if doubt else None


def _repeat_and_input(step: Step) -> tuple[int, Input]:
    return step.repeat, step.state.tuning.input

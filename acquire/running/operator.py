"""Asking the operator: a person at a console, or the simulator in that person's place."""

import itertools
from collections.abc import Callable
from typing import Literal

from acquire.control.environment import Environment, SimulatedOperator
from acquire.control.events import Answered, Emit, Noted, Prompt
from acquire.control.moves import Positions
from acquire.control.wording import Instruction
from acquire.running.inbox import OperatorInbox, OperatorInput
from acquire.running.practice import CONFESSIONS, Practice
from sessions.errors import TcalError

_PATIENCE_S = 20.0  # how long the simulated operator waits for the signal to tell, before touching a key
_UNSURE_S = 40.0  # after this, a person is asked to confirm too
_POLL_S = 0.1
_MOST_BAD_VALUES = 10

Watch = Callable[[], bool]  # takes one look at the receiver, and is true once the new load has settled
_By = Literal["operator", "detected", "simulated"]


class Stop(Exception):
    """The run ends here, cleanly. The message says why."""


class Redirect(Exception):
    """The operator has asked to `retake` or to `skip`."""

    def __init__(self, word: str) -> None:
        super().__init__(word)
        self.word = word


class Operator:
    """With `yes`, the simulator acts if there is one, and nobody is asked what to do about a problem."""

    def __init__(
        self, environment: Environment, inbox: OperatorInbox, emit: Emit, yes: bool, prompts_so_far: int = 0
    ) -> None:
        self._clock = environment.clock
        self._simulated = environment.simulated_operator
        self._inbox = inbox
        self._emit = emit
        self._yes = yes
        self._ids = itertools.count(prompts_so_far + 1)
        self._practice = Practice()
        self.on_wait: Callable[[], None] = lambda: None  # called whenever there is time to spare

    @property
    def practising(self) -> bool:
        """Whether a person answers for a simulated bench."""
        return bool(self._simulated) and not self._yes

    @property
    def is_simulated(self) -> bool:
        """Whether the simulator answers in a person's place."""
        return bool(self._simulated) and self._yes

    @property
    def can_decide(self) -> bool:
        """Whether a person is there to say what to do about a problem."""
        return self._inbox.attended and not self._yes

    def act(self, told: Instruction, moves: Positions, watch: Watch | None = None) -> None:
        """One manual action. It returns when the moves are made."""
        prompt = Prompt(
            id=next(self._ids),
            kind="action",
            title=told.title,
            text=told.text,
            choices=("done",),
            watched=bool(watch),
            mistakes=self._practice.mistakes_in(moves) if self.practising else (),
        )
        self._post(prompt)
        by: _By
        if self._simulated and self._yes:
            by = self._simulate(self._simulated, moves, watch)
        else:
            confirmed = self._wait(prompt, self._asking_if_unsure(prompt, watch) if watch else None)
            by = "operator" if confirmed else "detected"
            if self._simulated:
                self._practise(self._simulated, moves, confirmed.word if confirmed else "done")
        self._close(Answered(id=prompt.id, choice="done", by=by, action=True))

    def _practise(self, simulated: SimulatedOperator, moves: Positions, answer: str) -> None:
        simulated.act(self._practice.made(moves, answer), waits=False)
        if answer in CONFESSIONS:
            self._emit(Noted(text=CONFESSIONS[answer]))

    def _asking_if_unsure(self, prompt: Prompt, watch: Watch) -> Watch:
        """It keeps watching, but after a while it calls for a confirmation too."""
        deadline_s = self._clock.now() + _UNSURE_S
        asked = False

        def look() -> bool:
            nonlocal asked
            if not asked and self._clock.now() > deadline_s:
                asked = True
                text = f"{prompt.text} The signal does not tell: confirm when it is in place."
                self._emit(prompt.model_copy(update={"text": text, "watched": False}))
            return watch()

        return look

    def _simulate(self, simulated: SimulatedOperator, moves: Positions, watch: Watch | None) -> _By:
        self._inbox.close()
        if not watch:
            simulated.act(moves, waits=True)
            return "simulated"
        placed_s = simulated.begin_load_change(moves["load"])
        while self._clock.now() < placed_s + _PATIENCE_S:
            if watch():
                return "detected"
        return "simulated"

    def value(
        self, quantity: str, title: str, text: str, parse: Callable[[str], float], units: tuple[str, ...] = ()
    ) -> float:
        """The `pressure` in hPa, the `humidity` in per cent, or the temperature of the `air` or a load in K."""
        unit = {"pressure": "hPa", "humidity": "%"}.get(quantity, "K")
        complaint = ""
        for _ in range(_MOST_BAD_VALUES):
            prompt = Prompt(
                id=next(self._ids),
                kind="value",
                title=title,
                text=complaint + text,
                choices=("value",),
                units=units,
            )
            self._post(prompt)
            by: _By
            if self._simulated and self._yes:
                value = self._simulated.knows(quantity)
                by = "simulated"
            else:
                typed = self._answer_to(prompt).text
                try:
                    value = parse(typed)
                except TcalError as error:
                    complaint = f"{error} "
                    continue
                by = "operator"
            self._close(Answered(id=prompt.id, choice=f"{value:.2f} {unit}", by=by))
            return value
        raise Stop(f"No usable value was given. {complaint}")

    def decide(self, text: str, choices: tuple[str, ...]) -> str:
        """What to do about a problem. With nobody to ask, that is `stop`."""
        if not self.can_decide:
            return "stop"
        return self._choose(
            Prompt(id=next(self._ids), kind="problem", title="PROBLEM", text=text, choices=choices)
        )

    def confirms(self, doubt: str) -> bool:
        """Whether the person who is there stands by a doubtful value."""
        prompt = Prompt(
            id=next(self._ids), kind="problem", title="ARE YOU SURE", text=doubt, choices=("retry", "accept")
        )
        return self._choose(prompt) == "accept"

    def attend(self) -> None:
        """Deal with the requests that came during a reading."""
        while given := self._inbox.take():
            if given.prompt is not None:
                continue
            if given.word == "pause":
                self._pause()
            else:
                self._obey(given)

    def _pause(self) -> None:
        text = "Nothing is being measured."
        prompt = Prompt(
            id=next(self._ids), kind="pause", title="PAUSED", text=text, choices=("continue", "stop")
        )
        if self._choose(prompt) == "stop":
            self._obey(OperatorInput("stop"))

    def _obey(self, request: OperatorInput) -> None:
        """A pause during a prompt means nothing, since the run is waiting anyway."""
        if request.word == "note":
            self._emit(Noted(text=request.text))
        elif request.word == "stop":
            raise Stop("Stopped by the operator.")
        elif request.word != "pause":
            raise Redirect(request.word)

    def _choose(self, prompt: Prompt) -> str:
        self._post(prompt)
        choice = self._answer_to(prompt).word
        self._close(Answered(id=prompt.id, choice=choice, by="operator"))
        return choice

    def _post(self, prompt: Prompt) -> None:
        self._inbox.open(prompt.id, prompt.answers)
        self._emit(prompt)
        self.on_wait()

    def _close(self, answered: Answered) -> None:
        self._inbox.close()
        self._emit(answered)

    def _answer_to(self, prompt: Prompt) -> OperatorInput:
        answer = self._wait(prompt, None)
        assert answer, "only a watch ends a wait without one"
        return answer

    def _wait(self, prompt: Prompt, watch: Watch | None) -> OperatorInput | None:
        """The answer, or None if the watch saw it done."""
        try:
            while True:
                # Read first, so that an answer given just before leaving still counts.
                attended = self._inbox.attended
                given = self._inbox.take(0.0 if watch else _POLL_S)
                if given and given.prompt == prompt.id:
                    return given
                if given and given.prompt is None:
                    self._obey(given)
                    self.on_wait()
                elif not given and not attended:
                    advice = " Add --yes to let the simulated operator act." if self._simulated else ""
                    raise Stop(f"Nobody is there to answer: {prompt.text}{advice}")
                elif watch and watch():
                    return None
        finally:
            self._inbox.close()

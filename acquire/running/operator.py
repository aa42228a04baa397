"""Asking the operator: a person at the desk, or the simulator's stand-in."""

import itertools
from collections.abc import Callable
from typing import Any, Protocol

from acquire.planning.moves import Positions
from acquire.running.environment import Environment, SimulatedOperator
from acquire.running.inbox import OperatorInbox, OperatorInput
from acquire.running.wording import instruction
from sessions.errors import TcalError
from sessions.model.bench.description import Bench

_PATIENCE_S = 20.0  # how long the simulated operator waits for the watcher, before touching a key
_UNSURE_S = 40.0
Watch = Callable[[], bool]


class Emit(Protocol):
    def __call__(self, name: str, /, **data: Any) -> None: ...


class Stop(Exception):
    """The run ends here, cleanly. The message says why."""


class Redirect(Exception):
    """The operator asked to retake or skip; the word is its argument."""


class Operator:
    """With `yes`, the simulator acts if there is one, and nobody is asked what to do about a problem."""

    def __init__(
        self,
        bench: Bench,
        environment: Environment,
        inbox: OperatorInbox,
        emit: Emit,
        yes: bool,
        first_id: int = 0,
    ) -> None:
        self._bench, self._clock, self._simulated_operator = (
            bench,
            environment.clock,
            environment.simulated_operator,
        )
        self._inbox, self._emit, self._yes = inbox, emit, yes
        self._ids = itertools.count(first_id + 1)
        self._asking: dict[str, Any] = {}
        self.on_wait: Callable[[], None] = lambda: None

    @property
    def practising(self) -> bool:
        return bool(self._simulated_operator) and not self._yes

    @property
    def can_decide(self) -> bool:
        """Whether a person is there to say what to do about a problem."""
        return self._inbox.attended and not self._yes

    def act(self, moves: Positions, watch: Watch | None = None) -> None:
        """`watch` takes one look at the receiver, and is true once the new load has settled."""
        prompt = self._post("action", *instruction(self._bench, moves), ("done",), watched=bool(watch))
        if self._simulated_operator and self._yes:
            by = self._simulate(self._simulated_operator, moves, watch)
        else:
            by = "operator" if self._wait(prompt, watch and self._asking_if_unsure(watch)) else "detected"
            if self._simulated_operator:
                self._simulated_operator.act(moves, waits=False)
        self._answered(prompt, "done", by, action=True)

    def _asking_if_unsure(self, watch: Watch) -> Watch:
        """It keeps watching, but after a while it calls for a confirmation too."""
        deadline_s = self._clock.now() + _UNSURE_S

        def look() -> bool:
            if self._asking["watched"] and self._clock.now() > deadline_s:
                text = f"{self._asking['text']} The signal does not tell: confirm when it is in place."
                self._asking |= {"text": text, "watched": False}
                self._emit("prompt", **self._asking)
            return watch()

        return look

    def _simulate(self, simulated_operator: SimulatedOperator, moves: Positions, watch: Watch | None) -> str:
        self._inbox.close()
        if not watch:
            simulated_operator.act(moves, waits=True)
            return "simulated"
        placed_s = simulated_operator.begin_load_change(moves["load"])
        while self._clock.now() < placed_s + _PATIENCE_S:
            if watch():
                return "detected"
        return "simulated"

    def value(self, quantity: str, title: str, text: str, parse: Callable[[str], float]) -> float:
        complaint = ""
        for _ in range(10):
            prompt = self._post("value", title, complaint + text, ("value",))
            if self._simulated_operator and self._yes:
                value, by = self._simulated_operator.knows(quantity), "simulated"
            else:
                try:
                    value, by = parse((self._wait(prompt) or OperatorInput("")).text), "operator"
                except TcalError as error:
                    complaint = f"{error} "
                    continue
            self._answered(prompt, f"{value:.2f} {'hPa' if quantity == 'pressure' else 'K'}", by)
            return value
        raise Stop(f"No usable value was given. {complaint}")

    def choose(self, kind: str, title: str, text: str, choices: tuple[str, ...]) -> str:
        if kind == "problem" and not self.can_decide:
            return "stop"
        prompt = self._post(kind, title, text, choices)
        choice = (self._wait(prompt) or OperatorInput("stop")).word
        self._answered(prompt, choice, "operator")
        return choice

    def attend(self) -> None:
        """Deal with the requests that came during a reading."""
        while given := self._inbox.take():
            if given.prompt is None and given.word == "pause":
                if (
                    self.choose("pause", "PAUSED", "Nothing is being measured.", ("continue", "stop"))
                    == "stop"
                ):
                    self._request(OperatorInput("stop"))
            elif given.prompt is None:
                self._request(given)

    def _request(self, given: OperatorInput) -> None:
        if given.word == "note":
            self._emit("note", text=given.text)
        elif given.word == "stop":
            raise Stop("Stopped by the operator.")
        elif given.word != "pause":
            raise Redirect(given.word)

    def _post(self, kind: str, title: str, text: str, choices: tuple[str, ...], watched: bool = False) -> int:
        self._inbox.open(prompt := next(self._ids), choices)
        self._asking = {
            "id": prompt,
            "kind": kind,
            "title": title,
            "text": text,
            "choices": choices,
            "watched": watched,
        }
        self._emit("prompt", **self._asking)
        self.on_wait()
        return prompt

    def _answered(self, prompt: int, choice: str, by: str, action: bool = False) -> None:
        self._inbox.close()
        self._emit("answered", id=prompt, choice=choice, by=by, action=action)

    def _wait(self, prompt: int, watch: Watch | None = None) -> OperatorInput | None:
        """None if the watcher saw it done."""
        try:
            while True:
                # Read before the slip, so that an answer given just before leaving still counts.
                attended = self._inbox.attended
                given = self._inbox.take(0.0 if watch else 0.1)
                if given and given.prompt == prompt:
                    return given
                if given and given.prompt is None:
                    self._request(given)
                    self.on_wait()
                elif not given and not attended:
                    advice = (
                        " Add --yes to let the simulated operator act." if self._simulated_operator else ""
                    )
                    raise Stop(f"Nobody is there to answer: {self._asking['text']}{advice}")
                elif watch and watch():
                    return None
        finally:
            self._inbox.close()

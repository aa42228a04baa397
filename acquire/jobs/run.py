"""A whole run: connect, record, sequence, and leave everything safe however it ends."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from acquire.planning.plan import Plan, cautions
from acquire.running.checkup import Checkup, paper_problems
from acquire.running.connected_bench import Rig
from acquire.running.environment import Backend, Lab
from acquire.running.event_log import Listener, Tape
from acquire.running.inbox import Desk
from acquire.running.operator import Operator, Redirect, Stop
from acquire.running.progress import Ledger
from acquire.running.sequencer import Sequencer
from acquire.running.temperatures import Temperatures
from acquire.simulation import Served, Simulation
from drivers.errors import InstrumentError
from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.readings import Step
from sessions.model.session import Event, Header, Message, Session
from sessions.reduction.results import Check
from sessions.store.recorder import Recorder, refuse_existing_session


@dataclass(frozen=True)
class Job:
    """How a run is attended. `backend` replaces the lab or simulator that the other fields would choose."""

    sim: bool = False
    seed: int = 0
    speed: float = math.inf
    yes: bool = False
    hands_free: bool | None = None
    t_hot_k: float | None = None
    pressure_hpa: float | None = None
    desk: Desk = field(default_factory=Desk)
    listeners: Sequence[Listener] = ()
    backend: Backend | None = None


class Ending(NamedTuple):
    complete: bool
    text: str


@contextmanager
def connected(
    bench: Bench, job: Job, backend: Backend | None, log: Callable[[Message], None]
) -> Iterator[Rig]:
    if not (backend := job.backend or backend):
        backend = (
            Simulation(bench, job.seed, job.speed)
            if job.sim
            else Served(bench)
            if bench.simulation.control
            else Lab(bench)
        )
    try:
        with closing(backend), closing(Rig(bench, backend, log)) as rig:
            yield rig
    except ConnectionError as error:
        if not isinstance(backend, Served):
            raise
        raise TcalError(
            f"The simulated bench went away ({error}). Serve it again; resume with --bench."
        ) from error


def start(rig: Rig, tape: Tape, started: dict[str, object]) -> bool:
    """The essential checks. True if any instrument is simulated."""
    if problems := paper_problems(rig):
        raise TcalError("\n".join(problems))
    opening = tape.keep("started", **started)
    for last_try in (False, True):
        try:
            about = rig.start_all()
            break
        except InstrumentError as error:
            if last_try:
                raise TcalError(f"{error}\n`tcal check` tries every instrument; --sim needs none.") from error
    fake = ["SIMULATED" in one["identity"] for one in about.values() if "identity" in one]
    if rig.backend.stand_in and not all(fake):
        raise TcalError(
            "simulation.control is set, but the instruments are real. Remove it from the bench file."
        )
    simulated = bool(rig.backend.stand_in) or any(fake)
    tape.tell(opening)
    tape.emit("instruments", simulated=simulated, instruments=about)
    return simulated


def opening_facts(bench: Bench, kind: str, procedure: str, steps: list[Step], done: int) -> dict[str, object]:
    return {"bench": bench.name, "kind": kind, "procedure": procedure, "planned": len(steps), "done": done}


def settings_of(bench: Bench, job: Job, header: Header, first_epoch: int) -> dict[str, object]:
    """What a run is given besides its schedule. The bench's text is there only if it is not the session's first."""
    text, _ = bench.source()
    return {
        "epoch": first_epoch,
        "bench_text": "" if text == header.bench_text else text,
        "t_hot_k": job.t_hot_k,
        "pressure_hpa": job.pressure_hpa,
    }


def sequence(rig: Rig, tape: Tape, job: Job, session: Session, again: list[int]) -> Ending:
    recorder, ledger = tape.recorder, Ledger(session)
    operator = Operator(rig.bench, rig.backend, job.desk, tape.emit, job.yes, len(session.named("prompt")))
    operator.on_wait = recorder.checkpoint
    sequencer = Sequencer(
        rig, operator, tape, ledger, Temperatures(rig, operator, job.t_hot_k, job.pressure_hpa)
    )
    wanted = not rig.backend.stand_in if job.hands_free is None else job.hands_free
    sequencer.setter.hands_free = wanted and not operator.practising
    text = "The measurement ended unexpectedly."
    try:
        tape.emit("settings", **settings_of(rig.bench, job, session.header, ledger.epoch + 1))
        sequencer.supersede(again)
        sequencer.recall(session.readings[number] for number in ledger.current)
        sequencer.run()
        text = "Some steps were skipped."
    except Stop as stop:
        text = str(stop)
    except KeyboardInterrupt:
        text = "Stopped by the operator."
    finally:
        diode_off = rig.rest()
    complete = len(ledger.done) == len(ledger.steps)
    text = (
        "Every step is measured and saved."
        if complete
        else f"{text} Go on with `tcal resume {recorder.path}`."
    )
    text += "" if diode_off else " The noise diode may still be ON: switch it off by hand."
    tape.emit("finished", complete=complete, text=text, done=len(ledger.done))
    return Ending(complete, text)


def run(plan: Plan, path: Path, job: Job) -> Ending:
    refuse_existing_session(path)
    bench = plan.bench
    with Recorder(path) as recorder, connected(bench, job, None, recorder.log) as rig:
        tape, created_s = Tape(recorder, rig.clock, job.listeners), rig.clock.now()
        simulated = start(rig, tape, opening_facts(bench, plan.kind, plan.procedure, plan.steps, 0))
        seed = rig.backend.seed if isinstance(rig.backend, Simulation) else -1
        header = Header(plan.kind, plan.procedure, created_s, simulated, seed, *bench.source())
        recorder.create(header, plan.steps)
        for text in cautions(plan):
            tape.emit("warning", text=text)
        return sequence(rig, tape, job, Session(header, plan.steps, []), [])


def check(bench: Bench, job: Job, mode: str | None = None) -> Iterator[Check]:
    """Talk to every instrument, and try every control on the hot load."""
    with connected(bench, job, None, lambda _: None) as rig:

        def emit(name: str, /, **data: object) -> None:
            for listener in job.listeners:
                listener(Event(rig.clock.now(), name, data), None)

        # A simulated check has nothing to practise, so the simulated operator always acts.
        operator = Operator(bench, rig.backend, job.desk, emit, job.yes or bool(rig.backend.stand_in))
        try:
            with suppress(Redirect):
                yield from Checkup(rig, operator, emit, bench.mode_named(mode)).checks()
        except Stop as stop:
            yield Check("receiver", False, f"Not checked to the end. {stop}")
        finally:
            rig.rest()

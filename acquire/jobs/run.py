"""A whole run: connect, record, sequence, and leave everything safe however it ends."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from acquire.planning.plan import Plan, cautions
from acquire.running.checkup import Checkup, paper_problems
from acquire.running.connected_bench import ConnectedBench
from acquire.running.environment import Environment, RealBench
from acquire.running.event_log import EventLog, Listener
from acquire.running.inbox import OperatorInbox
from acquire.running.operator import Operator, Redirect, Stop
from acquire.running.progress import RunProgress
from acquire.running.sequencer import Sequencer
from acquire.running.temperatures import Temperatures
from acquire.simulation import ServedSimulation, Simulation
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
    inbox: OperatorInbox = field(default_factory=OperatorInbox)
    listeners: Sequence[Listener] = ()
    environment: Environment | None = None


class Ending(NamedTuple):
    complete: bool
    text: str


@contextmanager
def connected(
    bench: Bench, job: Job, environment: Environment | None, log: Callable[[Message], None]
) -> Iterator[ConnectedBench]:
    if not (environment := job.environment or environment):
        environment = (
            Simulation(bench, job.seed, job.speed)
            if job.sim
            else ServedSimulation(bench)
            if bench.simulation.control
            else RealBench(bench)
        )
    try:
        with closing(environment), closing(ConnectedBench(bench, environment, log)) as connection:
            yield connection
    except ConnectionError as error:
        if not isinstance(environment, ServedSimulation):
            raise
        raise TcalError(
            f"The simulated bench went away ({error}). Serve it again; resume with --bench."
        ) from error


def start(connection: ConnectedBench, log: EventLog, started: dict[str, object]) -> bool:
    """The essential checks. True if any instrument is simulated."""
    if problems := paper_problems(connection):
        raise TcalError("\n".join(problems))
    opening = log.keep("started", **started)
    for last_try in (False, True):
        try:
            about = connection.start_all()
            break
        except InstrumentError as error:
            if last_try:
                raise TcalError(f"{error}\n`tcal check` tries every instrument; --sim needs none.") from error
    fake = ["SIMULATED" in one["identity"] for one in about.values() if "identity" in one]
    if connection.environment.simulated_operator and not all(fake):
        raise TcalError(
            "simulation.control is set, but the instruments are real. Remove it from the bench file."
        )
    simulated = bool(connection.environment.simulated_operator) or any(fake)
    log.tell(opening)
    log.emit("instruments", simulated=simulated, instruments=about)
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


def sequence(
    connection: ConnectedBench, log: EventLog, job: Job, session: Session, again: list[int]
) -> Ending:
    recorder, progress = log.recorder, RunProgress(session)
    operator = Operator(
        connection.bench, connection.environment, job.inbox, log.emit, job.yes, len(session.named("prompt"))
    )
    operator.on_wait = recorder.checkpoint
    sequencer = Sequencer(
        connection, operator, log, progress, Temperatures(connection, operator, job.t_hot_k, job.pressure_hpa)
    )
    wanted = not connection.environment.simulated_operator if job.hands_free is None else job.hands_free
    sequencer.positioner.hands_free = wanted and not operator.practising
    text = "The measurement ended unexpectedly."
    try:
        log.emit("settings", **settings_of(connection.bench, job, session.header, progress.epoch + 1))
        sequencer.supersede(again)
        sequencer.recall(session.readings[number] for number in progress.current)
        sequencer.run()
        text = "Some steps were skipped."
    except Stop as stop:
        text = str(stop)
    except KeyboardInterrupt:
        text = "Stopped by the operator."
    finally:
        diode_off = connection.rest()
    complete = len(progress.done) == len(progress.steps)
    text = (
        "Every step is measured and saved."
        if complete
        else f"{text} Go on with `tcal resume {recorder.path}`."
    )
    text += "" if diode_off else " The noise diode may still be ON: switch it off by hand."
    log.emit("finished", complete=complete, text=text, done=len(progress.done))
    return Ending(complete, text)


def run(plan: Plan, path: Path, job: Job) -> Ending:
    refuse_existing_session(path)
    bench = plan.bench
    with Recorder(path) as recorder, connected(bench, job, None, recorder.log) as connection:
        log, created_s = EventLog(recorder, connection.clock, job.listeners), connection.clock.now()
        simulated = start(connection, log, opening_facts(bench, plan.kind, plan.procedure, plan.steps, 0))
        seed = connection.environment.seed if isinstance(connection.environment, Simulation) else -1
        header = Header(plan.kind, plan.procedure, created_s, simulated, seed, *bench.source())
        recorder.create(header, plan.steps)
        for text in cautions(plan):
            log.emit("warning", text=text)
        return sequence(connection, log, job, Session(header, plan.steps, []), [])


def check(bench: Bench, job: Job, mode: str | None = None) -> Iterator[Check]:
    """Talk to every instrument, and try every control on the hot load."""
    with connected(bench, job, None, lambda _: None) as connection:

        def emit(name: str, /, **data: object) -> None:
            for listener in job.listeners:
                listener(Event(connection.clock.now(), name, data), None)

        # A simulated check has nothing to practise, so the simulated operator always acts.
        operator = Operator(
            bench,
            connection.environment,
            job.inbox,
            emit,
            job.yes or bool(connection.environment.simulated_operator),
        )
        try:
            with suppress(Redirect):
                yield from Checkup(connection, operator, emit, bench.mode_named(mode)).checks()
        except Stop as stop:
            yield Check("receiver", False, f"Not checked to the end. {stop}")
        finally:
            connection.rest()

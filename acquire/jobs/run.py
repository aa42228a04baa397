"""A whole run: connect, record, sequence, and leave everything safe however it ends."""

from contextlib import suppress
from pathlib import Path

from acquire.checking.checkup import paper_problems
from acquire.control.events import ALL_SAVED, Finished, InstrumentsFound, RunSettings, Started, Warned
from acquire.jobs.job import Ending, Job, connected
from acquire.procedures.plan import Plan
from acquire.running.connected_bench import ConnectedBench
from acquire.running.event_log import EventLog
from acquire.running.operator import Operator, Stop
from acquire.running.progress import RunProgress
from acquire.running.sequencer import Sequencer
from acquire.running.temperatures import Temperatures
from acquire.simulation import Simulation
from drivers.errors import InstrumentError
from sessions.errors import TcalError
from sessions.model.session import Header, Session
from sessions.store.recorder import Recorder, refuse_existing_session
from sessions.store.versions import version_for


def run(plan: Plan, path: Path, job: Job) -> Ending:
    """Carry out a plan into a new session. Its file is made only once the instruments have answered."""
    refuse_existing_session(path)
    bench = plan.bench
    with Recorder(path) as recorder, connected(bench, job, recorder.log) as connection:
        log = EventLog(recorder, connection.clock, job.listeners)
        created_s, environment = connection.clock.now(), connection.environment
        started = Started(
            bench=bench.name, kind=plan.kind, procedure=plan.procedure, planned=len(plan.steps), done=0
        )
        simulated = start(connection, log, started)
        bench_text, bench_files = bench.source()
        header = Header(
            kind=plan.kind,
            procedure=plan.procedure,
            created_s=created_s,
            simulated=simulated,
            seed=environment.seed if isinstance(environment, Simulation) else -1,
            bench_text=bench_text,
            bench_files=bench_files,
            format_version=version_for(plan.steps),
            tie_levels=plan.tie_levels,
        )
        recorder.create(header, plan.steps)
        for text in plan.cautions:
            log.emit(Warned(text=text))
        return sequence(connection, log, job, Session(header, plan.steps, []), again=[])


def start(connection: ConnectedBench, log: EventLog, started: Started) -> bool:
    """The essential checks. True if any instrument is simulated."""
    if problems := paper_problems(connection):
        raise TcalError("\n".join(problems))
    opening = log.keep(started)
    instruments = _start_instruments(connection)
    fakes = ["SIMULATED" in about["identity"] for about in instruments.values() if "identity" in about]
    plays_the_operator = bool(connection.environment.simulated_operator)
    if plays_the_operator and not all(fakes):
        raise TcalError(
            "simulation.control is set, but the instruments are real. Remove it from the bench file."
        )
    simulated = plays_the_operator or any(fakes)
    log.tell(opening)
    log.emit(InstrumentsFound.model_validate({"simulated": simulated, "instruments": instruments}))
    return simulated


def _start_instruments(connection: ConnectedBench) -> dict[str, dict[str, str]]:
    """Twice if need be, since a reply may be left over from whoever used the bus last."""
    with suppress(InstrumentError):
        return connection.start_all()
    try:
        return connection.start_all()
    except InstrumentError as error:
        raise TcalError(f"{error}\n`tcal check` tries every instrument; --sim needs none.") from error


def sequence(
    connection: ConnectedBench, log: EventLog, job: Job, session: Session, again: list[int]
) -> Ending:
    """Take the steps that the session lacks, after superseding the readings numbered `again`."""
    progress = RunProgress(session, connection.bench, connection.clock.now)
    sequencer = _sequencer(connection, log, job, session, progress)
    stopped = ""
    try:
        log.emit(_settings(connection, job, session.header, first_epoch=progress.epoch + 1))
        sequencer.supersede(again)
        sequencer.recall(session.readings)
        sequencer.run()
    except Stop as stop:
        stopped = str(stop)
    except KeyboardInterrupt:
        stopped = "Stopped by the operator."
    finally:
        diodes_are_off = connection.rest()

    go_on = f"`tcal resume {log.recorder.path}`"
    if progress.complete and sequencer.dead.inputs:
        dead = sequencer.dead.listed()
        text = f"Left out as dead: {dead}. The other inputs are measured and saved. Once that is mended, measure again."
    elif progress.complete:
        text = ALL_SAVED
    elif stopped or not sequencer.dead.inputs:
        text = f"{stopped or 'Some steps were skipped.'} Go on with {go_on}."
    else:
        text = f"Left out as dead: {sequencer.dead.listed()}. Once that is mended, {go_on} adds the rest."
    if not diodes_are_off:
        text += " The noise diode may still be ON: switch it off by hand."
    text = " ".join([text, *connection.shared.restore()])
    log.emit(Finished(complete=progress.complete, text=text, done=len(progress.done)))
    return Ending(progress.complete, text, ran_to_its_end=progress.complete or not stopped)


def _sequencer(
    connection: ConnectedBench, log: EventLog, job: Job, session: Session, progress: RunProgress
) -> Sequencer:
    environment = connection.environment
    operator = Operator(
        environment, job.inbox, log.emit, job.yes, prompts_so_far=len(session.named("prompt"))
    )
    operator.on_wait = log.recorder.checkpoint
    hands_free = not environment.simulated_operator if job.hands_free is None else job.hands_free
    temperatures = None
    if session.header.kind == "tcal":
        temperatures = Temperatures(
            connection,
            operator,
            log.emit,
            t_hot_k=job.t_hot_k,
            pressure_hpa=job.pressure_hpa,
            earlier=session.readings,
        )
    return Sequencer(
        connection,
        operator,
        log,
        progress,
        temperatures=temperatures,
        hands_free=hands_free and not operator.practising,
    )


def _settings(connection: ConnectedBench, job: Job, header: Header, first_epoch: int) -> RunSettings:
    bench_text, _ = connection.bench.source()
    return RunSettings(
        epoch=first_epoch,
        bench_text="" if bench_text == header.bench_text else bench_text,
        t_hot_k=job.t_hot_k,
        pressure_hpa=job.pressure_hpa,
    )

"""Going on with a stored session: what to take again, and whose programs may run."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from acquire.control.events import RunEvent, Started, Warned
from acquire.control.shared_instruments import left_unrestored
from acquire.jobs.job import Ending, Job, connected
from acquire.jobs.run import sequence, start
from acquire.running.connected_bench import ConnectedBench
from acquire.running.event_log import EventLog
from acquire.running.operator import Operator, Redirect, Stop
from acquire.simulation import Flaws, Simulation
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import measured_with, switches_diode, wired_axes
from sessions.model.session import Session
from sessions.model.steps import Role, Step
from sessions.store.recorder import Recorder


def programs_of(session: Session) -> list[str]:
    """The code that resuming with the stored bench file would run. The simulator runs none."""
    if session.imported or session.header.seed >= 0 or not (bench := session.bench_in()):
        return []
    programs: list[str] = []
    if not bench.simulation.control:
        commands = [control.command for control in bench.every_control.values() if control.command]
        programs += dict.fromkeys(map(shlex.join, commands))
    if bench.visa.backend not in ("@py", "@ivi"):
        programs.append(f"the VISA library {bench.visa.backend}")
    return programs


def _what_is_measured(bench: Bench) -> list[object]:
    """All that a resume may not change."""
    diodes = {name: (diode.diode_db, diode.expected_tcal_k) for name, diode in bench.diodes.items()}
    switched = [name for name in bench.every_diode if switches_diode(bench, name)]
    return [bench.receiver, bench.modes, bench.bands, diodes, bench.loads, wired_axes(bench), switched]


def _bench_for(session: Session, given: Bench | None, allow_programs: bool) -> Bench:
    if session.imported or not (stored := session.bench_in()):
        raise TcalError("These readings were imported, so there is nothing to resume or retake.")
    if given:
        if _what_is_measured(given) != _what_is_measured(stored):
            raise TcalError(
                "--bench may change instruments and controls, but not the receiver, its modes or the loads, "
                "nor which inputs are read at once."
            )
        if given.has_power_meter != stored.has_power_meter:
            raise TcalError("--bench may not add or remove a power meter: a session holds volts or watts.")
        return given
    if (code := programs_of(session)) and not allow_programs:
        raise TcalError(
            f"The session's bench file would run: {'; '.join(code)}. If you trust that, add --allow-programs."
        )
    return stored


def _with_stored_options(job: Job, session: Session, bench: Bench) -> Job:
    """--t-hot and --pressure hold until they are given again."""
    stored = session.settings() or _options_in_readings(session, bench)
    return replace(
        job,
        t_hot_k=job.t_hot_k or stored.get("t_hot_k"),
        pressure_hpa=job.pressure_hpa or stored.get("pressure_hpa"),
    )


def _options_in_readings(session: Session, bench: Bench) -> dict[str, float]:
    """The first release stored no options. But where the bench has a value, the readings show what replaced it."""
    signals, options = session.current(Role.SIGNAL), {}
    on_hot = [reading for reading in signals if reading.state.load == "hot"]
    if on_hot and bench.loads.hot.temperature_k and on_hot[-1].t_load_k > 0:
        options["t_hot_k"] = on_hot[-1].t_load_k
    site_is_stated = bench.site.pressure_hpa or bench.site.altitude_m is not None
    if signals and site_is_stated and signals[-1].pressure_hpa > 0:
        options["pressure_hpa"] = signals[-1].pressure_hpa
    return options


def _with_its_simulator(job: Job, session: Session, bench: Bench) -> Job:
    """A session of --sim goes on a minute later, on the same simulated bench."""
    header = session.header
    if header.seed < 0 or job.environment:
        return job
    last_s = max(header.created_s, session.events[-1].time_s if session.events else 0.0)
    # The first release's simulator had only the reference bench, and stored no settings.
    flaws = Flaws.reference() if session.readings and not session.settings() else None
    runs = len(session.named("started"))
    simulation = Simulation(bench, header.seed, job.speed, flaws, epoch=runs, not_before_s=last_s + 60)
    return replace(job, environment=simulation)


def _to_retake(session: Session, retake: Callable[[Step], bool]) -> list[int]:
    """The numbers of the readings that stand for these steps."""

    def is_chosen(step: Step) -> bool:
        """By any of the inputs that it reads."""
        tunings = measured_with(session.bench, step.state.tuning) if session.bench else []
        return any(retake(replace(step, state=step.state._replace(tuning=tuning))) for tuning in tunings)

    numbers = [
        number
        for number, reading in enumerate(session.readings)
        if not reading.superseded and reading.step >= 0 and is_chosen(session.steps[reading.step])
    ]
    if not numbers and not session.imported:
        raise TcalError(
            "No reading matches that choice, so nothing was retaken. `tcal plan` lists the tunings."
        )
    return numbers


def _left_in_doubt(session: Session) -> list[int]:
    """If the program died while it was asking about a problem, what was in doubt then is still so."""
    asked = [event for event in session.events if event.name in ("problem", "decided")]
    doubtful = asked[-1].data.get("doubtful", []) if asked else []
    return [number for number in doubtful if not session.readings[number].superseded]


def _accepting_the_loss(connection: ConnectedBench, log: EventLog, job: Job, session: Session) -> Session:
    """Only a person can say that the journal is lost for good. The session then holds the question too."""
    events = list(session.events)

    def emit(event: RunEvent) -> None:
        events.append(event.at(connection.clock.now()))
        log.emit(event)

    operator = Operator(connection.environment, job.inbox, emit, job.yes, len(session.named("prompt")))
    question = f"{session.lacks} Accept only if they are lost: their readings are then taken again."
    with suppress(Stop, Redirect):
        if operator.decide(question, ("accept", "stop")) == "accept":
            log.emit(Warned(text="The journal of an earlier run was lost. Its readings were taken again."))
            return replace(session, events=events, lacks="")
    raise _without_its_journal(session)


def _without_its_journal(session: Session) -> TcalError:
    return TcalError(
        f"{session.lacks} Nothing was changed. If they are lost, resume at a terminal without --yes, and accept that."
    )


def resume(
    path: Path,
    job: Job,
    allow_programs: bool = False,
    bench: Bench | None = None,
    retake: Callable[[Step], bool] | None = None,
) -> Ending:
    """Go on from the first missing step, after superseding the readings of the steps to `retake`."""
    with Recorder(path) as recorder:
        stored = recorder.read()
        session, header = stored.session, stored.session.header
        if session.lacks and job.yes:
            raise _without_its_journal(session)
        again = _left_in_doubt(session) + (_to_retake(session, retake) if retake else [])
        unrestored = left_unrestored(session) if header.seed < 0 else {}  # --sim's instruments die with it
        if session.complete and not (again or unrestored or session.imported or session.lacks):
            recorder.reopen(stored, only_journal=True)
            return Ending(True, "The session is complete already.")

        bench = _bench_for(session, bench, allow_programs)
        job = _with_its_simulator(_with_stored_options(job, session, bench), session, bench)
        with connected(bench, job, recorder.log) as connection:
            connection.shared.recall(unrestored)
            log = EventLog(recorder, connection.clock, job.listeners)
            started = Started(
                bench=bench.name,
                kind=header.kind,
                procedure=header.procedure,
                planned=len(session.steps),
                done=len(session.done_steps()),
            )
            if start(connection, log, started) != session.simulated:
                raise TcalError(
                    "Simulated and real readings cannot share a session. Check the bench's addresses."
                )
            if session.lacks:
                session = _accepting_the_loss(connection, log, job, session)
            recorder.reopen(stored)
            return sequence(connection, log, job, session, sorted(set(again)))

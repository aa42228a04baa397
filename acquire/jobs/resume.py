"""Going on with a stored session: what to take again, and whose programs may run."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from acquire.jobs.run import Ending, Job, connected, opening_facts, sequence, start
from acquire.running.event_log import EventLog
from acquire.simulation import Flaws, Simulation
from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.readings import Step
from sessions.model.session import Session
from sessions.store.recorder import Recorder


def programs_of(session: Session) -> list[str]:
    """The code that resuming with the stored bench file would run. The simulator runs none."""
    if session.imported or session.header.seed >= 0 or not (bench := session.bench_in()):
        return []
    commands = [] if bench.simulation.control else [c.command for c in bench.controls.values() if c.command]
    libraries = [f"the VISA library {bench.visa.backend}"] * (bench.visa.backend not in ("@py", "@ivi"))
    return [*map(shlex.join, commands), *libraries]


def _bench_for(session: Session, given: Bench | None, allow_programs: bool) -> Bench:
    if session.imported or not (stored := session.bench_in()):
        raise TcalError("These readings were imported, so there is nothing to resume or retake.")
    if given:
        if any(getattr(given, key) != getattr(stored, key) for key in ("receiver", "modes", "loads")):
            raise TcalError(
                "--bench may change instruments and controls, but not the receiver, its modes or the loads."
            )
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
    signals, options = session.current("signal"), {}
    on_hot = [reading for reading in signals if reading.state.load == "hot"]
    if on_hot and bench.loads.hot.temperature_k and on_hot[-1].t_load_k > 0:
        options["t_hot_k"] = on_hot[-1].t_load_k
    site_is_stated = bench.site.pressure_hpa or bench.site.altitude_m is not None
    if signals and site_is_stated and signals[-1].pressure_hpa > 0:
        options["pressure_hpa"] = signals[-1].pressure_hpa
    return options


def resume(
    path: Path,
    job: Job,
    allow_programs: bool = False,
    bench: Bench | None = None,
    retake: Callable[[Step], bool] | None = None,
) -> Ending:
    """Go on from the first missing step, after superseding the readings of the steps to `retake`."""
    with Recorder(path) as recorder:
        session = recorder.read()
        header, current = session.header, [(n, r) for n, r in enumerate(session.readings) if not r.superseded]
        again = [
            n
            for n, reading in current
            if retake and reading.step >= 0 and retake(session.steps[reading.step])
        ]
        if retake and not again and not session.imported:
            raise TcalError(
                "No reading matches that choice, so nothing was retaken. `tcal plan` lists the tunings."
            )
        # The program died while it was asking about a problem: what was in doubt then is still so.
        asked = [event for event in session.events if event.name in ("problem", "decided")]
        again += [
            n
            for event in asked[-1:]
            for n in event.data.get("doubtful", ())
            if not session.readings[n].superseded
        ]
        if session.complete and not again and not session.imported:
            recorder.reopen(only_journal=True)
            return Ending(True, "The session is complete already.")
        bench, environment = _bench_for(session, bench, allow_programs), None
        job = _with_stored_options(job, session, bench)
        if header.seed >= 0:
            last_s = max([header.created_s, *(event.time_s for event in session.events[-1:])])
            runs = len(session.named("started"))
            # The first release's simulator had only the reference bench, and stored no settings.
            flaws = None if session.settings() or not session.readings else Flaws.reference()
            environment = Simulation(bench, header.seed, job.speed, flaws, runs, last_s + 60)
        with connected(bench, job, environment, recorder.log) as connection:
            log = EventLog(recorder, connection.clock, job.listeners)
            started = opening_facts(
                bench, header.kind, header.procedure, session.steps, len(session.done_steps())
            )
            if start(connection, log, started) != session.simulated:
                raise TcalError(
                    "Simulated and real readings cannot share a session. Check the bench's addresses."
                )
            recorder.reopen()
            return sequence(connection, log, job, session, sorted(set(again)))

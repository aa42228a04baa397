"""The commands that take readings."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError

if TYPE_CHECKING:
    from acquire.jobs.job import Job


def _with_given(job: "Job", t_hot: str | None, pressure_hpa: float | None) -> "Job":
    """--t-hot and --pressure are judged as if the operator had typed them."""
    from acquire.running.temperatures import parse_pressure_hpa
    from sessions.physics.loads import parse_load_k

    if t_hot is not None:
        job = replace(job, t_hot_k=parse_load_k("hot", t_hot))
    if pressure_hpa is not None:
        job = replace(job, pressure_hpa=parse_pressure_hpa(f"{pressure_hpa:f}"))
    return job


def run(
    bench: c.Bench,
    output: c.NewSession,
    procedure: c.Procedure = "fast",
    mode: c.Mode = None,
    minutes: c.Minutes = None,
    target_k: c.Target = None,
    repeat: c.Repeat = 1,
    tie_levels: c.TieLevels = None,
    t_hot: c.TypedHot = None,
    pressure: c.Pressure = None,
    hands_free: c.HandsFree = None,
    sim: c.Sim = False,
    seed: c.Seed = 0,
    speed: c.Speed = c.FULL_SPEED,
    yes: c.Yes = False,
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
) -> None:
    """Measure Tcal and Trx. With --sim and no --yes, you practise as the operator.

    Example: tcal run yebes-22ghz -o today.h5 --sim --yes
    """
    from acquire.cli.attend import Display, measure
    from acquire.control.drivers import load_bench
    from acquire.jobs.job import Job
    from acquire.procedures.plan import plan

    c.one_of("--procedure", procedure, "fast", "published", "trx")
    planned = plan(
        load_bench(bench),
        procedure,
        mode=mode,
        minutes=minutes,
        target_k=target_k,
        repeat=repeat,
        tie_levels=bool(tie_levels),
    )
    job = Job(sim=sim, seed=seed, speed=speed, yes=yes, hands_free=hands_free)
    job = _with_given(job, t_hot, pressure)
    display = Display(events=events, web=web, web_host=web_host, web_port=web_port)
    measure(planned, output, job, display)


def passband(
    bench: c.Bench,
    output: c.NewSession,
    mode: Annotated[str | None, typer.Option(help="One receiver mode; by default all.")] = None,
    sim: c.Sim = False,
    seed: c.Seed = 0,
    speed: c.Speed = c.FULL_SPEED,
    yes: c.Yes = False,
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
) -> None:
    """Measure each tuning's gain shape and level, and look for spurs.

    Example: tcal passband yebes-22ghz -o passband.h5 --sim --yes
    """
    from acquire.cli.attend import Display, measure
    from acquire.control.drivers import load_bench
    from acquire.jobs.job import Job
    from acquire.procedures.plan import plan

    planned = plan(load_bench(bench), "passband", mode=mode)
    job = Job(sim=sim, seed=seed, speed=speed, yes=yes)
    display = Display(events=events, web=web, web_host=web_host, web_port=web_port)
    measure(planned, output, job, display)


def stability(
    bench: c.Bench,
    output: c.NewSession,
    mode: c.Mode = None,
    minutes: Annotated[float, typer.Option(help="How long to record.")] = 5,
    sim: c.Sim = False,
    seed: c.Seed = 0,
    speed: c.Speed = c.FULL_SPEED,
    yes: c.Yes = False,
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
) -> None:
    """Record the detector against time: Allan deviation, 1/f knee, bandwidth.

    Example: tcal stability yebes-22ghz -o stability.h5 --sim --yes
    """
    from acquire.cli.attend import Display, measure
    from acquire.control.drivers import load_bench
    from acquire.jobs.job import Job
    from acquire.procedures.plan import plan

    planned = plan(load_bench(bench), "stability", mode=mode, minutes=minutes)
    job = Job(sim=sim, seed=seed, speed=speed, yes=yes)
    display = Display(events=events, web=web, web_host=web_host, web_port=web_port)
    measure(planned, output, job, display)


def resume(
    session: c.Session,
    bench: c.OtherBench = None,
    allow_programs: c.Programs = False,
    t_hot: c.TypedHot = None,
    pressure: c.Pressure = None,
    hands_free: c.HandsFree = None,
    speed: c.Speed = c.FULL_SPEED,
    yes: c.Yes = False,
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
) -> None:
    """Go on from the first missing step, after a stop or a crash.

    Example: tcal resume today.h5
    """
    from acquire.cli.attend import Display, go_on
    from acquire.jobs.job import Job

    job = _with_given(Job(speed=speed, yes=yes, hands_free=hands_free), t_hot, pressure)
    display = Display(events=events, web=web, web_host=web_host, web_port=web_port)
    go_on(session, job, display, bench_file=bench, allow_programs=allow_programs)


def retake(
    session: c.Session,
    pol: Annotated[
        list[str] | None, typer.Option(help="A polarization to retake. Each of these may be repeated.")
    ] = None,
    band: Annotated[list[str] | None, typer.Option(help="A band to retake.")] = None,
    synth_mhz: Annotated[list[float] | None, typer.Option(help="A synthesizer value to retake.")] = None,
    feed: Annotated[list[int] | None, typer.Option(help="A feed of an array to retake.")] = None,
    sideband: Annotated[
        list[str] | None, typer.Option(help="A separating mixer's output to retake: USB or LSB.")
    ] = None,
    bench: c.OtherBench = None,
    allow_programs: c.Programs = False,
    t_hot: c.TypedHot = None,
    pressure: c.Pressure = None,
    hands_free: c.HandsFree = None,
    speed: c.Speed = c.FULL_SPEED,
    yes: c.Yes = False,
    events: c.Events = False,
    web: c.Web = False,
    web_host: c.WebHost = "127.0.0.1",
    web_port: c.WebPort = 0,
) -> None:
    """Measure chosen tunings again. The old readings are kept, superseded.

    Example: tcal retake today.h5 --pol LCP --band LB --synth-mhz 1250 --yes
    """
    from acquire.cli.attend import ChosenTunings, Display, go_on
    from acquire.jobs.job import Job

    if not (pol or band or synth_mhz or feed or sideband):
        raise TcalError("Say what to retake, with --pol, --band, --synth-mhz, --feed or --sideband.")
    chosen = ChosenTunings(
        pols=pol or (),
        bands=band or (),
        synths_mhz=synth_mhz or (),
        feeds=feed or (),
        sidebands=sideband or (),
    )
    job = _with_given(Job(speed=speed, yes=yes, hands_free=hands_free), t_hot, pressure)
    display = Display(events=events, web=web, web_host=web_host, web_port=web_port)
    go_on(session, job, display, bench_file=bench, allow_programs=allow_programs, retake=chosen.include)

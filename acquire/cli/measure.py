"""The commands that take readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquire.cli import common as c
from acquire.cli.option_groups import Display
from sessions.errors import TcalError

if TYPE_CHECKING:
    from acquire.jobs.job import Job
    from sessions.model.steps import Step


def _with_given(job: "Job", t_hot: str | None, pressure_hpa: float | None) -> "Job":
    """--t-hot and --pressure are judged as if the operator had typed them."""
    from acquire.running.temperatures import parse_pressure_hpa
    from sessions.physics.loads import parse_load_k

    if t_hot is not None:
        job = replace(job, t_hot_k=parse_load_k("hot", t_hot))
    if pressure_hpa is not None:
        job = replace(job, pressure_hpa=parse_pressure_hpa(f"{pressure_hpa:f}"))
    return job


@dataclass(frozen=True, kw_only=True)
class _Loads:
    """What the operator need not be asked about the loads."""

    t_hot: c.TypedHot = None
    pressure: c.Pressure = None
    hands_free: c.HandsFree = None

    def given_to(self, job: "Job") -> "Job":
        return _with_given(replace(job, hands_free=self.hands_free), self.t_hot, self.pressure)


@dataclass(frozen=True, kw_only=True)
class _Start:
    """The options of a new session."""

    sim: c.Sim = False
    seed: c.Seed = 0
    speed: c.Speed = c.FULL_SPEED
    yes: c.Yes = False

    def job(self) -> "Job":
        from acquire.jobs.job import Job

        return Job(sim=self.sim, seed=self.seed, speed=self.speed, yes=self.yes)


@dataclass(frozen=True, kw_only=True)
class _Restart:
    """The options of a session that goes on."""

    bench: c.OtherBench = None
    allow_programs: c.Programs = False
    speed: c.Speed = c.FULL_SPEED
    yes: c.Yes = False

    def go_on(
        self, session: Path, loads: _Loads, display: Display, retake: "Callable[[Step], bool] | None" = None
    ) -> None:
        from acquire.cli.attend import go_on
        from acquire.jobs.job import Job

        job = loads.given_to(Job(speed=self.speed, yes=self.yes))
        go_on(session, job, display, bench_file=self.bench, allow_programs=self.allow_programs, retake=retake)


def run(
    bench: c.Bench,
    output: c.NewSession,
    procedure: c.Procedure = "fast",
    mode: c.Mode = None,
    minutes: c.Minutes = None,
    target_k: c.Target = None,
    repeat: c.Repeat = 1,
    tie_levels: c.TieLevels = None,
    *,
    loads: _Loads,
    start: _Start,
    display: Display,
) -> None:
    """Measure Tcal and Trx. With --sim and no --yes, you practise as the operator.

    Example: tcal run yebes-22ghz -o today.h5 --sim --yes
    """
    from acquire.cli.attend import measure
    from acquire.control.drivers import load_bench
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
    measure(planned, output, loads.given_to(start.job()), display)


def passband(
    bench: c.Bench,
    output: c.NewSession,
    mode: Annotated[str | None, typer.Option(help="One receiver mode; by default all.")] = None,
    *,
    start: _Start,
    display: Display,
) -> None:
    """Measure each tuning's gain shape and level, and look for spurs.

    Example: tcal passband yebes-22ghz -o passband.h5 --sim --yes
    """
    from acquire.cli.attend import measure
    from acquire.control.drivers import load_bench
    from acquire.procedures.plan import plan

    planned = plan(load_bench(bench), "passband", mode=mode)
    measure(planned, output, start.job(), display)


def stability(
    bench: c.Bench,
    output: c.NewSession,
    mode: c.Mode = None,
    minutes: Annotated[float, typer.Option(help="How long to record.")] = 5,
    *,
    start: _Start,
    display: Display,
) -> None:
    """Record the detector against time: Allan deviation, 1/f knee, bandwidth.

    Example: tcal stability yebes-22ghz -o stability.h5 --sim --yes
    """
    from acquire.cli.attend import measure
    from acquire.control.drivers import load_bench
    from acquire.procedures.plan import plan

    planned = plan(load_bench(bench), "stability", mode=mode, minutes=minutes)
    measure(planned, output, start.job(), display)


def resume(
    session: c.Session,
    *,
    restart: _Restart,
    loads: _Loads,
    display: Display,
) -> None:
    """Go on from the first missing step, after a stop or a crash.

    Example: tcal resume today.h5
    """
    restart.go_on(session, loads, display)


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
    *,
    restart: _Restart,
    loads: _Loads,
    display: Display,
) -> None:
    """Measure chosen tunings again. The old readings are kept, superseded.

    Example: tcal retake today.h5 --pol LCP --band LB --synth-mhz 1250 --yes
    """
    from acquire.cli.attend import ChosenTunings

    if not (pol or band or synth_mhz or feed or sideband):
        raise TcalError("Say what to retake, with --pol, --band, --synth-mhz, --feed or --sideband.")
    chosen = ChosenTunings(
        pols=pol or (),
        bands=band or (),
        synths_mhz=synth_mhz or (),
        feeds=feed or (),
        sidebands=sideband or (),
    )
    restart.go_on(session, loads, display, retake=chosen.include)

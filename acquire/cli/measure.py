"""The commands that take readings. Each hands its parameters on by name."""

from typing import Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError
from sessions.model.steps import Role


def run(
    bench: c.Bench,
    output: c.NewSession,
    procedure: c.Procedure = "fast",
    mode: c.Mode = None,
    minutes: c.Minutes = None,
    target_k: c.Target = None,
    repeat: c.Repeat = 1,
    t_hot: c.Hot = None,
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
    from acquire.cli.attend import measure

    measure(c.one_of("--procedure", procedure, "fast", "published", "trx"), locals())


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
    from acquire.cli.attend import measure

    measure("passband", locals())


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
    from acquire.cli.attend import measure

    measure("stability", locals())


def resume(
    session: c.Session,
    bench: c.OtherBench = None,
    allow_programs: c.Programs = False,
    t_hot: c.Hot = None,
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
    from acquire.cli.attend import go_on

    go_on(locals())


def retake(
    session: c.Session,
    pol: Annotated[
        list[str] | None, typer.Option(help="A polarization to retake. Each of these may be repeated.")
    ] = None,
    band: Annotated[list[str] | None, typer.Option(help="A band to retake.")] = None,
    synth_mhz: Annotated[list[float] | None, typer.Option(help="A synthesizer value to retake.")] = None,
    bench: c.OtherBench = None,
    allow_programs: c.Programs = False,
    t_hot: c.Hot = None,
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
    from acquire.cli.attend import go_on
    from sessions.model.steps import Step

    if not (pol or band or synth_mhz):
        raise TcalError("Say what to retake, with --pol, --band or --synth-mhz.")

    def chosen(step: Step) -> bool:
        tuning = step.state.tuning
        named = all(
            not names or own.casefold() in map(str.casefold, names)
            for own, names in ((tuning.pol, pol), (tuning.band, band))
        )
        return (
            named
            and step.role != Role.ZERO
            and (not synth_mhz or any(abs(mhz * 1e6 - (tuning.synth_hz or 0)) < 1 for mhz in synth_mhz))
        )

    go_on(locals(), chosen)

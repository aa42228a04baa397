"""The commands that need nothing but the simulator."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError

_LEAST_SAMPLES = 32
_MOST_SAMPLES = 20_000_000


def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to write; by default a new tcal-demo.")
    ] = None,
    procedure: c.Procedure = "fast",
    speed: c.Speed = c.FULL_SPEED,
) -> None:
    """Do the whole job on the simulated Yebes bench.

    Example: tcal demo
    """
    from acquire.cli.demo import against_the_truth, progress
    from acquire.control.drivers import load_bench
    from acquire.jobs.job import Job
    from acquire.jobs.run import run
    from acquire.procedures.plan import plan
    from acquire.simulation import Simulation
    from sessions.output.report.figures import save
    from sessions.output.report.page import write_report
    from sessions.output.report.plots import results_plot
    from sessions.output.tables.by_name import to_csv
    from sessions.reduction.reduce import reduce_session
    from sessions.store.files import refuse_existing, write_bytes
    from sessions.store.opening import open_session

    c.one_of("--procedure", procedure, "fast", "published", "trx")
    folder = folder or _new_demo_folder()
    session = folder / "session.h5"
    table = folder / "tcal.csv"
    plot = folder / "tcal.png"
    report = folder / "report.html"
    written = {"Raw readings": session, "Tcal every 50 MHz": table, "Plot": plot, "Report": report}
    for path in written.values():
        refuse_existing(path, "Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)

    bench = load_bench("yebes-22ghz")
    planned = plan(bench, procedure)
    simulation = Simulation(bench, speed=speed)
    c.say(
        f"The Yebes 22 GHz receiver, SIMULATED: {planned.duration_s / 60:.0f} minutes and "
        f"{planned.manual_actions} manual actions."
    )
    with progress(len(planned.steps)) as listener:
        ending = run(planned, session, Job(sim=True, yes=True, environment=simulation, listeners=[listener]))
    if not ending.complete:
        c.say(ending.text)
        raise typer.Exit(c.UNFINISHED)

    measured = open_session(session)
    results = reduce_session(measured)
    print("", *against_the_truth(results, bench, simulation), "", sep="\n", flush=True)
    write_bytes(table, to_csv(results, "bins" if results.bins else "detector").encode())
    save(results_plot(results, bench), plot)
    write_report(measured, report)
    for label, path in written.items():
        print(f"{label:19}{path}")


def _new_demo_folder() -> Path:
    folder = Path("tcal-demo")
    number = 1
    while folder.exists():
        number += 1
        folder = Path(f"tcal-demo-{number}")
    return folder


def serve(
    bench: c.Bench = "yebes-22ghz",
    transport: Annotated[str, typer.Option(help="socket, prologix, serial or prologix-usb.")] = "socket",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write the bench file here instead.")
    ] = None,
    force: c.Force = False,
    seed: c.Seed = 0,
    speed: c.Speed = c.FULL_SPEED,
) -> None:
    """Put the simulated bench on loopback, and print a bench file for it.

    Example: tcal sim serve --transport prologix -o served.toml
    """
    from acquire.control.drivers import load_bench
    from acquire.simulation import serve
    from sessions.store.files import write_bytes

    transports = ["socket", "prologix"]
    if os.name == "posix":  # these need a pseudo-terminal
        transports += ["serial", "prologix-usb"]
    c.one_of("--transport", transport, *transports)
    server, text = serve(load_bench(bench), transport, seed, speed)
    with suppress(KeyboardInterrupt):
        if output:
            write_bytes(output, text.encode(), force)
        else:
            print(text, end="", flush=True)
        c.say(
            f"Serving until Ctrl-C. In another terminal: tcal run {output or 'THAT-FILE.toml'} -o served.h5 --yes"
        )
        server.serve()


def radiometer(
    output: c.NewSession,
    seconds: Annotated[float, typer.Option(help="How long to record.")] = 600,
    rate_hz: Annotated[float, typer.Option(min=1, help="Samples a second of each stream.")] = 500,
    sky_k: Annotated[float, typer.Option(min=0, max=1e6, help="The sky's temperature.")] = 2.7,
    reference_k: Annotated[float, typer.Option(min=0, max=1e6, help="The reference load's.")] = 4,
    receiver_k: Annotated[float, typer.Option(min=0.01, max=1e6, help="The receiver's.")] = 9,
    seed: c.Seed = 0,
) -> None:
    """Simulate a pseudo-correlation radiometer, as a stability session.

    Example: tcal sim radiometer -o switched.h5
    """
    import time

    from acquire.cli.show import RunSummary
    from acquire.simulation import streams
    from sessions.model.readings import Series, series_as_reading
    from sessions.model.session import Header, Session
    from sessions.model.states import State, Tuning
    from sessions.store.hdf5_write import write_session

    if not _LEAST_SAMPLES <= seconds * rate_hz <= _MOST_SAMPLES:
        raise TcalError("--seconds times --rate-hz should give 32 to 20 million samples.")
    samples = round(seconds * rate_hz)
    sky_v, reference_v = streams(
        seed, samples, rate_hz, sky_k=sky_k, reference_k=reference_k, receiver_k=receiver_k
    )
    series = Series(rate_hz, sky_v, reference_v)
    header = Header(kind="stability", procedure="import", created_s=time.time(), simulated=True)
    session = Session(header, [], [series_as_reading(State(Tuning(), "cold"), series)])
    write_session(output, header, [], session.readings, [])
    RunSummary(session).show()

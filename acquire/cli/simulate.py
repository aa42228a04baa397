"""The commands that need nothing but the simulator."""

from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError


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
    from itertools import count

    from acquire.cli.attend import measure
    from sessions.output.grids import to_csv
    from sessions.output.report.figures import save
    from sessions.output.report.page import write_report
    from sessions.output.report.plots import results_plot
    from sessions.store.files import refuse_existing, write_bytes

    c.one_of("--procedure", procedure, "fast", "published", "trx")
    names = (Path("tcal-demo" + f"-{number}" * (number > 1)) for number in count(1))
    folder = folder or next(name for name in names if not name.exists())
    session, table, plot, page = paths = [
        folder / name for name in ("session.h5", "tcal.csv", "tcal.png", "report.html")
    ]
    for path in paths:
        refuse_existing(path, "Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    given = {"bench": "yebes-22ghz", "output": session, "sim": True, "yes": True, "seed": 0, "speed": speed}
    summary = measure(procedure, given)
    assert summary.results
    write_bytes(table, to_csv(summary.results, "bins" if summary.results.bins else "detector").encode())
    save(results_plot(summary.results, summary.session.bench), plot)
    write_report(summary.session, page)
    print()
    for label, path in zip(("Raw readings", "Tcal every 50 MHz", "Plot", "Report"), paths, strict=True):
        print(f"{label:19}{path}")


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
    import os
    from contextlib import suppress

    from acquire.instruments import load_bench
    from acquire.simulation import serve
    from sessions.store.files import write_bytes

    c.one_of(
        "--transport", transport, "socket", "prologix", *["serial", "prologix-usb"] * (os.name == "posix")
    )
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

    if not 32 <= seconds * rate_hz <= 2e7:
        raise TcalError("--seconds times --rate-hz should give 32 to 20 million samples.")
    series = Series(
        rate_hz, *streams(seed, round(seconds * rate_hz), rate_hz, sky_k, reference_k, receiver_k)
    )
    header = Header("stability", "import", time.time(), simulated=True)
    session = Session(header, [], [series_as_reading(State(Tuning(), "cold"), series)])
    write_session(output, header, [], session.readings, [])
    RunSummary(session).show()

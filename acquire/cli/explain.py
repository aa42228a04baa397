"""The command that works out one bin line by line."""

from typing import Annotated

import typer

from acquire.cli import common as c
from acquire.cli.files import Diode, Feed, Sideband


def explain(
    session: c.Session,
    sky_mhz: Annotated[float | None, typer.Option(help="A sky frequency in the bin.")] = None,
    pol: Annotated[str | None, typer.Option(help="The polarization; by default the first.")] = None,
    diode: Diode = None,
    band: Annotated[str | None, typer.Option(help="The band, where two overlap.")] = None,
    feed: Feed = None,
    sideband: Sideband = None,
    synth_mhz: Annotated[
        float | None, typer.Option(help="The tuning of a total power, or of a DSB mixer.")
    ] = None,
    at: c.At = None,
    method: Annotated[str, typer.Option(help="joint, or textbook.")] = "joint",
    bin_mhz: c.Bin = 50,
    t_hot: c.Hot = None,
    t_cold: c.Cold = None,
    pressure: c.Pressure = None,
    brightness: c.Brightness = None,
    spillover_k: c.Spillover = None,
    window_loss_db: c.WindowLoss = None,
    reflection: c.Reflection = None,
    tie_levels: c.TieLevels = None,
    bench: c.MendedBench = None,
    mend_temperature: c.MendedTemperatures = None,
    without: c.Without = None,
) -> None:
    """Walk one bin from its mean powers to its result, so that you can check it by hand.

    Example: tcal explain today.h5 --sky-mhz 21845 --pol LCP --diode 6
    """
    from acquire.cli.show import say_lines
    from sessions.model.text import one_line
    from sessions.output.ledger.choice import BinChoice, chosen_bin
    from sessions.output.ledger.explain import cautions, explanation
    from sessions.reduction.reduce import reduce_session

    options = c.reduction(
        method=method,
        bin_mhz=bin_mhz,
        brightness=brightness,
        t_hot_k=t_hot,
        t_cold_k=t_cold,
        pressure_hpa=pressure,
        spillover_k=spillover_k,
        window_loss_db=window_loss_db,
        reflection=reflection,
        tie_levels=tie_levels,
        without=without,
    )
    choice = BinChoice(sky_mhz, pol, diode, band, feed, sideband, synth_mhz, c.axis_values(at))
    results = reduce_session(c.opened(session, bench, mend_temperature), options)
    row, place, notes = chosen_bin(results, choice)
    print("\n".join(map(one_line, explanation(row, place, results))))
    if remarks := cautions(results) + notes:
        say_lines(remarks)

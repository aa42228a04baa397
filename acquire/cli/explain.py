"""The command that works out one bin line by line."""

from dataclasses import dataclass
from typing import Annotated

import typer

from acquire.cli import common as c
from acquire.cli.files import Diode, Feed, Sideband
from acquire.cli.option_groups import Reduction


@dataclass(frozen=True, kw_only=True)
class _WithALedger(Reduction):
    """The published method keeps none, so the help does not offer it."""

    method: Annotated[str, typer.Option(help="joint, or textbook.")] = "joint"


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
    *,
    reduction: _WithALedger,
) -> None:
    """Walk one bin from its mean powers to its result, so that you can check it by hand.

    Example: tcal explain today.h5 --sky-mhz 21845 --pol LCP --diode 6
    """
    from acquire.cli.show import say_lines
    from sessions.model.text import one_line
    from sessions.output.ledger.choice import BinChoice, chosen_bin
    from sessions.output.ledger.explain import cautions, explanation
    from sessions.reduction.reduce import reduce_session

    choice = BinChoice(sky_mhz, pol, diode, band, feed, sideband, synth_mhz, c.axis_values(at))
    results = reduce_session(reduction.opened(session), reduction.options())
    row, place, notes = chosen_bin(results, choice)
    print("\n".join(map(one_line, explanation(row, place, results))))
    if remarks := cautions(results) + notes:
        say_lines(remarks)

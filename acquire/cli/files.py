"""The commands that write a result's files, and compare them."""

from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c
from acquire.cli.option_groups import Reduction
from sessions.errors import TcalError

Output = Annotated[Path, typer.Option("-o", "--output", help="The file to write.")]
Diode = Annotated[
    str | None,
    typer.Option(metavar="LEVEL", help="The diode level: in dB, by the diode's name, or both, as in high:3."),
]
HighDiode = Annotated[str | None, typer.Option(metavar="LEVEL", help="The level of Green Bank's high cal.")]
Feed = Annotated[int | None, typer.Option(help="Only this feed of an array.")]
Antenna = Annotated[str | None, typer.Option(help="The antenna's name in a DiFX file.")]
Sideband = Annotated[str | None, typer.Option(help="Only this output of a separating mixer: USB or LSB.")]
Rename = Annotated[
    list[str] | None, typer.Option(metavar="OURS=THEIRS", help="Rename a polarization, as in H=lcp.")
]


def _renames(pairs: list[str] | None) -> dict[str, str]:
    names = {}
    for pair in pairs or ():
        ours, equals, theirs = pair.partition("=")
        if not equals or "=" in theirs:
            raise TcalError("Each --pol renames one polarization, as in --pol H=lcp --pol V=rcp.")
        names[ours] = theirs
    return names


def _keep_a_copy(path: Path, force: bool) -> None:
    """A slip of the hand must not put a report or a plot in place of an observatory's only file."""
    from sessions.output.formats.backup import back_up, is_an_observatorys

    if force and is_an_observatorys(path):
        c.say(back_up(path))


def export(
    session: c.Session,
    output: Output,
    format: Annotated[
        str,
        typer.Option(
            help="rxg (VLBI Field System), gbt, discos, difx, meerkat, csv, or one that a package adds."
        ),
    ],
    diode: Diode = None,
    high_diode: HighDiode = None,
    feed: Feed = None,
    sideband: Sideband = None,
    at: c.At = None,
    template: Annotated[Path | None, typer.Option(help="The observatory's present file, to update.")] = None,
    other_band: Annotated[
        bool, typer.Option("--other-band", help="Write also what lies outside the template's bands.")
    ] = False,
    degree: Annotated[int | None, typer.Option(help="Of DISCOS's polynomials; by default the best.")] = None,
    extrapolate: Annotated[
        bool,
        typer.Option("--extrapolate", help="Write a polynomial that is absurd where it was not measured."),
    ] = False,
    antenna: Antenna = None,
    receiver: Annotated[
        str | None, typer.Option(help="The receiver's name in a DiFX file, or MeerKAT's BAND.SERIAL.")
    ] = None,
    pad_db: Annotated[float, typer.Option(help="A fixed pad added after the measurement.")] = 0,
    pol: Rename = None,
    force: c.Force = False,
    *,
    reduction: Reduction,
) -> None:
    """Write Tcal in an observatory's format. In its template, only what was measured is replaced.

    Example: tcal export today.h5 --format rxg --diode 6 --template station.rxg -o new.rxg
    """
    from sessions.model.text import one_line
    from sessions.output.export.files import Choice, export_files
    from sessions.output.formats.calibration import Target

    pols = _renames(pol)
    choice = Choice(
        diode=diode,
        high_diode=high_diode,
        feed=feed,
        sideband=sideband,
        at=c.axis_values(at),
        pad_db=pad_db,
        pols=pols,
        options=reduction.options(),
    )
    target = Target(
        path=output,
        template=template,
        other_band=other_band,
        degree=degree,
        extrapolate=extrapolate,
        antenna=antenna,
        receiver=receiver,
    )
    done = export_files(reduction.opened(session), format, choice, target, force)
    for change in done.changes:
        c.say(one_line(change))
    for warning in done.warnings:
        c.say(f"Warning: {one_line(warning)}")
    for path in done.paths:
        c.say(f"Wrote {path}")


def report(
    session: c.Session,
    output: Output,
    tsys: Annotated[
        float | None, typer.Option(metavar="K", help="The system temperature on the sky, for the advice.")
    ] = None,
    pad_db: Annotated[
        float | None, typer.Option(min=0, max=60, help="Say what this further pad would do.")
    ] = None,
    plots: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Also save each plot here.")] = None,
    plot_format: Annotated[str, typer.Option(help="png, svg or pdf.")] = "png",
    force: c.Force = False,
    *,
    reduction: Reduction,
) -> None:
    """Write the report as one HTML file. The status is 3 if a limit fails.

    Example: tcal report today.h5 -o today.html --tsys 60
    """
    from sessions.model.text import one_line
    from sessions.output.report.page import write_report

    opened = reduction.opened(session)
    _keep_a_copy(output, force)
    verdict = write_report(
        opened,
        output,
        reduction.options(),
        tsys_k=tsys,
        pad_db=pad_db,
        plots=plots,
        plot_format=plot_format,
        force=force,
    )
    applies = {"SIMULATED": opened.simulated, "MENDED": opened.mends}
    marks = [mark for mark in applies if applies[mark]]
    print(f"{verdict.word} ({', '.join(marks)})" if marks else verdict.word)
    for reason in verdict.reasons:
        print(one_line(reason))
    if verdict.summary:
        c.say(one_line(verdict.summary))
    c.say(f"Wrote {output}")
    raise typer.Exit(c.UNFINISHED if verdict.word == "FAIL" else 0)


def compare(
    a: Annotated[
        Path, typer.Argument(metavar="A", help="A session, a results table, or an observatory's file.")
    ],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another. Ratios are B over A.")],
    diode: Diode = None,
    high_diode: HighDiode = None,
    pol: Rename = None,
    feed: Feed = None,
    sideband: Sideband = None,
    at: c.At = None,
    antenna: Antenna = None,
    receiver: Annotated[str | None, typer.Option(help="The receiver's name in a DiFX file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save the plot, as .png, .svg or .pdf.")] = None,
    csv: c.Csv = None,
    force: c.Force = False,
) -> None:
    """Say whether the diode has changed between two calibrations.

    Example: tcal compare last-year.h5 today.h5 --plot change.png
    """
    from acquire.cli.show import print_table, say_lines
    from acquire.jobs.results import comparison_table
    from sessions.model.text import one_line
    from sessions.output.compare.comparison import compare

    found = compare(
        a,
        b,
        diode=diode,
        high_diode=high_diode,
        feed=feed,
        sideband=sideband,
        at=c.axis_values(at),
        antenna=antenna,
        receiver=receiver,
        pols=_renames(pol),
    )
    print_table(comparison_table(found), csv, force)
    say_lines(found.notes)
    if csv == "-":
        c.say(one_line(found.verdict))
    else:
        print(one_line(found.verdict))
    if plot:
        from sessions.output.report.figures import save
        from sessions.output.report.other_plots import comparison_plot

        _keep_a_copy(plot, force)
        save(comparison_plot(found), plot, force)
        c.say(f"Wrote {plot}")

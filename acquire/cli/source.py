"""The command that works out Tcal from a radio source."""

from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c
from sessions.errors import TcalError

_TSYS_DIGITS = 3


def source(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A Field System log with ONOFF lines, SDFITS, or a table.")
    ],
    name: Annotated[
        str | None,
        typer.Option("--source", metavar="NAME", help="The source, as in 3C286, if not the file's."),
    ] = None,
    flux_jy: Annotated[
        float | None, typer.Option(help="Its flux density, if it is no standard source.")
    ] = None,
    opacity: Annotated[
        float | None, typer.Option(help="At the zenith, in nepers; by default from the weather.")
    ] = None,
    elevation: Annotated[float | None, typer.Option(metavar="DEG", help="If not the file's.")] = None,
    diameter: Annotated[
        float | None, typer.Option(parser=c.with_unit("length"), metavar="M", help="The dish's diameter.")
    ] = None,
    efficiency: Annotated[
        float | None,
        typer.Option(parser=c.with_unit("number"), metavar="X", help="Its aperture efficiency: 0.6, or 60%."),
    ] = None,
    gain: Annotated[
        float | None, typer.Option(metavar="K/JY", help="Its gain, in place of the efficiency.")
    ] = None,
    u_gain_percent: Annotated[float, typer.Option(help="The gain's standard uncertainty.")] = 10,
    scan: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Only this SDFITS scan's pair. It may be given again."),
    ] = None,
    off_scan: Annotated[
        int | None, typer.Option(metavar="N", help="The scan off the source, if the file pairs none.")
    ] = None,
    bin_mhz: Annotated[float, typer.Option(help="The width of an SDFITS spectrum's bins.")] = 50,
    tsys: Annotated[
        bool, typer.Option("--tsys", help="Instead, give each SDFITS scan's Tsys from its diode and TCAL.")
    ] = False,
    csv: c.Csv = None,
    force: c.Force = False,
) -> None:
    """Work out Tcal from readings on and off a radio source, to check a measurement with loads.

    Example: tcal source onoff.log --csv source.csv
    """
    from acquire.cli.show import print_table
    from acquire.jobs.results import Table
    from sessions.measurements.source.diode_tsys import diode_tsys
    from sessions.measurements.source.options import SourceOptions
    from sessions.measurements.source.reduce import reduce_source
    from sessions.output.measurements.source import source_grid, tsys_grid, whole_source_grid

    if csv and Path(csv).exists() and file.exists() and Path(csv).samefile(file):
        raise TcalError(f"{csv} holds the readings, and is never replaced. Choose another name.")
    options = SourceOptions(
        source=name,
        flux_jy=flux_jy,
        opacity=opacity,
        elevation_deg=elevation,
        diameter_m=diameter,
        efficiency=efficiency,
        gain_k_per_jy=gain,
        u_gain_percent=u_gain_percent,
        scans=tuple(scan or ()),
        off_scan=off_scan,
        bin_mhz=bin_mhz,
    )
    if tsys:
        unused = options != SourceOptions(scans=options.scans)
        remarks = ["Warning: of the options, only --scan applies to --tsys."] if unused else []
        grid = tsys_grid(diode_tsys(file, options.scans))
        table = Table(grid if csv else grid.without_empty_columns(), remarks, False, _TSYS_DIGITS)
    else:
        results = reduce_source(file, options)
        grid = whole_source_grid(results.rows) if csv else source_grid(results.rows)
        table = Table(grid, results.remarks, results.simulated)
    print_table(table, csv, force)

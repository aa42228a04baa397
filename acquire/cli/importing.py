"""The command that reads other people's measurements."""

from pathlib import Path
from typing import Annotated

import typer

from acquire.cli import common as c


def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Tables, saved traces, or a list of traces.")
    ],
    output: c.NewSession,
    bench: Annotated[
        str | None, typer.Option(help="A bench file, to place IF frequencies on the sky.")
    ] = None,
    t_hot: c.Hot = None,
    t_cold: c.Cold = None,
    load: Annotated[list[str] | None, typer.Option(help="hot or cold: once, or once for each file.")] = None,
    diode: Annotated[list[str] | None, typer.Option(help="off or dB: once, or once for each file.")] = None,
    pol: Annotated[str | None, typer.Option(help="The polarization, where the file has none.")] = None,
    band: Annotated[str | None, typer.Option(help="The band, where the file has none.")] = None,
    mode: c.Mode = None,
    synth_mhz: Annotated[float | None, typer.Option(help="The synthesizer, where the file has none.")] = None,
    axis: Annotated[str | None, typer.Option(help="sky or if: what the frequencies are.")] = None,
    freq_unit: Annotated[
        str | None, typer.Option(help="Hz, kHz, MHz or GHz, where a heading has no unit.")
    ] = None,
    power_unit: Annotated[str | None, typer.Option(help="dB, dBm, dBuV, linear, W, mW or V.")] = None,
    temp_unit: Annotated[str | None, typer.Option(help="K or C.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251, if names look wrong.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.")] = None,
    trace: Annotated[
        int | None, typer.Option(min=1, help="Which trace of a file that holds several.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Take only these rows.")
    ] = None,
    repeats: Annotated[bool, typer.Option("--repeats", help="A state that comes twice is a repeat.")] = False,
    rate_hz: Annotated[float | None, typer.Option(help="The sampling rate of a series against time.")] = None,
) -> None:
    """Make a session from tables or saved traces, and say what was understood.

    Example: tcal import readings.csv -o imported.h5 --t-hot 293 --t-cold 78
    """
    from sessions.importers.options import ImportOptions
    from sessions.importers.session import import_files
    from sessions.model.bench.file import read_bench
    from sessions.model.text import one_line

    options = ImportOptions(
        t_hot_k=t_hot,
        t_cold_k=t_cold,
        load=tuple(load or ()),
        diode=tuple(diode or ()),
        pol=pol,
        band=band,
        mode=mode,
        synth_mhz=synth_mhz,
        axis=axis,  # type: ignore[arg-type]
        freq_unit=freq_unit,
        power_unit=power_unit,
        temp_unit=temp_unit,
        decimal=decimal,  # type: ignore[arg-type]
        encoding=encoding,
        sheet=sheet,
        trace=trace,
        where=tuple(where or ()),
        repeats=repeats,
        rate_hz=rate_hz,
    )
    understood = import_files(files, output, read_bench(bench) if bench else None, options)
    for line in understood:
        c.say(one_line(line))
    c.say(f"Wrote {output}. Next: tcal reduce {output}")

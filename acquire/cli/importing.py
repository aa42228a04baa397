"""The command that reads other people's measurements."""

from pathlib import Path
from typing import Annotated, Any

import typer

from acquire.cli import common as c
from sessions.errors import TcalError


def _kelvin(help: str) -> Any:
    return typer.Option(parser=c.with_unit("temperature"), metavar="K", help=help)


# Every option is taken as a list, so that one that is given twice is not half ignored.
Texts = list[str] | None
Numbers = list[float] | None


def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Tables, saved traces, or a list of them.")
    ],
    output: c.NewSession,
    bench: Annotated[Texts, typer.Option(help="A bench file, for IF frequencies and a noise source.")] = None,
    t_hot: Annotated[Numbers, _kelvin("The hot load: 295, or 21.5C.")] = None,
    t_cold: Annotated[Numbers, _kelvin("The cold load's temperature.")] = None,
    load: Annotated[
        Texts, typer.Option(help="hot, cold or another name: once, or once for each file.")
    ] = None,
    diode: Annotated[
        Texts, typer.Option(help="off, dB, NAME or NAME:dB: once, or once for each file.")
    ] = None,
    column: Annotated[
        Texts,
        typer.Option(
            metavar="MEANING=COLUMN", help="What a column holds, by its heading or number: power_dbm=3."
        ),
    ] = None,
    means: Annotated[
        Texts,
        typer.Option(metavar="WORD=STATE", help="What a table's word for a load or diode means: sky=cold."),
    ] = None,
    series: Annotated[bool, typer.Option("--series", help="It is a series against time.")] = False,
    pol: Annotated[Texts, typer.Option(help="The polarization, where the file has none.")] = None,
    band: Annotated[Texts, typer.Option(help="The band, where the file has none.")] = None,
    feed: Annotated[list[int] | None, typer.Option(min=0, help="The feed, where the file has none.")] = None,
    sideband: Annotated[Texts, typer.Option(help="USB or LSB, where a mixer gives both.")] = None,
    mode: Annotated[Texts, typer.Option(help="The receiver mode; by default the bench's first.")] = None,
    synth_mhz: Annotated[Numbers, typer.Option(help="The synthesizer, where the file has none.")] = None,
    centre_mhz: Annotated[
        Numbers,
        typer.Option(help="What frequencies count from; or that of a --by sweep with none."),
    ] = None,
    axis: Annotated[Texts, typer.Option(help="sky or if: what the frequencies are.")] = None,
    freq_unit: Annotated[
        Texts, typer.Option(help="Hz, kHz, MHz or GHz, where a heading has no unit.")
    ] = None,
    power_unit: Annotated[
        Texts, typer.Option(help="dB, dBm, dBuV, linear, W, mW, a detector's V, or an analyzer's Vrms.")
    ] = None,
    temp_unit: Annotated[Texts, typer.Option(help="K or C, where a heading has no unit.")] = None,
    decimal: Annotated[Texts, typer.Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[Texts, typer.Option(help="Such as cp1251, if names look wrong.")] = None,
    sheet: Annotated[Texts, typer.Option(help="The workbook's sheet: once, or once for each file.")] = None,
    trace: Annotated[
        list[int] | None, typer.Option(min=1, help="Which of several traces: once, or once for each file.")
    ] = None,
    where: Annotated[
        Texts, typer.Option(metavar="COLUMN=VALUE", help="Take only these rows; with != all the others.")
    ] = None,
    repeats: Annotated[bool, typer.Option("--repeats", help="A state that comes twice is a repeat.")] = False,
    rate_hz: Annotated[Numbers, typer.Option(help="The sampling rate of a series against time.")] = None,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Only warn of bandwidths that differ, and of switches that move.")
    ] = False,
    by: Annotated[
        Texts, typer.Option(metavar="COLUMN", help="A column that is an axis, such as a bias. Once for each.")
    ] = None,
    by_step: Annotated[
        Numbers, typer.Option(metavar="WIDTH", help="The width of an axis's bins, in its column's unit.")
    ] = None,
) -> None:
    """Make a session from tables or saved traces, and say what was understood.

    Example: tcal import readings.csv -o imported.h5 --t-hot 293 --t-cold 78
    """
    from sessions.importers.options import ImportOptions
    from sessions.importers.session import write_import
    from sessions.model.bench.file import read_bench
    from sessions.model.text import one_line

    options = ImportOptions(
        t_hot_k=_once("--t-hot", t_hot),
        t_cold_k=_once("--t-cold", t_cold),
        load=tuple(load or ()),
        diode=tuple(diode or ()),
        pol=_once("--pol", pol),
        band=_once("--band", band),
        mode=_once("--mode", mode),
        synth_mhz=_once("--synth-mhz", synth_mhz),
        axis=_once("--axis", axis),
        freq_unit=_once("--freq-unit", freq_unit),
        power_unit=_once("--power-unit", power_unit),
        temp_unit=_once("--temp-unit", temp_unit),
        decimal=_once("--decimal", decimal),
        encoding=_once("--encoding", encoding),
        sheet=tuple(sheet or ()),
        trace=tuple(trace or ()),
        where=tuple(where or ()),
        repeats=repeats,
        rate_hz=_once("--rate-hz", rate_hz),
        column=tuple(column or ()),
        means=tuple(means or ()),
        series=series,
        feed=_once("--feed", feed),
        sideband=_once("--sideband", sideband),
        centre_mhz=_once("--centre-mhz", centre_mhz),
        as_is=as_is,
        by=tuple(by or ()),
        by_step=_once("--by-step", by_step),
    )
    bench_name = _once("--bench", bench)
    for line in write_import(
        files, output, read_bench(bench_name) if bench_name else None, options, bench_name
    ):
        c.say(one_line(line))
    c.say(f"Wrote {output}. Next: tcal reduce {output}")


def _once(flag: str, values: list[Any] | None) -> Any:
    if values and len(set(values)) > 1:
        raise TcalError(
            f"{flag} holds for all the files, and is given with different values. "
            "For a state that differs by file, import a list: a table with the columns file, load and that state."
        )
    return values[0] if values else None

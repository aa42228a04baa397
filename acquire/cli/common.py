"""The options that several commands share."""

import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sessions.errors import TcalError
from sessions.model.text import one_line, say
from sessions.physics.units import quantity

if TYPE_CHECKING:
    from sessions.model.session import Session as Opened

__all__ = ["say"]
UNFINISHED = 3  # the exit status of a run that stopped early, and of a report that fails its limits


def with_unit(kind: str) -> Callable[[Any], float]:
    """A parser for a flag whose value may carry a unit, as in 21.5C."""

    def parse(text: Any) -> float:
        try:
            return quantity(text, kind) if isinstance(text, str) else float(text)
        except TcalError as error:
            raise typer.BadParameter(str(error)) from None

    return parse


def _as_if_typed(kind: str) -> Callable[[Any], str]:
    """A parser that only checks the form. It keeps the text, since a bare 70 is judged otherwise than 70K."""

    def parse(text: Any) -> str:
        with_unit(kind)(text)
        return str(text)

    return parse


def _speed(text: Any) -> float:
    speed = float(text)
    if not speed > 0:
        raise typer.BadParameter("It should be above zero.")
    return speed


def with_parameters(command: Callable[..., None], parameters: list[inspect.Parameter]) -> Callable[..., None]:
    """The command, which typer now takes to have these parameters."""
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(command)["__signature__"] = inspect.Signature(parameters)
    return command


def one_of(option: str, value: Any, *allowed: str) -> Any:
    """The value, if it is allowed or was not given."""
    if value is not None and value not in allowed:
        raise TcalError(f"{option} is one of {', '.join(allowed)}, not {value!r}.")
    return value


Bench = Annotated[
    str, typer.Argument(metavar="BENCH", help="A bench file, or a shipped name such as yebes-22ghz.")
]
Session = Annotated[Path, typer.Argument(metavar="SESSION", help="A session file (.h5).")]
NewSession = Annotated[Path, typer.Option("-o", "--output", help="The new session file. Never overwritten.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a file that exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Csv = Annotated[
    str | None, typer.Option("--csv", metavar="FILE|-", help="Write the table as CSV; - is standard output.")
]
Mode = Annotated[str | None, typer.Option(help="The receiver mode; by default the bench's first.")]
Procedure = Annotated[str, typer.Option(help="fast, published, or trx (no diode, the detector alone).")]
Minutes = Annotated[float | None, typer.Option(help="The time budget of each repeat.")]
Target = Annotated[float | None, typer.Option(help="The wanted rms error a bin, at the weakest diode level.")]
Repeat = Annotated[int, typer.Option(help="Measure this many times over.")]
Sim = Annotated[bool, typer.Option("--sim", help="Use the simulated bench.")]
Seed = Annotated[int, typer.Option(min=0, max=2**62, help="The simulator's seed.")]
Speed = Annotated[
    float,
    typer.Option(
        parser=_speed, metavar="X", help="Simulate at this multiple of real time.", show_default=False
    ),
]
Yes = Annotated[
    bool,
    typer.Option(
        "--yes", help="Let the simulated operator act, and stop at a problem. It never acts on a real bench."
    ),
]
Events = Annotated[bool, typer.Option("--events", help="Print each event as a line of JSON.")]
Web = Annotated[bool, typer.Option("--web", help="Also serve the console to a browser.")]
WebHost = Annotated[str, typer.Option(help="Where it listens; 0.0.0.0 opens it to the lab network.")]
WebPort = Annotated[int, typer.Option(min=0, max=65535, help="Its port; 0 takes a free one.")]
HandsFree = Annotated[
    bool | None,
    typer.Option(help="Detect each load change. By default on for a real bench.", show_default=False),
]
Programs = Annotated[
    bool, typer.Option("--allow-programs", help="Run the programs that the session's bench file names.")
]
OtherBench = Annotated[
    str | None, typer.Option("--bench", help="Take instruments and controls from this bench file.")
]
Hot = Annotated[
    float | None,
    typer.Option(parser=with_unit("temperature"), metavar="K", help="The hot load: 295, or 21.5C."),
]
TypedHot = Annotated[
    str | None,
    typer.Option(parser=_as_if_typed("temperature"), metavar="K", help="The hot load: 295, or 21.5C."),
]
Cold = Annotated[
    float | None,
    typer.Option(parser=with_unit("temperature"), metavar="K", help="The cold load's temperature."),
]
Pressure = Annotated[
    float | None,
    typer.Option(
        parser=with_unit("pressure"),
        metavar="HPA",
        help="Air pressure, for nitrogen's boiling point or the sky.",
    ),
]
Method = Annotated[str, typer.Option(help="joint, textbook (no corrections) or published.")]
Bin = Annotated[float, typer.Option(help="The bins' width; 0 keeps every frequency apart.")]
Brightness = Annotated[
    str | None, typer.Option(help="planck (the default), callen-welton or rayleigh-jeans.")
]
Opacity = Annotated[
    float | None,
    typer.Option(help="The sky's at the zenith, in nepers, in place of the weather's or a dip's."),
]
Air = Annotated[
    float | None,
    typer.Option(parser=with_unit("temperature"), metavar="K", help="The air outdoors: 285, or 12C."),
]
Humidity = Annotated[float | None, typer.Option(metavar="PERCENT", help="The relative humidity outdoors.")]
Spillover = Annotated[float | None, typer.Option(help="Room radiation that passes the cold load.")]
WindowLoss = Annotated[float | None, typer.Option(help="Loss of the cold load's window.")]
Reflection = Annotated[float | None, typer.Option(help="The share of power that the cold load reflects.")]
TieLevels = Annotated[
    bool | None,
    typer.Option(
        "--tie-levels/--no-tie-levels",
        help="The weak diode levels borrow the strongest one's shape. A session that was run with it remembers.",
        show_default=False,
    ),
]
Without = Annotated[
    list[str] | None,
    typer.Option(metavar="STEP", help="Leave out a correction, as in log-scale. It may be given again."),
]
MendedBench = Annotated[
    str | None,
    typer.Option(
        "--bench",
        metavar="MENDED.toml",
        help="Apply this file's LOs, sidebands, labels and loads to the readings.",
    ),
]
MendedTemperatures = Annotated[
    list[str] | None,
    typer.Option(
        "--mend-temperature", metavar="WAS=IS", help="Correct one mistyped temperature, as in 70C=21.1C."
    ),
]
At = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Only this value of an axis of your own, as in drain_v=1.2. It may be given again.",
    ),
]
FULL_SPEED = math.inf


def axis_values(pairs: list[str] | None) -> dict[str, float]:
    """From the texts of --at."""
    values: dict[str, float] = {}
    for pair in pairs or ():
        name, _, text = pair.rpartition("=")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            raise TcalError(f"--at takes an axis and a plain number, as in drain_v=1.2, not {pair[:100]!r}.")
        if values.setdefault(name, value) != value:
            raise TcalError(f"--at gives {name} two values. Give one.")
    return values


def opened(path: Path, bench: str | None = None, temperatures: list[str] | None = None) -> "Opened":
    """A session with the mends that a command's flags ask for. It says them, and a missing journal, at once."""
    from sessions.model.bench.file import read_bench
    from sessions.reduction.prepare.amend_session import mend
    from sessions.store.opening import open_session

    session = open_session(path)
    if session.lacks:
        say(f"Warning: {one_line(session.lacks)}")
    session = mend(session, read_bench(bench) if bench else None, temperatures or ())
    if session.mends:
        say(f"MENDED: {one_line(session.mends)}.")
    return session

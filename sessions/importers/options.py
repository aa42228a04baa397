"""What the user says about files that do not say it themselves, and what became of each option."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from sessions.errors import TcalError
from sessions.physics.base import positive
from sessions.text.headers import AXIS


@dataclass(frozen=True)
class ImportOptions:
    """`load`, `diode`, `trace` and `sheet` hold one value for all the files, or a tuple with one for each.

    `where` holds texts like `gain=30`, `column` like `power_dbm=3`, and `means` like `absorber=hot`.
    `by` holds the columns that are axes, and `by_step` is the width of an axis's bins.
    """

    t_hot_k: float | None = None
    t_cold_k: float | None = None
    load: tuple[str, ...] = ()
    diode: tuple[str, ...] = ()
    pol: str | None = None
    band: str | None = None
    mode: str | None = None
    synth_mhz: float | None = None
    axis: Literal["sky", "if"] | None = None
    freq_unit: str | None = None
    power_unit: str | None = None
    temp_unit: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | tuple[str, ...] | None = None
    trace: int | tuple[int, ...] | None = None
    where: tuple[str, ...] = ()
    repeats: bool = False
    rate_hz: float | None = None
    column: tuple[str, ...] = ()
    means: tuple[str, ...] = ()
    series: bool = False
    feed: int | None = None
    sideband: str | None = None
    centre_mhz: float | None = None
    as_is: bool = False
    by: tuple[str, ...] = ()
    by_step: float | None = None


FOR_EACH_FILE = ("load", "diode", "trace", "sheet")
_FLAGS = {"t_hot_k": "--t-hot", "t_cold_k": "--t-cold"}
_ALWAYS_OBEYED = (
    "repeats",
    "as_is",
    "series",
    "where",
    "column",
    "means",
    "by",
    "by_step",
)  # or else refused


def flag_of(name: str) -> str:
    return _FLAGS.get(name) or f"--{name.replace('_', '-')}"


def values_of(options: ImportOptions, name: str) -> tuple[Any, ...]:
    """An option's values, however many it takes. Empty if it was not given."""
    value = getattr(options, name)
    if isinstance(value, tuple | list):
        return tuple(value)
    return () if value is None or value is False or value == "" else (value,)


def value_of(options: ImportOptions, name: str) -> Any:
    """From one file's options. None if it was not given."""
    return next(iter(values_of(options, name)), None)


def given_names(options: ImportOptions) -> list[str]:
    return [one.name for one in fields(options) if values_of(options, one.name)]


def given_kelvin(options: ImportOptions, load: str) -> float | None:
    """--t-hot or --t-cold. None for a further load."""
    return {"hot": options.t_hot_k, "cold": options.t_cold_k}.get(load)


def axis_meanings(options: ImportOptions) -> dict[str, str]:
    """What was typed for each --by, by the meaning that its column gets."""
    typed = dict.fromkeys(str(text).strip() for text in values_of(options, "by"))
    return {f"{AXIS} {number}": text for number, text in enumerate(typed, 1)}


def check_options(options: ImportOptions, file_count: int) -> None:
    numbers = ("t_hot_k", "t_cold_k", "synth_mhz", "rate_hz", "centre_mhz", "by_step")
    positive(**{name: getattr(options, name) for name in numbers if getattr(options, name) is not None})
    if options.axis not in (None, "sky", "if") or options.decimal not in (None, ".", ","):
        raise TcalError("--axis is sky or if, and --decimal is . or ,")
    if options.by_step and not options.by:
        raise TcalError("--by-step is the width of an axis's bins. Name the axis's column with --by.")
    if options.by and (options.series or options.rate_hz):
        raise TcalError(
            "A series against time has no other axis. Leave --by out, or choose rows with --where."
        )
    if not file_count:
        raise TcalError("Give at least one file.")
    for name in FOR_EACH_FILE:
        if len(values_of(options, name)) not in (0, 1, file_count):
            raise TcalError(f"Give {flag_of(name)} either once, or once for each file.")


def of_file(options: ImportOptions, index: int) -> ImportOptions:
    """With only that file's value of each option that was given once for each."""
    own: dict[str, Any] = {}
    for name in FOR_EACH_FILE:
        values = values_of(options, name)
        own[name] = (values[index],) if len(values) > 1 else values
    return replace(options, **own)


@dataclass
class OptionUse:
    """What became of the options, by their names, so that none is ignored in silence."""

    used: set[str] = field(default_factory=set)  # it supplied something
    agreed: set[str] = field(default_factory=set)  # a file says the same
    contradicted: dict[str, str] = field(default_factory=dict)  # a file says otherwise, as this tells

    def add(self, other: "OptionUse") -> None:
        self.used |= other.used
        self.agreed |= other.agreed
        self.contradicted = other.contradicted | self.contradicted

    def is_ignored(self, name: str) -> bool:
        """An option may be meant for only some of the files, so one use is enough."""
        if name in self.used or name in _ALWAYS_OBEYED:
            return False
        return name in self.contradicted or name not in self.agreed

    def about_the_ignored(self, names: list[str], files: str) -> list[str]:
        """An option that a file contradicts is refused, since one of the two is wrong.

        One that applies to nothing gets a warning: a script may give the same options for all its files.
        """
        warnings = []
        for name in filter(self.is_ignored, names):
            if name in self.contradicted:
                raise TcalError(f"{flag_of(name)} cannot be obeyed: {self.contradicted[name]}")
            warnings.append(
                f"Warning: {flag_of(name)} applies to nothing in {files}. "
                "If a column was not recognised, give it its meaning with --column."
            )
        return warnings

"""What a reduction is asked, and what it gives."""

import math
import statistics
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from sessions.model.session import grouped
from sessions.model.states import AxisValue, Channel, DiodeLevel, Input, Tuning
from sessions.physics.loads import Brightness
from sessions.physics.significance import sigmas
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.ledger.ledger import Ledger

Method = Literal["joint", "published", "textbook"]
RANDOM_TERMS = ("noise", "drift")
TIED_LEVELS = "tied levels"  # the name of its check, and of its entry among the inputs
WITHOUT = "WITHOUT"  # the entry among the inputs that names the corrections which were left out
_MOST_ROWS = 10_000  # the false-alarm rate is shared between so many


@dataclass(frozen=True)
class Options:
    """Choices made at reduction time. None keeps what the session recorded."""

    method: Method = "joint"
    bin_mhz: float = 50.0
    brightness: Brightness | None = None
    t_hot_k: float | None = None
    t_cold_k: float | None = None
    pressure_hpa: float | None = None
    spillover_k: float | None = None
    window_loss_db: float | None = None
    reflection: float | None = None
    tie_levels: bool | None = None  # the weak diode levels borrow the strongest one's shape
    without: Sequence[str] = ()  # the names of the corrections to leave out
    opacity: float | None = None  # of the sky at the zenith, in place of the weather's and the dip's
    air_k: float | None = None  # outdoors
    humidity_percent: float | None = None


def _total(budget: dict[str, float]) -> float:
    return math.hypot(*budget.values()) if budget else math.nan


def _random_part(budget: dict[str, float]) -> float:
    random = [u for name, u in budget.items() if name in RANDOM_TERMS]
    return math.hypot(*random) if budget else math.nan


def _derived(value_of: Callable[["Row"], float]) -> Any:
    """A property that is listed among the fields, so that `asdict` and pandas keep it.

    A value that is given for it is ignored, so that `Row(**asdict(row))` gives the row again.
    """
    return field(default=property(value_of, lambda _row, _value: None), repr=False, compare=False)


@dataclass(frozen=True)
class Row:
    """One line of a results table. NaN means no value; a budget maps each term to its share in K."""

    pol: str
    band: str
    mode: str
    diode_db: float | None
    sky_mhz: float = math.nan
    synth_mhz: float | None = None
    y: float = math.nan
    tcal_k: float = math.nan
    trx_k: float = math.nan
    flags: tuple[str, ...] = ()
    sd_tcal_k: float = math.nan
    repeats: int = 1
    sd_repeats_tcal_k: float = math.nan
    sd_repeats_trx_k: float = math.nan
    tcal_budget: dict[str, float] = field(default_factory=dict)
    trx_budget: dict[str, float] = field(default_factory=dict)
    feed: int | None = None
    diode: str = ""  # its name, if the bench has named diodes
    sideband: str = ""  # USB or LSB of a separating mixer, or DSB
    image_mhz: float = math.nan  # the other frequency of a DSB row
    trx_ssb_k: float = math.nan  # for a line in one sideband, where the mixer takes both
    u_trx_ssb_k: float = math.nan
    axes: tuple[AxisValue, ...] = ()  # the user's own, as (name, value)
    u_tcal_k: float = _derived(lambda row: _total(row.tcal_budget))
    u_trx_k: float = _derived(lambda row: _total(row.trx_budget))
    u_random_tcal_k: float = _derived(lambda row: _random_part(row.tcal_budget))
    u_random_trx_k: float = _derived(lambda row: _random_part(row.trx_budget))


def blank_row(channel: Channel, level: DiodeLevel | None, sky_mhz: float = math.nan) -> Row:
    """One that has only its labels."""
    return Row(
        pol=channel.input.pol,
        feed=channel.input.feed,
        sideband=channel.input.sideband,
        band=channel.band,
        mode=channel.mode,
        synth_mhz=channel.synth_hz / 1e6 if channel.synth_hz else None,
        diode=level.name if level else "",
        diode_db=level.attenuation_db if level else None,
        sky_mhz=sky_mhz,
        axes=channel.axes,
    )


def input_of(row: Row) -> Input:
    return Input(row.pol, row.feed, row.sideband)


def channel_of(row: Row) -> Channel:
    synth_hz = row.synth_mhz * 1e6 if row.synth_mhz else None
    tuning = Tuning(band=row.band, mode=row.mode, synth_hz=synth_hz, axes=row.axes)
    return tuning.at_input(input_of(row)).channel


def level_of(row: Row) -> DiodeLevel | None:
    return None if row.diode_db is None else DiodeLevel(row.diode, row.diode_db)


class LoadResidual(NamedTuple):
    """One load in one stream, against the straight line through the hot and the cold one."""

    tuning: Tuning
    instrument: str
    load: str
    t_load_k: float
    brightness_k: float
    power: float  # over the whole passband, with the floor and the drift taken off
    residual_k: float
    u_residual_k: float
    compression_k: float  # the part of the residual that the measured compression explains
    elevation_deg: float = math.nan  # in a sky dip, where the line is that of the dip's fit


class Opacity(NamedTuple):
    """Of the sky at the zenith, in one bin."""

    place: Row  # it has only its labels and its frequency
    opacity: float
    u_opacity: float
    source: str  # dip, weather or stated
    flags: tuple[str, ...]


class _CheckWords(NamedTuple):
    name: str
    passed: bool | None
    verdict: str


class Check(_CheckWords):
    """A cross-check and its verdict. `passed` is None when the session cannot tell.

    It unpacks as those three. Its numbers are attributes, and are NaN for a check that rests on no single size.
    """

    found: float = math.nan
    u: float = math.nan
    tolerance: float = math.nan
    leaves_open: str = ""  # what stays unknown, if it was not judged

    def __new__(
        cls,
        name: str,
        passed: bool | None,
        verdict: str,
        *,
        found: UncertainValue | None = None,
        tolerance: float = math.nan,
        leaves_open: str = "",
    ) -> Self:
        check = super().__new__(cls, name, passed, verdict)
        if found:
            check.found, check.u = found
        check.tolerance = tolerance
        check.leaves_open = leaves_open
        return check


@dataclass(frozen=True)
class Results:
    """The tables of one reduction, with the method, inputs and program that made them."""

    name: str
    method: str
    bin_mhz: float
    simulated: bool
    complete: bool
    measured_s: float
    program: str
    inputs: dict[str, str]
    bins: list[Row]
    subbands: list[Row]
    detector: list[Row]
    checks: list[Check]
    notes: list[str]
    ledger: Ledger | None = field(default=None, repr=False, compare=False)  # the published method has none
    loads: list[LoadResidual] = field(default_factory=list)  # with three loads or more
    opacities: list[Opacity] = field(default_factory=list)  # where the cold load is the sky

    @property
    def without(self) -> list[str]:
        """The names of the corrections that were left out."""
        return [step.name for step in self.ledger.without] if self.ledger else []

    @property
    def has_a_dip(self) -> bool:
        return any(math.isfinite(one.elevation_deg) for one in self.loads)

    @property
    def warnings(self) -> list[Check]:
        return [check for check in self.checks if check.passed is False]

    @property
    def tied_levels(self) -> bool:
        """Whether any weak level has borrowed the strongest one's shape."""
        return any(check.name == TIED_LEVELS and check.passed for check in self.checks)

    @property
    def main_rows(self) -> list[Row]:
        """The bins, or the detector's rows where there are no spectra."""
        return self.bins or self.detector

    @property
    def axes(self) -> list[str]:
        """The names of the user's own."""
        return list(dict.fromkeys(axis.name for row in self.main_rows for axis in row.axes))

    @property
    def levels(self) -> list[DiodeLevel]:
        """Diode by diode, each from its strongest level."""
        return [level for level in dict.fromkeys(map(level_of, self.main_rows)) if level]

    @property
    def levels_db(self) -> list[float]:
        return sorted({row.diode_db for row in self.main_rows if row.diode_db is not None})


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a step of the reduction has to say, beside its value."""

    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            checks=self.checks + other.checks,
            notes=list(dict.fromkeys(self.notes + other.notes)),
            inputs=self.inputs | other.inputs,
        )


@dataclass(frozen=True, kw_only=True)
class Tables:
    """What a method makes of a session."""

    bins: list[Row]
    detector: list[Row]
    findings: Findings = field(default_factory=Findings)
    correlations: dict[Hashable, float] = field(default_factory=dict)  # for tying the levels
    ledger: Ledger | None = None
    loads: list[LoadResidual] = field(default_factory=list)
    opacities: list[Opacity] = field(default_factory=list)


def is_sound(row: Row) -> bool:
    """Whether a row belongs in a mean: it has no flag, or one that its noise alone can explain.

    To leave out the rows that came out low by chance would raise the mean.
    """
    faults = set(row.flags) - {"tcal_low"}
    if row.trx_k > -sigmas(_MOST_ROWS) * row.u_random_trx_k:
        faults.discard("negative_trx")
    if row.tcal_k < -sigmas(_MOST_ROWS) * row.u_random_tcal_k:
        return False
    return not faults


def at_the_best_setting(rows: list[Row]) -> list[Row]:
    """Of each input and band, the rows of that setting of the axes which has the lowest mean Trx.

    A setting with fewer flagged rows comes first. With no axes, these are all the rows.
    """

    def rank(own: list[Row]) -> tuple[float, float]:
        sound_k = [row.trx_k for row in own if is_sound(row) and row.trx_k > 0]
        return -round(len(sound_k) / len(own), 1), statistics.fmean(sound_k) if sound_k else math.inf

    if not any(row.axes for row in rows):
        return rows
    best = []
    for alike in grouped(rows, lambda row: channel_of(row)._replace(axes=())).values():
        best += min(grouped(alike, lambda row: row.axes).values(), key=rank)
    return best


def span_text(values: list[float], digits: int, between: str = " to ") -> str:
    """One number, or the least and the greatest."""
    ends = dict.fromkeys(f"{value:.{digits}f}" for value in (min(values), max(values)))
    return between.join(ends)

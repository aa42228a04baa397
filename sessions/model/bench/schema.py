"""The tables of a bench file, one class each. docs/bench-file.md explains every key."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("should be [low, high], the lower value first")
    return pair


def _curve(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError("should be a number without quotes, or rows of [GHz, value]")
    return [(0.0, value)] if isinstance(value, int | float) else value


def _sorted_curve(rows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not rows or any(a[0] >= b[0] for a, b in pairwise(rows)):
        raise ValueError("should be a number, or rows of [GHz, value] with rising frequency")
    return rows


Number = Annotated[float, BeforeValidator(_no_flag), Field(ge=-1e13, le=1e13)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Decibels = Annotated[Number, Field(ge=0, le=200)]
SensorDbm = Annotated[Number, Field(ge=-90, le=50)]
Range = Annotated[tuple[NotNegative, NotNegative], AfterValidator(_rising)]
Curve = Annotated[list[tuple[Number, Number]], BeforeValidator(_curve), AfterValidator(_sorted_curve)]
Name = Annotated[str, Field(min_length=1, max_length=80, pattern=r"^[^\x00]*$")]
Feed = Annotated[int, BeforeValidator(_no_flag), Field(ge=0, le=9999)]
Axis = Literal[
    "feed",
    "polarization",
    "sideband",
    "band",
    "mode",
    "synthesizer",
    "diode",
    "attenuator",
    "if_attenuator",
    "load",
]
Guard = Literal["lookalike", "wrong_load", "gain_jump", "warming", "diode", "interference", "units"]


def curve_at(curve: list[tuple[float, float]], ghz: Any) -> Any:
    """A curve's value at one frequency or many: linear between its rows, held beyond them."""
    return np.interp(ghz, [row[0] for row in curve], [row[1] for row in curve])


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Lo(Table):
    name: Name = "LO"
    mhz: NotNegative = 0
    band_mhz: dict[str, Positive] = {}
    synth_multiplier: NotNegative = 0
    sideband: Literal["upper", "lower", "double", "separating"] = "upper"
    sideband_ratio_db: Annotated[Number, Field(ge=-20, le=60)] | None = None
    u_sideband_ratio_db: Annotated[Number, Field(ge=0, le=10)] | None = None
    range_mhz: Range | None = None

    def hz(self, band: str, synth_hz: float | None) -> float:
        return (self.mhz + self.band_mhz.get(band, 0)) * 1e6 + self.synth_multiplier * (synth_hz or 0)

    @property
    def takes_both_sidebands(self) -> bool:
        return self.sideband in ("double", "separating")

    @model_validator(mode="after")
    def _ratio_needs_an_image(self) -> Self:
        has_ratio = self.sideband_ratio_db is not None or self.u_sideband_ratio_db is not None
        if has_ratio and not self.takes_both_sidebands:
            raise ValueError('a sideband ratio belongs to sideband = "double" or "separating"')
        return self


class Receiver(Table):
    polarizations: list[Name] = Field(min_length=1)
    feeds: list[Feed] = []
    bands: list[Name] = Field(default=["main"], min_length=1)
    synth_mhz: list[Positive] = []
    trx_synth_mhz: list[Positive] = []
    diode_db: list[Decibels] = []
    lo: list[Lo] = []
    crosstalk_db: Decibels = 0
    expected_trx_k: Positive | None = None
    expected_tcal_k: Positive = 10
    return_loss_db: Annotated[Decibels, Field(gt=0)] | None = None


class Mode(Table):
    if_mhz: Range
    lo: list[Lo] = []
    synth_mhz: list[Positive] = []
    attenuation_db: Decibels | None = None
    detector_valid: bool = True
    backend_dbm_per_mhz: Number | None = None


class Band(Table):
    """What one band has of its own. None leaves the mode's value, or the receiver's."""

    if_mhz: Range | None = None
    lo: list[Lo] | None = None
    sideband: Literal["upper", "lower"] | None = None
    synth_mhz: list[Positive] = []
    detector_valid: bool = True
    expected_trx_k: Positive | None = None
    expected_tcal_k: Positive | None = None


class Sensor(Table):
    instrument: str
    input: Annotated[str, BeforeValidator(str), Field(pattern=r"^([A-D1-8]|D[1-5])$")]


class Site(Table):
    pressure_hpa: Annotated[Number, Field(ge=300, le=1200)] | None = None
    altitude_m: Annotated[Number, Field(ge=-500, le=8000)] | None = None
    ambient_k: Positive = 295
    air_k: Annotated[Number, Field(ge=180, le=335)] | None = None  # outdoors
    humidity_percent: Annotated[Number, Field(ge=0, le=100)] | None = None


class Control(Table):
    by: Literal["operator", "program", "instrument"] = "operator"
    instrument: str | None = None
    closed: dict[str, list[int]] = {}
    command: list[str] = []
    timeout_s: Annotated[Positive, Field(le=3600)] = 30
    settle_s: Annotated[NotNegative, Field(le=3600)] = 0.5

    @model_validator(mode="after")
    def _fits_mover(self) -> Self:
        if (self.by == "instrument") != (self.instrument is not None):
            raise ValueError('`instrument` and by = "instrument" go together')
        if (self.by == "program") != bool(self.command):
            raise ValueError('`command` and by = "program" go together')
        if self.command and not any("{value}" in word or "{kelvin}" in word for word in self.command[1:]):
            raise ValueError('`command` needs "{value}" in one of its arguments')
        return self


class OwnAxis(Control):
    """An axis of the user's own, with what moves it."""

    values: Annotated[list[Number], Field(min_length=1, max_length=200)]
    unit: Annotated[str, Field(max_length=20)] = ""
    limits: Annotated[tuple[Number, Number], AfterValidator(_rising)] | None = None
    # For an instrument.
    quantity: Literal["voltage", "current"] = "voltage"  # that it sources, in V or A
    channel: Annotated[int, BeforeValidator(_no_flag), Field(ge=1, le=99)] = 1
    compliance: Positive | None = None  # the limit on the other quantity, in A or V
    ramp_per_s: Positive | None = None  # by default, across the limits in ten seconds

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if len(set(self.values)) < len(self.values):
            raise ValueError("a value is listed twice")
        if self.closed:
            raise ValueError("closed belongs to a switch, and no switch moves an axis of your own")
        if self.by != "operator" and not self.limits:
            raise ValueError("needs limits = [lowest, highest], beyond which it is never set")
        if self.limits and (
            outside := [one for one in self.values if not self.limits[0] <= one <= self.limits[1]]
        ):
            raise ValueError(f"the value {outside[0]:g} lies outside its limits, {list(self.limits)}")
        if self.instrument and not self.compliance:
            other = "current in A" if self.quantity == "voltage" else "voltage in V"
            raise ValueError(f"needs compliance, the most {other} that the instrument may give")
        stray = {"quantity", "channel", "compliance", "ramp_per_s"} & self.model_fields_set
        if stray and not self.instrument:
            raise ValueError(f'{min(stray)} belongs to by = "instrument"')
        return self


class Diode(Table):
    expected_tcal_k: Positive = 10
    diode_db: list[Decibels] = Field(default=[0], min_length=1)
    control: Control | None = None
    attenuator: Control | None = None


class Wire(Table):
    """What one input of a spectrometer is connected to. Whatever it does not name is selected by a control."""

    input: Annotated[int, BeforeValidator(_no_flag), Field(ge=1, le=999)]
    pol: Name | None = None
    feed: Feed | None = None
    sideband: Literal["USB", "LSB"] | None = None
    band: Name | None = None


class Instrument(Table):
    model: str
    address: str
    options: dict[str, Any] = {}
    inputs: list[Wire] = []


class Visa(Table):
    backend: str = "@py"
    message_ms: Annotated[NotNegative, Field(le=2000)] = 5


class Detector(Table):
    zero_v: Number | None = None
    saturation_v: Positive = 10

    @property
    def limit_v(self) -> float:
        """A reading of this size or more, of either sign, counts as saturated."""
        return 0.995 * self.saturation_v


class PowerMeter(Table):
    range_dbm: Annotated[tuple[SensorDbm, SensorDbm], AfterValidator(_rising)] = (-60, 20)
    zero: Literal["auto", "operator", "never"] = "auto"

    @property
    def lowest_w(self) -> float:
        return 1e-3 * 10 ** (self.range_dbm[0] / 10)

    @property
    def highest_w(self) -> float:
        return 1e-3 * 10 ** (self.range_dbm[1] / 10)


class SweepSettings(Table):
    rbw_hz: Positive | None = None
    attenuation_db: Decibels = 10
    ref_level_dbm: Annotated[Number, Field(ge=-120, le=30)] | None = None
    scale_db_per_div: Literal[1, 2, 5, 10] | None = None
    published_mhz: Range | None = None
    published_vbw_hz: Positive = 300
    published_s: Positive = 6
    wide_mhz: Range | None = None
    range_mhz: Range | None = None
    retune_ms: Annotated[NotNegative, Field(le=60_000)] = 0
    most_segments: Annotated[int, BeforeValidator(_no_flag), Field(ge=1, le=64)] = 64


class Procedure(Table):
    budget_minutes: Annotated[Positive, Field(le=1440)] = 20
    diode_cycle_s: Positive | None = None
    operator_s: Positive = 20


class Guards(Table):
    jump_percent: Positive = 1
    drift_percent: Positive = 2
    ignore: list[Guard] = []


class Limits(Table):
    trx_max_k: Positive | None = None
    tcal_k: Range | None = None
    u_tcal_max_percent: Positive | None = None
    diode_db: Decibels | None = None
    diode: Name | None = None


class Stage(Table):
    name: Name
    pol: str | None = None
    loss_db: Curve | None = None
    physical_k: Positive | None = None
    gain_db: Curve | None = None
    noise_k: Curve | None = None
    injected_k: NotNegative = 0

    @model_validator(mode="after")
    def _passive_or_active(self) -> Self:
        passive = self.loss_db is not None and self.physical_k is not None
        if passive == (self.noise_k is not None) or (self.loss_db is not None and self.gain_db is not None):
            raise ValueError("a stage has either loss_db and physical_k, or noise_k and gain_db")
        return self


class Simulation(Table):
    truth: str | None = None
    flaws: Literal["ordinary", "reference"] = "ordinary"
    control: str | None = None

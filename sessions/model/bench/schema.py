"""The tables of a bench file, one class each. docs/bench-file.md explains every key."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

COLDEST_AIR_K = 180.0
SKY_TEMPERATURE = (
    "the sky's temperature is that of the atmosphere, near 270 K. "
    'For a sky whose brightness you know, use kind = "absorber" with that temperature_k'
)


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


class Load(Table):
    kind: Literal["absorber", "nitrogen", "noise_source", "sky"]
    temperature_k: Positive | None = None
    u_temperature_k: NotNegative = 0.3
    thermometer: Sensor | None = None
    covers: list[Annotated[list[Feed], Field(min_length=1)]] = []
    spillover_k: NotNegative = 0
    u_spillover_k: NotNegative = 0
    window_loss_db: Decibels = 0
    u_window_loss_db: Decibels = 0
    reflection: Annotated[NotNegative, Field(lt=1)] = 0
    u_reflection: Annotated[NotNegative, Field(lt=1)] = 0
    reflected_k: NotNegative | None = None
    return_loss_db: Annotated[Decibels, Field(gt=0)] | None = None
    hold_s: Positive | None = None
    pause_s: NotNegative = 0
    enr_file: str | None = None
    enr_db: Curve | None = None
    u_enr_db: Decibels = 0.1
    enr_db_per_k: Annotated[Number, Field(ge=-0.1, le=0.1)] = 0
    pad_db: Decibels = 0
    u_pad_db: Decibels = 0
    opacity: NotNegative | None = None
    u_opacity: NotNegative = 0
    elevation_deg: Annotated[Number, Field(ge=10, le=90)] = 90

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        keys_of_kind = {
            "noise_source": {"enr_file", "enr_db", "u_enr_db", "enr_db_per_k", "pad_db", "u_pad_db"},
            "sky": {"opacity", "u_opacity", "elevation_deg"},
        }
        for kind, keys in keys_of_kind.items():
            if kind != self.kind and (stray := keys & self.model_fields_set):
                raise ValueError(f'{min(stray)} belongs to kind = "{kind}", not "{self.kind}"')
        if self.kind == "noise_source" and (self.enr_file is None) == (self.enr_db is None):
            raise ValueError("a noise source needs either enr_file or enr_db")
        if self.kind == "sky" and (self.opacity is None or self.temperature_k is None):
            raise ValueError("the sky needs opacity, and the atmosphere's temperature_k")
        if self.kind == "sky" and (self.temperature_k or 0) < COLDEST_AIR_K:
            raise ValueError(SKY_TEMPERATURE)
        return self


class Loads(Table):
    hot: Load = Field(default_factory=lambda: Load(kind="absorber"))
    cold: Load = Field(default_factory=lambda: Load(kind="nitrogen"))

    @model_validator(mode="before")
    @classmethod
    def _of_the_usual_kinds(cls, tables: Any) -> Any:
        """A load's table need not state its kind."""
        if not isinstance(tables, dict):
            return tables
        usual = {"hot": "absorber", "cold": "nitrogen"}
        return {
            name: {"kind": usual[name]} | table if name in usual and isinstance(table, dict) else table
            for name, table in tables.items()
        }

    def complaint(self, hot_k: float | None, cold_k: float | None) -> str:
        """What is wrong with these physical temperatures, if anything."""
        if self.cold.kind == "sky" and (cold_k or COLDEST_AIR_K) < COLDEST_AIR_K:
            return SKY_TEMPERATURE
        if hot_k is None or self.hot.kind == "noise_source":
            return ""
        if self.cold.kind != "absorber" and hot_k < COLDEST_AIR_K:
            return f"the hot load is at {hot_k:g} K. If that is in °C, it is {hot_k + 273.15:g} K"
        if self.cold.kind != "sky" and hot_k <= (cold_k or 0):
            return f"the hot load ({hot_k:g} K) must be warmer than the cold ({cold_k:g} K)"
        return ""

    def equal_temperatures(self, hot_k: float | None, cold_k: float | None) -> str:
        """What to say if two absorbers were recorded at about one temperature, or the wrong way round."""
        if not (hot_k and cold_k) or self.hot.kind == "noise_source" or self.cold.kind == "sky":
            return ""
        margin_k = self.hot.u_temperature_k + self.cold.u_temperature_k
        if hot_k - cold_k > margin_k:
            return ""
        relation = "equal" if cold_k - hot_k <= margin_k else "the wrong way round"
        if self.hot.thermometer and self.hot.thermometer == self.cold.thermometer:
            advice = (
                "One thermometer serves both: give each load its own, or wait until the load has changed."
            )
        else:
            advice = "Check which thermometer is on which load."
        return (
            f"The loads' temperatures are {relation}: {hot_k:.2f} K hot and {cold_k:.2f} K cold. {advice} "
            "--t-hot and --t-cold correct these readings."
        )

    def __getitem__(self, name: str) -> Load:
        return self.hot if name == "hot" else self.cold


class Site(Table):
    pressure_hpa: Annotated[Number, Field(ge=300, le=1200)] | None = None
    altitude_m: Annotated[Number, Field(ge=-500, le=8000)] | None = None
    ambient_k: Positive = 295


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
        if self.command and not any("{value}" in word for word in self.command[1:]):
            raise ValueError('`command` needs "{value}" in one of its arguments')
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

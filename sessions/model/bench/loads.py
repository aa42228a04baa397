"""The bench file's loads: `hot`, `cold`, and any further ones."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from sessions.model.bench.schema import (
    Curve,
    Decibels,
    Feed,
    NotNegative,
    Number,
    Positive,
    Range,
    Sensor,
    Table,
)
from sessions.model.states import COLD, HOT

COLDEST_AIR_K = 180.0
SKY_TEMPERATURE = (
    "the sky's temperature is that of the atmosphere, near 270 K. "
    'For a sky whose brightness you know, use kind = "absorber" with that temperature_k'
)
_MOST_POSITIONS = 50
# Soil and vegetation have an emissivity of 0.9 to 1, and what they do not emit is the sky, reflected.
_USUAL_GROUND = {"reflection": 0.05, "reflected_k": 10, "u_temperature_k": 3}

Elevation = Annotated[Number, Field(ge=5, le=175)]  # beyond 90° is the other side


def from_the_horizon(elevations_deg: Iterable[float]) -> list[float]:
    return sorted(elevations_deg, key=lambda degrees: -abs(degrees - 90))


def elevation_name(elevation_deg: float) -> str:
    return f"{elevation_deg:g}°"


class Load(Table):
    kind: Literal["absorber", "nitrogen", "noise_source", "sky", "ground", "variable"]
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
    elevation_deg: Elevation = 90
    elevations_deg: Annotated[list[Elevation], Field(max_length=_MOST_POSITIONS)] = []  # of a sky dip
    horizon_spillover_k: Number = 0  # how much more spillover there is at the horizon than at the zenith
    u_horizon_spillover_k: NotNegative = 0
    in_cryostat: bool = False  # then nothing of the room reaches the receiver with it
    cable_loss_db: Decibels = 0  # between the load and the receiver's input
    u_cable_loss_db: Decibels = 0
    cable_k: Positive | None = None
    u_cable_k: NotNegative = 0
    set_points_k: Annotated[list[Positive], Field(max_length=_MOST_POSITIONS)] = []
    limits_k: Range | None = None
    steady_k: Positive = 0.02  # its thermometer must stay within this
    steady_s: Annotated[Positive, Field(le=3600)] = 60  # for so long,
    longest_wait_s: Annotated[Positive, Field(le=86_400)] = 1800  # by this time after it was set

    def at(self, set_point_k: float) -> "Load":
        """A variable load in one of its positions."""
        return self.model_copy(update={"temperature_k": set_point_k})

    def at_elevation(self, elevation_deg: float) -> "Load":
        """The sky in one of its positions."""
        return self.model_copy(update={"elevation_deg": elevation_deg})

    @model_validator(mode="before")
    @classmethod
    def _with_what_its_kind_implies(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("kind") == "ground":
            return _USUAL_GROUND | table
        return table

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        keys_of_kind = {
            "noise_source": {"enr_file", "enr_db", "u_enr_db", "enr_db_per_k", "pad_db", "u_pad_db"},
            "sky": {
                "opacity",
                "u_opacity",
                "elevation_deg",
                "elevations_deg",
                "horizon_spillover_k",
                "u_horizon_spillover_k",
            },
            "variable": {"set_points_k", "limits_k", "steady_k", "steady_s", "longest_wait_s"},
        }
        for kind, keys in keys_of_kind.items():
            if kind != self.kind and (stray := keys & self.model_fields_set):
                raise ValueError(f'{min(stray)} belongs to kind = "{kind}", not "{self.kind}"')
        if self.kind == "noise_source" and (self.enr_file is None) == (self.enr_db is None):
            raise ValueError("a noise source needs either enr_file or enr_db")
        if self.kind == "sky" and (self.temperature_k or COLDEST_AIR_K) < COLDEST_AIR_K:
            raise ValueError(SKY_TEMPERATURE)
        if self.cable_loss_db and not self.cable_k:
            raise ValueError("cable_loss_db needs cable_k, the cable's mean physical temperature")
        return self

    @model_validator(mode="after")
    def _at_its_highest_elevation(self) -> Self:
        if not self.elevations_deg:
            return self
        if "elevation_deg" in self.model_fields_set:
            raise ValueError("give either elevation_deg, or the elevations_deg of a sky dip")
        from_the_zenith_deg = {abs(degrees - 90) for degrees in self.elevations_deg}
        if len(from_the_zenith_deg) < 2 or len(set(self.elevations_deg)) < len(self.elevations_deg):
            raise ValueError("a sky dip needs elevations_deg, with two or more heights, and each only once")
        # Past the model's freezing, and without counting as stated.
        vars(self).update(elevation_deg=from_the_horizon(self.elevations_deg)[-1])
        return self

    @model_validator(mode="after")
    def _has_safe_set_points(self) -> Self:
        if self.kind != "variable":
            return self
        if len(set(self.set_points_k)) < max(len(self.set_points_k), 2):
            raise ValueError("a variable load needs set_points_k, with two or more different temperatures")
        if not self.limits_k:
            raise ValueError(
                "a variable load needs limits_k, the lowest and the highest that it may be set to"
            )
        low_k, high_k = self.limits_k
        if outside := [kelvin for kelvin in self.set_points_k if not low_k <= kelvin <= high_k]:
            raise ValueError(
                f"the set point {outside[0]:g} K lies outside limits_k, {low_k:g} to {high_k:g} K"
            )
        if self.temperature_k or self.hold_s or self.covers:
            raise ValueError("a variable load has no temperature_k, hold_s or covers")
        return self


class Loads(Table):
    """A variable load stands for them all: its highest set point is `hot`, and its lowest `cold`.

    In a sky dip, `cold` is the sky at its highest elevation.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Load] = Field(init=False)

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

    @model_validator(mode="after")
    def _with_a_variable_load_in_place(self) -> Self:
        stated = {name: self[name] for name in self.model_fields_set}
        if not (variable := [name for name, load in stated.items() if load.set_points_k]):
            return self
        if len(stated) > 1 or variable[0] in (HOT, COLD):
            raise ValueError(
                "a variable load must be the only one, with a name of its own, as in [loads.heated]"
            )
        load = stated[variable[0]]
        # Past the model's freezing, and without counting as stated.
        vars(self).update(hot=load.at(max(load.set_points_k)), cold=load.at(min(load.set_points_k)))
        return self

    @property
    def is_variable(self) -> bool:
        return self.hot.kind == "variable"

    @property
    def is_a_dip(self) -> bool:
        return bool(self.cold.elevations_deg)

    @property
    def stated_further(self) -> dict[str, Load]:
        return self.__pydantic_extra__

    @property
    def further(self) -> dict[str, Load]:
        """Those beside `hot` and `cold`. Set points and elevations name themselves, and the warmest is first."""
        if self.is_a_dip:
            others_deg = [
                one for one in from_the_horizon(self.cold.elevations_deg) if one != self.cold.elevation_deg
            ]
            return {elevation_name(degrees): self.cold.at_elevation(degrees) for degrees in others_deg}
        stated = self.stated_further
        variable = next(
            (load for load in stated.values() if load.set_points_k and not load.temperature_k), None
        )
        if not variable:
            return stated
        between_k = sorted(variable.set_points_k, reverse=True)[1:-1]
        return {f"{kelvin:.12g} K": variable.at(kelvin) for kelvin in between_k}

    @property
    def named(self) -> dict[str, Load]:
        """In the order in which a run visits them."""
        return {HOT: self.hot, **self.further, COLD: self.cold}

    def key_of(self, name: str) -> str:
        """Of a load's table in the bench file."""
        if self.is_a_dip and name != HOT:
            return f"loads.{COLD}"
        return f"loads.{next(iter(self.__pydantic_extra__)) if self.is_variable else name}"

    def with_each(self, change: Callable[[Load], Load]) -> "Loads":
        changed: dict[str, Any] = {name: change(load) for name, load in self.named.items()}
        return Loads.model_construct(**changed)

    def complaint(self, hot_k: float | None, cold_k: float | None) -> str:
        """What is wrong with these physical temperatures, if anything."""
        if self.cold.kind == "sky" and (cold_k or COLDEST_AIR_K) < COLDEST_AIR_K:
            return SKY_TEMPERATURE
        if hot_k is None or self.hot.kind == "noise_source":
            return ""
        if self.cold.kind not in ("absorber", "variable") and hot_k < COLDEST_AIR_K:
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
        if name in (HOT, COLD):
            return self.hot if name == HOT else self.cold
        return self.stated_further.get(name) or self.further[name]

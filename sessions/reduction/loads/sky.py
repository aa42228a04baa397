"""The sky's opacity at the zenith: as a dip measured it, as it was stated, or from the weather."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sessions.errors import TcalError
from sessions.model.bench.loads import Load
from sessions.model.states import Image
from sessions.physics.atmosphere import Weather, air_mass, zenith
from sessions.physics.base import Bools, Floats
from sessions.physics.units import temperature_text

SKY_LIMIT_HZ = 12e9
SKY_WARNING = (
    "Above 12 GHz the sky's temperature follows the weather, and it is a poor cold load. "
    "Only a sky dip measures it, with --method joint and no --opacity."
)
_MODEL_HZ = (0.3e9, 116e9)
_MEAN_OVER_SURFACE = 0.94  # the atmosphere's mean radiating temperature, where the model cannot give it


@dataclass(frozen=True)
class MeasuredOpacity:
    """Of one stream's dip. The errors are those of the cold load's brightness in K, by their budget names."""

    sky_hz: Floats
    opacity: Floats
    errors_k: dict[str, Floats]

    def at(self, values: Floats, sky_hz: Floats) -> Floats:
        """Any of its arrays, between its frequencies."""
        if self.sky_hz.size == 1:
            return np.full(np.shape(sky_hz), values[0])
        rising = np.argsort(self.sky_hz)
        return np.interp(sky_hz, self.sky_hz[rising], values[rising])


@dataclass(frozen=True)
class Sky:
    weather: Weather | None = None
    is_guessed: bool = False  # the weather is a standard one, in part or whole
    opacity_is_given: bool = False  # by an option, which overrules a dip too
    awaits_a_dip: bool = False  # then the opacity need not be known beforehand
    measured: MeasuredOpacity | None = None

    def in_the_image(self, image: Image) -> "Sky":
        """A dip sees both sidebands at once, so each image has the opacity of its own signal frequency."""
        if not self.measured:
            return self
        return replace(self, measured=replace(self.measured, sky_hz=image.sky_hz(self.measured.sky_hz)))

    def opacity(self, load: Load, sky_hz: Floats) -> Floats:
        if self.measured:
            return self.measured.at(self.measured.opacity, sky_hz)
        if load.opacity is not None:
            return np.full(np.shape(sky_hz), load.opacity)
        opacity, _ = self.of_the_weather(sky_hz, refuses=not self.awaits_a_dip)
        return np.nan_to_num(opacity)

    def of_the_weather(self, sky_hz: Floats, *, refuses: bool = False) -> tuple[Floats, Floats]:
        """The opacity and its uncertainty. Beyond the model's frequencies they are NaN, unless it `refuses`."""
        if not self.weather:
            raise TcalError("The sky's opacity is not known. Give it with --opacity.")
        is_covered = is_in_the_model(sky_hz)
        if refuses and not is_covered.all():
            raise TcalError(
                "The weather gives the sky's opacity only at known frequencies from 0.3 to 116 GHz. "
                "Give it with --opacity, or use a sky dip with --method joint."
            )
        opacity, u_opacity = np.full((2, *np.shape(sky_hz)), np.nan)
        clear = zenith(np.asarray(sky_hz)[is_covered], self.weather)
        opacity[is_covered], u_opacity[is_covered] = clear.opacity, clear.u_opacity
        return opacity, u_opacity

    def __str__(self) -> str:
        assert self.weather
        humidity = self.weather.humidity_percent
        moist = "an unknown humidity" if humidity is None else f"{humidity:g} % humidity"
        values = (
            f"{self.weather.pressure_hpa:.0f} hPa, {temperature_text(self.weather.temperature_k)} and {moist}"
        )
        return f"{values} (not all given, so partly assumed)" if self.is_guessed else values


def air_mass_of(load: Load) -> float:
    return _air_mass_at(load.elevation_deg)


@cache
def _air_mass_at(elevation_deg: float) -> float:
    return float(air_mass(elevation_deg))


def towards_the_horizon(load: Load) -> float:
    """1 − sin(elevation): the spillover is taken to change in proportion to it."""
    return 1 - math.sin(math.radians(load.elevation_deg))


def is_in_the_model(sky_hz: Floats) -> Bools:
    return np.asarray((sky_hz >= _MODEL_HZ[0]) & (sky_hz <= _MODEL_HZ[1]))


def atmosphere_k(weather: Weather, sky_hz: float) -> float:
    """Its mean radiating temperature."""
    frequencies_hz = np.array([sky_hz])
    if not is_in_the_model(frequencies_hz).all():
        return _MEAN_OVER_SURFACE * weather.temperature_k
    return float(zenith(frequencies_hz, weather).mean_k[0])

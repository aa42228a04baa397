"""How much of a source's flux the atmosphere passes: exp(−opacity · air mass)."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.importers.on_off.observation import Observation, SiteWeather
from sessions.physics.atmosphere import Weather, air_mass, u_air_mass, zenith

_U_STATED_OPACITY = 0.2  # assumed, as a share of it
_STANDARD_WEATHER = Weather(pressure_hpa=1013.25, temperature_k=288.15, humidity_percent=None)
_U_STANDARD_OPACITY = 0.5  # as a share of it: the site may be high and dry, or warm and humid
_UNKNOWN_AIR_MASS, _U_UNKNOWN_AIR_MASS = 1.5, 0.5
_LOWEST_MODEL_MHZ = 300.0  # the opacity is below 0.005 there, and falls further


class Transmission(NamedTuple):
    share: float
    u_relative: float
    opacity: float
    notes: list[str]


def transmission(one: Observation, stated_opacity: float | None) -> Transmission:
    if stated_opacity is None:
        opacity, u_opacity, notes = _from_the_weather(one)
    else:
        opacity, u_opacity, notes = stated_opacity, _U_STATED_OPACITY * stated_opacity, []

    if not opacity:
        return Transmission(1.0, 0.0, 0.0, notes)
    if math.isnan(one.elevation_deg):
        masses, u_masses = _UNKNOWN_AIR_MASS, _U_UNKNOWN_AIR_MASS
        notes.append(
            f"With no elevation, the air mass is taken as {masses:g} ± {u_masses:g}. Give --elevation."
        )
    else:
        masses, u_masses = _air_mass_at(one.elevation_deg)
    u_relative = math.hypot(u_opacity * masses, opacity * u_masses)
    return Transmission(math.exp(-opacity * masses), u_relative, opacity, notes)


def _from_the_weather(one: Observation) -> tuple[float, float, list[str]]:
    """The zenith's opacity, its uncertainty, and where they come from."""
    weather = None
    if one.weather:
        with suppress(TcalError):  # a weather station that is out of order
            weather = _rounded(one.weather)
    sky = zenith(np.array([1e6 * max(one.sky_mhz, _LOWEST_MODEL_MHZ)]), weather or _STANDARD_WEATHER)
    opacity, u_opacity = float(sky.opacity[0]), float(sky.u_opacity[0])
    if weather:
        return (
            opacity,
            u_opacity,
            ["The opacity is that of a clear sky, in the weather that the file records."],
        )
    note = "With no usable weather in the file, the opacity is that of a standard sky at sea level. Give --opacity."
    return opacity, max(u_opacity, _U_STANDARD_OPACITY * opacity), [note]


def _rounded(read: SiteWeather) -> Weather:
    """Far finer than the model's uncertainty. A long log then needs few skies, each of which is slow to work out."""
    return Weather(
        pressure_hpa=5 * round(read.pressure_hpa / 5, 0),
        temperature_k=round(read.temperature_k, 0),
        humidity_percent=5 * round(read.humidity_percent / 5, 0),
    )


@lru_cache(maxsize=16)
def _air_mass_at(elevation_deg: float) -> tuple[float, float]:
    """With its uncertainty."""
    return float(air_mass(elevation_deg)), float(u_air_mass(elevation_deg))

"""The air above the site: the reference atmosphere of ITU-R P.835, started from the values at the surface."""

from typing import NamedTuple

import numpy as np

from sessions.physics.atmosphere.weather import Weather, saturation_hpa
from sessions.physics.base import Floats

LAPSE_K_PER_KM = 6.5
WATER_SCALE_HEIGHT_KM = 2.0
USUAL_HUMIDITY_PERCENT = 60.0  # that of the reference atmosphere, for a site that gives none
_LEAST_VAPOUR_SHARE = 2e-6  # of the pressure, in the stratosphere
_HYDROSTATIC_K_PER_KM = 34.1632  # g·M/R of dry air
_BOUNDARY_LAYER_KM = 1.0

# From the tropopause up, the reference atmosphere's temperature is linear between these altitudes.
_UPPER_KM = (20.0, 32.0, 47.0, 51.0, 71.0, 84.852)
_UPPER_K = (216.65, 228.65, 270.65, 270.65, 214.65, 186.946)

# Heights above the site. The layers thicken from 15 m at the ground, and end at 76 km.
_EDGES_KM = 0.19 * np.expm1(np.linspace(0, 6, 81))


class Layers(NamedTuple):
    """From the ground up, with the values at the middle of each layer."""

    height_km: Floats
    thickness_km: Floats
    temperature_k: Floats
    pressure_hpa: Floats
    vapour_hpa: Floats


def layers_above(
    weather: Weather,
    *,
    water_height_km: float = WATER_SCALE_HEIGHT_KM,
    warmer_aloft_k: float = 0.0,
    more_humid_percent: float = 0.0,
) -> Layers:
    """The layers in hydrostatic balance, d(ln p)/dh = −g·M/(R·T), with a vapour density that falls as exp(−h/H).

    The keywords give the other skies that the same readings allow.
    """
    thickness_km = np.diff(_EDGES_KM)
    height_km = _EDGES_KM[:-1] + thickness_km / 2

    share_of_warming = np.minimum(height_km / _BOUNDARY_LAYER_KM, 1)
    temperature_k = _temperature_k(weather, height_km) + warmer_aloft_k * share_of_warming

    ln_pressure_drop = _HYDROSTATIC_K_PER_KM * thickness_km / temperature_k
    drop_to_middle = np.cumsum(ln_pressure_drop) - ln_pressure_drop / 2
    pressure_hpa = weather.pressure_hpa * np.exp(-drop_to_middle)

    read_percent = USUAL_HUMIDITY_PERCENT if weather.humidity_percent is None else weather.humidity_percent
    saturation = (read_percent + more_humid_percent) / 100
    surface_vapour_hpa = saturation * saturation_hpa(weather.temperature_k, weather.pressure_hpa)
    relative_density = np.exp(-height_km / water_height_km)
    vapour_hpa = surface_vapour_hpa * relative_density * temperature_k / weather.temperature_k
    vapour_hpa = np.maximum(vapour_hpa, _LEAST_VAPOUR_SHARE * pressure_hpa)

    return Layers(height_km, thickness_km, temperature_k, pressure_hpa, vapour_hpa)


def _temperature_k(weather: Weather, height_km: Floats) -> Floats:
    """It falls at the lapse rate until it meets the reference atmosphere's stratosphere."""
    troposphere_k = weather.temperature_k - LAPSE_K_PER_KM * height_km
    stratosphere_k = np.interp(weather.altitude_m / 1000 + height_km, _UPPER_KM, _UPPER_K)
    return np.asarray(np.maximum(troposphere_k, stratosphere_k), float)

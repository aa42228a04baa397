"""The clear sky, by the short formulas of Ulaby, Moore and Fung (1981), which hold below 45 GHz."""

import math

import numpy as np

from sim.spec import Array, Flaws, Spec

_EARTH_KM = 6371.0
_HEIGHTS_KM = np.arange(0.1, 20, 0.2)  # the middles of layers that are 0.2 km thick
_LAYER_KM = 0.2
_NEPER_PER_DB = math.log(10) / 10


def path_lengths(elevation_deg: float, heights_km: Array) -> Array:
    """Through thin shells around the Earth, over their thickness. Refraction acts as a radius of 4/3."""
    radius_km = 4 / 3 * _EARTH_KM
    nearest = math.cos(math.radians(elevation_deg)) * radius_km / (radius_km + heights_km)
    return np.asarray(1 / np.sqrt(1 - nearest**2))


def layers(spec: Spec, flaws: Flaws, elevation_deg: float, sky_hz: Array) -> list[tuple[float, Array]]:
    """Each one's temperature in K and its opacity along the beam, from the top down."""
    ghz = np.abs(sky_hz) / 1e9
    celsius = spec.air_k - 273.15
    vapour_hpa = spec.humidity_percent / 100 * 6.112 * math.exp(17.62 * celsius / (243.12 + celsius))
    surface_g_m3 = 216.7 * vapour_hpa / spec.air_k

    found = []
    for height_km, length in zip(_HEIGHTS_KM, path_lengths(elevation_deg, _HEIGHTS_KM), strict=True):
        kelvin = max(spec.air_k - 6.5 * height_km, 217.0) + flaws.warmer_aloft_k * min(height_km, 1.0)
        hpa = spec.pressure_hpa * math.exp(-height_km / 7.7)
        g_m3 = flaws.water_column * surface_g_m3 * math.exp(-height_km / 2.0)
        db_per_km = _oxygen_db_per_km(ghz, hpa, kelvin) + _water_db_per_km(ghz, hpa, kelvin, g_m3)
        found.append((kelvin, _NEPER_PER_DB * db_per_km * _LAYER_KM * length))
    return found[::-1]


def _water_db_per_km(ghz: Array, hpa: float, kelvin: float, g_m3: float) -> Array:
    theta = 300 / kelvin
    width_ghz = 2.85 * hpa / 1013 * theta**0.626 * (1 + 0.018 * g_m3 * kelvin / hpa)
    line = theta * math.exp(-644 / kelvin) / ((494.4 - ghz**2) ** 2 + 4 * ghz**2 * width_ghz**2)
    return np.asarray(2 * ghz**2 * g_m3 * theta**1.5 * width_ghz * (line + 1.2e-6))


def _oxygen_db_per_km(ghz: Array, hpa: float, kelvin: float) -> Array:
    theta = 300 / kelvin
    per_atmosphere_ghz = 0.59 * (1 + 3.1e-3 * min(max(333 - hpa, 0), 308))
    width_ghz = per_atmosphere_ghz * hpa / 1013 * theta**0.85
    shape = 1 / ((ghz - 60) ** 2 + width_ghz**2) + 1 / (ghz**2 + width_ghz**2)
    return np.asarray(1.1e-2 * ghz**2 * hpa / 1013 * theta**2 * width_ghz * shape)

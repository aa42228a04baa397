"""The air mass: the opacity along the beam, over that at the zenith."""

import math

import numpy as np
from numpy.polynomial.laguerre import laggauss

from sessions.errors import TcalError
from sessions.physics.atmosphere.profile import WATER_SCALE_HEIGHT_KM
from sessions.physics.base import Floats

LOWEST_ELEVATION_DEG = 5.0
OXYGEN_SCALE_HEIGHT_KM = 6.0  # of its absorption, which falls faster than its density
_EARTH_RADIUS_KM = 6371.0
_SURFACE_REFRACTIVITY = 315e-6  # n − 1 and its scale height, in the mean atmosphere of ITU-R P.453
_REFRACTIVITY_HEIGHT_KM = 7.35
_SCALED_HEIGHTS, _WEIGHTS = laggauss(12)  # Σ weight·f(x) is the integral of f(x)·e^−x


def air_mass(elevation_deg: float | Floats) -> Floats:
    """Through a curved, refracting atmosphere: midway between water vapour's air mass and oxygen's.

    The elevation is that at which the beam leaves the antenna, from 5° to 175°. Past 90° is the other side.
    """
    of_water, of_oxygen = _of_both_gases(elevation_deg)
    return (of_water + of_oxygen) / 2


def u_air_mass(elevation_deg: float | Floats) -> Floats:
    """Its standard uncertainty, if it may lie anywhere between those two."""
    of_water, of_oxygen = _of_both_gases(elevation_deg)
    return np.abs(of_water - of_oxygen) / math.sqrt(12)


def _of_both_gases(elevation_deg: float | Floats) -> tuple[Floats, Floats]:
    degrees = np.asarray(elevation_deg, float)
    is_usable = np.abs(degrees - 90) <= 90 - LOWEST_ELEVATION_DEG
    if not is_usable.all():
        raise TcalError(
            f"The elevation must lie between {LOWEST_ELEVATION_DEG:g}° and {180 - LOWEST_ELEVATION_DEG:g}°, "
            f"and is {degrees[~is_usable][0]:g}°."
        )
    cosine = np.cos(np.radians(degrees))
    return _along_the_ray(cosine, WATER_SCALE_HEIGHT_KM), _along_the_ray(cosine, OXYGEN_SCALE_HEIGHT_KM)


def _along_the_ray(cosine_at_ground: Floats, scale_height_km: float) -> Floats:
    """The mean of 1/sin(elevation), weighted by exp(−h/H). By Snell's law n·(R + h)·cos(elevation) is constant."""
    height_km = scale_height_km * _SCALED_HEIGHTS
    index = 1 + _SURFACE_REFRACTIVITY * np.exp(-height_km / _REFRACTIVITY_HEIGHT_KM)
    steepening = (1 + _SURFACE_REFRACTIVITY) * _EARTH_RADIUS_KM / (index * (_EARTH_RADIUS_KM + height_km))
    cosine = np.multiply.outer(cosine_at_ground, steepening)
    return np.asarray(np.average(1 / np.sqrt(1 - cosine**2), axis=-1, weights=_WEIGHTS), float)

"""What an antenna sees of the sky at one elevation."""

import numpy as np

from sessions.physics.atmosphere.clear_sky import Zenith
from sessions.physics.atmosphere.slant_path import air_mass, u_air_mass
from sessions.physics.base import Floats
from sessions.physics.loads import COSMIC_BACKGROUND_K, radiated_k


def sky_brightness_k(sky_hz: Floats, overhead: Zenith, elevation_deg: float) -> tuple[Floats, Floats]:
    """The Planck brightness (K), and its standard uncertainty.

    T = Planck(Tm)·(1 − a) + Planck(2.725 K)·a, with the transmission a = exp(−τ·air mass) and the zenith's Tm.
    """
    mass = air_mass(elevation_deg)
    transmission = np.exp(-overhead.opacity * mass)
    air_k = radiated_k(overhead.mean_k, sky_hz, "planck")
    background_k = radiated_k(COSMIC_BACKGROUND_K, sky_hz, "planck")
    brightness_k = air_k * (1 - transmission) + background_k * transmission

    u_slant_opacity = np.hypot(overhead.u_opacity * mass, overhead.opacity * u_air_mass(elevation_deg))
    from_opacity_k = (air_k - background_k) * transmission * u_slant_opacity
    from_temperature_k = (1 - transmission) * overhead.u_mean_k
    return brightness_k, np.hypot(from_opacity_k, from_temperature_k)

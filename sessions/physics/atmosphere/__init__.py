"""The clear sky from the weather at the site: its opacity, its temperature and the air mass."""

from sessions.physics.atmosphere.clear_sky import Zenith, zenith
from sessions.physics.atmosphere.slant_path import air_mass, u_air_mass
from sessions.physics.atmosphere.weather import Weather

__all__ = ["Weather", "Zenith", "air_mass", "u_air_mass", "zenith"]

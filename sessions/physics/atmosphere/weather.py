"""What a weather station at the site reads."""

import math
from dataclasses import dataclass

from sessions.errors import TcalError
from sessions.physics.base import within
from sessions.physics.loads import pressure_at_hpa
from sessions.physics.units import ZERO_CELSIUS_K

COLDEST_AIR_K, WARMEST_AIR_K = 180, 335
HIGHEST_HPA = 1100.0
HIGHEST_OVER_STANDARD = 1.08  # no weather raises the pressure further above the standard atmosphere's


@dataclass(frozen=True)
class Weather:
    """The air outdoors. The pressure is the site's own, and the humidity is relative, or None if unknown."""

    pressure_hpa: float
    temperature_k: float
    humidity_percent: float | None
    altitude_m: float = 0.0

    def __post_init__(self) -> None:
        within(300, HIGHEST_HPA, pressure_hpa=self.pressure_hpa)
        if not COLDEST_AIR_K <= self.temperature_k <= WARMEST_AIR_K:
            raise TcalError(
                f"The air's temperature must lie between {COLDEST_AIR_K} and {WARMEST_AIR_K} K, "
                f"and is {self.temperature_k:g} K. Is it in °C?"
            )
        if self.humidity_percent is not None:
            within(0, 100, humidity_percent=self.humidity_percent)
        standard_hpa = pressure_at_hpa(self.altitude_m)
        if self.pressure_hpa > HIGHEST_OVER_STANDARD * standard_hpa:
            raise TcalError(
                f"{self.pressure_hpa:g} hPa is too high for {self.altitude_m:g} m, where {standard_hpa:.0f} hPa "
                "is usual. Give the pressure at the site, not the one reduced to sea level."
            )


def saturation_hpa(temperature_k: float, pressure_hpa: float) -> float:
    """The vapour pressure of saturated air over liquid water, to which hygrometers refer even in frost (ITU-R P.453).

    e = EF·6.1121·exp((18.678 − t/234.5)·t/(t + 257.14)), with t in °C and the enhancement EF of moist air.
    """
    celsius = temperature_k - ZERO_CELSIUS_K
    enhancement = 1 + 1e-4 * (7.2 + pressure_hpa * (0.0320 + 5.9e-6 * celsius**2))
    return enhancement * 6.1121 * math.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))

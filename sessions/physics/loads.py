"""A load's temperature, and what it radiates."""

import math
from typing import Literal

import numpy as np

from sessions.errors import TcalError
from sessions.physics.base import BOLTZMANN_J_PER_K, PLANCK_J_S, Floats, positive, within
from sessions.physics.units import ZERO_CELSIUS_K, quantity, temperature_text

Brightness = Literal["planck", "callen-welton", "rayleigh-jeans"]
COSMIC_BACKGROUND_K = 2.725
_LARGEST_EXPONENT = 700  # exp() overflows a little beyond it
_NITROGEN_CRITICAL_K = 126.192
_NITROGEN_CRITICAL_HPA = 33958.0
_PLAUSIBLE_K = {"hot": (230, 500), "cold": (1, 330)}
_OF_A_FURTHER_LOAD_K = (1, 500)


def typed_load_k(load: str, text: str, *, in_the_room: bool = False) -> float:
    """A bare number under 100 is in °C for the hot load, and for any load `in_the_room`: none is that cold."""
    kelvin = quantity(text, "temperature")
    is_warm = load == "hot" or in_the_room
    has_a_unit = text.strip()[-1].isalpha()
    if is_warm and kelvin < 100 and not has_a_unit:
        return kelvin + ZERO_CELSIUS_K
    return kelvin


def parse_load_k(load: str, text: str, *, in_the_room: bool = False) -> float:
    """The same, but one that such a load cannot have is refused."""
    kelvin = typed_load_k(load, text, in_the_room=in_the_room)
    low_k, high_k = _PLAUSIBLE_K.get(load, _OF_A_FURTHER_LOAD_K)
    if not low_k <= kelvin <= high_k:
        raise TcalError(
            f"{temperature_text(kelvin)} is not plausible for the {load} load ({low_k}–{high_k} K)."
        )
    return kelvin


def radiated_k(physical_k: float | Floats, sky_hz: Floats, law: Brightness) -> Floats:
    """Brightness temperature (K) at each frequency; the physical one where that is unknown (NaN) or zero.

    With the physical temperature T and the quantum q = hν/k:

        rayleigh-jeans   T
        planck           q / (exp(q/T) − 1)
        callen-welton    q / (exp(q/T) − 1) + q/2
    """
    is_corrected = (sky_hz > 0) & (law != "rayleigh-jeans")
    usable_hz = np.where(is_corrected, sky_hz, 1.0)
    quantum_k = PLANCK_J_S * usable_hz / BOLTZMANN_J_PER_K
    exponent = np.minimum(quantum_k / physical_k, _LARGEST_EXPONENT)
    corrected_k = quantum_k / np.expm1(exponent)
    if law == "callen-welton":
        corrected_k = corrected_k + quantum_k / 2
    return np.where(is_corrected, corrected_k, physical_k)


def brightness_k(physical_k: float, frequency_hz: float, law: Brightness = "planck") -> float:
    """Brightness temperature (K) of a black body, by the Planck, Callen–Welton or Rayleigh–Jeans law."""
    positive(physical_k=physical_k, frequency_hz=frequency_hz)
    if law not in ("planck", "callen-welton", "rayleigh-jeans"):
        raise TcalError(f"The law is planck, callen-welton or rayleigh-jeans, not {law!r}.")
    return float(radiated_k(physical_k, np.array(frequency_hz), law))


def nitrogen_boiling_k(pressure_hpa: float) -> float:
    """Nitrogen's boiling point (K) at 300–1200 hPa, from the vapour-pressure equation of Span et al. (2000).

    ln(p/pc) = (Tc/T)·series(x), with x = 1 − T/Tc and the critical point (Tc, pc). It is solved for T by
    iteration, in half steps so that it converges.
    """
    within(300, 1200, pressure_hpa=pressure_hpa)
    ln_pressure = math.log(pressure_hpa / _NITROGEN_CRITICAL_HPA)
    kelvin = 77.0
    for _ in range(40):
        x = 1 - kelvin / _NITROGEN_CRITICAL_K
        series = -6.12445284 * x + 1.26327220 * x**1.5 - 0.765910082 * x**2.5 - 1.77570564 * x**5
        implied_k = _NITROGEN_CRITICAL_K * series / ln_pressure
        kelvin = (kelvin + implied_k) / 2
    return kelvin


def pressure_at_hpa(altitude_m: float) -> float:
    """Air pressure (hPa) of the standard atmosphere at an altitude of −500 to 8000 m."""
    within(-500, 8000, altitude_m=altitude_m)
    return 1013.25 * math.pow(1 - 2.25577e-5 * altitude_m, 5.25588)


def altitude_at_m(pressure_hpa: float) -> float:
    """Where the standard atmosphere has this pressure, but no lower than −500 m and no higher than 8000."""
    altitude_m = (1 - math.pow(pressure_hpa / 1013.25, 1 / 5.25588)) / 2.25577e-5
    return min(max(altitude_m, -500.0), 8000.0)

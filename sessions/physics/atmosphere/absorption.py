"""The opacity of each layer (rows) at each frequency (columns), in nepers.

The gases follow ITU-R P.676-12, Annex 1, line by line. They absorb 0.1820·f·N″ dB/km, with f in GHz and
N″ = Σ strength·shape. As there, θ = 300 K/T, and the pressures of dry air and of vapour are in hPa.
"""

import numpy as np

from sessions.physics.atmosphere.lines import OXYGEN_LINES, WATER_LINES
from sessions.physics.atmosphere.profile import Layers
from sessions.physics.base import NEPER_PER_DB, Floats

_ZEEMAN_WIDTH_GHZ = 1.5e-3


def dry_opacity(ghz: Floats, layers: Layers) -> Floats:
    """Oxygen's lines, its Debye spectrum, and the absorption that collisions induce in nitrogen."""
    theta, dry_hpa, vapour_hpa = _state(layers)
    broadening = (dry_hpa + vapour_hpa) * theta**0.8

    debye_width_ghz = 5.6e-4 * broadening
    debye = 6.14e-5 * debye_width_ghz / (debye_width_ghz**2 + ghz**2)
    nitrogen = 1.4e-12 * dry_hpa * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
    refractivity = ghz * dry_hpa * theta**2 * (debye + nitrogen)

    for centre_ghz, a1, a2, a3, a4, a5, a6 in OXYGEN_LINES:
        strength = a1 * 1e-7 * dry_hpa * theta**3 * np.exp(a2 * (1 - theta))
        collision_width_ghz = a3 * 1e-4 * (dry_hpa * theta ** (0.8 - a4) + 1.1 * vapour_hpa * theta)
        width_ghz = np.hypot(collision_width_ghz, _ZEEMAN_WIDTH_GHZ)
        mixing = (a5 + a6 * theta) * 1e-4 * broadening
        refractivity += strength * _line_shape(ghz, centre_ghz, width_ghz, mixing)
    return _opacity(ghz, refractivity, layers)


def vapour_opacity(ghz: Floats, layers: Layers) -> Floats:
    """Water vapour's lines and continuum."""
    theta, dry_hpa, vapour_hpa = _state(layers)
    refractivity = np.zeros((len(theta), len(ghz)))
    for centre_ghz, b1, b2, b3, b4, b5, b6 in WATER_LINES:
        strength = b1 * 0.1 * vapour_hpa * theta**3.5 * np.exp(b2 * (1 - theta))
        collision_width_ghz = b3 * 1e-4 * (dry_hpa * theta**b4 + b5 * vapour_hpa * theta**b6)
        doppler_ghz2 = 2.1316e-12 * centre_ghz**2 / theta
        width_ghz = 0.535 * collision_width_ghz + np.sqrt(0.217 * collision_width_ghz**2 + doppler_ghz2)
        refractivity += strength * _line_shape(ghz, centre_ghz, width_ghz, mixing=0.0)
    return _opacity(ghz, refractivity, layers)


def cloud_opacity(ghz: Floats, liquid_kg_per_m2: float) -> Floats:
    """Of a whole cloud of small droplets at 0 °C (ITU-R P.840).

    It absorbs 0.819·f·ε″/(ε″² + (2 + ε′)²) dB for each kg/m². Water's permittivity ε′ + iε″ has two relaxations.
    """
    static, middle, optical = 87.81, 5.892, 3.52
    principal_ghz, secondary_ghz = 8.902, 354.3
    principal = (static - middle) / (1 - 1j * ghz / principal_ghz)
    secondary = (middle - optical) / (1 - 1j * ghz / secondary_ghz)
    permittivity = principal + secondary + optical
    db_per_kg_m2 = 0.819 * ghz * permittivity.imag / np.abs(permittivity + 2) ** 2
    return np.asarray(NEPER_PER_DB * db_per_kg_m2 * liquid_kg_per_m2, float)


def _state(layers: Layers) -> tuple[Floats, Floats, Floats]:
    """θ and the pressures of dry air and of vapour, each as a column."""
    theta = 300 / layers.temperature_k
    dry_hpa = layers.pressure_hpa - layers.vapour_hpa
    return theta[:, None], dry_hpa[:, None], layers.vapour_hpa[:, None]


def _line_shape(ghz: Floats, centre_ghz: float, width_ghz: Floats, mixing: Floats | float) -> Floats:
    """The Van Vleck–Weisskopf shape with line mixing, in 1/GHz: a resonance at f₀, and its mirror at −f₀."""
    resonance = (width_ghz - mixing * (centre_ghz - ghz)) / ((centre_ghz - ghz) ** 2 + width_ghz**2)
    mirror = (width_ghz - mixing * (centre_ghz + ghz)) / ((centre_ghz + ghz) ** 2 + width_ghz**2)
    return np.asarray(ghz / centre_ghz * (resonance + mirror), float)


def _opacity(ghz: Floats, refractivity: Floats, layers: Layers) -> Floats:
    db_per_km = 0.1820 * ghz * refractivity
    return np.asarray(NEPER_PER_DB * db_per_km * layers.thickness_km[:, None], float)

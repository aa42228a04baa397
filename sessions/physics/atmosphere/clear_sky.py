"""The zenith's opacity and mean radiating temperature, and how little the weather at the surface says of them."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.physics.atmosphere.absorption import cloud_opacity, dry_opacity, vapour_opacity
from sessions.physics.atmosphere.lines import OXYGEN_LINES, WATER_LINES
from sessions.physics.atmosphere.profile import WATER_SCALE_HEIGHT_KM, Layers, layers_above
from sessions.physics.atmosphere.weather import Weather
from sessions.physics.base import BOLTZMANN_J_PER_K, PLANCK_J_S, Floats
from sessions.physics.loads import radiated_k

# Standard uncertainties, taken as independent.
#
# pvlib gives about 20 % for Gueymard's (1994) estimate from the surface at 10–30 mm, and worse outside that. His scale
# height follows the temperature. Ours is fixed, and serves every climate, so we take more.
U_WATER_COLUMN = 0.30
U_HUMIDITY_PERCENT = 5.0  # assumed, for a station's hygrometer
U_UNKNOWN_HUMIDITY_PERCENT = 25.0  # anywhere from about 15 to 100 %
# Inversions, and the lapse rate. The vapour's mean temperature varies by 2–7 K from day to day over northern land
# (Wang, Zhang and Dai 2005, JGR 110, D21101).
U_TEMPERATURE_ALOFT_K = 5.0
# That temperature follows only 0.72 of a change at the surface (Bevis et al. 1992), and our profile follows all of
# it. The rest, counted from the reference atmosphere's surface, is a further uncertainty in a frost or a heat wave.
U_ALOFT_PER_SURFACE_K = 0.28
_REFERENCE_SURFACE_K = 288.15
# am 14 and P.676 differ in dry air by 6–11 % below 50 GHz and by up to 20 % near 95 GHz; in vapour, by up to 8 %.
U_DRY_ABSORPTION = 0.10
U_VAPOUR_ABSORPTION = 0.05
# Assumed: a wisp that the operator overlooks. A sheet of stratocumulus holds 0.02–0.08 kg/m².
U_CLOUD_KG_PER_M2 = 0.01
_CLOUD_HEIGHT_KM = 1.5

# The spectrum is worked out for a whole band at once, and kept. The middle band is that of oxygen's many lines.
_BAND_EDGES_GHZ = (0.3, 50.0, 70.0, 116.0)


class Zenith(NamedTuple):
    """The opacity τ in nepers, and the mean radiating temperature, each with its standard uncertainty.

    The zenith's brightness is Planck(mean_k)·(1 − e^−τ) + Planck(2.725 K)·e^−τ.
    """

    opacity: Floats
    u_opacity: Floats
    mean_k: Floats
    u_mean_k: Floats


def zenith(sky_hz: Floats, weather: Weather) -> Zenith:
    """The clear sky overhead at 0.3 to 116 GHz, in the shape of `sky_hz`. The Galaxy's emission is not in it."""
    ghz = np.asarray(sky_hz, float) / 1e9
    _refuse_outside_the_model(ghz)
    results = np.empty((len(Zenith._fields), *ghz.shape))
    for low_ghz, high_ghz in itertools.pairwise(_BAND_EDGES_GHZ):
        in_band = (low_ghz <= ghz) & (ghz <= high_ghz)
        if in_band.any():
            grid_ghz, spectra = _band(weather, low_ghz, high_ghz)
            results[:, in_band] = [np.interp(ghz[in_band], grid_ghz, spectrum) for spectrum in spectra]
    return Zenith(*results)


def _refuse_outside_the_model(ghz: Floats) -> None:
    if np.isnan(ghz).any():
        raise TcalError("The weather gives no opacity where the sky frequency is unknown. Give the opacity.")
    low_ghz, high_ghz = _BAND_EDGES_GHZ[0], _BAND_EDGES_GHZ[-1]
    outside_ghz = ghz[(ghz < low_ghz) | (ghz > high_ghz)]
    if outside_ghz.size:
        raise TcalError(
            f"The weather gives the opacity from {low_ghz:g} to {high_ghz:g} GHz, "
            f"and not at {outside_ghz[0]:g} GHz. Give the opacity."
        )


@functools.lru_cache(maxsize=256)
def _band(weather: Weather, low_ghz: float, high_ghz: float) -> tuple[Floats, Zenith]:
    grid_ghz = _grid_ghz(low_ghz, high_ghz)
    return grid_ghz, line_by_line(grid_ghz, weather)


def _grid_ghz(low_ghz: float, high_ghz: float) -> Floats:
    """Frequencies 1 % apart, which close in on each line's centre."""
    steps = round(np.log(high_ghz / low_ghz) / 0.01)
    pieces = [np.geomspace(low_ghz, high_ghz, steps)]
    for lines, widest_ghz, count in ((OXYGEN_LINES, 0.25, 18), (WATER_LINES, 2.0, 36)):
        offsets_ghz = np.geomspace(4e-4, widest_ghz, count)
        pieces.append(np.add.outer(lines[:, 0], [0, *offsets_ghz, *-offsets_ghz]).ravel())
    pieces += [np.arange(45, 80, 0.1), np.arange(108, 116, 0.1)]  # the steep wings of oxygen's lines
    grid_ghz = np.unique(np.concatenate(pieces))
    return grid_ghz[(low_ghz <= grid_ghz) & (grid_ghz <= high_ghz)]


def line_by_line(ghz: Floats, weather: Weather) -> Zenith:
    """With no interpolation. Each uncertainty is the root sum of squares of the changes that its causes make."""
    layers = layers_above(weather)
    dry, vapour = dry_opacity(ghz, layers), vapour_opacity(ghz, layers)
    expected = _seen_from_below(ghz, layers, dry + vapour)
    changes = [
        _seen_from_below(ghz, other_layers, opacities) - expected
        for other_layers, opacities in _other_skies(ghz, weather, dry, vapour)
    ]
    opacity, mean_k = expected
    u_opacity, u_mean_k = np.linalg.norm(changes, axis=0)
    return Zenith(opacity, u_opacity, mean_k, u_mean_k)


def _other_skies(
    ghz: Floats, weather: Weather, dry: Floats, vapour: Floats
) -> Iterator[tuple[Layers, Floats]]:
    """The layers and their opacities, with one cause at a time off by its standard uncertainty."""
    deeper = layers_above(weather, water_height_km=WATER_SCALE_HEIGHT_KM * (1 + U_WATER_COLUMN))
    yield deeper, dry + vapour_opacity(ghz, deeper)

    u_percent = U_UNKNOWN_HUMIDITY_PERCENT if weather.humidity_percent is None else U_HUMIDITY_PERCENT
    moister = layers_above(weather, more_humid_percent=u_percent)
    yield moister, dry + vapour_opacity(ghz, moister)

    u_of_season_k = U_ALOFT_PER_SURFACE_K * (weather.temperature_k - _REFERENCE_SURFACE_K)
    warmer = layers_above(weather, warmer_aloft_k=math.hypot(U_TEMPERATURE_ALOFT_K, u_of_season_k))
    yield warmer, dry_opacity(ghz, warmer) + vapour_opacity(ghz, warmer)

    layers = layers_above(weather)
    yield layers, dry * (1 + U_DRY_ABSORPTION) + vapour
    yield layers, dry + vapour * (1 + U_VAPOUR_ABSORPTION)

    cloudy = dry + vapour
    cloud_layer = np.searchsorted(layers.height_km, _CLOUD_HEIGHT_KM)
    cloudy[cloud_layer] += cloud_opacity(ghz, U_CLOUD_KG_PER_M2)
    yield layers, cloudy


def _seen_from_below(ghz: Floats, layers: Layers, opacities: Floats) -> Floats:
    """Two rows: the whole opacity τ, and the mean radiating temperature Tm.

    Planck(Tm)·(1 − e^−τ) = Σ Planck(Tᵢ)·(1 − e^−τᵢ)·exp(−opacity below layer i)
    """
    opacity = opacities.sum(axis=0)
    opacity_below = np.cumsum(opacities, axis=0) - opacities
    weights = -np.expm1(-opacities) * np.exp(-opacity_below)
    layer_brightness_k = radiated_k(layers.temperature_k[:, None], ghz * 1e9, "planck")
    mean_brightness_k = np.average(layer_brightness_k, axis=0, weights=weights)

    quantum_k = PLANCK_J_S * ghz * 1e9 / BOLTZMANN_J_PER_K
    mean_k = quantum_k / np.log1p(quantum_k / mean_brightness_k)
    return np.array([opacity, mean_k])

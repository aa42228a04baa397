"""What the receiver sees on a load."""

import math

import numpy as np

from sim.spec import Array, Flaws, Load, Spec
from sim.world import atmosphere

_K_PER_HZ = 4.799243e-11  # h/k
# Three points of nitrogen's vapour-pressure curve, in hPa and K.
_BOILING = np.polyfit(np.log([550, 910, 1013.25]), 1 / np.array([72.522, 76.455, 77.355]), 2)


def black_body_k(kelvin: float, sky_hz: Array) -> Array:
    quantum = _K_PER_HZ * np.maximum(np.abs(sky_hz), 1e3)
    return np.asarray(quantum / 2 * (1 / np.tanh(quantum / (2 * kelvin)) - 1))


def thermometer_k(load: Load, spec: Spec) -> float:
    if load.kelvin:
        return load.kelvin
    if load.kind == "sky":
        return spec.air_k - 15
    return 1 / float(np.polyval(_BOILING, math.log(spec.pressure_hpa))) if load.kind == "nitrogen" else 295.0


def through_its_cable_k(load: Load, entering_k: Array, sky_hz: Array, error_db: float) -> Array:
    """A lossy cable replaces a part of what enters it with its own glow."""
    if not load.cable_k:
        return entering_k
    absorbed = 1 - 10 ** (-max(load.cable_loss_db + error_db, 0.0) / 10)
    return np.asarray(entering_k + absorbed * (black_body_k(load.cable_k, sky_hz) - entering_k))


def _sky_k(load: Load, spec: Spec, sky_hz: Array, flaws: Flaws) -> Array:
    """A bench file that states the opacity gets one layer of that opacity. Any other gets the weather's."""
    if load.opacity is None:
        layers = atmosphere.layers(spec, flaws, load.elevation_deg, sky_hz)
    else:
        length = atmosphere.path_lengths(load.elevation_deg, np.array([3.0]))
        layers = [(thermometer_k(load, spec), load.opacity * length)]
    seen = black_body_k(2.725, sky_hz)
    for kelvin, opacity in layers:
        seen = seen + -np.expm1(-opacity) * (black_body_k(kelvin, sky_hz) - seen)
    angle = math.radians(load.elevation_deg)
    spillover_k = (
        load.horizon_spillover_k * (1 - math.sin(angle)) + flaws.low_spillover_k * math.cos(angle) ** 2
    )
    return np.asarray(seen + spillover_k)


def seen_k(
    load: Load, spec: Spec, sky_hz: Array, kelvin: float | None = None, flaws: Flaws | None = None
) -> Array:
    """Before its cable. `kelvin` is its physical temperature, if that is not the usual one."""
    kelvin = kelvin or thermometer_k(load, spec)
    seen = black_body_k(kelvin, sky_hz)
    if load.enr_db:
        enr_db = np.interp(sky_hz / 1e9, *np.transpose(load.enr_db)) + load.enr_db_per_k * (kelvin - 290)
        passed = 10 ** (-load.pad_db / 10)
        seen = passed * (290 + 290 * 10 ** (enr_db / 10)) + (1 - passed) * seen
    if load.kind == "sky":
        seen = _sky_k(load, spec, sky_hz, flaws or Flaws())
    room, passed = black_body_k(spec.ambient_k, sky_hz), 10 ** (-load.window_loss_db / 10)
    seen = passed * seen + (1 - passed) * room
    mirrored = room if load.reflected_k is None else load.reflected_k
    return np.asarray((1 - load.reflection) * seen + load.reflection * mirrored + load.spillover_k)

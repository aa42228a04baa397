"""Rough temperatures from the bench file. They guide the plan and the guards, never a result."""

import math
from collections.abc import Mapping

import numpy as np

from sessions.model.bench.bench import Bench
from sessions.model.states import Tuning
from sessions.reduction.loads.load_model import LoadModel
from sessions.reduction.loads.site_weather import weather_at
from sessions.reduction.loads.sky import Sky

USUAL_TRX_K = 50.0  # where the bench file expects none
_NITROGEN_K = 77.0
_ROOM_K = 295.0


def rough_trx_k(bench: Bench, band: str) -> float:
    return bench.expected_trx_k(band) or USUAL_TRX_K


def is_of_unknown_temperature(bench: Bench, load: str) -> bool:
    """A cooled absorber whose temperature only its thermometer or the operator will tell."""
    own = bench.loads[load]
    is_the_source_switched_off = bench.loads.hot.kind == "noise_source"
    return load == "cold" and own.kind == "absorber" and not (own.temperature_k or is_the_source_switched_off)


def rough_load_k(bench: Bench, load: str, tuning: Tuning, recorded_k: float = math.nan) -> float:
    """What the receiver sees on a load, at the middle of the passband.

    `recorded_k` is its physical temperature, once a reading has that.
    """
    is_cooled = bench.loads[load].kind == "nitrogen" or is_of_unknown_temperature(bench, load)
    expected_k = bench.loads[load].temperature_k or (_NITROGEN_K if is_cooled else _ROOM_K)
    physical_k = recorded_k if recorded_k > 0 else expected_k
    placement = bench.placement(tuning)
    sky = (
        Sky(weather_at(bench.site), awaits_a_dip=bench.loads.is_a_dip)
        if bench.loads[load].kind == "sky"
        else Sky()
    )
    model = LoadModel(bench.loads, "planck", {}, sky=sky).through(placement)
    seen_k = float(model.seen_k(load, physical_k, np.array([placement.sky_centre_hz]))[0])
    return seen_k if math.isfinite(seen_k) else physical_k


def rough_loads_k(bench: Bench, tuning: Tuning, recorded_k: Mapping[str, float] = {}) -> tuple[float, float]:
    """The hot and the cold. `recorded_k` holds the physical temperatures that are known by now, by load."""
    hot_k, cold_k = (
        rough_load_k(bench, load, tuning, recorded_k.get(load, math.nan)) for load in ("hot", "cold")
    )
    return hot_k, cold_k

"""Rough temperatures from the bench file. They guide the plan and the guards, never a result."""

import math

import numpy as np

from sessions.model.bench.description import Bench
from sessions.model.states import Tuning
from sessions.reduction.load_model import LoadModel

USUAL_TRX_K = 50.0  # where the bench file expects none
_NITROGEN_K = 77.0
_ROOM_K = 295.0


def rough_trx_k(bench: Bench, band: str) -> float:
    return bench.expected_trx_k(band) or USUAL_TRX_K


def rough_load_k(bench: Bench, load: str, tuning: Tuning) -> float:
    """What the receiver sees on a load, at the middle of the passband."""
    usual_k = _NITROGEN_K if bench.loads[load].kind == "nitrogen" else _ROOM_K
    physical_k = bench.loads[load].temperature_k or usual_k
    placement = bench.placement(tuning)
    model = LoadModel(bench.loads, "planck", {}).through(placement)
    seen_k = float(model.seen_k(load, physical_k, np.array([placement.sky_centre_hz]))[0])
    return seen_k if math.isfinite(seen_k) else physical_k


def rough_loads_k(bench: Bench, tuning: Tuning) -> tuple[float, float]:
    """The hot and the cold."""
    return rough_load_k(bench, "hot", tuning), rough_load_k(bench, "cold", tuning)

"""The random error that a schedule should reach, from the bench file's rough values."""

import math
from collections import Counter

import numpy as np

from acquire.planning.capabilities import BenchCapabilities
from sessions.model.bench.description import Bench
from sessions.model.readings import Step, Tuning
from sessions.model.session import grouped
from sessions.physics.base import ratio
from sessions.reduction.load_model import LoadModel

_BIN_HZ = 50e6
_WANDER = 4e-4  # of the gain, from one reading to the next
_FLOOR_K = 3.0
USUAL_TRX_K = 50.0


def expected_tcal_k(bench: Bench, diode_db: float) -> float:
    return bench.receiver.expected_tcal_k * ratio(min(bench.receiver.diode_db) - diode_db)


def rough_load_k(bench: Bench, load: str, tuning: Tuning) -> float:
    physical_k = bench.loads[load].temperature_k or (77.0 if bench.loads[load].kind == "nitrogen" else 295.0)
    sky_hz = np.array([bench.placement(tuning).sky_centre_hz])
    seen_k = float(LoadModel(bench.loads, "planck", {}).seen_k(load, physical_k, sky_hz)[0])
    return seen_k if math.isfinite(seen_k) else physical_k


def _bin_noise(capabilities: BenchCapabilities, step: Step) -> float:
    """Of one reading in one bin, relatively, with the gain that overlapping sub-bands bring."""
    if not step.sweep:
        return _WANDER
    bench, tuning = capabilities.bench, step.state.tuning
    ranges = [bench.placement(t).sky_range_hz for t in bench.tunings(tuning.mode) if t[:2] == tuning[:2]]
    sky_hz = np.linspace(min(ranges)[0], max(ranges)[1], 500)
    cover = np.sum([(sky_hz >= low) & (sky_hz <= high) for low, high in ranges], axis=0)
    width_hz = min(_BIN_HZ, ranges[0][1] - ranges[0][0])
    points = capabilities.abilities.points * width_hz / (step.sweep.stop_hz - step.sweep.start_hz)
    noise = math.hypot(capabilities.point_noise(step.sweep) / math.sqrt(points), _WANDER)
    return noise * math.sqrt(np.mean(1 / cover[cover > 0]))


def precision_k(capabilities: BenchCapabilities, steps: list[Step]) -> dict[float | None, float]:
    """The joint method's rms error in a 50 MHz bin: of Tcal at each level, and of Trx under None."""
    signals = [step for step in steps if step.role == "signal"]
    by_tuning = grouped(signals, lambda step: step.state.tuning).values()
    # Most tunings are read equally often, so one of each length stands for the rest.
    by_length = grouped(by_tuning, len).values()
    each = [_variances(capabilities, alike[-1]) for alike in by_length]
    shares = [len(alike) for alike in by_length]
    return {key: math.sqrt(np.average([one[key] for one in each], weights=shares)) for key in each[0]}


def _variances(capabilities: BenchCapabilities, signals: list[Step]) -> dict[float | None, float]:
    """Of one tuning, from the information that its readings hold on ln G, Trx and each Tcal."""
    bench, tuning = capabilities.bench, signals[-1].state.tuning
    counts = Counter((step.state.load, step.state.diode_db) for step in signals)
    levels = sorted({level for _, level in counts if level is not None})
    noise, trx_k = _bin_noise(capabilities, signals[-1]), bench.receiver.expected_trx_k or USUAL_TRX_K
    loads_k = {load: rough_load_k(bench, load, tuning) for load in ("hot", "cold")}
    information = np.zeros((2 + len(levels), 2 + len(levels)))
    for (load, level), count in counts.items():
        system_k = loads_k[load] + trx_k + (0 if level is None else expected_tcal_k(bench, level))
        gradient = np.array([system_k, 1, *(level == other for other in levels)]) / (system_k + _FLOOR_K)
        information += count * np.outer(gradient, gradient) / noise**2
    _, *variances = np.abs(np.diag(np.linalg.pinv(information))).tolist()
    return dict(zip([None, *levels], variances, strict=True))

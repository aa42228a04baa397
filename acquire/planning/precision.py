"""The random error that a schedule should reach, from the bench file's rough values."""

import math
from collections import Counter

import numpy as np

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.expectations import rough_load_k, rough_trx_k
from sessions.model.bench.description import Bench
from sessions.model.bench.wiring import switches_diode
from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Tuning
from sessions.model.steps import Role, Step

_BIN_HZ = 50e6
_WANDER = 4e-4  # of the gain, from one reading to the next
_FLOOR_K = 3.0  # an instrument's own noise

ByQuantity = dict[DiodeLevel | None, float]  # Tcal at each level, and Trx under None


def precision_k(capabilities: BenchCapabilities, steps: list[Step]) -> ByQuantity:
    """The joint method's rms error in a 50 MHz bin."""
    signals = [step for step in steps if step.role == Role.SIGNAL]
    by_tuning = grouped(signals, lambda step: step.state.tuning).values()

    def likeness(own: list[Step]) -> tuple[int, str]:
        band = own[0].state.tuning.band
        return len(own), band if band in capabilities.bench.bands else ""

    # Most tunings are alike, and are read equally often. One of each kind stands for the rest.
    kinds = list(grouped(by_tuning, likeness).values())
    variances = [_variances(capabilities, alike[-1]) for alike in kinds]
    counts = [len(alike) for alike in kinds]
    return {
        quantity: math.sqrt(np.average([one[quantity] for one in variances], weights=counts))
        for quantity in variances[0]
    }


def _variances(capabilities: BenchCapabilities, signals: list[Step]) -> ByQuantity:
    """Of one tuning, in K². They are the diagonal of the inverse of the information Σ g·gᵀ/σ².

    g is the gradient of a reading's ln P by ln G, Trx and each Tcal, and σ is its relative noise.
    """
    bench = capabilities.bench
    tuning = signals[-1].state.tuning
    counts = Counter((step.state.load, step.state.level, step.requests) for step in signals)
    for (load, level, requests), count in list(counts.items()):
        if level and switches_diode(bench, level.name):
            counts[load, None, requests] += count
    read = {level for _, level, _ in counts}
    levels = [level for level in bench.diode_levels if level in read]
    one_of_each = {step.requests: step for step in signals}
    noises = {requests: bin_noise(capabilities, step) for requests, step in one_of_each.items()}
    loads_k = {load: rough_load_k(bench, load, tuning) for load in ("hot", "cold")}

    information = np.zeros((2 + len(levels), 2 + len(levels)))
    pull_of_the_brief = np.zeros(2 + len(levels))  # on the fit, if their gain is off by 1
    for (load, level, requests), count in counts.items():
        tcal_k = bench.expected_tcal_k(level, tuning.band) if level else 0.0
        system_k = loads_k[load] + rough_trx_k(bench, tuning.band) + tcal_k
        is_on = [level == other for other in levels]
        gradient = np.array([system_k, 1, *is_on]) / (system_k + _FLOOR_K)
        weight = count / noises[requests] ** 2
        information += weight * np.outer(gradient, gradient)
        if noises[requests] > min(noises.values()):
            pull_of_the_brief += weight * gradient
    covariance = np.linalg.pinv(information)
    # That gain is known from one brief reading of the whole passband.
    u_gain = max(noises.values()) / math.sqrt(bins_of(bench, tuning))
    _, *variances = (np.abs(np.diag(covariance)) + (u_gain * covariance @ pull_of_the_brief) ** 2).tolist()
    return dict(zip([None, *levels], variances, strict=True))


def bins_of(bench: Bench, tuning: Tuning) -> float:
    return max(bench.if_band(tuning).width_hz / _BIN_HZ, 1.0)


def bin_noise(capabilities: BenchCapabilities, step: Step) -> float:
    """Of one reading in one bin, relatively, by the instrument that resolves the passband most finely."""
    bench = capabilities.bench
    tuning = step.state.tuning
    finest = step.requests[-1]
    bin_hz = min(_BIN_HZ, bench.if_band(tuning).width_hz)
    noise = math.hypot(capabilities.planner_of(finest).noise(finest, bin_hz), _WANDER)
    return noise * gain_from_overlaps(bench, tuning) if finest.instrument.resolves_frequency else noise


def gain_from_overlaps(bench: Bench, tuning: Tuning, own: bool = False) -> float:
    """The rms of 1/√n over a channel's sky frequencies or the tuning's `own`, where n sub-bands cover each."""
    together = [one for one in bench.tunings(tuning.mode) if one.channel == tuning.channel]
    lows_hz, highs_hz = np.array([bench.placement(one).sky_range_hz for one in together]).T
    range_hz = bench.placement(tuning).sky_range_hz if own else (lows_hz.min(), highs_hz.max())
    sky_hz = np.linspace(range_hz[0], range_hz[1], 500)[:, None]
    covering = np.sum((sky_hz >= lows_hz) & (sky_hz <= highs_hz), axis=1)
    return math.sqrt(np.mean(1 / covering[covering > 0]))

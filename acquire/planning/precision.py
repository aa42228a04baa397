"""The random error that a schedule should reach, from the bench file's rough values."""

import math
from collections import Counter

import numpy as np

from acquire.control.expectations import rough_load_k, rough_trx_k
from acquire.planning.capabilities import BenchCapabilities
from sessions.model.bench.bench import Bench
from sessions.model.bench.wiring import switches_diode
from sessions.model.session import grouped
from sessions.model.states import COLD, HOT, DiodeLevel, Tuning
from sessions.model.steps import Role, Step

_BIN_HZ = 50e6
_WANDER = 4e-4  # of the gain, from one reading to the next
_STEP_NOISE = 1e-3  # of the total power, between one reading with the diode on and one with it off
_WORTH_ON_HOT = 0.1
_UNSEEN_RIPPLE = 0.015  # what the reduction takes an attenuator to have, where the noise hides it
_FLOOR_K = 3.0  # an instrument's own noise

ByQuantity = dict[DiodeLevel | None, float]  # Tcal at each level, and Trx under None


def precision_k(capabilities: BenchCapabilities, steps: list[Step], tie_levels: bool = False) -> ByQuantity:
    """The joint method's rms error in a 50 MHz bin. With the levels tied, that is for a flat attenuator."""
    signals = [step for step in steps if step.role == Role.SIGNAL and step.state.load in (HOT, COLD)]
    by_tuning = grouped(signals, lambda step: step.state.tuning).values()

    def likeness(own: list[Step]) -> tuple[int, str]:
        band = own[0].state.tuning.band
        return len(own), band if band in capabilities.bench.bands else ""

    # Most tunings are alike, and are read equally often. One of each kind stands for the rest.
    kinds = list(grouped(by_tuning, likeness).values())
    variances = [_variances(capabilities, alike[-1]) for alike in kinds]
    counts = [len(alike) for alike in kinds]
    means = {
        quantity: float(np.average([one[quantity] for one in variances], weights=counts))
        for quantity in variances[0]
    }
    if tie_levels:
        means |= _tied_variances(capabilities, steps, means)
    return {quantity: math.sqrt(variance) for quantity, variance in means.items()}


def has_levels_to_tie(capabilities: BenchCapabilities, tunings: list[Tuning]) -> bool:
    bench = capabilities.bench
    has_weak_levels = any(len(bench.levels_of(name)) > 1 for name in bench.every_diode)
    return has_weak_levels and any(map(capabilities.resolves_frequency, tunings))


def _tied_variances(capabilities: BenchCapabilities, steps: list[Step], untied: ByQuantity) -> ByQuantity:
    """Of the weak levels. Each has the strongest one's error, that of its ratio, and a little of its own."""
    bench = capabilities.bench
    tunings = list(dict.fromkeys(step.state.tuning for step in steps if step.role == Role.SIGNAL))
    tuning = tunings[0]
    all_bins = sum(bins_of(bench, one) for one in tunings) * gain_from_overlaps(bench, tuning) ** 2
    system_k = rough_load_k(bench, "cold", tuning) + rough_trx_k(bench, tuning.band)
    found: ByQuantity = {}
    for name in bench.every_diode:
        strongest, *weaker = bench.levels_of(name)
        for level in weaker:
            tcal_k = bench.expected_tcal_k(level, tuning.band)
            ratio = tcal_k / bench.expected_tcal_k(strongest, tuning.band)
            own = untied[level]
            of_the_ratio = 1 / (
                all_bins / own + _total_powers_of(level, steps) / (_STEP_NOISE * system_k) ** 2
            )
            ripple = (_UNSEEN_RIPPLE * tcal_k) ** 2
            own_weight = min(ripple / (ripple + own), 1 / math.sqrt(all_bins))
            tied = (1 - own_weight) ** 2 * (ratio**2 * untied[strongest] + of_the_ratio) + own_weight**2 * own
            found[level] = min(tied, own)
    return found


def _total_powers_of(level: DiodeLevel, steps: list[Step]) -> float:
    """How often a level's total power is read on the cold load. A reading on the hot load is worth far less."""
    count = 0.0
    for step in steps:
        if step.state.diode_name != level.name or all(
            one.instrument.resolves_frequency for one in step.requests
        ):
            continue
        states_db = [phase.diode_db for phase in step.phases] or [step.state.diode_db]
        count += states_db.count(level.attenuation_db) * (1.0 if step.state.load == "cold" else _WORTH_ON_HOT)
    return count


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
    lows_hz, highs_hz = np.array(
        bench.sky_ranges_hz.get(tuning.channel) or [bench.placement(tuning).sky_range_hz]
    ).T
    range_hz = bench.placement(tuning).sky_range_hz if own else (lows_hz.min(), highs_hz.max())
    sky_hz = np.linspace(range_hz[0], range_hz[1], 500)[:, None]
    covering = np.sum((sky_hz >= lows_hz) & (sky_hz <= highs_hz), axis=1)
    if not covering.any():  # a tuning of the trx procedure's own grid
        return 1.0
    return math.sqrt(np.mean(1 / covering[covering > 0]))

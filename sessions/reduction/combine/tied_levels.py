"""Tying the levels: each weak level of a diode borrows the shape of its strongest, as far as the data allow.

    weak[bin] = ratio[channel] · strong[bin] · (1 + deviation[bin])

The deviations are the attenuator's ripple. Their spread is estimated from all the bins of that level, and so is the
spread of the ratio between channels. docs/method.md has the rest.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.session import grouped
from sessions.model.states import Channel, DiodeLevel
from sessions.physics.base import NEPER_PER_DB, Bools, Floats
from sessions.physics.significance import sigmas
from sessions.physics.uncertain_value import UncertainValue, weighted_mean
from sessions.reduction.binning.result_bins import Band, ResultBins
from sessions.reduction.combine.level_pairs import Correlations, Pairs, key_of, place_of
from sessions.reduction.combine.ripple_posterior import Group, Spread, spread_of
from sessions.reduction.results import (
    RANDOM_TERMS,
    TIED_LEVELS,
    Check,
    Findings,
    Row,
    Tables,
    channel_of,
    level_of,
)

_MOST_BINS = 1000  # the false-alarm rate is shared between so many
_RIPPLE_IN_A_TOTAL = 0.25  # of the spread: a total power weights the bins differently


@dataclass(frozen=True, kw_only=True)
class _TiedLevel:
    level: DiodeLevel
    rows: list[Row]
    spread: Spread

    def __str__(self) -> str:
        likely_db, most_db = (self.spread.quantile(chance) / NEPER_PER_DB for chance in (0.5, 0.95))
        return f"{self.level} by about {likely_db:.2f} dB rms, and at most {most_db:.2f}"


def with_levels_tied(tables: Tables, result_bins: ResultBins, assumed: Assumptions) -> Tables:
    """Every check has been made by now, on levels that were independent."""
    sub_bands = {band.channel: _sub_bands_in(band) for band in result_bins.bands}
    tied = []
    for strongest, *weaker in grouped(result_bins.levels, lambda level: level.name).values():
        for level in weaker:
            bins = _pairs(tables.bins, level, strongest, tables.correlations)
            totals = _pairs(tables.detector, level, strongest, tables.correlations)
            if bins:
                tied.append(_tied_level(level, bins, totals, sub_bands, assumed))
    new = {key_of(row): row for one in tied for row in one.rows}
    rows = [new.get(key_of(row), row) for row in tables.bins]
    return replace(tables, bins=rows, findings=tables.findings + _findings(tied))


def _sub_bands_in(band: Band) -> float:
    """How many would cover it with no overlap."""
    ranges_hz = np.array([placement.sky_range_hz for placement in band.placements.values()])
    return min(float(np.ptp(ranges_hz) / np.ptp(ranges_hz, axis=1).max()), len(ranges_hz))


def _pairs(
    rows: list[Row], level: DiodeLevel, strongest: DiodeLevel, correlations: Correlations
) -> dict[Channel, Pairs]:
    """A row with a fault neither lends nor borrows. Nor does a channel in which a level does not show at all."""
    sound = [row for row in rows if set(row.flags) <= {"tcal_low"} and row.u_random_tcal_k > 0]
    strong: dict[Hashable, Row] = {place_of(row): row for row in sound if level_of(row) == strongest}
    weak = [row for row in sound if level_of(row) == level and place_of(row) in strong]
    found = {}
    for channel, own in grouped(weak, channel_of).items():
        correlation = np.array([correlations.get(key_of(row), 0.0) for row in own])
        pairs = Pairs(own, [strong[place_of(row)] for row in own], correlation)
        if (
            pairs.strong_k.sum() > sigmas(_MOST_BINS) * np.linalg.norm(pairs.random_k[1])
            and pairs.rough_ratio > 0
        ):
            found[channel] = pairs
    return found


def _tied_level(
    level: DiodeLevel,
    bins: dict[Channel, Pairs],
    totals: dict[Channel, Pairs],
    sub_bands: dict[Channel, float],
    assumed: Assumptions,
) -> _TiedLevel:
    spread = _ripple_of(bins, assumed)
    ordinary = {channel: _are_ordinary(pairs, spread) for channel, pairs in bins.items()}
    if not all(chosen.all() for chosen in ordinary.values()) and any(map(np.any, ordinary.values())):
        bins = {channel: bins[channel].where(chosen) for channel, chosen in ordinary.items() if chosen.any()}
        spread = _ripple_of(bins, assumed)
    own_ratios = [
        _with_a_total_power(pairs.ratio(spread.median, sub_bands[channel]), totals.get(channel), spread)
        for channel, pairs in bins.items()
    ]
    each = zip(bins.values(), _pooled(own_ratios, assumed), strict=True)
    rows = [row for pairs, ratio in each for row in _tied_rows(pairs, ratio, spread)]
    return _TiedLevel(level=level, rows=rows, spread=spread)


def _ripple_of(bins: dict[Channel, Pairs], assumed: Assumptions) -> Spread:
    return spread_of([pairs.misfit(pairs.rough_ratio) for pairs in bins.values()], assumed.attenuator_ripple)


def _are_ordinary(pairs: Pairs, spread: Spread) -> Bools:
    """A bin that lies too far from its prediction has a feature of its own, and is not tied."""
    misfit = pairs.misfit(pairs.rough_ratio)
    return np.asarray(
        misfit.values**2 < sigmas(_MOST_BINS) ** 2 * (misfit.variances + (spread.median * misfit.sizes) ** 2)
    )


def _with_a_total_power(ratio: UncertainValue, totals: Pairs | None, spread: Spread) -> UncertainValue:
    """It sees the whole passband all the time, so it often knows the ratio best. If it differs, it is not used."""
    if not totals:
        return ratio
    other = totals.ratio(0.0, independent_drifts=math.inf)
    other = other.plus(UncertainValue(0.0, _RIPPLE_IN_A_TOTAL * spread.median * other.value))
    return ratio if ratio.less(other).exceeds(0.0) else weighted_mean([ratio, other])


def _pooled(ratios: list[UncertainValue], assumed: Assumptions) -> list[UncertainValue]:
    """The channels share an attenuator, so each one's ratio is drawn to the others', as far as they are alike."""
    values, us = np.array(ratios).T
    sizes = np.full(values.size, weighted_mean(ratios).value)
    spread = spread_of([Group(values, us**2, sizes)], assumed.attenuator_between_inputs)
    # These arrays are [spread, channel].
    variances = us**2 + np.outer(spread.sizes, sizes) ** 2
    mean_variance = 1 / (1 / variances).sum(axis=1, keepdims=True)
    means = mean_variance * (values / variances).sum(axis=1, keepdims=True)
    pull = us**2 / variances
    drawn = values + pull * (means - values)
    pooled = spread.chances @ drawn
    variance = spread.chances @ ((1 - pull) * us**2 + pull**2 * mean_variance + (drawn - pooled) ** 2)
    return [
        UncertainValue(value, u) for value, u in zip(pooled.tolist(), np.sqrt(variance).tolist(), strict=True)
    ]


def _tied_rows(pairs: Pairs, ratio: UncertainValue, spread: Spread) -> list[Row]:
    """Each is its own measurement, less the part of its misfit that the noise most likely made.

    With e the misfit, v its variance and c its covariance with the measurement, that part is pull·e, where pull = c/v.
    It leaves a variance of σ² − c·pull. The value takes the median spread, and the uncertainty takes every spread.
    """
    misfit = pairs.misfit(ratio.value)
    u_weak_k, u_strong_k = pairs.random_k
    covariance = u_weak_k**2 - ratio.value * pairs.correlation * u_weak_k * u_strong_k
    pull = covariance / (misfit.variances + (spread.median * misfit.sizes) ** 2)
    every_pull = covariance / (misfit.variances + np.outer(spread.sizes, misfit.sizes) ** 2)
    variance = spread.cautious_chances @ (
        u_weak_k**2 - covariance * every_pull + ((every_pull - pull) * misfit.values) ** 2
    )

    budget = _carried_budget(pairs, ratio.value, pull)
    from_noise = pairs.variance(1 - pull, pull * ratio.value)
    budget["tied shape"] = np.sqrt(np.maximum(variance - from_noise, 0.0))
    budget["tied ratio"] = np.abs(pull * pairs.strong_k) * ratio.u
    rows = []
    for index, (row, tcal_k) in enumerate(zip(pairs.weak, pairs.weak_k - pull * misfit.values, strict=True)):
        own_budget = {name: sizes.item(index) for name, sizes in budget.items()}
        tied = replace(row, tcal_k=float(tcal_k), tcal_budget=own_budget)
        rows.append(replace(tied, flags=("tcal_low",) if tcal_k <= tied.u_random_tcal_k else ()))
    return rows


def _carried_budget(pairs: Pairs, ratio: float, pull: Floats) -> dict[str, Floats]:
    """A term that all bins share enters the prediction twice: with the strong level, and with the ratio."""
    budget = {}
    for name in dict.fromkeys(name for row in pairs.weak + pairs.strong for name in row.tcal_budget):
        if name in RANDOM_TERMS:
            budget[name] = np.sqrt(pairs.variance(1 - pull, pull * ratio, name))
            continue
        weak_k, strong_k = pairs.term_k(name)
        of_the_ratio = (weak_k - ratio * strong_k).sum() / pairs.strong_k.sum()
        of_the_prediction_k = ratio * strong_k + of_the_ratio * pairs.strong_k
        budget[name] = np.abs((1 - pull) * weak_k + pull * of_the_prediction_k)
    return budget


def _findings(tied: list[_TiedLevel]) -> Findings:
    if not tied:
        text = "Nothing was tied: that takes two sound levels of one diode, in frequency bins."
        return Findings(
            checks=[Check(TIED_LEVELS, None, text)], inputs={TIED_LEVELS: "asked for, but none could be tied"}
        )
    levels = ", ".join(str(one.level) for one in tied)
    text = (
        f"The weak levels borrow the strongest one's shape. They differ from it: {'; '.join(map(str, tied))}."
    )
    return Findings(
        checks=[Check(TIED_LEVELS, True, text)],
        inputs={TIED_LEVELS: f"{levels} with the shape of the strongest level (--tie-levels)"},
    )

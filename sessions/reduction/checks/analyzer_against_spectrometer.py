"""The analyzer against the spectrometer. Each is reduced by itself, and their band means must agree."""

import math
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from sessions.model.states import Channel, DiodeLevel
from sessions.physics.significance import sigmas
from sessions.reduction.results import RANDOM_TERMS, Check, Findings, Row, Tables, channel_of, level_of

_NAME = "analyzer against spectrometer"
_MOST_GAPS = 100  # the false-alarm rate is shared between so many

_Pair = tuple[Row, Row]  # the spectrometer's row, and the analyzer's


class _Gap(NamedTuple):
    """The analyzer's mean, less the spectrometer's."""

    channel: Channel
    quantity: str
    size_k: float
    u_k: float
    allowed_k: float


def checked_against_the_analyzer(tables: Tables, by_the_analyzer: list[Row], tolerance: float) -> Tables:
    """Where they differ, nothing says which is wrong. So the rows of that channel are flagged."""
    theirs = {_place(row): row for row in by_the_analyzer if not row.flags}
    curves: dict[tuple[Channel, DiodeLevel | None], list[_Pair]] = {}
    for row in tables.bins:
        if not row.flags and _place(row) in theirs:
            curves.setdefault((channel_of(row), level_of(row)), []).append((row, theirs[_place(row)]))
    gaps = []
    for (channel, level), own in curves.items():
        gaps.append(_gap(channel, "Trx", own, tolerance))
        if level:
            gaps.append(_gap(channel, "Tcal", own, tolerance))
    differing = {gap.channel for gap in gaps if abs(gap.size_k) > gap.allowed_k}
    bins = [
        replace(row, flags=(*row.flags, "disagree"))
        if channel_of(row) in differing and not row.flags
        else row
        for row in tables.bins
    ]
    return replace(tables, bins=bins, findings=tables.findings + Findings(checks=[_check(gaps)]))


def _place(row: Row) -> tuple[Channel, DiodeLevel | None, float]:
    return channel_of(row), level_of(row), row.sky_mhz


def _gap(channel: Channel, quantity: str, pairs: list[_Pair], tolerance: float) -> _Gap:
    def value_k(row: Row) -> float:
        return row.tcal_k if quantity == "Tcal" else row.trx_k

    def budget(row: Row) -> dict[str, float]:
        return row.tcal_budget if quantity == "Tcal" else row.trx_budget

    random, own = zip(*(_variances(budget(one), budget(other)) for one, other in pairs), strict=True)
    u_k = math.sqrt(fmean(random) / len(pairs) + fmean(own))
    return _Gap(
        channel=channel,
        quantity=quantity,
        size_k=fmean(value_k(other) - value_k(one) for one, other in pairs),
        u_k=u_k,
        allowed_k=sigmas(_MOST_GAPS) * u_k + tolerance * abs(fmean(value_k(one) for one, _ in pairs)),
    )


def _variances(one: dict[str, float], other: dict[str, float]) -> tuple[float, float]:
    """Of a difference: the part that averages down over the bins, and the rest.

    A term that both budgets have at the same size, such as a load's, is the same error in both, and cancels.
    """
    noise = one.get("noise", 0.0) ** 2 + other.get("noise", 0.0) ** 2
    rest = 0.0
    for term in (one.keys() | other.keys()) - {"noise"}:
        squares = one.get(term, 0.0) ** 2, other.get(term, 0.0) ** 2
        rest += sum(squares) if term in RANDOM_TERMS else max(squares) - min(squares)
    return noise, rest


def _check(gaps: list[_Gap]) -> Check:
    if not gaps:
        return Check(
            _NAME, None, "No bin has a sound value by both.", leaves_open="the two spectra's agreement"
        )
    worst = max(gaps, key=lambda gap: abs(gap.size_k) / gap.allowed_k)
    size = f"{worst.quantity} is {worst.size_k:+.2f} ± {worst.u_k:.2f} K from the spectrometer's at {worst.channel}"
    if abs(worst.size_k) > worst.allowed_k:
        advice = (
            "Check that the cable and the spectrometer's inputs are as the bench file says, and both levels."
        )
        return Check(_NAME, False, f"The analyzer's {size}. {advice}")
    return Check(_NAME, True, f"They agree. At worst, the analyzer's {size}.")

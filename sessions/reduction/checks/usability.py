"""Are the results of any use? Each check is listed only if it fails."""

import math
import statistics
from typing import NamedTuple

from sessions.model.bench.assumptions import Assumptions
from sessions.model.session import grouped
from sessions.model.states import listed_inputs
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.results import RANDOM_TERMS, Check, Row, channel_of, input_of, level_of

UNCERTAINTY = "uncertainty"  # the terms that more time does not lessen are too large
NOISE = "noise"  # the run was too short
LOADS = "hot load against cold"


class _Typical(NamedTuple):
    """One band's median values, of Tcal at one level or of Trx."""

    name: str
    value_k: float
    budget_k: dict[str, float]
    bins: int

    @property
    def u_k(self) -> float:
        return math.hypot(*self.budget_k.values())

    @property
    def noise_k(self) -> float:
        return math.hypot(*(self.budget_k.get(term, 0.0) for term in RANDOM_TERMS))

    @property
    def relative_u(self) -> float:
        return self.u_k / self.value_k if self.value_k > 0 else math.inf


def usability_checks(rows: list[Row], assumed: Assumptions) -> list[Check]:
    return _loads_check(rows) + _uncertainty_check(rows, assumed)


def _loads_check(rows: list[Row]) -> list[Check]:
    """A few bins with no Y lie at a passband's edge. If most of a band has none, the loads did not differ."""
    by_channel = grouped(rows, channel_of).values()
    alike = [own for own in by_channel if sum("y_low" in row.flags for row in own) > len(own) / 2]
    if not alike:
        return []
    inputs = listed_inputs(input_of(own[0]) for own in alike)
    where = f" on {inputs}" if inputs else ""
    cause = f"The cold load reads like the hot one{where}"
    advice = "Was it in place, and cold? If so, no signal reaches the instrument."
    return [Check(LOADS, False, f"{cause}. {advice}")]


def _uncertainty_check(rows: list[Row], assumed: Assumptions) -> list[Check]:
    with_a_budget = [row for row in rows if row.trx_budget and set(row.flags) <= {"tcal_low"}]
    bands = grouped(with_a_budget, lambda row: (channel_of(row), level_of(row))).values()
    if not bands:
        return []
    worst = max(map(_typical, bands), key=lambda one: one.relative_u)
    most = assumed.most_u_trx if with_a_budget[0].diode_db is None else assumed.most_u_tcal
    if worst.relative_u <= most:
        return []

    size = f"{worst.name} is typically {worst.value_k:.2f} ± {worst.u_k:.2f} K"
    text = f"{size}, and a standard uncertainty of over {most:.0%} is too large to use."
    name, cause = _cause(worst, most)
    found = UncertainValue(worst.relative_u, 0.0)
    return [Check(name, False, f"{text} {cause}", found=found, tolerance=most)]


def _typical(rows: list[Row]) -> _Typical:
    level, where = level_of(rows[0]), str(channel_of(rows[0]))
    budgets = [row.tcal_budget if level else row.trx_budget for row in rows]
    name = f"Tcal at {level}" if level else "Trx"
    return _Typical(
        name=f"{name} in {where}" if where else name,
        value_k=statistics.median(row.tcal_k if level else row.trx_k for row in rows),
        budget_k={term: statistics.median(one.get(term, 0.0) for one in budgets) for term in budgets[0]},
        bins=len(rows),
    )


def _cause(worst: _Typical, most: float) -> tuple[str, str]:
    """The check's name, and a sentence."""
    of_the_band = UncertainValue(worst.value_k, worst.noise_k / math.sqrt(worst.bins))
    if worst.value_k <= 0 or not of_the_band.exceeds(0):
        return UNCERTAINTY, "Even its mean over the band does not stand above the noise."
    shared_k = math.sqrt(max(worst.u_k**2 - worst.noise_k**2, 0.0))
    if worst.noise_k > shared_k and shared_k < most * worst.value_k:
        return NOISE, "The run was too short for that: measure for longer, or take wider bins with --bin-mhz."
    largest = max(worst.budget_k, key=worst.budget_k.__getitem__)
    return UNCERTAINTY, f'Its largest term is "{largest}": see `tcal reduce --budget`.'

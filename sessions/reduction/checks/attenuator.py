"""Are the diode attenuator's steps what their labels say?"""

import math
from dataclasses import dataclass, replace

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Input
from sessions.physics.base import NEPER_PER_DB, decibels
from sessions.reduction.results import Check, Row, input_of, level_of

_TOLERANCE_DB = 0.5
_MOST_LISTED = 8


@dataclass(frozen=True, kw_only=True)
class AttenuatorStep:
    """From a diode's strongest level to another."""

    input: Input
    level: DiodeLevel
    nominal_db: float
    real_db: float
    u_db: float

    @property
    def is_wrong(self) -> bool:
        return abs(self.real_db - self.nominal_db) > _TOLERANCE_DB + 2 * self.u_db

    def __str__(self) -> str:
        whose = f"{self.input} {self.level.name}".strip()
        return f"{whose} {self.nominal_db:g} dB is {self.real_db:.2f} dB".strip()


def attenuator_steps(rows: list[Row]) -> list[AttenuatorStep]:
    measured = [row for row in rows if row.diode_db is not None and math.isfinite(row.tcal_k)]
    steps = []
    for of_one_diode in grouped(measured, lambda row: (input_of(row), row.diode)).values():
        by_db = grouped(of_one_diode, lambda row: row.diode_db or 0.0)
        strongest, *weaker = (by_db[db] for db in sorted(by_db))
        steps += [_step(strongest, rows) for rows in weaker]
    return [step for step in steps if step]


def _step(strongest: list[Row], weaker: list[Row]) -> AttenuatorStep | None:
    """From the sums of Tcal over the frequencies that both have. None if the strongest shows no diode."""
    strong_by_place_k = {_place(row): row.tcal_k for row in strongest}
    weak = [row for row in weaker if _place(row) in strong_by_place_k]
    strong_k = sum(strong_by_place_k[_place(row)] for row in weak)
    if strong_k <= 0:
        return None
    u_weak_k = math.hypot(*(row.u_random_tcal_k for row in weak))
    weak_k = max(sum(row.tcal_k for row in weak), u_weak_k, 1e-9)
    level = DiodeLevel(weak[0].diode, weak[0].diode_db or 0.0)
    return AttenuatorStep(
        input=input_of(weak[0]),
        level=level,
        nominal_db=level.attenuation_db - (strongest[0].diode_db or 0.0),
        real_db=decibels(strong_k / weak_k),
        u_db=u_weak_k / weak_k / NEPER_PER_DB,
    )


def _place(row: Row) -> tuple[object, ...]:
    return row.band, row.sky_mhz, row.synth_mhz


def with_attenuator_doubt(rows: list[Row], steps: list[AttenuatorStep]) -> list[Row]:
    """A section that is wrong today may not be so tomorrow, so half of its error counts as an uncertainty."""
    errors_db: dict[object, float] = {
        (step.input, step.level): step.real_db - step.nominal_db for step in steps if step.is_wrong
    }
    result = []
    for row in rows:
        error_db = errors_db.get((input_of(row), level_of(row)))
        if error_db and row.tcal_budget:
            u_k = abs(row.tcal_k * math.expm1(NEPER_PER_DB * error_db)) / 2
            row = replace(row, tcal_budget=row.tcal_budget | {"attenuator": u_k})
        result.append(row)
    return result


def attenuator_check(steps: list[AttenuatorStep]) -> Check:
    name = "attenuator steps"
    if not steps:
        return Check(name, None, "Fewer than two levels of a diode were measured.")
    wrong = [step for step in steps if step.is_wrong]
    shown = steps
    if len(steps) > _MOST_LISTED:
        shown = (wrong or steps)[:_MOST_LISTED]
    listed = "; ".join(map(str, shown))
    if len(shown) < len(steps):
        listed += f"; and {len(steps) - len(shown)} more"
    if wrong:
        advice = "That level's uncertainty is widened. Check the attenuator's sections."
        return Check(name, False, f"A step is over {_TOLERANCE_DB} dB from nominal ({listed}). {advice}")
    return Check(
        name, True, f"Within {_TOLERANCE_DB} dB of nominal, as far as the noise can tell ({listed})."
    )

"""Are the diode attenuator's steps what their labels say?"""

import math
from dataclasses import dataclass, replace

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel, Input
from sessions.physics.base import NEPER_PER_DB, decibels
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue
from sessions.reduction.results import Check, Row, input_of, level_of

_MOST_LISTED = 8


@dataclass(frozen=True, kw_only=True)
class AttenuatorStep:
    """From a diode's strongest level to another."""

    input: Input
    level: DiodeLevel
    nominal_db: float
    real_db: float
    u_db: float
    tolerance_db: float

    @property
    def error_db(self) -> UncertainValue:
        return UncertainValue(self.real_db - self.nominal_db, self.u_db)

    @property
    def is_wrong(self) -> bool:
        return self.error_db.exceeds(self.tolerance_db)

    def __str__(self) -> str:
        whose = f"{self.input} {self.level.name}".strip()
        return f"{whose} {self.nominal_db:g} dB is {self.real_db:.2f} dB".strip()


def attenuator_steps(rows: list[Row], tolerance_db: float) -> list[AttenuatorStep]:
    measured = [row for row in rows if row.diode_db is not None and math.isfinite(row.tcal_k)]
    steps = []
    for of_one_diode in grouped(measured, lambda row: (input_of(row), row.diode)).values():
        by_db = grouped(of_one_diode, lambda row: row.diode_db or 0.0)
        strongest, *weaker = (by_db[db] for db in sorted(by_db))
        steps += [_step(strongest, rows, tolerance_db) for rows in weaker]
    return [step for step in steps if step]


def _step(strongest: list[Row], weaker: list[Row], tolerance_db: float) -> AttenuatorStep | None:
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
        tolerance_db=tolerance_db,
    )


def _place(row: Row) -> tuple[object, ...]:
    return row.band, row.sky_mhz, row.synth_mhz, row.axes


def with_attenuator_doubt(rows: list[Row], steps: list[AttenuatorStep]) -> list[Row]:
    """A section that is wrong today may not be so tomorrow, so its error is a rectangular bound."""
    errors_db: dict[object, float] = {
        (step.input, step.level): step.real_db - step.nominal_db for step in steps if step.is_wrong
    }
    result = []
    for row in rows:
        error_db = errors_db.get((input_of(row), level_of(row)))
        if error_db and row.tcal_budget:
            u_k = RECTANGULAR * abs(row.tcal_k * math.expm1(NEPER_PER_DB * error_db))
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
    worst = max(wrong or steps, key=lambda step: abs(step.error_db.value))
    most_db = worst.tolerance_db
    if wrong:
        advice = "That level's uncertainty is widened. Check the attenuator's sections."
        text = f"A step is over {most_db:g} dB from nominal ({listed}). {advice}"
    else:
        text = f"Within {most_db:g} dB of nominal, as far as the noise can tell ({listed})."
    return Check(name, not wrong, text, found=worst.error_db, tolerance=most_db)

"""Are the diode attenuator's steps what their labels say?"""

import math
from dataclasses import dataclass, replace

from sessions.model.session import grouped
from sessions.physics.base import NEPER_PER_DB, decibels
from sessions.reduction.results import Check, Row

_TOLERANCE_DB = 0.5


@dataclass(frozen=True, kw_only=True)
class AttenuatorStep:
    """From the strongest level to another."""

    pol: str
    level_db: float
    nominal_db: float
    real_db: float
    u_db: float

    @property
    def is_wrong(self) -> bool:
        return abs(self.real_db - self.nominal_db) > _TOLERANCE_DB + 2 * self.u_db


def attenuator_steps(rows: list[Row]) -> list[AttenuatorStep]:
    measured = [row for row in rows if row.diode_db is not None and math.isfinite(row.tcal_k)]
    steps = []
    for pol, own in grouped(measured, lambda row: row.pol).items():
        levels = grouped(own, lambda row: row.diode_db or 0.0)
        strongest_db = min(levels)
        strongest = {_place(row): row for row in levels[strongest_db]}
        for level_db in sorted(levels)[1:]:
            weak = [row for row in levels[level_db] if _place(row) in strongest]
            strong_k = sum(strongest[_place(row)].tcal_k for row in weak)
            if strong_k <= 0:
                continue
            u_weak_k = math.hypot(*(row.u_random_tcal_k for row in weak))
            weak_k = max(sum(row.tcal_k for row in weak), u_weak_k, 1e-9)
            steps.append(
                AttenuatorStep(
                    pol=pol,
                    level_db=level_db,
                    nominal_db=level_db - strongest_db,
                    real_db=decibels(strong_k / weak_k),
                    u_db=u_weak_k / weak_k / NEPER_PER_DB,
                )
            )
    return steps


def _place(row: Row) -> tuple[object, ...]:
    return row.band, row.sky_mhz, row.synth_mhz


def with_attenuator_doubt(rows: list[Row], steps: list[AttenuatorStep]) -> list[Row]:
    """A section that is wrong today may not be so tomorrow, so half of its error counts as an uncertainty."""
    errors_db = {(step.pol, step.level_db): step.real_db - step.nominal_db for step in steps if step.is_wrong}
    result = []
    for row in rows:
        error_db = errors_db.get((row.pol, row.diode_db or 0.0))
        if error_db and row.tcal_budget:
            u_k = abs(row.tcal_k * math.expm1(NEPER_PER_DB * error_db)) / 2
            row = replace(row, tcal_budget=row.tcal_budget | {"attenuator": u_k})
        result.append(row)
    return result


def attenuator_check(steps: list[AttenuatorStep]) -> Check:
    name = "attenuator steps"
    if not steps:
        return Check(name, None, "Fewer than two diode levels were measured.")
    listed = "; ".join(
        f"{step.pol} {step.nominal_db:g} dB is {step.real_db:.2f} dB".strip() for step in steps
    )
    if any(step.is_wrong for step in steps):
        advice = "That level's uncertainty is widened. Check the attenuator's sections."
        return Check(name, False, f"A step is over {_TOLERANCE_DB} dB from nominal ({listed}). {advice}")
    return Check(
        name, True, f"Within {_TOLERANCE_DB} dB of nominal, as far as the noise can tell ({listed})."
    )

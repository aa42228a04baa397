"""Whether a measurement is good, and what diode level to observe with."""

import math
import statistics
from typing import NamedTuple

from sessions.model.bench.schema import Limits
from sessions.model.session import grouped
from sessions.physics.base import positive
from sessions.physics.noise import pad_for_tcal_db, padded_tcal_k
from sessions.reduction.results import Check, Results, Row, is_sound


class Verdict(NamedTuple):
    """`word` is PASS or FAIL against the bench file's limits; with none, GOOD or CHECK."""

    word: str
    reasons: list[str]
    limits: list[Check]


def _limit(name: str, rows: list[Row], values: list[float], low: float, high: float, unit: str) -> Check:
    known = [value for value, row in zip(values, rows, strict=True) if not row.flags and math.isfinite(value)]
    if not known:
        return Check(name, False, "It was not measured.")
    outside, unknown = sum(not low <= value <= high for value in known), len(rows) - len(known)
    allowed = f"{low:g}–{high:g} {unit}" if low > -math.inf else f"at most {high:g} {unit}"
    text = f"{min(known):.2f}–{max(known):.2f} {unit}, where the limit is {allowed}"
    text += f"; {outside} of {len(rows)} rows are outside" * bool(
        outside
    ) + f"; {unknown} are flagged" * bool(unknown)
    return Check(name, not outside and not unknown, f"{text}.")


def verdict(results: Results, limits: Limits) -> Verdict:
    level = max(results.levels_db, default=None) if limits.diode_db is None else limits.diode_db
    rows, checks = [row for row in results.main_rows if row.diode_db == level], []
    at = "" if level is None else f" at {level:g} dB"
    if limits.trx_max_k:
        checks.append(_limit("Trx", rows, [row.trx_k for row in rows], -math.inf, limits.trx_max_k, "K"))
    if limits.tcal_k:
        checks.append(_limit(f"Tcal{at}", rows, [row.tcal_k for row in rows], *limits.tcal_k, "K"))
    if limits.u_tcal_max_percent:
        shares = [100 * row.u_tcal_k / (abs(row.tcal_k) or math.nan) for row in rows]
        checks.append(
            _limit(f"Tcal's uncertainty{at}", rows, shares, -math.inf, limits.u_tcal_max_percent, "%")
        )
    flagged = sum(bool(row.flags) for row in results.main_rows)
    reasons = [f"{check.name}: {check.verdict}" for check in checks + results.checks if check.passed is False]
    reasons += [f"{flagged} of {len(results.main_rows)} rows are flagged."] * bool(flagged)
    reasons += ["The measurement is unfinished."] * (not results.complete)
    if checks:
        passed = results.complete and not results.warnings and all(check.passed for check in checks)
        return Verdict("PASS" if passed else "FAIL", reasons, checks)
    return Verdict("CHECK" if reasons else "GOOD", reasons, checks)


def advice(results: Results, tsys_k: float, pad_db: float | None = None) -> list[str]:
    """A good Tcal is about a tenth of the system temperature."""
    positive(tsys_k=tsys_k)
    sound = [row for row in results.main_rows if is_sound(row) and row.diode_db is not None]
    by_level = grouped(sound, lambda row: row.diode_db or 0.0)
    every = {db: statistics.fmean(row.tcal_k for row in by_level[db]) for db in sorted(by_level)}
    if not (means := {db: tcal_k for db, tcal_k in every.items() if tcal_k > 0}):
        return []

    def nearest(tcals_k: dict[float, float]) -> str:
        db = min(tcals_k, key=lambda db: abs(math.log(10 * tcals_k[db] / tsys_k)))
        return f"{db:g} dB is nearest to 10 %: {tcals_k[db]:.2f} K, or {100 * tcals_k[db] / tsys_k:.1f} %."

    lines = [f"With Tsys = {tsys_k:.0f} K, {nearest(means)}"]
    lines += [
        f"A further fixed pad of {pad_for_tcal_db(tcal_k, tsys_k / 10):.1f} dB would put the {db:g} dB level at 10 %."
        for db, tcal_k in means.items()
        if tcal_k > 0.112 * tsys_k
    ]
    if pad_db:
        padded = {db: padded_tcal_k(tcal_k, pad_db) for db, tcal_k in means.items()}
        listed = ", ".join(f"{tcal_k:.2f} K at {db:g} dB" for db, tcal_k in padded.items())
        lines.append(f"With a further {pad_db:g} dB pad the levels give {listed}. Then {nearest(padded)}")
    return lines

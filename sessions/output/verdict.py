"""Whether a measurement is good."""

import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from sessions.model.bench.schema import Limits
from sessions.model.session import grouped
from sessions.model.states import BOTH_SIDEBANDS, DiodeLevel, listed_inputs
from sessions.output.labels import DiodeChoice, listed, used_labels
from sessions.reduction.checks import gain_stability, usability
from sessions.reduction.corrections import linearity
from sessions.reduction.results import Check, Results, Row, at_the_best_setting, input_of, level_of

_ESSENTIAL = (gain_stability.CHECK_NAME, linearity.CHECK_NAME)
_OF_USE = (usability.UNCERTAINTY, usability.NOISE)


class _VerdictWords(NamedTuple):
    word: str
    reasons: list[str]
    limits: list[Check]


class Verdict(_VerdictWords):
    """`word` is GOOD or CHECK. Against the bench file's limits it is PASS, CHECK or FAIL.

    It unpacks as three. `summary` says how many cross-checks were made, and what the others leave open.
    """

    summary: str = ""


class _Limit(NamedTuple):
    name: str
    value_of: Callable[[Row], float]
    unit: str
    high: float
    low: float = -math.inf

    def __str__(self) -> str:
        if self.low == -math.inf:
            return f"at most {self.high:g} {self.unit}"
        return f"{self.low:g}–{self.high:g} {self.unit}"


def verdict(results: Results, limits: Limits) -> Verdict:
    """A flagged row at the judged level, a failed cross-check or an unfinished session fails the limits too.

    With axes, the limits judge the best setting.
    """
    level = _judged_level(results, limits)
    rows = [row for row in at_the_best_setting(results.main_rows) if level_of(row) == level]
    checks = [_check(limit, rows) for limit in _stated_limits(limits, level, rows)]
    failed = [check for check in checks + results.checks if check.passed is False]
    reasons = [f"{check.name}: {check.verdict}" for check in failed]
    if flagged := [row for row in results.main_rows if row.flags]:
        reasons.append(f"{len(flagged)} of {len(results.main_rows)} rows are flagged{_where(flagged)}.")
    if not results.complete:
        reasons.append("The measurement is unfinished.")
    reasons += unproven(results)

    # Only the bench file's own limit can fail an uncertainty.
    faults = [check for check in failed if check in checks or check.name not in _OF_USE]
    if not checks:
        word = "CHECK" if reasons else "GOOD"
    elif faults or not results.complete:
        word = "FAIL"
    else:
        word = "CHECK" if failed or unproven(results) else "PASS"
    judged = Verdict(word, reasons, checks)
    judged.summary = summary_of_checks(results)
    return judged


def unproven(results: Results) -> list[str]:
    """Why results cannot be called good, even if nothing is known to be wrong with them."""
    if results.method != "joint":
        return [f"The {results.method} method makes no cross-checks, and gives no uncertainty."]
    reasons = []
    if results.without:
        reasons.append(f"The results are WITHOUT {', '.join(results.without)}, as --without asked.")
    essential = _ESSENTIAL if results.levels else (gain_stability.CHECK_NAME,)
    unmade = [check for check in results.checks if check.name in essential and not _was_measured(check)]
    return reasons + [check.verdict for check in unmade if results.complete]


def _was_measured(check: Check) -> bool:
    """One that was too noisy to judge has its uncertainty in the budget all the same."""
    return check.passed is not None or math.isfinite(check.found)


def summary_of_checks(results: Results) -> str:
    if results.method != "joint":
        return ""
    made = [check for check in results.checks if check.passed is not None]
    text = f"{len(made)} of {len(results.checks)} cross-checks could be made"
    if made:
        text += f", and {len(results.warnings) or 'none'} failed"
    left_open = [check.leaves_open for check in results.checks if check.passed is None and check.leaves_open]
    if not left_open:
        return f"{text}."
    return f"{text}. {'The others leave' if made else 'That leaves'} open: {listed(left_open)}."


def _judged_level(results: Results, limits: Limits) -> DiodeLevel | None:
    """The weakest of those that the limits allow: each diode's most attenuated, and of these the least Tcal."""
    choice = DiodeChoice(limits.diode, limits.diode_db)
    allowed = [level for level in results.levels if choice.takes(level)]
    if not allowed:
        # No row has a level that was asked for and not measured, so its limits fail.
        return None if choice.is_open else DiodeLevel(limits.diode or "", limits.diode_db or 0.0)
    by_diode = grouped(allowed, lambda level: level.name)
    most_attenuated = [max(own, key=lambda level: level.attenuation_db) for own in by_diode.values()]
    return min(most_attenuated, key=lambda level: _typical_tcal_k(results, level))


def _typical_tcal_k(results: Results, level: DiodeLevel) -> float:
    """A level with no value counts as the weakest, so that another cannot pass in its place."""
    rows = [row for row in results.main_rows if level_of(row) == level]
    values_k = [row.tcal_k for row in rows if math.isfinite(row.tcal_k)]
    return statistics.median(values_k) if values_k else -math.inf


def _stated_limits(limits: Limits, level: DiodeLevel | None, rows: list[Row]) -> list[_Limit]:
    at_level = f" at {level}" if level else ""
    stated = []
    if limits.trx_max_k:
        name = "Trx (DSB)" if any(row.sideband == BOTH_SIDEBANDS for row in rows) else "Trx"
        stated.append(_Limit(name, lambda row: row.trx_k, "K", high=limits.trx_max_k))
    if limits.tcal_k:
        low_k, high_k = limits.tcal_k
        stated.append(_Limit(f"Tcal{at_level}", lambda row: row.tcal_k, "K", low=low_k, high=high_k))
    if limits.u_tcal_max_percent:
        name = f"Tcal's uncertainty{at_level}"
        stated.append(_Limit(name, _u_tcal_percent, "%", high=limits.u_tcal_max_percent))
    return stated


def _u_tcal_percent(row: Row) -> float:
    return 100 * row.u_tcal_k / abs(row.tcal_k) if row.tcal_k else math.nan


def _check(limit: _Limit, rows: list[Row]) -> Check:
    known = [row for row in rows if not row.flags and math.isfinite(limit.value_of(row))]
    if not known:
        return Check(limit.name, False, "It was not measured.")
    values = [limit.value_of(row) for row in known]
    outside = [row for row in known if not limit.low <= limit.value_of(row) <= limit.high]
    unknown = len(rows) - len(known)

    text = f"{min(values):.2f}–{max(values):.2f} {limit.unit}, where the limit is {limit}"
    if outside:
        text += f"; {len(outside)} of {len(rows)} rows are outside{_where(outside)}"
    if unknown:
        text += f"; {unknown} are flagged"
    return Check(limit.name, not outside and not unknown, f"{text}.")


def _where(rows: list[Row]) -> str:
    """The inputs of these rows, for a receiver with feeds or sidebands."""
    if not used_labels(rows, among=("feed", "sideband")):
        return ""
    return f", in {listed_inputs(map(input_of, rows))}"

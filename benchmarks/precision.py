"""What segments and tied levels give, and how true the plan is on a slow bus. Yields (what, measured, target, met)."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from acquire.simulation import Flaws
from benchmarks.seeds import seeds
from tests.harsh import covered
from tests.support import YEBES, changed, measure, rms

SEEDS = 40
LEVELS_DB = (0, 3, 6)
FIRST_STEPS = 10  # after which a run should know its bus


@dataclass
class Outcome:
    """One run. The dictionaries hold a value for each unflagged bin, by the diode's level."""

    errors_k: dict
    deviations: dict  # in standard uncertainties
    minutes: float
    actions: int
    all_checks_passed: bool
    plan_error: float  # relative, of its duration
    time_left_error: float  # the worst, as a share of the whole run


def one_run(folder, tables, flaws, choices, seed):
    run = measure(folder, tables, seed=seed, flaws=Flaws.ordinary(**flaws), **choices)
    session, rows = run.session, [row for row in run.results.bins if not row.flags]
    errors_k = {db: run.errors(diode_db=db)[0] for db in LEVELS_DB}
    end_s = session.events[-1].time_s
    late_s = [step.data["left_s"] - (end_s - step.time_s) for step in session.named("step")[FIRST_STEPS:]]
    run.path.unlink()
    return Outcome(
        errors_k=errors_k,
        deviations={
            db: errors_k[db] / [row.u_tcal_k for row in rows if row.diode_db == db] for db in LEVELS_DB
        },
        minutes=session.duration_s / 60,
        actions=session.info()["manual_actions"],
        all_checks_passed=all(check.passed for check in run.results.checks) and len(rows) == 252,
        plan_error=run.plan.duration_s / session.duration_s - 1,
        time_left_error=max(map(abs, late_s)) / session.duration_s,
    )


def runs(folder, numbers, tables=YEBES, flaws=None, **choices):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(one_run, folder, tables, flaws or {}, choices), numbers))


def pooled(outcomes, name, db):
    return np.concatenate([getattr(outcome, name)[db] for outcome in outcomes])


def precision(name, outcomes, most_minutes, target_k):
    by_level_k = [rms(pooled(outcomes, "errors_k", db)) for db in LEVELS_DB]
    measured = ", ".join(f"{kelvin:.3f}" for kelvin in by_level_k) + " K"
    yield f"{name}: Tcal rms at 0, 3, 6 dB", measured, f"6 dB ≤ {target_k} K", by_level_k[-1] <= target_k
    minutes, actions = max(one.minutes for one in outcomes), max(one.actions for one in outcomes)
    sound = sum(one.all_checks_passed for one in outcomes)
    met = minutes <= most_minutes and actions <= 7 and sound >= 0.95 * len(outcomes)
    measured = f"{minutes:.2f} min, {actions}, {sound} of {len(outcomes)}"
    yield f"{name}: time, actions, all checks pass", measured, f"≤ {most_minutes} min, ≤ 7, 95 %", met


def coverage(name, outcomes):
    shares = [100 * covered(pooled(outcomes, "deviations", db)) for db in LEVELS_DB[1:]]
    measured = f"{shares[0]:.1f} %, {shares[1]:.1f} %; 6 dB rms {rms(pooled(outcomes, 'errors_k', 6)):.3f} K"
    yield f"{name}: 3 and 6 dB within 2 u", measured, "≥ 90 %", min(shares) >= 90


def timing(name, outcomes):
    plan = 100 * max((one.plan_error for one in outcomes), key=abs)
    left = 100 * max(one.time_left_error for one in outcomes)
    yield f"{name}: plan, time left", f"{plan:+.1f} %, {left:.1f} %", "10 %", max(abs(plan), left) <= 10


def figures(folder):
    many, few = seeds(SEEDS), seeds(SEEDS // 8)
    shipped = runs(folder, many)
    yield from precision("20 min", shipped, 20, 0.09)
    yield from precision("30 min", runs(folder, seeds(SEEDS // 2), minutes=30), 30, 0.09)
    apart = runs(folder, seeds(SEEDS // 2), minutes=10)
    yield from coverage("10 min, levels apart", apart)
    for minutes in (10, 15):
        tied = runs(folder, many, flaws={"attenuator_ripple_db": 0}, minutes=minutes, tie_levels=True)
        yield from precision(f"{minutes} min, tied", tied, minutes, 0.05)
    for ripple_db in (0.1, 0.2):
        tied = runs(folder, many, flaws={"attenuator_ripple_db": ripple_db}, minutes=10, tie_levels=True)
        yield from coverage(f"10 min, tied, ripple {ripple_db} dB", tied)

    slow = {"message_s": 0.02}
    yield from timing("5 ms a message", shipped)
    yield from timing(
        "20 ms, in the bench file", runs(folder, few, changed(YEBES, visa__message_ms=20), slow)
    )
    yield from timing("20 ms, not in the bench file", runs(folder, few, flaws=slow))

"""Precision, bias and coverage over a hundred seeds. Each suite yields (what, measured, target, met)."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from acquire import api
from acquire.simulation import Flaws
from benchmarks.seeds import seeds
from tests.drivers.test_transports import served
from tests.harsh import Judged, covered, judge, with_loads_stated
from tests.support import REFERENCE, YEBES, errors, measure, rms

SEEDS = 100
PUBLISHED_SEEDS = 30
PUBLISHED = api.Options("published")


@dataclass
class RepeatResult:
    """One run. The arrays have a value for each bin, in K."""

    judged: Judged
    minutes: float
    actions: int
    quiet: bool
    diode_db: np.ndarray
    tcal: np.ndarray
    trx: np.ndarray
    u_random_tcal: np.ndarray
    u_random_trx: np.ndarray


def outcome_of(receiver, session, options=None):
    results, info = api.reduce(session, options), session.info()
    tcal, trx = errors(receiver, results.bins)
    return RepeatResult(
        judged=judge(receiver, session, results, stopped="" if session.complete else "stopped"),
        minutes=info["duration_s"] / 60,
        actions=info["manual_actions"],
        quiet=not (results.warnings or info["warnings"] or any(row.flags for row in results.bins)),
        diode_db=np.array([row.diode_db for row in results.bins]),
        tcal=tcal,
        trx=trx,
        u_random_tcal=np.array([row.u_random_tcal_k for row in results.bins]),
        u_random_trx=np.array([row.u_random_trx_k for row in results.bins]),
    )


def in_process(folder, tables, seed):
    run = measure(folder, tables, seed=seed, live=True)
    outcome = outcome_of(run.simulation.world.receiver, run.session)
    run.path.unlink()
    return outcome


def with_drawn_loads(folder, seed):
    """The ordinary bench, with loads that are off by what the bench file states as their uncertainty."""
    hot_k, cold_k = np.random.default_rng([seed, 7]).normal(0, 0.3, 2)
    flaws = Flaws.ordinary(load_error_k={"hot": hot_k, "cold": cold_k})
    run = measure(folder, with_loads_stated(YEBES), seed=seed, flaws=flaws)
    outcome = outcome_of(run.simulation.world.receiver, run.session)
    run.path.unlink()
    return outcome


def over_sockets(folder, seed):
    path = folder / f"served-{seed}.h5"
    with served("socket", tables=YEBES, seed=seed) as (simulated, bench):
        session = api.run(api.plan(bench), path, yes=True)
    path.unlink()
    return outcome_of(simulated.world.receiver, session)


def by_the_published_procedure(folder, seed):
    run = measure(folder, YEBES, "published", seed=seed)
    outcomes = [
        outcome_of(run.simulation.world.receiver, run.session, options) for options in (PUBLISHED, None)
    ]
    run.path.unlink()
    return outcomes


def each(function, count=SEEDS):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, seeds(count)))


def stacked(outcomes, name):
    return np.array([getattr(outcome, name) for outcome in outcomes])


def coverage(outcomes, name):
    return 100 * covered(np.concatenate([getattr(outcome.judged, name) for outcome in outcomes]))


def rms_by_level(outcomes):
    tcal, diode_db = stacked(outcomes, "tcal"), outcomes[0].diode_db
    return {db: rms(tcal[:, diode_db == db]) for db in (0, 3, 6)}


def the_main_job(name, outcomes):
    good = sum(outcome.judged.word == "GOOD" for outcome in outcomes)
    yield f"{name}: runs that end GOOD", f"{good} of {len(outcomes)}", "≥ 95 %", good >= 0.95 * len(outcomes)
    minutes, actions = stacked(outcomes, "minutes").max(), stacked(outcomes, "actions").max()
    took = f"{minutes:.2f} min, {actions}"
    yield f"{name}: longest run, manual actions", took, "≤ 20 min, ≤ 7", minutes <= 20 and actions <= 7
    tcal_bias = 100 * np.mean([outcome.judged.tcal_bias for outcome in outcomes])
    trx_bias_k = stacked(outcomes, "trx").mean()
    unbiased = abs(tcal_bias) <= 0.5 and abs(trx_bias_k) <= 0.7
    yield f"{name}: bias of Tcal, Trx", f"{tcal_bias:+.2f} %, {trx_bias_k:+.2f} K", "0.5 %, 0.7 K", unbiased
    yield from errors_within_two_u(name, outcomes)


def errors_within_two_u(name, outcomes):
    for what, keys in (("bins", ("tcal", "trx")), ("band means", ("mean_tcal", "mean_trx"))):
        shares = [coverage(outcomes, key) for key in keys]
        measured = ", ".join(f"{share:.1f} %" for share in shares)
        yield f"{name}: {what} within 2 u (Tcal, Trx)", measured, "≥ 93 %", min(shares) >= 93


def precision(outcomes):
    by_level, plan = rms_by_level(outcomes), api.plan(api.load_bench("yebes-22ghz"))
    measured = ", ".join(f"{kelvin:.3f}" for kelvin in by_level.values()) + " K"
    yield "ordinary: Tcal rms a bin at 0, 3, 6 dB", measured, "6 dB ≤ 0.16 K", by_level[6] <= 0.16
    for name in ("tcal", "trx"):
        # Less each run's mean error, which the terms that all bins share account for.
        scatter = stacked(outcomes, name) - stacked(outcomes, name).mean(axis=0)
        scatter -= scatter.mean(axis=1, keepdims=True)
        share = 100 * covered((scatter / stacked(outcomes, f"u_random_{name}")).ravel())
        what = f"ordinary: {name.capitalize()}'s scatter within 2 u_random"
        yield what, f"{share:.1f} %", "93–97 %", 93 <= share <= 97
    late = 100 * (plan.duration_s / 60 / stacked(outcomes, "minutes").mean() - 1)
    off = 100 * (plan.precision_k[6] / by_level[6] - 1)
    right = abs(late) <= 5 and abs(off) <= 20
    yield "plan: error in duration and in precision", f"{late:+.1f} %, {off:+.1f} %", "5 %, 20 %", right


def no_padding(outcomes):
    u_trx_k = max(outcome.judged.u_trx_k for outcome in outcomes)
    shared = [100 * outcome.judged.u_shared_tcal for outcome in outcomes]
    quiet = int(stacked(outcomes, "quiet").sum())
    mean_k = np.mean([outcome.judged.u_trx_k for outcome in outcomes])
    yield "reference, loads stated: u(Trx)", f"{mean_k:.2f} K, at most {u_trx_k:.2f}", "< 1.2 K", mean_k < 1.2
    measured = f"{np.mean(shared):.2f} %, at most {max(shared):.2f}"
    yield "reference, loads stated: shared u(Tcal) at 6 dB", measured, "≤ 0.9 %", np.mean(shared) <= 0.9
    yield (
        "reference, loads stated: no warning, no flag",
        f"{quiet} of {len(outcomes)}",
        "≥ 95 %",
        quiet >= 0.95 * len(outcomes),
    )


def the_published_procedure(pairs):
    for method, outcomes in zip(("published", "joint"), zip(*pairs, strict=True), strict=True):
        tcal_k, trx_k = rms(stacked(outcomes, "tcal")), stacked(outcomes, "trx").mean()
        took = f"{stacked(outcomes, 'minutes').mean():.1f} min, {outcomes[0].actions} actions"
        low, high = (1.4, 1.9) if method == "published" else (0, 0.9)
        measured = f"{tcal_k:.2f} K, {trx_k:+.2f} K in {took}"
        yield f"published, {method}: Tcal rms, Trx bias", measured, f"{low}–{high} K", low <= tcal_k <= high


def figures(folder):
    ordinary = each(partial(in_process, folder, YEBES))
    yield from the_main_job("ordinary", ordinary)
    yield from precision(ordinary)
    yield from the_main_job("served", each(partial(over_sockets, folder)))
    yield from errors_within_two_u("loads stated and drawn", each(partial(with_drawn_loads, folder)))
    yield from no_padding(each(partial(in_process, folder, with_loads_stated(REFERENCE))))
    yield from the_published_procedure(each(partial(by_the_published_procedure, folder), PUBLISHED_SEEDS))

"""The shipped example of each spectrometer against the simulator's truth, on the ordinary bench."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.seeds import seeds
from tests.harsh import covered
from tests.receivers import DBBC, RADIO, XFFTS, deviations, truth_k
from tests.support import measure, rms


class Example(NamedTuple):
    tables: dict
    seeds: int
    bin_mhz: float = 50


EXAMPLES = {"yebes-xffts": Example(XFFTS, 20), "dbbc": Example(DBBC, 20), "rtl-sdr": Example(RADIO, 6, 3)}
XFFTS_TARGET_K = 0.03


class Outcome(NamedTuple):
    good: bool
    minutes: float
    actions: int
    deviations: np.ndarray  # [row, quantity], in standard uncertainties
    weakest_k: np.ndarray  # each bin's error of the weakest Tcal
    true_k: float  # that Tcal's mean


def one_run(folder, name, seed):
    example = EXAMPLES[name]
    run = measure(folder, example.tables, seed=seed)
    receiver, rows = run.simulation.world.receiver, [row for row in run.results.bins if not row.flags]
    weakest = [row for row in rows if row.diode_db == max(run.results.levels_db)]
    true_k = np.array([truth_k(receiver, row, example.bin_mhz)[0] for row in weakest])
    info = run.session.info()
    run.path.unlink()
    return Outcome(
        good=run.ending.complete and not run.results.warnings and len(rows) == len(run.results.bins),
        minutes=info["duration_s"] / 60,
        actions=info["manual_actions"],
        deviations=deviations(receiver, rows, example.bin_mhz),
        weakest_k=[row.tcal_k for row in weakest] - true_k,
        true_k=true_k.mean(),
    )


def figures(folder):
    with ProcessPoolExecutor() as pool:
        for name, example in EXAMPLES.items():
            runs = list(pool.map(partial(one_run, folder, name), seeds(example.seeds)))
            good = sum(run.good for run in runs)
            effort = f"{good} of {len(runs)}; {max(run.minutes for run in runs):.1f} min, {runs[0].actions}"
            yield f"{name}: GOOD; the longest, manual actions", effort, "all", good == len(runs)

            tcal, trx = map(covered, np.concatenate([run.deviations for run in runs]).T)
            yield (
                f"{name}: within 2 u (Tcal, Trx)",
                f"{tcal:.1%}, {trx:.1%}",
                "≥ 93 %",
                min(tcal, trx) >= 0.93,
            )

            errors_k = np.concatenate([run.weakest_k for run in runs])
            about_the_mean_k = rms(np.concatenate([run.weakest_k - run.weakest_k.mean() for run in runs]))
            measured = f"{rms(errors_k):.3f} K of {runs[0].true_k:.1f}; {errors_k.mean():+.3f}; {about_the_mean_k:.3f}"
            has_a_target = example.tables is XFFTS
            target = f"≤ {XFFTS_TARGET_K} K" if has_a_target else ""
            met = not has_a_target or rms(errors_k) <= XFFTS_TARGET_K
            yield f"{name}: rms a bin; bias; rms about a run's mean", measured, target, met

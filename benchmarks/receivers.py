"""The shipped examples against the simulator's truth, on the ordinary bench."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.seeds import seeds
from tests.harsh import covered
from tests.receivers import EXAMPLES, deviations, truth_k
from tests.support import measure

SEEDS = 20


def one_run(folder, name, seed):
    """Whether it was good, each bin's errors in its uncertainties, and the biases of Tcal and Trx."""
    run = measure(folder, EXAMPLES[name], seed=seed)
    receiver, rows = run.simulation.world.receiver, [row for row in run.results.bins if not row.flags]
    good = run.ending.complete and not run.results.warnings and len(rows) == len(run.results.bins)
    true_tcal_k, true_trx_k = np.mean([truth_k(receiver, row) for row in rows], axis=0)
    tcal_k, trx_k = np.mean([(row.tcal_k, row.trx_k) for row in rows], axis=0)
    run.path.unlink()
    return good, deviations(receiver, rows), (tcal_k / true_tcal_k - 1, trx_k - true_trx_k)


def figures(folder):
    with ProcessPoolExecutor() as pool:
        for name in EXAMPLES:
            good, errors, biases = zip(*pool.map(partial(one_run, folder, name), seeds(SEEDS)), strict=True)
            tcal, trx = map(covered, np.concatenate(errors).T)
            tcal_bias, trx_bias_k = np.mean(biases, axis=0)
            measured = (
                f"{tcal:.1%}, {trx:.1%}; {tcal_bias:+.2%}, {trx_bias_k:+.2f} K; {sum(good)} of {len(good)} "
            )
            yield f"{name}: within 2 u (Tcal, Trx); biases; GOOD", measured, "≥ 93 %", min(tcal, trx) >= 0.93

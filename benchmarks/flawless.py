"""On a bench with no imperfection, the corrections must cost nothing against the textbook formula."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.seeds import seeds
from tests.flawless import KINDS_OF_INSTRUMENT, errors_k, rms_ratios
from tests.receivers import DBBC
from tests.support import measure

SEEDS = 20
MOST_RATIO = 1.1


def one_run(folder, name, seed):
    return errors_k(folder, KINDS_OF_INSTRUMENT[name], seed)


def figures(folder):
    with ProcessPoolExecutor() as pool:
        for name in KINDS_OF_INSTRUMENT:
            tcal, trx = rms_ratios(list(pool.map(partial(one_run, folder, name), seeds(SEEDS))))
            what = f"{name}: rms over the textbook's (Tcal, Trx)"
            yield what, f"{tcal:.2f}, {trx:.2f}", f"≤ {MOST_RATIO}", max(tcal, trx) <= MOST_RATIO
    rows = measure(folder, DBBC).results.bins
    u_k = np.mean([row.u_trx_k for row in rows])
    floor_k = np.mean([row.trx_budget.get("floor", 0) for row in rows])
    measured = f"{u_k:.2f} K, {floor_k:.2f} K"
    yield "dbbc: u(Trx), and the floor's term", measured, "under half of u²", floor_k**2 < u_k**2 / 2

"""The shipped `vlbi-station` bench against the simulator's truth, under skies that the weather tells only roughly."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from acquire.simulation import Flaws
from benchmarks.seeds import seeds
from tests.acquire.test_sky import STATION, X_BAND
from tests.harsh import covered
from tests.receivers import deviations
from tests.support import changed, measure, rms

SEEDS = 20
BENCHES = {"a dip at 22 GHz": STATION, "the weather at 8 GHz": X_BAND}


def one_run(folder, name, seed):
    """Whether it had no warning, each bin's errors in its uncertainties, and Tcal's relative error and uncertainty."""
    rng = np.random.default_rng(seed)
    tables = changed(
        BENCHES[name], site__air_k=rng.uniform(270, 300), site__humidity_percent=rng.uniform(25, 85)
    )
    positions = ("cold", "42°", "30°", "24°", "19.5°") if name.startswith("a dip") else ("cold",)
    flaws = Flaws.ordinary(
        water_column=rng.lognormal(0, 0.3),
        warmer_aloft_k=rng.normal(0, 5),
        low_spillover_k=rng.normal(0, 1.5),
        load_error_k={position: rng.normal(0, 0.2) for position in positions},
    )
    run = measure(folder, tables, seed=seed, flaws=flaws)
    rows = [row for row in run.results.bins if not row.flags]
    in_u = np.reshape(deviations(run.simulation.world.receiver, rows), (-1, 2))
    relative_u = np.array([row.u_tcal_k / row.tcal_k for row in rows])
    return not run.results.warnings, in_u, in_u[:, 0] * relative_u, relative_u


def figures(folder):
    with ProcessPoolExecutor() as pool:
        for name in BENCHES:
            quiet, *rest = zip(*pool.map(partial(one_run, folder, name), seeds(SEEDS)), strict=True)
            in_u, errors, u = map(np.concatenate, rest)
            tcal, trx = map(covered, in_u.T)
            yield (
                f"{name}: within 2 u (Tcal, Trx)",
                f"{tcal:.1%}, {trx:.1%}",
                "≥ 93 %",
                min(tcal, trx) >= 0.93,
            )
            found = f"{rms(errors):.2%}, {u.mean():.2%}; {sum(quiet)} of {len(quiet)}"
            yield f"{name}: Tcal's rms error, u; no warning", found, "", True

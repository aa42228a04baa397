"""The shipped `cryo-lna` bench against the simulator's truth, with its thermometer and its cable wrong as stated."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from acquire.simulation import Flaws
from benchmarks.seeds import seeds
from tests.acquire.test_cryogenic import CRYO
from tests.harsh import covered
from tests.support import measure, rms

SEEDS = 20


def one_run(folder, seed):
    """Its minutes, and each bin's error and uncertainty in K."""
    rng, load = np.random.default_rng(seed), CRYO["loads"]["heated"]
    flaws = Flaws.ordinary(
        thermometer_offset_k=rng.normal(0, load["u_temperature_k"]),
        cable_error_db=rng.normal(0, load["u_cable_loss_db"]),
    )
    run = measure(folder, CRYO, seed=seed, flaws=flaws)
    assert run.ending.complete, run.ending.text
    u_k = [row.u_trx_k for row in run.results.bins if not row.flags]
    minutes = (run.session.readings[-1].time_s - run.session.header.created_s) / 60
    return minutes, run.errors()[1], np.array(u_k)


def figures(folder):
    with ProcessPoolExecutor() as pool:
        minutes, errors_k, u_k = zip(*pool.map(partial(one_run, folder), seeds(SEEDS)), strict=True)
    errors_k, u_k = np.concatenate(errors_k), np.concatenate(u_k)
    within = covered(errors_k / u_k)
    yield "cryo-lna: Trx within 2 u", f"{within:.1%} of {u_k.size} bins", "≥ 93 %", within >= 0.93
    yield "cryo-lna: u(Trx)", f"{u_k.mean():.2f} K, at most {u_k.max():.2f}", "< 0.4 K", u_k.max() < 0.4
    found = f"{rms(errors_k):.2f} K, {errors_k.mean():+.2f} K; {max(minutes):.0f} min"
    yield "cryo-lna: rms error, bias; the longest run", found, "", True

"""The fault matrix: each bad fault by itself, and benches with several at once."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from acquire.simulation import Flaws
from benchmarks.seeds import seeds
from tests.harsh import BAD, covered, drawn_faults, run_with, stopped_rightly
from tests.support import YEBES

SEEDS_A_FAULT = 10
BENCHES = 200


def one_fault(folder, case):
    name, seed = case
    return [name], run_with(folder, YEBES, [name], seed)


def several_faults(folder, seed):
    """On top of the ordinary bench for an odd seed, and of the reference bench for an even one."""
    names = drawn_faults(seed)
    return names, run_with(folder, YEBES, names, seed, Flaws.ordinary if seed % 2 else Flaws.reference)


def line(what, runs):
    """A run that stops must name its cause. The unflagged rows of all the others are pooled."""
    words = Counter(judged.word for _, judged in runs)
    wrong_stops = sum(judged.word == "STOP" and not stopped_rightly(judged, names) for names, judged in runs)
    finished = [judged for _, judged in runs if judged.word != "STOP"]
    verdicts = ", ".join(f"{count} {word}" for word, count in sorted(words.items()))
    if not finished:
        return what, verdicts, "the right cause", not wrong_stops
    tcal, trx = (
        100 * covered(np.concatenate([getattr(one, name) for one in finished])) for name in ("tcal", "trx")
    )
    unflagged = 100 * sum(one.tcal.size for one in finished) / sum(one.rows for one in finished)
    bias = 100 * np.nanmean([one.tcal_bias for one in finished])
    bias_k = np.nanmean([one.trx_bias_k for one in finished])
    measured = f"{tcal:3.0f} {trx:3.0f} % of {unflagged:3.0f} %, {bias:+.1f} % {bias_k:+.1f} K, {verdicts} "
    return what, measured, "≥ 90 %", min(tcal, trx) >= 90 and not wrong_stops


def figures(folder):
    print("Tcal's and Trx's errors within 2 u, of the rows with no flag; their biases; and the verdicts.")
    with ProcessPoolExecutor() as pool:
        for name in BAD:
            cases = [(name, seed) for seed in seeds(SEEDS_A_FAULT)]
            yield line(name, list(pool.map(partial(one_fault, folder), cases)))
        runs = list(pool.map(partial(several_faults, folder), seeds(BENCHES)))
    yield line(f"{len(runs)} benches with two to four faults", runs)
    finished = [judged for _, judged in runs if judged.word != "STOP" and judged.tcal.size]
    right = sum(min(covered(one.tcal), covered(one.trx)) >= 0.9 for one in finished)
    what = "those of them that reach 90 % by themselves"
    yield what, f"{right} of {len(finished)}", "≥ 90 %", right >= 0.9 * len(finished)

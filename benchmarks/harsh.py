"""The fault matrix: each kind of fault by itself, and benches with several at once. Every size is drawn."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.seeds import seeds
from tests.drawn_faults import KINDS, Case, mixed_faults, one_fault
from tests.harsh import covered

SEEDS_A_FAULT = 10
BENCHES = 200


def judged_cases(pool, folder, cases):
    return list(zip(cases, pool.map(partial(Case.judged, folder=folder), cases), strict=True))


def line(what, runs):
    """A run that stops must name its cause. The unflagged rows of all the others are pooled."""
    words = Counter(judged.word for _, judged in runs)
    wrong_stops = sum(judged.word == "STOP" and not case.stopped_rightly(judged) for case, judged in runs)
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


def each_kind(folder):
    print("Tcal's and Trx's errors within 2 u, of the rows with no flag; their biases; and the verdicts.")
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            cases = [one_fault(kind, seed) for seed in seeds(SEEDS_A_FAULT)]
            yield line(kind, judged_cases(pool, folder, cases))


def mixed(folder):
    with ProcessPoolExecutor() as pool:
        runs = judged_cases(pool, folder, [mixed_faults(seed) for seed in seeds(BENCHES)])
    yield line(f"{len(runs)} benches with two to four faults", runs)
    finished = [(case, judged) for case, judged in runs if judged.word != "STOP" and judged.tcal.size]
    missed = [
        (case, judged) for case, judged in finished if min(map(covered, (judged.tcal, judged.trx))) < 0.9
    ]
    for case, judged in missed:
        shares = f"{covered(judged.tcal):.0%}, {covered(judged.trx):.0%}"
        print(f"Seed {case.seed}, {case.bench}: {shares}, {judged.word}, with {'; '.join(case.kinds)}.")
    right = len(finished) - len(missed)
    what = "those of them that reach 90 % by themselves"
    yield what, f"{right} of {len(finished)}", "≥ 95 %", right >= 0.95 * len(finished)


def figures(folder):
    yield from each_kind(folder)
    yield from mixed(folder)

"""Benches with noise and no other imperfection, where no correction may do harm. For the tests and the benchmarks."""

import tomllib
from dataclasses import replace

import numpy as np

from acquire import api
from acquire.simulation import Flaws
from sessions.model.bench.file import shipped_text
from tests.harsh import detector_truth_k
from tests.receivers import DBBC, RADIO, XFFTS, truth_k
from tests.support import YEBES, changed, measure, rows_of

FLAWLESS = replace(Flaws.none(), noise=True)
KINDS_OF_INSTRUMENT = {
    "analyzer and detector": YEBES,
    "analyzer": tomllib.loads(shipped_text("minimal")),
    "detector": changed(YEBES, instruments__analyzer=None),
    "power meter": tomllib.loads(shipped_text("power-meter")),
    "XFFTS": XFFTS,
    "DBBC": DBBC,
    "RTL-SDR": RADIO,
}


def textbook_with_brightness_k(results):
    """[row, quantity]: Tcal and Trx after the ledger's first two steps, for the rows that have a number."""
    sums_k = []
    for line in rows_of(api.to_csv(results, "corrections")):
        if line["step"] == "textbook":
            sums_k.append(np.zeros(2))
        if line["step"] in ("textbook", "load brightness"):
            sums_k[-1] += float(line["d_tcal_k"]), float(line["d_trx_k"])
    return np.array(sums_k)


def errors_k(folder, tables, seed):
    """[method, row, quantity]: ours and then the textbook's errors of Tcal and Trx, in the unflagged rows."""
    run = measure(folder, tables, seed=seed, flaws=replace(FLAWLESS))
    results, receiver = run.results, run.simulation.world.receiver
    rows = [row for row in results.main_rows if np.isfinite(row.trx_k)]
    if results.bins:
        width_mhz = 3 if tables is RADIO else results.bin_mhz
        true_k = np.array([truth_k(receiver, row, width_mhz) for row in rows])
    else:
        true_k = np.array([detector_truth_k(receiver, run.session, row) for row in rows])
    run.path.unlink()
    ours_k = np.array([(row.tcal_k, row.trx_k) for row in rows])
    unflagged = [not row.flags for row in rows]
    return (np.array([ours_k, textbook_with_brightness_k(results)]) - true_k)[:, unflagged]


def rms_ratios(each_errors_k):
    """Ours over the textbook's, for Tcal and for Trx."""
    ours_k, theirs_k = np.sqrt(np.mean(np.concatenate(each_errors_k, axis=1) ** 2, axis=1))
    return ours_k / theirs_k

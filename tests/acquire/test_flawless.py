"""A quick part of `python -m benchmarks flawless`."""

import numpy as np
import pytest

from tests.flawless import FLAWLESS, KINDS_OF_INSTRUMENT, errors_k, rms_ratios
from tests.receivers import DBBC, SHORT_XFFTS
from tests.support import ONE_POL, changed, measure

BENCHES = {
    "XFFTS": SHORT_XFFTS,
    "analyzer and detector": ONE_POL,
    "DBBC": DBBC,
    "analyzer": KINDS_OF_INSTRUMENT["analyzer"],
}


@pytest.mark.parametrize("name", BENCHES)
def test_no_correction_does_harm_on_a_flawless_bench(name, tmp_path):
    ratios = rms_ratios([errors_k(tmp_path, BENCHES[name], seed) for seed in range(4)])
    assert max(ratios) < 1.2


def test_no_floor_is_fitted_to_a_spectrometers_noise(tmp_path):
    tables = changed(SHORT_XFFTS, instruments__spectrometer__options__channels=8192)
    run = measure(tmp_path, tables, flaws=FLAWLESS)
    assert abs(run.errors()[1].mean()) < 0.3
    assert np.mean([row.trx_budget["floor"] for row in run.results.bins]) < 1


def test_the_dbbcs_trx_is_not_ruled_by_a_floor(tmp_path):
    rows = measure(tmp_path, DBBC).results.bins
    assert np.mean([row.trx_budget["floor"] / row.u_trx_k for row in rows]) < 0.3

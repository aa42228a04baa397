"""Tying the diode's levels, on made-up spectra of a known receiver."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from acquire import api
from sessions.model.readings import Reading, Trace, records_of
from sessions.model.session import Header, Session
from sessions.model.states import Placement, State, Tuning
from sessions.reduction.combine.ripple_posterior import Group, spread_of
from tests.made_up import check_named
from tests.support import rms

IF_HZ = np.linspace(100e6, 3100e6, 301)
PLACEMENT = Placement(20e9, 1, 100e6, 3100e6)
TIED = api.Options(tie_levels=True, brightness="rayleigh-jeans")
UNTIED = replace(TIED, tie_levels=False)


def flat(if_hz):
    return np.zeros_like(if_hz)


def tcal_k(if_hz, diode_db, ripple_db):
    strongest_k = 20 + 4 * np.sin(if_hz / 2e8)
    return strongest_k / 10 ** ((1.05 * diode_db + ripple_db(if_hz)) / 10) if diode_db else strongest_k


def session_of(ripple_db=flat, noise=0.008, seed=0, levels_db=(0, 6)):
    rng = np.random.default_rng(seed)
    readings = []
    for load, load_k in (("hot", 295), ("cold", 77)):
        for diode_db in 4 * [None, *levels_db]:
            system_k = load_k + 30 + (0 if diode_db is None else tcal_k(IF_HZ, diode_db, ripple_db))
            power_mw = 1e-8 * system_k * (1 + noise * rng.standard_normal(IF_HZ.size))
            state = State(Tuning(pol="H"), load)._replace(diode_db=diode_db)
            records = records_of(state.tuning, PLACEMENT, Trace(IF_HZ, 10 * np.log10(power_mw)))
            readings.append(Reading(state=state, records=records, t_load_k=load_k))
    return Session(Header("tcal", "import", 0.0), [], readings)


def weak_rows(results):
    return [row for row in results.bins if row.diode_db == 6]


def errors_k(results, ripple_db=flat):
    across_hz = np.arange(-25e6, 20e6, 10e6)  # the points of a bin
    rows = weak_rows(results)
    return np.array(
        [r.tcal_k - tcal_k(r.sky_mhz * 1e6 - 20e9 + across_hz, 6, ripple_db).mean() for r in rows]
    )


def test_a_flat_attenuator_gives_the_weak_level_the_strong_ones_precision():
    session = session_of()
    tied, untied = api.reduce(session, TIED), api.reduce(session, UNTIED)
    assert rms(errors_k(tied)) < 0.4 * rms(errors_k(untied))
    assert tied.bins[:60] == untied.bins[:60] and tied.checks[:-1] == untied.checks
    assert "6 dB" in tied.inputs["tied levels"] and "tied levels" not in untied.inputs
    assert api.reduce(session, replace(TIED, tie_levels=None)).inputs == untied.inputs


@pytest.mark.parametrize("size_db", [0.2, 0.6, 2])
def test_the_random_and_tied_terms_alone_cover_a_ripple(size_db):
    def ripple_db(if_hz):
        return size_db * np.sin(if_hz / 1e8)

    deviations = []
    for seed in range(3):
        results = api.reduce(session_of(ripple_db, seed=seed), TIED)
        terms = ("noise", "drift", "tied shape", "tied ratio")
        u_k = [np.linalg.norm([row.tcal_budget[term] for term in terms]) for row in weak_rows(results)]
        deviations += list(errors_k(results, ripple_db) / u_k)
    assert 0.6 < rms(deviations) < 1.25


def test_a_bin_with_a_feature_of_its_own_keeps_its_measurement():
    session = session_of(lambda if_hz: 1.5 * ((if_hz >= 1100e6) & (if_hz < 1150e6)), noise=0.002)
    tied, untied = (weak_rows(api.reduce(session, options)) for options in (TIED, UNTIED))
    assert [index for index in range(60) if tied[index] == untied[index]] == [20]


def test_the_spread_is_found_behind_the_noise():
    rng = np.random.default_rng(0)
    values = 3 + 0.05 * rng.standard_normal(2000) + 0.05 * rng.standard_normal(2000)
    spread = spread_of([Group(values, np.full(2000, 0.05**2), np.ones(2000))], typical=0.01)
    assert spread.median == approx(0.05, rel=0.1)


def test_with_nothing_to_tie_it_says_so():
    results = api.reduce(session_of(levels_db=(0,)), TIED)
    assert check_named(results, "tied levels").passed is None and "none" in results.inputs["tied levels"]
    with pytest.raises(api.TcalError, match="only --method joint"):
        api.reduce(session_of(), replace(TIED, method="published"))

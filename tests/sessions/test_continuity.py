"""A small change of any one input makes a small change of every result.

Each input is swept across the sizes at which its correction sets in. The steepest stretch is then halved again and
again: what is left of a slope vanishes, and what is left of a jump does not.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from acquire import api
from acquire.simulation import Flaws
from sessions.model.readings import Volts
from sessions.physics.uncertain_value import UncertainValue
from tests.harsh import QUIET, with_loads_stated
from tests.made_up import with_readings, with_trace, with_volts
from tests.support import ONE_TUNING, changed, measure

POINTS = 9
HALVINGS = 7
MOST_STEP = 0.05  # of a result's standard uncertainty


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    tables = with_loads_stated(changed(ONE_TUNING, procedure__budget_minutes=5))
    return measure(tmp_path_factory.mktemp("steady"), tables, flaws=Flaws(analyzer_noise=QUIET)).session


def with_gain(reading, gain):
    return with_volts(with_trace(reading, lambda _, mw: gain * mw), lambda v: gain * v)


def analyzers_hot_reading(session, size):
    return with_readings(session, lambda r: with_trace(r, lambda _, mw: (1 + size) * mw), on_load("hot"))


def detectors_bend(session, size):
    return with_readings(session, lambda r: with_volts(r, lambda v: v * (1 - size * v / 9)))


def detectors_zero(session, size):
    return with_readings(session, lambda r: with_volts(r, lambda v: v + size), lambda r: r.role == "zero")


def last_hot_visit(session, size):
    last_cold_s = max(reading.time_s for reading in session.readings if reading.state.load == "cold")
    return with_readings(session, lambda r: with_gain(r, 1 + size), lambda r: r.time_s > last_cold_s)


def cold_loads_warming(session, size):
    times_s = [reading.time_s for reading in session.readings if reading.state.load == "cold"]

    def warmed(reading):
        return with_gain(reading, 1 + size * (reading.time_s - times_s[0]) / np.ptp(times_s))

    return with_readings(session, warmed, on_load("cold"))


def gain_with_the_diode(session, size):
    def changed_gain(reading):
        series = reading.series
        if series is None or series.diode_db is None:
            return with_gain(reading, 1 + size) if reading.state.level else reading
        volts = series.volts * np.where(np.isnan(series.diode_db), 1, 1 + size)
        return reading.with_values(Volts(reading.detector_v, replace(series, volts=volts)))

    return with_readings(session, changed_gain)


def analyzers_step(session, size):
    return with_readings(
        session, lambda r: with_trace(r, lambda _, mw: (1 + size) * mw), lambda r: r.state.level
    )


def cold_loads_temperature(session, size):
    return with_readings(session, lambda r: replace(r, t_load_k=r.t_load_k + size), on_load("cold"))


def on_load(load):
    return lambda reading: reading.state.load == load


RANGES = {
    analyzers_hot_reading: (0.0, 0.016),
    detectors_bend: (0.0, 0.012),
    detectors_zero: (-0.02, 0.02),
    last_hot_visit: (0.0, 0.006),
    cold_loads_warming: (0.0, 0.016),
    gain_with_the_diode: (0.0, 0.0012),
    analyzers_step: (0.0, 0.001),
    cold_loads_temperature: (-2.0, 2.0),
}


def step_that_is_left(session, change, low, high):
    """The largest of any value or uncertainty, in standard uncertainties; and how far they moved in all."""

    def numbers(size):
        results = api.reduce(change(session, size))
        rows = results.bins + results.detector
        assert not any(row.flags for row in rows)
        return np.array([(row.tcal_k, row.trx_k, row.u_tcal_k, row.u_trx_k) for row in rows])

    sizes = np.linspace(low, high, POINTS)
    each = [numbers(size) for size in sizes]
    u = np.tile(each[0][:, 2:], 2)

    def gap(one, other):
        return np.abs((one - other) / u).max()

    # Less the usual slope, which could otherwise outweigh a jump.
    slope = np.median(np.diff(each, axis=0), axis=0) / (sizes[1] - sizes[0])
    points = [(size, values - slope * size) for size, values in zip(sizes, each, strict=True)]
    for _ in range(HALVINGS):
        left, right = max(pairwise(points), key=lambda ends: gap(ends[0][1], ends[1][1]))
        middle = (left[0] + right[0]) / 2
        points = [left, (middle, numbers(middle) - slope * middle), right]
    return max(gap(one[1], other[1]) for one, other in pairwise(points)), gap(each[0], each[-1])


@pytest.mark.parametrize("change", RANGES, ids=lambda change: change.__name__)
def test_no_result_jumps(change, session):
    left, moved = step_that_is_left(session, change, *RANGES[change])
    assert left < MOST_STEP < moved


def test_a_rule_with_a_threshold_would_be_caught(session, monkeypatch):
    all_or_nothing = property(lambda size: size.value if size.exceeds(0) else 0.0)
    monkeypatch.setattr(UncertainValue, "applied", all_or_nothing)
    left, _ = step_that_is_left(session, cold_loads_warming, *RANGES[cold_loads_warming])
    assert left > MOST_STEP

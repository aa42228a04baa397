"""Made-up readings of a receiver whose truth is simple, and changes to recorded ones."""

from dataclasses import replace

import numpy as np

from sessions.model.readings import Reading, Trace, Volts, records_of
from sessions.model.session import Header, Session
from sessions.model.states import Placement, State, Tuning

LOADS_K = {"hot": 295.0, "cold": 77.0}
FOUR_STATES = [(load, diode_db) for load in LOADS_K for diode_db in (None, 0.0)]


def reading_of(state, placement, *values, **circumstances):
    return Reading(state=state, records=records_of(state.tuning, placement, *values), **circumstances)


def traces(tcal_k=5.0, trx_k=30.0, noise=0.0, rounds=1, points=401, seed=1):
    """An imported session of 200–600 MHz above 20 GHz, with each of the four states `rounds` times."""
    rng, if_hz = np.random.default_rng(seed), np.linspace(2e8, 6e8, points)
    readings = []
    for load, diode_db in FOUR_STATES:
        kelvin = LOADS_K[load] + trx_k + (0 if diode_db is None else tcal_k)
        for _ in range(rounds):
            trace = Trace(if_hz, 10 * np.log10(1e-8 * kelvin * (1 + noise * rng.standard_normal(points))))
            state = State(Tuning("LCP"), load, diode_db)
            readings.append(reading_of(state, Placement(2e10, 1, 2e8, 6e8), trace, t_load_k=LOADS_K[load]))
    return Session(Header("tcal", "import", 0), [], readings)


def as_if_measured(session):
    return replace(session, header=replace(session.header, procedure="fast"))


def with_readings(session, change, where=lambda _: True):
    """The session with `change(reading)` in place of the chosen readings. None drops one."""
    readings = [change(reading) if where(reading) else reading for reading in session.readings]
    return replace(session, readings=[reading for reading in readings if reading])


def with_trace(reading, change_mw):
    """`change_mw(if_hz, power_mw)` gives the new linear powers."""
    trace = reading.trace
    if not trace:
        return reading
    power_dbm = 10 * np.log10(change_mw(trace.if_hz, trace.power_mw))
    return reading.with_values(trace.with_points(trace.if_hz, power_dbm))


def with_volts(reading, change_v):
    series = reading.series and replace(reading.series, volts=change_v(reading.series.volts))
    return reading.with_values(Volts(change_v(reading.detector_v), series))


def check_named(results, name):
    return next(check for check in results.checks if check.name == name)


def mean_of(rows, name):
    return float(np.mean([getattr(row, name) for row in rows]))

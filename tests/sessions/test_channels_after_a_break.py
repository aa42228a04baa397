"""A resume may find the spectrometer with other gains, or other channels."""

import numpy as np

from sessions.model.readings import Channels, Reading, records_of
from sessions.model.session import Header, Session
from sessions.model.states import DiodeLevel, Placement, State, Tuning
from sessions.model.steps import Exposure, Step
from sessions.reduction.prepare.channels import best_view

STATE = State(Tuning("LCP", "main", "wide"), "cold").with_level(DiodeLevel("", 0.0))


def switched_readings(rng, count, gain, epoch, swapped=()):
    """The diode adds a tenth."""
    if_hz = np.linspace(100e6, 200e6, gain.size)
    readings = []
    for _ in range(count):
        phases = np.array([[1.0], [1.1]]) * gain * rng.normal(1, 1e-3, (2, gain.size))
        phases[:, swapped] = phases[::-1, swapped]
        values = [
            Channels(if_hz=if_hz, raw_counts=counts, width_hz=1e6, seconds=1, diode_off=diode_off)
            for counts, diode_off in zip(phases, (True, False), strict=True)
        ]
        records = records_of(STATE.tuning, Placement(low_hz=100e6, high_hz=200e6), *values)
        readings.append(Reading(state=STATE, records=records, epoch=epoch))
    return readings


def view_of(readings):
    steps = [Step(state=STATE, requests=(Exposure(100e6, 200e6, 1.0),))]
    return best_view(Session(Header("tcal", "fast", 0.0), steps, readings), 50e6)


def test_a_channel_whose_gain_was_set_anew_is_not_called_unsteady():
    rng = np.random.default_rng(0)
    levelled = np.ones(16)
    levelled[5] = 1.2
    view = view_of(switched_readings(rng, 6, np.ones(16), 0) + switched_readings(rng, 6, levelled, 1))
    assert not view.findings.notes
    assert {reading.trace.if_hz.size for reading in view.session.readings} == {16}


def test_a_swapped_channel_is_put_right_on_the_other_channels_too():
    rng = np.random.default_rng(0)
    before = switched_readings(rng, 8, np.ones(16), 0, swapped=[3])
    view = view_of(before + switched_readings(rng, 4, np.ones(8), 1, swapped=[2]))
    off, on = view.session.readings[-2:]
    assert np.allclose(on.trace.power_mw / off.trace.power_mw, 1.1, atol=0.01)

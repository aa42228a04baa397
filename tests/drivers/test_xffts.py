"""The FFTS driver against its emulator, in this process."""

import numpy as np
import pytest

from acquire.control.drivers import make_drivers
from drivers.errors import InstrumentError
from sessions.errors import TcalError
from sim.backend import BadChannel
from sim.emulators import ffts
from tests.backends import OWN_DIODE, in_process, tables, worst
from tests.support import bench_of, changed

pytestmark = pytest.mark.quick
OPTIONS = {"bandwidth_mhz": 1500, "channels": 256}
XFFTS = tables("xffts", OPTIONS)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("xffts", {}),
        ("ffts", {}),
        ("xffts", {"prefix": "AFFTS:", "sync_s": 0.5}),
        ("xffts", {"bandwidth_mhz": 500, "nyquist_zone": 2}),
        ("xffts", {"bandwidth_mhz": 600, "if_offset_mhz": 1050, "if_inverted": True}),
        ("xffts", {"bandwidth_mhz": 600, "if_offset_mhz": -750, "nyquist_zone": 3}),
    ],
)
def test_each_input_gives_its_own_y_factor_at_the_right_frequencies(model, options):
    with in_process(tables(model, OPTIONS | options)) as rig:
        hot = rig.on("hot", 0.3)
        rig.clock.sleep(20)  # stale dumps queue up
        cold = rig.on("cold", 0.3)
        assert np.all(np.diff(rig.layout.if_hz) > 0) and rig.layout.if_hz.size > 75
        assert worst(rig.y_error(hot, cold, 1, "LCP")) < 1e-4
        assert worst(rig.y_error(hot, cold, 2, "RCP")) < 1e-4
        assert worst(rig.y_error(hot, cold, 2, "LCP")) > 0.01


def test_no_sample_is_older_than_the_call_wherever_in_a_dump_that_falls():
    with in_process(XFFTS) as rig:
        hot = rig.on("hot", 0.1)
        for wait_s in np.arange(0, 0.2, 0.013):
            rig.on("hot", 0.1)
            rig.clock.sleep(wait_s)
            assert worst(rig.y_error(hot, rig.on("cold", 0.1))) < 1e-4


def test_a_dump_that_straddles_a_move_is_a_mixture():
    with in_process(XFFTS) as rig:
        hot, cold = rig.on("hot", 0.1), rig.on("cold", 0.1)
        rig.world.set("load", "hot", rig.clock.now() + 0.14)
        mixed = rig.driver.integrate(rig.asking(0.1))
    hot, cold, mixed = (one.by_input[1].counts.mean() for one in (hot, cold, mixed))
    assert (mixed - cold) / (hot - cold) == pytest.approx(0.5, abs=0.05)


def test_the_noise_is_the_radiometers_and_the_time_is_as_foretold():
    with in_process(tables("xffts", OPTIONS | {"channels": 4096}), noise=True) as rig:
        hot = rig.on("hot", 1)
        began_s = rig.clock.now()
        cold = rig.on("cold", 1)
        assert rig.clock.now() - began_s == pytest.approx(rig.driver.duration_s(rig.asking(1)), rel=0.01)
        expected = (2 / (rig.layout.width_hz * cold.seconds)) ** 0.5
        assert np.std(rig.y_error(hot, cold)) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("phase", [1, 2])
def test_it_switches_the_diode_itself_and_leaves_it_off(phase):
    with in_process(tables("xffts", OPTIONS | {"diode_phase": phase}, controls=OWN_DIODE)) as rig:
        hot = rig.on("hot", 0.1)
        rig.driver.set_diode(True)
        assert worst(rig.tcal_error(rig.on("cold", 0.3, switched=True))) < 2e-3
        assert {rig.world.controls.at(rig.clock.now() + s).diode for s in (0.03, 0.13)} == {True, False}
        rig.driver.set_diode(False)
        assert not any(rig.world.controls.at(rig.clock.now() + s).diode for s in (0, 0.1))
        assert worst(rig.y_error(hot, rig.on("cold", 0.2))) < 1e-4


@pytest.mark.parametrize("form", ["big_endian", "integers"])
def test_every_number_form_is_read(form):
    with in_process(XFFTS) as rig:
        hot = rig.on("hot", 0.1)
        setattr(rig.emulator, form, True)
        assert worst(rig.y_error(hot, rig.on("cold", 0.1))) < 1e-4
        rig.emulator.input_gain = 1e4
        assert np.isnan(rig.on("hot", 0.1).by_input[1].counts).all() == (form == "integers")


@pytest.mark.parametrize("fault", ["lost_command", "timeout", "garbled"])
def test_a_lost_datagram_is_sent_again(fault):
    with in_process(XFFTS, start=False) as rig:
        rig.emulator.faults[fault] = 3
        assert "SIMULATED" in rig.start()["identity"]
        rig.emulator.faults[fault] = 4
        with pytest.raises(InstrumentError, match="did not answer"):
            rig.driver.verify()


@pytest.mark.parametrize("fault", ["broken_stream", "garbled_dump"])
def test_a_start_mends_a_broken_stream(fault):
    with in_process(XFFTS) as rig:
        hot = rig.on("hot", 0.1)
        rig.emulator.faults[fault] = 1
        with pytest.raises(InstrumentError, match=r"was closed|garbled spectrum"):
            rig.on("cold", 0.1)
        rig.start()
        assert worst(rig.y_error(hot, rig.on("cold", 0.1))) < 1e-4


def test_lost_dumps_are_counted_and_made_up_for(monkeypatch):
    with in_process(XFFTS) as rig:
        hot = rig.on("hot", 0.5)
        losses = iter([False, False, False, True, True])
        monkeypatch.setattr(rig.emulator, "hit", lambda fault: fault == "lost_dump" and next(losses, False))
        cold = rig.on("cold", 0.5)
        assert (hot.lost_dumps, cold.lost_dumps) == (0, 2)
        assert worst(rig.y_error(hot, cold)) < 1e-4


def test_bad_channels_are_passed_on():
    with in_process(XFFTS) as rig:
        rig.emulator.bad_channels += [
            BadChannel(1, rig.layout.if_hz[channel], kind)
            for channel, kind in enumerate(["dead", "stuck", "spiky"])
        ]
        hot, cold = rig.on("hot", 2).by_input, rig.on("cold", 2).by_input
    assert hot[1].counts[0] == 0 and hot[2].counts[0] > 0
    assert hot[1].counts[1] == cold[1].counts[1]
    assert hot[1].counts[2] > 1.05 * hot[1].counts[3]


def test_another_observers_change_is_seen():
    with in_process(XFFTS) as rig:
        rig.emulator.setup.boards[2]["BANDWIDTH"] = 500.0
        with pytest.raises(InstrumentError, match="Band2:bandwidth"):
            rig.driver.verify()


@pytest.mark.parametrize("in_use", [False, True])
def test_it_is_left_as_the_first_start_found_it(in_use):
    with in_process(XFFTS, start=False) as rig:
        if in_use:
            rig.emulator.leave_in_another_state()
        before = rig.emulator.setup.copy()
        rig.start()
        rig.start()
        assert worst(rig.y_error(rig.on("hot", 0.1), rig.on("cold", 0.1))) < 1e-4
        assert rig.emulator.setup != before
    assert (rig.emulator.setup, rig.emulator.is_running) == (before, in_use)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"address": "127.0.0.1:16210"}, "address: .* is not a host"),
        ({"options__channels": 1000}, "power of two"),
        ({"options__prefix": "A\nB:"}, "prefix"),
        ({"inputs": [{"input": 40}]}, "inputs: an FFTS has the inputs 1 to 32"),
    ],
)
def test_a_mistake_in_the_bench_file_is_named(change, said):
    wrong = changed(XFFTS, **{f"instruments__spectrometer__{key}": value for key, value in change.items()})
    with pytest.raises(TcalError, match=said):
        make_drivers(bench_of(wrong))


def test_a_passband_beyond_its_reach_names_the_options():
    driver = make_drivers(bench_of(XFFTS))["spectrometer"]
    with pytest.raises(InstrumentError, match=r"0 to 1500 MHz.*nyquist_zone"):
        driver.layout(1000e6, 2000e6)


def test_a_clock_that_is_set_back_is_an_error_that_a_start_mends(monkeypatch):
    with in_process(XFFTS) as rig:
        hot = rig.on("hot", 0.1)
        rig.clock.sleep(60)
        monkeypatch.setattr(ffts, "_CLOCK_AHEAD_S", 0)
        rig.emulator._listeners[-1].ready_s()
        rig.emulator._listeners[-1].queue.clear()  # as if they had been read meanwhile
        with pytest.raises(InstrumentError, match="only old spectra"):
            rig.on("cold", 0.1)
        rig.start()
        assert worst(rig.y_error(hot, rig.on("cold", 0.1))) < 1e-4


def test_mirroring_is_asked_for_as_xfftspy_spells_it_too():
    with in_process(tables("xffts", {"channels": 256}), start=False) as rig:
        obey = rig.emulator._obey
        rig.emulator._obey = lambda command, words: obey(
            command.replace("MIRRORS", "UNKNOWN").replace("MIRROS", "MIRRORS"), words
        )
        rig.emulator.leave_in_another_state()
        rig.start()
        assert worst(rig.y_error(rig.on("hot", 0.2), rig.on("cold", 0.2), 1, "LCP")) < 0.01


def test_one_that_stands_still_may_refuse_to_abort():
    def obey_strictly(command, words):
        if command == "ABORT" and not rig.emulator.is_running:
            raise ffts.Refusal("NOT_RUNNING")
        return obey(command, words)

    with in_process(XFFTS, start=False) as rig:
        obey, rig.emulator._obey = rig.emulator._obey, obey_strictly
        rig.start()
        assert worst(rig.y_error(rig.on("hot", 0.1), rig.on("cold", 0.1))) < 1e-4

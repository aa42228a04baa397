"""The DBBC drivers against their emulators, in this process."""

import copy

import numpy as np
import pytest

from acquire.control.drivers import make_drivers
from drivers.errors import InstrumentError
from drivers.network import Connection
from sessions.errors import TcalError
from tests.backends import OWN_DIODE, in_process, tables, worst
from tests.support import bench_of

pytestmark = pytest.mark.quick
DBBC2, DBBC3 = tables("dbbc2", {"nyquist_zone": 2}), tables("dbbc3", {})


@pytest.mark.parametrize(
    ("model", "options", "channels"),
    [
        ("dbbc2", {"nyquist_zone": 2}, 8),
        ("dbbc2", {"if_offset_mhz": 1005, "if_inverted": True, "windows": 3}, 24),
        ("dbbc2", {"nyquist_zone": 2, "filter": 5, "converters": {"1": [3, 9], "2": [1, 2, 4]}}, 4),
        ("dbbc3", {}, 14),
        ("dbbc3", {"lower_first": False, "width_mhz": 16}, 16),
    ],
)
def test_each_sideband_gives_its_own_y_factor(model, options, channels):
    with in_process(tables(model, options)) as rig:
        hot = rig.on("hot", 1)
        rig.start()  # the levels outlast it
        rig.on("hot", 1)
        began_s = rig.clock.now()
        cold = rig.on("cold", 2)
        assert rig.clock.now() - began_s == pytest.approx(rig.driver.duration_s(rig.asking(2)), rel=0.02)
        assert rig.layout.if_hz.size == channels and np.all(np.diff(rig.layout.if_hz) > 0)
        assert worst(rig.y_error(hot, cold, 1, "LCP")) < 4e-4
        assert worst(rig.y_error(hot, cold, 2, "RCP")) < 4e-4


@pytest.mark.parametrize("input_gain", [0.1, 10])
def test_the_hot_load_fits_whatever_was_before_the_feed_at_the_start(input_gain):
    with in_process(DBBC2, start=False) as rig:
        rig.emulator.input_gain = input_gain
        rig.world.set("load", ((5.0, 1.0),))
        rig.clock.sleep(60)
        rig.start()
        assert rig.on("hot", 1).by_input[1].counts == pytest.approx(12000, rel=0.1)
        rig.emulator.input_gain *= 6
        assert np.isnan(rig.on("hot", 1).by_input[1].counts).all()


def test_an_agc_that_runs_ruins_y_and_is_noticed():
    with in_process(DBBC3) as rig:
        hot = rig.on("hot", 1)
        rig.emulator.ifs[1].mode = "agc"
        rig.on("cold", 6)
        assert rig.y_error(hot, rig.on("cold", 1)).mean() < -0.5
        with pytest.raises(InstrumentError, match=r"IF a at .*agc"):
            rig.driver.verify()
        rig.start()
        rig.emulator.converters[9].mode = "agc"
        rig.on("cold", 1)
        rig.emulator.converters[9].mode = "agc"
        with pytest.raises(InstrumentError, match=r"converter 9 at .*agc"):
            rig.on("cold", 1)


def test_continuous_cal_is_reported_as_it_is_labelled():
    with in_process(DBBC2 | {"controls": OWN_DIODE}) as rig:
        hot = rig.on("hot", 1)
        rig.emulator.swapped_converters = {2}
        rig.driver.set_diode(True)
        cold = rig.on("cold", 1, switched=True)
        assert worst(rig.tcal_error(cold, 2, "RCP")) < 0.01
        assert np.flatnonzero(rig.tcal_error(cold) < -1).tolist() == [2, 3]
        rig.driver.set_diode(False)
        assert worst(rig.y_error(hot, rig.on("cold", 1))) < 4e-4


@pytest.mark.parametrize("described", [DBBC2, DBBC3])
def test_it_is_left_as_the_first_start_found_it(described):
    def settings():
        """Without the steps and gains that an AGC is moving."""
        ifs, converters = copy.deepcopy((rig.emulator.ifs, rig.emulator.converters))
        for unit in [*ifs.values(), *converters.values()]:
            if unit.mode == "agc":
                unit.step = unit.gains = None
        return ifs, converters, rig.emulator.cal

    with in_process(described | {"controls": OWN_DIODE}, start=False) as rig:
        rig.emulator.leave_in_another_state()
        before = settings()
        rig.start()
        hot = rig.on("hot", 1)
        rig.start()
        assert worst(rig.y_error(hot, rig.on("cold", 1))) < 4e-4
        assert all(now != then for now, then in zip(settings(), before, strict=True))
    assert settings() == before


@pytest.mark.parametrize("fault", ["timeout", "garbled", "dropped", "late"])
def test_a_start_mends_a_failed_exchange(fault):
    with in_process(DBBC3) as rig:
        hot = rig.on("hot", 1)
        rig.emulator.faults[fault] = 1
        with pytest.raises(InstrumentError):
            rig.on("cold", 1)
        rig.clock.sleep(5)
        rig.start()
        assert worst(rig.y_error(hot, rig.on("cold", 1))) < 4e-4


def test_another_client_is_named_as_the_cause_of_silence():
    with in_process(DBBC3, start=False) as rig:
        Connection(rig.driver.network.tcp, 4000, rig.driver.failure)
        with pytest.raises(InstrumentError, match="one client at a time"):
            rig.start()


def test_mistakes_in_the_bench_file_are_named():
    with pytest.raises(TcalError, match="inputs 1 to 4"):
        make_drivers(bench_of(tables("dbbc2", {}, inputs=[{"input": 5}])))
    with pytest.raises(TcalError, match="share a converter"):
        make_drivers(bench_of(tables("dbbc2", {"converters": {"1": [4, 5]}})))
    with pytest.raises(InstrumentError, match="width_mhz"):
        make_drivers(bench_of(DBBC3))["spectrometer"].layout(100e6, 150e6)


def test_the_agcs_that_a_killed_run_froze_are_restored_from_its_record():
    with in_process(DBBC2, start=False) as rig:
        record = rig.start()["found"]
        rig.on("hot", 1)
        rig.driver.close()
        later = make_drivers(rig.connection.bench)["spectrometer"]
        later.connect(rig.driver.network, lambda *_: None)
        later.recall(record)
        later.start()
        assert rig.emulator.ifs[1].mode == rig.emulator.converters[8].mode == "man"
        later.restore()
        assert rig.emulator.ifs[1].mode == rig.emulator.converters[8].mode == "agc"
        assert rig.emulator.converters[8].width_mhz == 8
        later.close()


def test_the_filter_field_of_a_dbbc3_means_nothing():
    """The MPIfR's client sends 1 with every target, whatever the unit has shown."""
    with in_process(DBBC3, start=False) as rig:
        for unit in rig.emulator.ifs.values():
            unit.filter = 2
        rig.start()
        assert rig.on("hot", 1).by_input[1].counts == pytest.approx(12000, rel=0.1)


def test_gains_may_be_taken_in_another_order_than_they_are_listed():
    with in_process(DBBC3, start=False) as rig:
        rig.emulator.order_of_new_gains = slice(None)
        rig.emulator.leave_in_another_state()
        rig.start()
        assert rig.on("hot", 1).by_input[1].counts == pytest.approx(12000, rel=0.1)
    assert rig.emulator.converters[1].gains == [250, 17]


def test_a_converter_that_was_never_tuned_does_not_stop_the_restoring():
    """The Field System reads a width of 0 from a DBBC3, and refuses to send one."""
    with in_process(DBBC3, start=False) as rig:
        rig.emulator.converters[1].mhz = rig.emulator.converters[1].width_mhz = 0
        rig.start()
        rig.on("hot", 1)
        rig.driver.restore()
        assert rig.emulator.converters[1].mode == rig.emulator.converters[16].mode == "agc"


def test_an_if_too_strong_for_its_attenuator_is_refused_until_that_is_mended():
    with in_process(DBBC3) as rig:
        rig.emulator.input_gain = 200
        with pytest.raises(InstrumentError, match=r"IF a .* Add attenuation"):
            rig.on("hot", 1)
        rig.emulator.input_gain = 20
        rig.start()
        assert rig.on("hot", 1).by_input[1].counts == pytest.approx(12000, rel=0.1)


def test_a_polarity_that_swaps_on_and_off_may_do_so_without_continuous_cal():
    with in_process(tables("dbbc3", {"polarity": 2})) as rig:
        assert worst(rig.y_error(rig.on("hot", 1), rig.on("cold", 1))) < 4e-4


@pytest.mark.parametrize("described", [DBBC2, DBBC3])
def test_a_command_ends_in_nul_as_the_field_systems_does(described):
    with in_process(described, start=False) as rig:
        heard, hear = [], rig.emulator._hear
        rig.emulator._hear = lambda client, data: (heard.append(data), hear(client, data))
        rig.start()
        assert heard[0] == b"version\0"

"""Files that look like a mistake and are none, and the reverse. Y is 2 and Trx 141 K, unless a test says otherwise."""

import pytest
from pytest import approx

from sessions.model.bench.enr import parse_enr
from tests.importing import KELVIN, PAIR, import_texts

HALF_DB = 3.0103
TRUTH = approx({1400: 141, 1500: 141}, abs=0.01)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return import_texts


def pair(layout, hot_db=-60.0):
    """A hot and a cold file. `layout` may have the level as `db`, `comma` or `volts`."""
    texts = []
    for db in (hot_db, hot_db - HALF_DB):
        texts.append(layout.format(db=db, comma=f"{db:.4f}".replace(".", ","), volts=10 ** (db / 20)))
    return texts


def keysight(settings="", levels="{db}", hertz=(1.4e9, 1.5e9)):
    return f"{settings}Y Axis Units,dBm\nDATA\n{hertz[0]},{levels}\n{hertz[1]},{levels}\n"


@pytest.mark.parametrize(
    ("layout", "hot_db", "options", "warning"),
    [
        ("1.4e9,{db}\n1.5e9,{db}\n", 12, "", "all positive, and are taken as dBm"),
        ("1e6,{db}\n2e6,{db}\n", -60, "", "frequencies are taken as Hz"),
        ("1.4e9,{volts}\n1.5e9,{volts}\n", -60, "--freq-unit Hz --power-unit V", "and squared"),
        ("1e8,{db},2e8,{db},8e8,{db}", -60, "--where pol=L", "--where names a column"),
    ],
)
def test_a_doubtful_satrace_file_is_read_with_a_warning(layout, hot_db, options, warning, run):
    done = run(f"{PAIR} {options}", *pair(layout, hot_db))
    assert done.rows()[0].trx_k == approx(141, abs=0.01) and warning in done.warnings


@pytest.mark.parametrize(
    "table",
    [
        "sky_mhz,p_hot,p_cold,cal_ok\n1400,4,2,1\n1500,6,3,0\n",
        "sky_mhz,p_hot,p_cold,rbw_khz\n1400,4,2,100\n1500,6,3,300\n",
        "sky_mhz,p_hot,p_cold,feed,sideband\n1400,4,2,1,USB\n1500,6,3,,\n",
        "sky_mhz,p_hot,p_cold,diode name\n1400,4,2,NC346\n1500,6,3,NC346\n",
        "sky_mhz,p_hot,p_cold,hot on,elapsed days\n1400,4,2,yes,\n1500,6,3,yes,\n",
        "sky_mhz,hot V,cold V,cold on\n1400,4,2,2.5\n1500,6,3,3.5\n",
        "sky_mhz,band,p_hot,p_cold\n1400,total,4,2\n1500,total,6,3\n",
        "load,sky_mhz,Level (dBFS),power\nhot,1400,-9,4\nhot,1500,-9,6\ncold,1400,-9,2\ncold,1500,-9,3\n",
        "sky_ghz;p_hot;p_cold\n1.400;4.360;2.180\n1.500;6.000;3.000\n",
        "sky_mhz;p_hot;p_cold\n1400;4.360;2.180\n1500;6.000;3.000\n",
        "frequency,p_hot,p_cold\n1.4 GHz,4 mW,2000 uW\n1.5 GHz,6 mW,3000 uW\n",
    ],
)
def test_an_unusual_table_is_no_mistake(table, run):
    assert run(KELVIN, table).trx_k() == TRUTH


@pytest.mark.parametrize(
    ("table", "volts"),
    [
        ("time_s,load,power_db\n0,hot,-3\n1,hot,-3\n2,cold,-6\n", 10**-0.6),
        ("# Target,power\nhot,4.5,\ncold,2.3,\n", 2.3),
        ("load,sky_mhz,power,from\nhot,1400,4,sweep\nhot,1500,6,sweep\nhot,,3,total\n", 3),
        ("load,sky_mhz,power\nhot,1600,4\nhot,1400,4\nhot,,9\nhot,1500,6\n", 9),
    ],
)
def test_a_detectors_row_is_no_sum_and_no_gap(table, volts, run):
    assert run(KELVIN, table).session.readings[-1].detector_v == approx(volts)


def test_a_band_may_be_swept_in_parts_with_bandwidths_of_their_own(run):
    low, high = pair(keysight("RBW,1e6\n")), pair(keysight("RBW,3e6\n", hertz=(1.7e9, 1.8e9)), -55)
    done = run(f"{PAIR} --load hot --load cold", *low, *high)
    assert "the bandwidth is 1 MHz in a and 3 MHz in c" in done.warnings
    assert "share no frequency" in done.warnings
    assert not run(f"{PAIR} --load hot", *low, high[0]).session


def test_a_series_may_log_a_frequency_and_a_switch(run):
    rows = "".join(f"{second},4,1400.00{second % 2},1\n" for second in range(40))
    (reading,) = run("", f"time_s,power,freq_mhz,coldhead_on\n{rows}").session.readings
    assert reading.series.volts.size == 40


def test_a_thermometer_that_wanders_is_averaged(run):
    table = "sky_mhz,diode_db,p_hot,p_cold,t_cold_k\n1400,off,4,2,76\n1500,off,6,3,78\n1400,0,5,3,78\n1500,0,7,4,76\n"
    done = run("--t-hot 295", table)
    assert done.trx_k() == TRUTH and "varies by 2 K" in done.warnings


ANRITSU = (
    "<AnritsuHeader>\n# Begin TRACE B Setup\n# Setup Done\n# Begin TRACE B Data\n"
    "P_0={db} , 1400.000000 MHz\nP_1={db} , 1500.000000 MHz\n# Data Done\n"
)
FIELDFOX = (
    "! FILETYPE CSV\n! DATA Freq,SA Max Hold,SA Average\n! FREQ UNIT MHz\n! DATA UNIT dBm\n"
    "BEGIN\n1400,-50,{db}\n1500,-50,{db}\nEND\n"
)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (ANRITSU, "--trace 2"),
        (ANRITSU.replace("=", ",").replace(" , ", ",").replace(" MHz", ",MHz"), ""),
        (FIELDFOX, "--trace 2"),
        ("x-Unit;Hz;\ny-Unit;dBm;\nTrace 1;;\nValues; 2;\n1.4e9;{db}\n1.5e9;{db}\n", ""),
        ("x-Unit,Hz,\ny-Unit,V,\nTrace 1,,\nValues,2,\n1.4e9,{volts}\n1.5e9,{volts}\n", ""),
        ("Y Axis Units;dBm\nDATA;\n1400000000;{comma}\n1500000000;{comma}\n", ""),
        (keysight("Trace Type,Maxhold,Average\n", "-893,{db}"), ""),
        (keysight().replace("dBm", "dBuA"), ""),
        ("TraceA(Hz),TraceA(dBm)\n1.4e9,{db}\n1.5e9,{db}\n", ""),
        ("Frequency (Hz),Amplitude (V)\n1.4e9,{volts}\n1.5e9,{volts}\n", "--power-unit Vrms"),
    ],
)
def test_more_analyzers(layout, options, run):
    done = run(f"{PAIR} {options}", *pair(layout))
    assert done.trx_k() == TRUTH and not done.warnings


@pytest.mark.parametrize("separator", ";,")
def test_a_spectrogram_is_refused(separator, run):
    layout = "x-Unit;Hz;\ny-Unit;dBm;\nFrames;2;\nValues;2;\n1.4e9;{db}\n1.5e9;{db}\n"
    refused = run(PAIR, *pair(layout.replace(";", separator)))
    assert not refused.session and "is a spectrogram" in refused.said


def test_the_proposed_command_squares_an_amplitude(run):
    assert run(PAIR, *pair(keysight(levels="{volts}").replace("dBm", "A"))).followed().trx_k() == TRUTH


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (pair("Frequency [Hz];Magnitude [V]\n1.4e9;{volts}\n1.5e9;{volts}\n"), "--power-unit Vrms"),
        (pair("sky_mhz,power,Unit\n1400,{db},dBuV\n1500,{db},dBuV\n", 47), "speaks of dB"),
        (pair(keysight("Trace Type,Average,Maxhold\n", "-893,{db}")), "'Maxhold'"),
        (pair("Trace Detector;Max Peak\nsky_mhz;power_dbm\n1400;{db}\n"), "'Max Peak'"),
        *(
            ([pair(keysight(f"{name},{word}\n"))[index] for index, word in enumerate(words)], warning)
            for name, words, warning in (
                ("Detector", ("Average", "Sample"), "'average' in a and 'sample' in b"),
                ("Average Type", ("Power", "LogPower"), "kind of averaging"),
                ("PreAmp State", ("Off", "On"), "preamplifier"),
            )
        ),
    ],
)
def test_levels_that_may_not_be_comparable_powers_get_a_warning(files, warning, run):
    assert warning in run(PAIR, *files).warnings


def test_a_unit_that_only_one_of_two_columns_states_gets_a_warning(run):
    assert "'p_cold' is taken as linear" in run(KELVIN, "p_hot_db,p_cold\n13,10\n").warnings
    assert "22 in 't_cold' is taken as K" in run("", "p_hot,p_cold,t_hot,t_cold\n4,2,9000,22\n").warnings


def test_celsius_for_the_columns_does_not_reach_the_options(run):
    refused = run("--t-hot 100 --t-cold 21 --temp-unit C", "p_hot,p_cold\n4,2\n")
    assert not refused.session and "--t-hot 21.5C" in refused.said


def test_an_overload_is_no_power(run):
    assert run(KELVIN, "sky_mhz,p_hot,p_cold\n1400,4,2\n1401,9.9E37,2\n1500,6,3\n").trx_k() == TRUTH


@pytest.mark.parametrize(
    "text",
    ["Frequency (GHz);ENR (dB)\n1,000;15,200\n12,000;14,700\n", "FreqkHz,ENR\n1e6,15.2,0.1\n12e6,14.7,0.1\n"],
)
def test_enr_tables_whose_units_are_easily_missed(text):
    assert parse_enr(text, "x") == [(1, 15.2), (12, 14.7)]

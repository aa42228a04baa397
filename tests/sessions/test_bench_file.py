import pytest

from acquire import api
from sessions.model.bench.file import shipped_text
from sessions.model.states import Tuning
from tests.receivers import ARRAY, GEODETIC, MILLIMETRE
from tests.support import YEBES, bench_file, bench_of, changed, tcal


def test_the_lo_chain_places_the_if_on_the_sky():
    bench = api.load_bench("yebes-22ghz")
    assert bench.placement(Tuning("LCP", "LB", "VLBI", 1210e6)).sky_range_hz == (21770e6, 22270e6)
    assert bench.placement(Tuning("LCP", "UB", "VLBI", 1290e6)).sky_range_hz == (23930e6, 24430e6)
    assert bench.placement(Tuning("LCP", "LB", "single-dish", 1210e6)).sky_range_hz == (21990e6, 22090e6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver__diode_dB": [0]}, "receiver.diode_dB: unknown key. Did you mean diode_db"),
        ({"recever": {}}, "recever: unknown key. Did you mean receiver"),
        ({"loads__cold__kind": "helium"}, "loads.cold.kind: should be 'absorber', 'nitrogen'"),
        (
            {"controls__band__by": "robot"},
            "controls.band.by: should be 'operator', 'program' or 'instrument'",
        ),
        ({"modes__VLBI__if_mhz": [1000, 500]}, "modes.VLBI.if_mhz: should be .low, high."),
        ({"receiver__synth_mhz": [1400]}, "puts LO2 at 9800 MHz"),
        ({"loads__hot__temperature_k": 21}, "loads.hot.temperature_k: .*°C"),
        ({"loads__cold": {"kind": "sky", "opacity": 0.01, "temperature_k": 5}}, "that of the atmosphere"),
        ({"receiver": {"polarizations": ["LCP", "RCP"]}, "modes__single-dish": None}, "no synth_mhz to set"),
        ({"site__pressure_hpa": 91}, "site.pressure_hpa: should be greater"),
        ({"instruments__analyzer__model": "hp8656"}, "instruments.analyzer.model: .* hp8565e"),
        ({"instruments__analyzer__model": "hp3478a"}, "hp3478a is no analyzer"),
        ({"instruments__analyzer__address": "18"}, "instruments.analyzer.address: .*GPIB0::18::INSTR"),
        (
            {"instruments__switch__options": {"diode_chanel": 9}},
            "options.diode_chanel: .*Did you mean diode_channel",
        ),
        ({"controls__diode__instrument": "relay"}, r"there is no \[instruments.relay\]"),
        ({"receiver__diode_db": [0, 2.5]}, "receiver.diode_db: the attenuator has only 0, 1, 2"),
    ],
)
def test_a_mistake_is_reported_by_its_key(changes, message, tmp_path):
    with pytest.raises(api.TcalError, match=message):
        api.load_bench(bench_file(tmp_path, changed(YEBES, **changes)))


SWITCHED = {"by": "instrument", "instrument": "switch"}


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        (ARRAY, {"receiver__feeds": [0, 0]}, "receiver.feeds: a value is listed twice"),
        (ARRAY, {"receiver__feeds": [0, 1]}, "controls.feed.closed: .* each of 0, 1"),
        (ARRAY, {"receiver__feeds": None}, "controls.feed: there are no receiver.feeds"),
        (
            ARRAY,
            {"loads__cold__covers": [[0, 1], [1, 2]]},
            "loads.cold.covers: should name each of receiver.feeds once",
        ),
        (
            ARRAY,
            {
                "loads__cold__covers": [list(range(7))],
                "controls__load": {"by": "program", "command": ["x", "{value}"]},
            },
            "needs the operator to move the load",
        ),
        (ARRAY, {"controls__sideband": {}}, "controls.sideband: no lo has"),
        (GEODETIC, {"receiver__diode_db": [0]}, "receiver.diode_db: with .diodes.NAME. tables"),
        (GEODETIC, {"receiver__bands": ["S", "K"]}, "bands.X: receiver.bands has only S, K"),
        (GEODETIC, {"bands__S__if_MHz": [1, 2]}, "bands.S.if_MHz: unknown key. Did you mean if_mhz"),
        (GEODETIC, {"bands__S": {"sideband": "lower"}}, "bands.S.sideband: this band has no lo"),
        (GEODETIC, {"bands__S__synth_mhz": [100]}, "bands.S.synth_mhz: this band has no lo with"),
        (
            GEODETIC,
            {"diodes__low__control__closed": {"on": [9], "off": []}},
            "would use the same output of switch",
        ),
        (GEODETIC, {"diodes__low__control": SWITCHED, "diodes__high__control": SWITCHED}, "the same output"),
        (GEODETIC, {"diodes__low__control__closed": {"on": [10]}}, "diodes.low.control.closed: .* on, off"),
        (
            GEODETIC,
            {"diodes": {"a": {}, "b": {}}, "controls__diode": SWITCHED},
            "controls.diode.closed: .* a, b",
        ),
        (
            GEODETIC,
            {"diodes": {"a": {}, "b": {}}, "controls__diode": {"by": "program", "command": ["x", "{value}"]}},
            'controls.diode.command: needs "{diode}"',
        ),
        (GEODETIC, {"controls__attenuator": {}}, "controls.attenuator: no diode uses it"),
        (GEODETIC, {"diodes__high__diode_db": [0, 20]}, "diodes.high.diode_db: the attenuator has only"),
        (
            GEODETIC,
            {"diodes__low__control__instrument": "relay"},
            "diodes.low.control.instrument: there is no",
        ),
        (GEODETIC, {"limits": {"diode": "medium"}}, "limits.diode: .* low, high"),
        (GEODETIC, {"limits": {"diode": "low", "diode_db": 3}}, r"limits.diode_db: should be one of \[0"),
        (MILLIMETRE, {"modes__continuum__lo": [{"mhz": 100, "sideband": "double"}]}, "only the first LO"),
        (MILLIMETRE, {"receiver__synth_mhz": [900]}, "below 0 Hz"),
        (YEBES, {"modes__VLBI__lo": [{"mhz": 5, "sideband_ratio_db": 3}]}, "a sideband ratio belongs to"),
    ],
)
def test_a_mistake_about_feeds_diodes_bands_or_sidebands_is_reported(base, changes, message, tmp_path):
    with pytest.raises(api.TcalError, match=message):
        api.load_bench(bench_file(tmp_path, changed(base, **changes)))


def test_a_bands_expected_tcal_scales_every_diode():
    bench = bench_of(GEODETIC)
    expected_k = {
        (band, str(level)): bench.expected_tcal_k(level, band)
        for band in "SX"
        for level in bench.diode_levels
    }
    assert list(expected_k.values()) == pytest.approx([30, 15.04, 4.5, 20, 10.02, 3], abs=0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \n"])
def test_however_it_was_saved(encoding, ending, tmp_path):
    text = "# Recepción\n" + shipped_text("yebes-22ghz")
    (tmp_path / "b.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert api.load_bench(tmp_path / "b.toml").model_dump() == api.load_bench("yebes-22ghz").model_dump()


def test_init_writes_a_commented_copy_and_never_overwrites(tmp_path):
    assert tcal("init", tmp_path / "b.toml").returncode == 0
    (tmp_path / "b.toml").write_text(mine := (tmp_path / "b.toml").read_text() + "# mine\n")
    assert "already exists" in tcal("init", tmp_path / "b.toml").stderr
    assert (tmp_path / "b.toml").read_text() == mine and mine.count("#") > 30
    assert "7 manual actions" in tcal("plan", tmp_path / "b.toml").stdout


@pytest.mark.parametrize(
    ("first", "second", "sky_mhz"),
    [
        ("upper", "upper", (11100, 11300)),
        ("upper", "lower", (10700, 10900)),
        ("lower", "upper", (8700, 8900)),
        ("lower", "lower", (9100, 9300)),
    ],
)
def test_two_los_place_the_passband_by_both_sidebands(first, second, sky_mhz):
    """10 GHz ± (1 GHz ± the IF of 100–300 MHz)."""
    los = [{"mhz": 10000, "sideband": first}, {"mhz": 1000, "sideband": second}]
    bench = bench_of(
        {
            "name": "two",
            "receiver": {"polarizations": ["X"], "lo": los},
            "modes": {"m": {"if_mhz": [100, 300]}},
        }
    )
    assert bench.placement(bench.tunings("m")[0]).sky_range_hz == tuple(mhz * 1e6 for mhz in sky_mhz)

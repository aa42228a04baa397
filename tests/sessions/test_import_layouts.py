"""One known measurement in random layouts, and damaged files."""

import gzip
import math
import random
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from acquire import api
from sessions.importers.session import session_from
from tests.sessions.test_import import mutations
from tests.support import DATA

SKY_MHZ = [1400 + 100 * step for step in range(6)]
TRX_K = [141, 120, 133, 150, 128, 160]
KELVIN = {"hot": 295, "cold": 77}
GAINS = {"rippled": [1, 1.3, 0.8, 1.1, 0.9, 1.2], "rising": [1, 1.5, 2.1, 3.3, 4.2, 6.6]}
HERTZ = {"Hz": 1e6, "kHz": 1e3, "MHz": 1, "GHz": 1e-3}
POWERS = {
    "dBm": lambda power: 10 * math.log10(power) - 90,
    "dB": lambda power: 10 * math.log10(power),  # positive
    "linear": lambda power: power / 1000,
    "mW": lambda power: power * 10,
}
NAMES = {
    "frequency": ["Frequency", "freq", "f", "x", "Frequenz", "nu"],
    "power": ["Level", "Amplitude", "y", "Intensity", "Trace1", "PSD"],
    "hot": ["Hot", "Hot level", "A"],
    "cold": ["Cold", "Cold level", "B"],
    "index": ["N", "channel", ""],
    "constant": ["Elevation", "gain"],
}
TITLES = [
    "Hot cold test",
    "# power vs frequency",
    "Points,6",
    "# RBW = 1 MHz",
    "",
    "% 3 May 2020",
    "// hot load",
]


def written(rng, loads):
    """A function from loads to their file's text, and the options of a user who tells the truth, but not all of it."""
    hertz, power_unit, gain = (rng.choice(list(table)) for table in (HERTZ, POWERS, GAINS))
    columns = ["frequency", *loads, *rng.sample(["index", "constant"], rng.randint(0, 2))]
    rng.shuffle(columns)
    separator = rng.choice([",", ", ", ";", "\t", " ", "   ", "|"])
    mark = "." if "," in separator else rng.choice(".,")
    form = rng.choice(["{:.7f}", "{:.8e}", "{:.10g}"])
    names = {column: rng.choice(NAMES[column]) for column in columns}
    if not separator.strip(" "):
        names = {column: name.replace(" ", "_") or "n" for column, name in names.items()}
    units = {"frequency": hertz} | dict.fromkeys(loads, power_unit)
    plain = [names[column] for column in columns]
    with_units = [f"{names[one]} ({units[one]})" if one in units else names[one] for one in columns]
    unit_row = [units.get(column, "-") for column in columns]
    headings = rng.choice([[], [], [plain], [with_units], [plain, unit_row]])
    before = rng.choice(["", "", "# "])
    above = rng.sample(TITLES, rng.randint(0, 2)) + [before + separator.join(row) for row in headings]
    order = rng.choice([range(6), range(6), range(5, -1, -1)])
    comment_at, end = rng.randrange(12), rng.choice(["\n", "\r\n"])

    def text(load):
        lines = list(above)
        for count, step in enumerate(order):
            cells = {"frequency": SKY_MHZ[step] * HERTZ[hertz], "index": count, "constant": 45}
            for column in loads:
                cells[column] = POWERS[power_unit](GAINS[gain][step] * (KELVIN[load or column] + TRX_K[step]))
            lines.append(separator.join(form.format(cells[one]).replace(".", mark) for one in columns))
            lines += ["# refilled, 2 litres"] if count == comment_at else []
        return end.join(lines) + end

    meanings = {"frequency": "frequency", "power": "power", "hot": "p_hot", "cold": "p_cold"}
    truths = {
        "freq_unit": hertz,
        "power_unit": power_unit,
        "decimal": mark,
        "column": tuple(f"{meanings[one]}={columns.index(one) + 1}" for one in units),
    }
    return text, truths


def outcome(folder, seed, tell_all):
    """Trx by frequency, or None for a refusal, or for the warning that the unit is a guess."""
    rng = random.Random(seed)
    loads = rng.choice([("power",), ("hot", "cold")])
    text, truths = written(rng, loads)
    options = {name: value for name, value in truths.items() if tell_all or rng.random() < 0.6}
    files = {"a": text("hot"), "b": text("cold")} if len(loads) == 1 else {"a": text("")}
    for name, content in files.items():
        (folder / name).write_bytes(content.encode())
    options |= {"load": ("hot", "cold") if len(loads) == 1 else (), "t_hot_k": 295, "t_cold_k": 77}
    try:
        session = session_from([folder / name for name in files], None, api.ImportOptions(**options))
    except api.TcalError:
        if tell_all:
            raise
        return None
    if any("add --power-unit linear" in text for text in session.info()["warnings"]):
        assert "power_unit" not in options
        return None  # two bare columns of positive numbers, which may be SATRACE's
    return {
        round(row.sky_mhz, 3): row.trx_k for row in api.reduce(session, api.Options("published")).main_rows
    }


TRUTH = approx(dict(zip(SKY_MHZ, TRX_K, strict=True)), abs=0.01)


@settings(max_examples=150)
@given(seed=st.integers(0, 2**32))
def test_any_layout_gives_the_truth_or_says_what_it_lacks(seed, tmp_path_factory):
    assert outcome(tmp_path_factory.getbasetemp(), seed, tell_all=False) in (None, TRUTH)


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32))
def test_any_layout_goes_in_once_the_user_has_named_its_columns(seed, tmp_path_factory):
    assert outcome(tmp_path_factory.getbasetemp(), seed, tell_all=True) == TRUTH


ONE_LOAD = {"load": ("hot",), "t_hot_k": 295}
FUZZED = {
    "bare-commas/hot4.csv": ONE_LOAD | {"freq_unit": "MHz", "power_unit": "linear"},
    "bare-commas/series.csv": {"series": True, "power_unit": "V"},
    "db-heading/hot.dat": ONE_LOAD | {"power_unit": "dB"},
    "load-by-frequency/readings.csv": {},
    "logger/hot.csv": {"column": ("load=Hot", "diode=Noise"), "t_hot_k": 295},
    "other-analyzers/hot-rtl.csv": ONE_LOAD,
    "other-analyzers/hot-tek.csv": ONE_LOAD,
    "other-analyzers/hot-tti.csv": ONE_LOAD,
    "other-headings/hot-counts.txt": ONE_LOAD,
    "ordinary-columns/clock.csv": {},
}


@pytest.mark.parametrize("name", FUZZED)
@pytest.mark.filterwarnings("error")
def test_fuzzing_gives_no_traceback(name, tmp_path):
    content = (DATA / "import" / name).read_bytes()[:1000]
    read = 0
    for mutant in (*mutations(content, 2, 25), *mutations(gzip.compress(content, mtime=0), 3, 3), content):
        (tmp_path / "in").write_bytes(mutant)
        with suppress(api.TcalError):
            read += bool(session_from([tmp_path / "in"], None, api.ImportOptions(**FUZZED[name])))
    assert 0 < read < 29

"""`--at`: no export, comparison or history mixes two settings of an axis."""

import re

import pytest
from pytest import approx

from acquire import api
from tests.made_up import as_if_measured, traces
from tests.support import rows_of, tcal
from tests.swept_axes import saved, swept

TCALS_K = {0.5: 4, 1.25: 8}


@pytest.fixture
def session(tmp_path):
    return saved(swept(TCALS_K), tmp_path / "s.h5")


def table(path, rows, axes="drain_v", inputs=None):
    """As `tcal reduce --csv` writes it. `rows` has Tcal by the cells of the axes."""
    inputs = inputs or f"brightness: planck; axes: {axes.replace(',', ', ')}; assumed: a, b"
    lines = [f"pol,diode_db,sky_mhz,tcal_k,u_tcal_k,trx_k,inputs,{axes}"]
    for cells, tcal_k in rows.items():
        lines += [f'LCP,0,{mhz},{tcal_k},0.01,{10 * tcal_k},"{inputs}",{cells}' for mhz in (20225, 20575)]
    path.write_text("\n".join(lines))
    return path


def means(rows, column, *labels):
    keys = [tuple(row[label] for label in labels) for row in rows]
    own = {
        key: [float(row[column]) for row, its in zip(rows, keys, strict=True) if its == key] for key in keys
    }
    return {key: sum(values) / len(values) for key, values in own.items()}


@pytest.mark.parametrize("name", ["drain_v", "LO-power <µW>, 5%"])
@pytest.mark.parametrize("format", ["rxg", "gbt", "discos", "difx", "meerkat"])
def test_an_export_needs_one_value_and_its_file_remembers_it(format, name, tmp_path):
    made = swept({-0.3: 4, 1.25e-5: 8}, [name], pol="H" if format == "meerkat" else "LCP")
    session, out = saved(made, tmp_path / "s.h5"), tmp_path / "out"
    done = tcal("export", session, "--format", format, "-o", out)
    assert done.returncode == 1 and f"{name} at -0.3, 1.25e-05" in done.stderr and not out.exists()

    assert tcal("export", session, "--format", format, "-o", out, "--at", f"{name}=0.0000125").returncode == 0
    assert name != "drain_v" or b"Axis: drain_v=1.25e-05" in out.read_bytes()
    found = api.compare(session, out)
    assert [change.b_k for change in found.changes] == approx([8] * 8, rel=0.01)
    assert set(found.axes) == {((name, 1.25e-5),)}
    with pytest.raises(api.TcalError, match=r"no polarization, level, setting .* 1\.25e-05"):
        api.compare(session, out, at={name: -0.3})


@pytest.mark.parametrize(("at", "tcals_k"), [(None, [4] * 8 + [8] * 8), ({"DRAIN_V": 1.25}, [8] * 8)])
def test_a_csv_keeps_every_value_unless_one_is_chosen(at, tcals_k, tmp_path):
    api.export(swept(TCALS_K), tmp_path / "a.csv", "csv", at=at)
    rows = rows_of((tmp_path / "a.csv").read_text("utf-8"))
    assert [float(row["tcal_k"]) for row in rows] == approx(tcals_k, rel=0.01)


def test_a_csv_is_read_back_with_its_axes(tmp_path):
    made = swept({(-0.3, 2e-7): 4, (-0.3, 3e-7): 8}, ["=gate, V", "drain_a"])
    api.export(made, tmp_path / "a.csv", "csv")
    found = api.compare(tmp_path / "a.csv", saved(made, tmp_path / "s.h5"), at={"drain_a": 3e-7})
    assert [change.a_k for change in found.changes] == approx([8] * 8, rel=0.01)
    assert set(found.axes) == {(("=gate, V", -0.3), ("drain_a", 3e-7))}


def test_each_of_two_axes_needs_its_value_unless_one_is_left(tmp_path):
    session, out = swept({(1, 0.1): 4, (1, 0.2): 5, (2, 0.3): 6}, ["drain_v", "gate_v"]), tmp_path / "a.rxg"
    with pytest.raises(api.TcalError, match=r"axis\. The session has gate_v at 0\.1, 0\.2\. Choose"):
        api.export(session, out, "rxg", at={"drain_v": 1})
    with pytest.raises(api.TcalError, match=r"gate_v=0\.1 with drain_v=2\. The values are 0\.3"):
        api.export(session, out, "rxg", at={"drain_v": 2, "gate_v": 0.1})
    api.export(session, out, "rxg", at={"drain_v": 2})
    assert "* Axis: drain_v=2\n* Axis: gate_v=0.3\n" in out.read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["drain_v=1"], "Nothing was measured at drain_v=1. The values are 0.5, 1.25."),
        (["gate_v=1"], "no axis 'gate_v'. The axes are drain_v."),
        (["drain_v"], "--at takes an axis and a plain number"),
        (["drain_v=nan"], "--at takes an axis and a plain number"),
        (["drain_v=0.5", "--at", "drain_v=1.25"], "two values"),
        (["drain_v=0.5", "--at", "Drain_v=1.25"], "Nothing was measured"),
    ],
)
def test_a_bad_choice_is_refused_by_every_command(words, message, session, tmp_path):
    for command in (
        ["export", session, "--format", "csv", "-o", tmp_path / "a.csv"],
        ["compare", session, session],
        ["history", session],
        ["explain", session, "--sky-mhz", 20225],
    ):
        done = tcal(*command, "--at", *words)
        assert done.returncode == 1 and message in done.stderr


@pytest.mark.parametrize(
    ("session", "at", "message"),
    [
        (traces(), {"drain_v": 1}, "there are no axes"),
        (swept(TCALS_K), "drain_v=1", "maps each axis's name"),
        (swept(TCALS_K), {"drain_v": None}, "is a number, not 'None'"),
    ],
)
def test_a_bad_choice_is_refused_by_the_api(session, at, message, tmp_path):
    with pytest.raises(api.TcalError, match=message):
        api.export(session, tmp_path / "a.csv", "csv", at=at)


def test_compare_matches_value_with_value(session, tmp_path):
    later = table(tmp_path / "b.csv", {"1.25": 12, "0.5": 4, "2": 30})
    done = tcal("compare", session, later, "--csv", "-")
    assert done.stdout.startswith("pol,diode_db,sky_mhz,a_k,b_k,ratio,u_ratio,moved,simulated,drain_v\n")
    assert means(rows_of(done.stdout), "ratio", "drain_v") == approx({("0.5",): 1, ("1.25",): 1.5}, rel=0.01)
    assert "has changed in lcp at drain_v=1.25 by" in done.stderr
    assert not api.compare(session, later, at={"drain_v": 0.5}).changed


def test_a_side_with_no_axis_needs_the_value(session, tmp_path):
    plain = saved(as_if_measured(traces(tcal_k=4, noise=1e-5)), tmp_path / "plain.h5")
    for sides in ((session, plain), (plain, session)):
        with pytest.raises(api.TcalError, match=r"drain_v at 0\.5, 1\.25.*--at"):
            api.compare(*sides)
    assert api.compare(plain, session, at={"drain_v": 1.25}).scale == approx(2, rel=0.01)
    assert api.compare(plain, table(tmp_path / "one.csv", {"3": 12})).scale == approx(3, rel=0.01)


def test_a_tables_axes_may_be_in_any_order_and_have_any_name(tmp_path):
    a = table(tmp_path / "a", {"1,-2e-6": 4, "1,-3e-6": 5}, axes="frequency,ratio")
    b = table(tmp_path / "b", {"-3e-6,1": 15, "-2e-6,1": 8}, axes="ratio,frequency")
    rows = rows_of(tcal("compare", a, b, "--csv", "-").stdout)
    assert means(rows, "ratio", "frequency", "ratio (axis)") == {("1", "-2e-06"): 2, ("1", "-3e-06"): 3}


def test_a_table_whose_axis_is_lost_or_no_number_is_refused(session, tmp_path):
    with pytest.raises(
        api.TcalError, match="names the axis 'gate_v' among its inputs, but has no such column"
    ):
        api.compare(session, table(tmp_path / "a", {"1": 4}, inputs="axes: drain_v, gate_v"))
    with pytest.raises(api.TcalError, match="line 2: the value of the axis drain_v is a number, not 'high'"):
        api.compare(session, table(tmp_path / "a", {"high": 4}))


def test_a_file_with_parts_at_two_values_is_in_doubt(session, tmp_path):
    (tmp_path / "a.csv").write_text("# Axis: drain_v=0.5\n# Axis: drain_v=1.25\n20.2e9, 4\n20.6e9, 4\n")
    found = api.compare(session, tmp_path / "a.csv", at={"drain_v": 0.5})
    assert "in doubt: parts are at drain_v 0.5, 1.25" in " ".join(found.notes)


def history(*words):
    done = tcal("history", *words, "--receiver", "LNA", "--csv", "-")
    assert done.returncode == 0, done.stderr
    return rows_of(done.stdout), done.stderr


def test_a_history_follows_each_value_by_itself(session, tmp_path):
    table(tmp_path / "2021-01-01.csv", {"0.5": 4, "1.25": 12})
    rows, _ = history(tmp_path)
    assert list(rows[0])[-2:] == ["doubts", "drain_v"]
    assert [(row["drain_v"], "tcal_step" in row["changed"]) for row in rows] == [
        ("0.5", False),
        ("0.5", False),
        ("1.25", False),
        ("1.25", True),
    ]
    assert [float(row["trx_k"]) for row in rows] == approx([24, 40, 48, 120], abs=1)
    assert [row["drain_v"] for row in history(tmp_path, "--at", "drain_v=0.5")[0]] == ["0.5", "0.5"]


def test_a_file_with_no_axis_joins_a_history_only_at_a_chosen_value(session, tmp_path):
    table(tmp_path / "2021-01-01.csv", {"": 10}, axes="other", inputs="none")
    rows, notes = history(tmp_path)
    assert not any(row["tcal_change_percent"] for row in rows) and "states no drain_v" in notes
    rows, notes = history(tmp_path, "--at", "drain_v=1.25")
    assert float(rows[1]["tcal_change_percent"]) == approx(25, abs=1) and "states no drain_v" not in notes


def test_exports_at_two_values_are_no_copies_of_each_other(tmp_path):
    session = swept({1: 5, 2: 5.001})
    for value in (1, 2):
        api.export(session, tmp_path / f"{value}.rxg", "rxg", at={"drain_v": value})
    assert {row["drain_v"] for row in history(tmp_path)[0]} == {"1", "2"}


def test_the_historys_page_has_a_plot_for_each_value_and_keeps_the_name_as_text(tmp_path):
    session = saved(swept(TCALS_K, ["<b>$x^"]), tmp_path / "s.h5")
    assert tcal("history", session, "-o", tmp_path / "h.html").returncode == 0
    page = (tmp_path / "h.html").read_text("utf-8")
    assert page.count("<img") == 2 and "&lt;b&gt;$x^=1.25" in page and "<b>" not in page


def test_explain_takes_the_value_and_names_the_others(session):
    first = tcal("explain", session, "--sky-mhz", 20225)
    chosen = tcal("explain", session, "--sky-mhz", 20225, "--at", "drain_v=1.25")
    assert "--at drain_v=1.25" in first.stderr and "others" not in chosen.stderr
    for done, tcal_k in ((first, 4), (chosen, 8)):
        assert float(re.findall(r"Tcal = +([\d.]+)", done.stdout)[-1]) == approx(tcal_k, rel=0.01)

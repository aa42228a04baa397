"""An axis, a load and an export format, all added from outside the package."""

from pytest import approx

from tests.sessions.test_added_formats import STATION, install  # noqa: F401
from tests.support import INVENTED, changed, measure, rows_of, tcal

OUR_BENCH = changed(
    INVENTED,
    receiver__polarizations=["LCP"],
    receiver__synth_mhz=[2900],
    controls__diode={"by": "program", "command": ["diode", "{value}"]},
    axes__lo_dbm={"values": [7, 10], "unit": "dBm"},
    loads__ice={"kind": "absorber", "temperature_k": 273.15, "u_temperature_k": 0.05},
    procedure__budget_minutes=8,
)


def test_a_bench_file_and_an_entry_point_are_all_that_it_takes(install, tmp_path):  # noqa: F811
    install("our-station", STATION)
    run = measure(tmp_path, OUR_BENCH)
    assert run.ending.complete

    loads = rows_of(tcal("reduce", run.path, "--table", "loads", "--csv", "-").stdout)
    on_ice = [row for row in loads if row["load"] == "ice"]
    assert {float(row["lo_dbm"]) for row in on_ice} == {7, 10}
    assert all(abs(float(row["residual_k"])) < 3 * float(row["u_residual_k"]) for row in on_ice)

    export = ("export", run.path, "--format", "our-station", "-o", tmp_path / "out")
    assert "--at" in tcal(*export).stderr and not (tmp_path / "out").exists()
    assert tcal(*export, "--at", "lo_dbm=10").returncode == 0
    lines = [line.split() for line in (tmp_path / "out").read_text().splitlines() if not line.startswith("#")]
    true_k = [run.simulation.true_tcal_k("LCP", float(mhz) * 1e6, 50e6, 0) for _, mhz, _ in lines]
    assert len(lines) >= 9 and [float(kelvin) for *_, kelvin in lines] == approx(true_k, rel=0.08)

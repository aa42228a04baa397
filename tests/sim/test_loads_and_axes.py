"""The simulator's further loads, its variable load, and the user's own axes."""

import tomllib

import numpy as np
import pytest

from acquire.control.moves import LoadPlace
from acquire.simulation import Flaws, Simulation
from sessions.model.bench.file import shipped_text
from sim.world.bias import Drive
from tests.support import INVENTED, bench_of, changed

CRYO = changed(tomllib.loads(shipped_text("cryo-lna")), loads__heated__set_points_k=[10, 20, 30, 40])
BY_HAND = changed(
    CRYO,
    controls=None,
    axes__drain_v={"values": [0.4, 0.6, 0.8, 1.0, 1.2]},
    instruments__bias=None,
)
AT_6_GHZ = (6e9, 6e9, 1)
SKY_HZ = np.array([6e9])


def simulated(tables=BY_HAND, **flaws):
    simulation = Simulation(bench_of(tables), flaws=Flaws.none())
    vars(simulation.world.flaws).update(flaws)
    return simulation


def output(simulation, grid=AT_6_GHZ):
    now_s = simulation.clock.now()
    return simulation.world.path.output(simulation.world.controls.at(now_s), grid, now_s)[0]


def settled_at(simulation, kelvin):
    simulation.move({"load": LoadPlace("hot", set_point_k=kelvin)})
    simulation.clock.sleep(1200)
    return output(simulation)


def readings_k(simulation, seconds):
    found = []
    for _ in range(seconds):
        simulation.clock.sleep(1)
        found.append(simulation.world.thermometer_k("hot"))
    return np.array(found)


def test_a_variable_load_lags_overshoots_a_little_and_settles():
    simulation = simulated()
    settled_at(simulation, 20)
    simulation.move({"load": LoadPlace("30 K", set_point_k=30)})
    kelvin = readings_k(simulation, 600)
    assert 60 < np.argmax(kelvin > 26.3) < 120
    assert 30.05 < kelvin.max() < 30.5
    assert kelvin[-1] == pytest.approx(30, abs=1e-3)


# At 6 GHz, Planck's law takes 0.1438 K from 40 K, 0.1433 K from 10 K, and 0.1434 K from the cable's 12 K.
@pytest.mark.parametrize(("error_db", "passed"), [(0, 0.954993), (0.8, 0.794328)])
def test_the_receiver_sees_the_load_through_its_cable(error_db, passed):
    simulation = simulated(cable_error_db=error_db, fog_k=2, moving_wave_k=1, cold_warming_k_per_s=0.01)
    simulation.move({"axes.drain_v": 0.6})
    y = settled_at(simulation, 40) / settled_at(simulation, 10)
    hot_k, cold_k = (passed * seen_k + (1 - passed) * 11.8566 for seen_k in (39.8562, 9.8567))
    true_k = simulation.world.receiver.trx_k("LNA", SKY_HZ, axes=(("drain_v", 0.6),))[0]
    assert (hot_k - y * cold_k) / (y - 1) == pytest.approx(true_k, abs=1e-3)


def test_the_loop_holds_a_wrong_thermometer_at_the_set_point():
    simulation = simulated(thermometer_offset_k=0.5, thermometer_slope=0.025)
    settled_at(simulation, 21)
    assert simulation.world.thermometer_k("hot") == pytest.approx(21)
    assert simulation.world.heated_load.kelvin(simulation.clock.now()) == pytest.approx(20)


@pytest.mark.parametrize(
    ("flaws", "lowest_k", "highest_k"),
    [
        ({"load_swing_k": 0.3}, 39.7, 40.3),
        ({"heater_strength": 0.3}, 21.75, 21.75),
        ({"heater_open": True}, 3.5, 3.5),
    ],
)
def test_a_load_that_never_reaches_its_set_point(flaws, lowest_k, highest_k):
    simulation = simulated(**flaws)
    settled_at(simulation, 40)
    kelvin = readings_k(simulation, 100)
    assert (kelvin.min(), kelvin.max()) == pytest.approx((lowest_k, highest_k), abs=0.01)


def test_with_no_thermometer_the_operator_waits_for_the_load():
    simulation = simulated(changed(BY_HAND, loads__heated__thermometer=None, instruments__controller=None))
    simulation.act({"load": LoadPlace("hot", set_point_k=40)}, waits=False)
    assert simulation.world.heated_load.kelvin(simulation.clock.now()) == pytest.approx(40, abs=0.01)


def test_trx_is_least_inside_an_axis_and_the_gain_changes_by_a_few_db():
    simulation = simulated()
    band_hz = np.linspace(4e9, 8e9, 41)
    trx_k = [
        simulation.world.receiver.trx_k("LNA", band_hz, axes=(("drain_v", volts),)).mean()
        for volts in (0.4, 0.6, 0.8, 1.0, 1.2)
    ]
    assert np.argmin(trx_k) == 2 and 3.7 < trx_k[2] < 4.3
    assert all(1.3 < end_k / trx_k[2] < 1.5 for end_k in (trx_k[0], trx_k[-1]))
    slopes = []
    for volts in (0.4, 1.2):
        simulation.move({"axes.drain_v": volts})
        slopes.append(settled_at(simulation, 40) - settled_at(simulation, 10))
    assert 2 < 10 * np.log10(slopes[1] / slopes[0]) < 5


def test_the_analyzers_floor_is_far_below_a_cryogenic_system():
    simulation = simulated(floor_k=3)
    simulation.move({"axes.drain_v": 0.4})
    world = simulation.world
    assert world.floor_mw_per_hz() < 0.01 * world.mw_per_hz_k * settled_at(simulation, 10)


def test_a_jump_after_a_long_rest_is_recorded_as_fast():
    simulation = simulated()
    for volts in (0.1, 0.2, 0.3, -0.4):
        simulation.clock.sleep(100)
        simulation.world.set("axes.drain_v", Drive(volts, 0.03))
    record = simulation.world.biases["drain_v"]
    assert (record.lowest, record.highest, record.fastest_per_s) == pytest.approx((-0.4, 0.3, 0.7))


def test_a_further_load_lies_on_the_line_through_the_others():
    loads = {
        name: {"kind": "absorber", "temperature_k": kelvin, "in_cryostat": name == "cold"}
        for name, kelvin in (("hot", 300), ("warm", 250), ("cold", 100))
    }
    simulation = simulated(changed(INVENTED, loads=loads), fog_k=5, cold_warming_k_per_s=0.1)
    powers = {}
    for name in loads:
        simulation.move({"load": LoadPlace(name)})
        simulation.clock.sleep(100)
        powers[name] = output(simulation, (4e8, 4e8, 1))
    share = (powers["warm"] - powers["cold"]) / (powers["hot"] - powers["cold"])
    assert share == pytest.approx(0.75, abs=1e-5)

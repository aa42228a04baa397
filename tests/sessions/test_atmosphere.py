"""The sky from the weather, against am, published figures and closed forms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from sessions.errors import TcalError
from sessions.physics.atmosphere import Weather, air_mass, u_air_mass, zenith
from sessions.physics.atmosphere.absorption import cloud_opacity, dry_opacity, vapour_opacity
from sessions.physics.atmosphere.brightness import sky_brightness_k
from sessions.physics.atmosphere.clear_sky import line_by_line
from sessions.physics.atmosphere.profile import Layers, layers_above
from sessions.physics.atmosphere.weather import saturation_hpa
from tests.support import DATA, tcal

STANDARD = Weather(1013.25, 288.15, 58.3)  # 7.5 g/m³, the surface of ITU-R P.835
DB_PER_NEPER = 4.342945
AM = np.loadtxt(DATA / "am-zenith.csv", delimiter=",", skiprows=2)


@pytest.mark.parametrize("site", np.unique(AM[:, :4], axis=0).tolist(), ids=str)
def test_the_zenith_against_am(site):
    weather = Weather(*site)
    ghz, am_opacity, am_k = AM[(AM[:, :4] == site).all(axis=1), 4:].T
    sky = zenith(ghz * 1e9, weather)
    brightness_k, _ = sky_brightness_k(ghz * 1e9, sky, 90)
    # In warm, humid air P.676 itself lies more than 1 K below am, as docs/benchmarks.md reports.
    most_k = {298.15: 1.4, 303.15: 2.4}.get(weather.temperature_k, 1)
    assert brightness_k[ghz <= 43] == approx(am_k[ghz <= 43], abs=most_k)
    assert brightness_k == approx(am_k, rel=0.08)
    assert brightness_k[ghz == 60] == approx(am_k[ghz == 60], abs=0.2)
    assert (np.abs(sky.opacity - am_opacity) < 2 * sky.u_opacity).all()


def test_the_gases_against_another_implementation_of_p676():
    """In dB/km from ITU-Rpy 0.4.0, for 1013.25 hPa of dry air, 288.15 K and 7.5 g/m³."""
    ghz = np.array([1, 22.235, 43, 54, 60, 86, 116])
    vapour_hpa = 7.5 * 288.15 / 216.7
    one_km = Layers(*np.array([[0], [1], [288.15], [1013.25 + vapour_hpa], [vapour_hpa]]))
    dry_db = [0.00538866, 0.0132927, 0.075103, 2.21154, 14.6235, 0.0470331, 0.402454]
    vapour_db = [5.09046e-05, 0.178978, 0.087173, 0.127362, 0.154842, 0.311975, 0.582526]
    assert DB_PER_NEPER * dry_opacity(ghz, one_km)[0] == approx(dry_db, rel=1e-4)
    assert DB_PER_NEPER * vapour_opacity(ghz, one_km)[0] == approx(vapour_db, rel=1e-4)


def test_cloud_against_another_implementation_of_p840():
    """In dB for 1 kg/m² at 0 °C, from ITU-Rpy 0.4.0."""
    assert DB_PER_NEPER * cloud_opacity(np.array([10, 30, 90]), 1) == approx(
        [0.0925504, 0.770834, 4.31439], rel=2e-3
    )


def test_the_mean_radiating_temperature_against_pyrtlib():
    sky = zenith(np.array([1.4, 8.4, 22.2, 43, 86]) * 1e9, STANDARD)
    assert sky.mean_k == approx([260, 263, 271, 266, 272], abs=0.6)


def test_the_standard_surface_gives_the_standard_atmosphere():
    layers = layers_above(STANDARD)
    ln_hpa = np.interp([11, 20, 32, 47], layers.height_km, np.log(layers.pressure_hpa))
    assert np.exp(ln_hpa) == approx([226.32, 54.749, 8.680, 1.109], rel=0.005)
    water_mm = np.sum(216.7 * layers.vapour_hpa / layers.temperature_k * layers.thickness_km)
    assert water_mm == approx(15, rel=0.005)


@pytest.mark.parametrize("kelvin", [274, 295, 315])
def test_saturation_against_coolprop(kelvin):
    pure_hpa = PropsSI("P", "T", kelvin, "Q", 0, "Water") / 100
    assert saturation_hpa(kelvin, 1013) == approx(1.0045 * pure_hpa, rel=1e-3)


def test_interpolation_adds_little():
    random = np.random.default_rng(1)
    near_lines = np.add.outer([22.23508, 53.066934, 67.900868], random.normal(0, 0.01, 30)).ravel()
    ghz = np.concatenate([[0.3, 50, 70, 116], random.uniform(0.3, 116, 500), near_lines])
    exact, interpolated = line_by_line(ghz, STANDARD), zenith(ghz * 1e9, STANDARD)
    among_oxygen_lines = (ghz > 50) & (ghz < 70)
    assert (
        np.abs(interpolated.opacity / exact.opacity - 1) < np.where(among_oxygen_lines, 0.01, 0.001)
    ).all()
    assert interpolated.mean_k == approx(exact.mean_k, abs=0.1)


def test_the_result_has_the_shape_of_the_frequencies_and_is_the_callers_own():
    sky_hz = np.array([[8e9, 60e9], [90e9, 22e9]])
    first = zenith(sky_hz, STANDARD)
    assert first.opacity[1, 1] == zenith(np.array(22e9), STANDARD).opacity
    first.opacity[:] = 0
    assert zenith(sky_hz, STANDARD).opacity.all()
    assert zenith(np.array([]), STANDARD).mean_k.shape == (0,)


def test_the_uncertainty_follows_what_is_unknown():
    sky_hz = np.array([1.4e9, 23.8e9, 60e9])
    known = zenith(sky_hz, STANDARD)
    of_water = known.opacity[1] - zenith(sky_hz, replace(STANDARD, humidity_percent=0)).opacity[1]
    assert 0.28 < known.u_opacity[1] / of_water < 0.36
    assert known.u_opacity[0] / known.opacity[0] == approx(0.1, abs=0.01)
    assert 3 < known.u_mean_k[0] < 6
    assert known.u_mean_k[2] < 2  # an opaque sky is the air beside the thermometer


def test_the_uncertainty_covers_a_winters_inversion():
    """Bevis et al. (1992) found the vapour's mean temperature to be 70.2 K + 0.72 of that at the surface."""
    sky = zenith(np.array(23.8e9), Weather(1013, 257, 80))
    assert abs(sky.mean_k - (70.2 + 0.72 * 257)) < 2 * sky.u_mean_k < 20


@pytest.mark.parametrize("true_percent", [10, 100])
def test_an_unknown_humidity_covers_a_desert_and_a_fog(true_percent):
    unknown = zenith(np.array(23.8e9), replace(STANDARD, humidity_percent=None))
    truth = zenith(np.array(23.8e9), replace(STANDARD, humidity_percent=true_percent))
    assert unknown.u_opacity < abs(unknown.opacity - truth.opacity) < 2 * unknown.u_opacity


def test_the_air_mass_against_published_formulas():
    """Kasten and Young (1989) for the whole air, of scale height 8 km, and Kasten (1965) for water vapour."""
    degrees = np.array([5, 7, 10, 20, 45, 90])
    sine = np.sin(np.radians(degrees))
    of_air = 1 / (sine + 0.50572 * (degrees + 6.07995) ** -1.6364)
    of_water = 1 / (sine + 0.0548 * (degrees + 2.650) ** -1.452)
    half_range = np.sqrt(3) * u_air_mass(degrees)
    assert air_mass(degrees) + half_range == approx(of_water, rel=0.003)
    assert air_mass(degrees) - half_range == approx(of_water + (of_air - of_water) * 4 / 6, rel=0.003)


def test_past_the_zenith_is_the_other_side():
    assert air_mass(np.array([175, 150, 90])) == approx([air_mass(5), air_mass(30), 1])
    assert u_air_mass(np.array([175, 90])) == approx([u_air_mass(5), 0])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Weather(101325, 288, 50), "pressure_hpa"),
        (lambda: Weather(1013, 15, 50), "°C"),
        (lambda: Weather(1013, np.nan, 50), "temperature"),
        (lambda: Weather(1013, 288, 120), "humidity_percent"),
        (lambda: Weather(1013, 288, 50, 2500), "reduced to sea level"),
        (lambda: Weather(500, 288, 50, 16000), "altitude_m"),
        (lambda: zenith(np.array([22e9, 230e9]), STANDARD), "230 GHz. Give the opacity"),
        (lambda: zenith(np.array([75e6]), STANDARD), "0.075 GHz. Give the opacity"),
        (lambda: zenith(np.array([np.nan]), STANDARD), "unknown. Give the opacity"),
        (lambda: air_mass(4), "is 4°"),
        (lambda: u_air_mass(np.array([90, 176])), "is 176°"),
        (lambda: air_mass(np.nan), "elevation"),
    ],
)
def test_a_refusal_names_its_cause(attempt, cause):
    with pytest.raises(TcalError, match=cause):
        attempt()


def test_calc_sky():
    command = "calc sky --frequency 22.2GHz --pressure 1013.25 --temperature 15C --elevation 30 --json"
    words = command.split()
    found = json.loads(tcal(*words, "--humidity", "58.3%").stdout)
    assert found == json.loads(tcal(*words, "--humidity", "58.3").stdout)
    passed = np.exp(-2 * 0.1201)  # am's opacity, and below the Planck brightness of 271 K and of 2.725 K
    assert found["brightness_k"] == approx(270.5 * (1 - passed) + 2.23 * passed, abs=0.5)
    assert found["u_brightness_k"] == approx(268 * passed * 2 * found["u_opacity"], rel=0.02)

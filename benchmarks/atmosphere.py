"""The sky from the weather, against the Smithsonian's am on the same profile. It needs `pip install am-python`.

`python -m benchmarks.atmosphere` prints the table that the tests keep as tests/data/am-zenith.csv.
"""

import math
import tempfile
import time
from pathlib import Path

import numpy as np

from sessions.physics.atmosphere import Weather, zenith
from sessions.physics.atmosphere.brightness import sky_brightness_k
from sessions.physics.loads import COSMIC_BACKGROUND_K

SKIES = {
    "sea level, dry": Weather(1013.25, 273.15, 30),
    "sea level, standard": Weather(1013.25, 288.15, 58.3),
    "sea level, 15 °C, humid": Weather(1013.25, 288.15, 95),
    "sea level, 25 °C, humid": Weather(1013.25, 298.15, 80),
    "sea level, tropical": Weather(1013.25, 303.15, 85),
    "2500 m, dry": Weather(747, 268.15, 20, 2500),
    "2500 m, humid": Weather(747, 288.15, 80, 2500),
}
PINNED_GHZ = (1.4, 8.4, 15, 20, 22.2, 23.8, 31.4, 43, 50, 60, 86, 100, 115)


def am_layers(weather):
    """The manual's profile as am's layers, from the top down. It shares no code with ours.

    Levels are 100 m apart up to 20 km and then 1 km apart. am finds each layer's gas from its pressures.
    """
    height_km = np.concatenate([np.arange(0, 20, 0.1), np.arange(20, 76)])
    upper_k = np.interp(
        height_km + weather.altitude_m / 1000,
        (20, 32, 47, 51, 71, 84.852),
        (216.65, 228.65, 270.65, 270.65, 214.65, 186.946),
    )
    kelvin = np.maximum(weather.temperature_k - 6.5 * height_km, upper_k)
    middle_k = (kelvin[1:] + kelvin[:-1]) / 2
    hpa = weather.pressure_hpa * np.exp(-np.cumsum([0, *(34.1632 * np.diff(height_km) / middle_k)]))

    celsius = weather.temperature_k - 273.15
    saturated_hpa = 1.0047 * 6.1094 * math.exp(17.625 * celsius / (celsius + 243.04))  # Magnus, in moist air
    surface_g_per_m3 = 216.7 * saturated_hpa * weather.humidity_percent / 100 / weather.temperature_k
    water_mm = -np.diff(2 * surface_g_per_m3 * np.exp(-height_km / 2))
    air_mm = -np.diff(hpa) * 100 / 9.80665
    water_moles, dry_moles = water_mm / 18.015, (air_mm - water_mm) / 28.964
    vapour_share = np.maximum(water_moles / (water_moles + dry_moles), 2e-6)
    for level in reversed(range(len(water_mm))):
        yield f"layer\nPbase {hpa[level]:.6f} mbar\nTbase {kelvin[level]:.3f} K"
        if hpa[level] < 1:
            yield "lineshape Voigt-Kielkopf"
        yield f"column dry_air vmr\ncolumn h2o vmr {vapour_share[level]:.6e}"


def am_zenith(weather, folder):
    """GHz, opacity, and the brightness in K in proportion to the power, every 200 MHz."""
    import am

    heading = ["f 1 GHz 116 GHz 200 MHz", "output f GHz tau Trj K", f"T0 {COSMIC_BACKGROUND_K} K"]
    path = folder / "sky.amc"
    path.write_text("\n".join([*heading, *am_layers(weather), ""]))
    model = am.Model(str(path), [])
    model.compute()
    return np.minimum(model.frequency, 116), model.outputs["opacity"].values, model.outputs["tb_rj"].values


def figures(folder):
    for name, weather in SKIES.items():
        ghz, opacity, am_k = am_zenith(weather, folder)
        sky = zenith(ghz * 1e9, weather)
        error_k = sky_brightness_k(ghz * 1e9, sky, 90)[0] - am_k
        for top_ghz, most_k in ((43, 1), (116, math.inf)):
            worst = np.argmax(np.abs(error_k) * (ghz < top_ghz + 0.01))
            measured = f"{error_k[worst]:+.2f} K of {am_k[worst]:.0f} K, at {ghz[worst]:.1f} GHz"
            target = "within 1 K" if most_k == 1 else "none"
            yield f"Sky − am to {top_ghz} GHz: {name}", measured, target, abs(error_k[worst]) <= most_k
        worst_u = np.max(np.abs(sky.opacity - opacity) / sky.u_opacity)
        yield f"Opacity − am to 116 GHz: {name}", f"{worst_u:.2f} u", "within 2 u", worst_u <= 2

    sky_hz = np.linspace(1e9, 116e9, 4096)
    began_s = time.process_time()
    zenith(sky_hz, SKIES["sea level, dry"])
    took_ms = 1000 * (time.process_time() - began_s)
    yield "The sky at 4096 frequencies, in known weather", f"{took_ms:.1f} ms", "under 5 ms", took_ms < 5


if __name__ == "__main__":
    print("# From am-python 0.8.0, by `python -m benchmarks.atmosphere`, whose am_layers is the recipe.")
    print("pressure_hpa,temperature_k,humidity_percent,altitude_m,ghz,opacity,brightness_k")
    with tempfile.TemporaryDirectory() as temporary:
        for weather in SKIES.values():
            site = ",".join(f"{value:g}" for value in vars(weather).values())
            for ghz, opacity, brightness_k in zip(*am_zenith(weather, Path(temporary)), strict=True):
                if round(ghz, 1) in PINNED_GHZ:
                    print(f"{site},{ghz:.1f},{opacity:.5g},{brightness_k:.3f}")

"""What the analyzers' emulators share: a sweep of the world, and the faults of a trace."""

import math
from typing import NamedTuple

import numpy as np

from sim.emulator import Emulator
from sim.spec import Array, Flaws


class Sweep(NamedTuple):
    grid: tuple[float, float, int]
    rbw_hz: float
    attenuation_db: float
    ref_level_dbm: float
    start_s: float
    takes_s: float


def align(analyzer: Emulator) -> None:
    """Before one sweep in twenty, the analyzer pauses to align itself."""
    world = analyzer.world
    if world.flaws.alignment_s and world.rng.random() < 1 / 20:
        analyzer.hold(world.flaws.alignment_s)


def shown_dbm(analyzer: Emulator, sweep: Sweep, ln_noise: Array) -> Array:
    """The trace, with each point's noise power multiplied by exp(`ln_noise`). Knows the fault `spur`."""
    world, if_hz = analyzer.world, np.linspace(*sweep.grid)
    tilt_db = world.flaws.floor_tilt_db * (if_hz - world.middle_if_hz) / 1e9
    floor = world.floor_mw_per_hz() * 10 ** ((sweep.attenuation_db + tilt_db) / 10 - 1)
    noise_mw = (world.swept_mw_per_hz(sweep.grid, sweep.start_s, sweep.takes_s) + floor) * sweep.rbw_hz
    power_mw = noise_mw * np.exp(ln_noise) + 1e-18
    lines = world.lines(sweep.start_s)
    if analyzer.hit("spur"):
        lines.append((if_hz[if_hz.size // 3], noise_mw[if_hz.size // 3]))
    for line_hz, line_mw in lines:
        power_mw += line_mw * 0.5 ** np.minimum((2 * (if_hz - line_hz) / sweep.rbw_hz) ** 2, 200)
    below_db = 10 * np.log10(world.flaws.analyzer_gain * power_mw) - sweep.ref_level_dbm
    return np.asarray(sweep.ref_level_dbm + _through_log_amplifier(below_db, world.flaws))


def _through_log_amplifier(below_db: Array, flaws: Flaws) -> Array:
    """Detected noise is exponentially distributed. Averaged over it, a ripple of angular frequency w in ln P
    keeps |Γ(1 + iw)| = √(πw / sinh πw) of its size.
    """
    w = 2 * math.pi / (flaws.ripple_period_db * math.log(10) / 10)
    smoothed = math.sqrt(math.pi * w / math.sinh(math.pi * w))
    ripple_db = smoothed * flaws.log_ripple_db + flaws.display_ripple_db
    ripple = np.sin(2 * np.pi * below_db / flaws.ripple_period_db + flaws.ripple_phase)
    return np.asarray(flaws.log_slope * below_db + ripple_db * ripple)

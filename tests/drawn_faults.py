"""Faults whose sizes, time constants and periods are drawn, on benches with each optional instrument.

The ranges are wide, and were set before any reduction was tried on them. None is a size that the reduction assumes.
"""

import math
from typing import NamedTuple

import numpy as np

from acquire.simulation import Flaws
from tests.harsh import QUIET, judged_run, with_loads_stated, with_loads_unstated
from tests.receivers import XFFTS
from tests.support import YEBES, changed


class Between(NamedTuple):
    """Evenly in the logarithm."""

    low: float
    high: float
    either_sign: bool = False
    about: float = 0.0

    def draw(self, rng):
        size = math.exp(rng.uniform(math.log(self.low), math.log(self.high)))
        return self.about + size * (rng.choice([-1, 1]) if self.either_sign else 1)


def either_way(low, high, about=0.0):
    return Between(low, high, either_sign=True, about=about)


_RIPPLE = {"ripple_period_db": Between(4, 25), "ripple_phase": Between(2 * math.pi, 4 * math.pi)}

# Each is a field of `Flaws`, with a range, a list to choose from, or a value.
WITH_A_TERM = {
    "noise after the mixer": {"post_mixer_k": Between(0.5, 8)},
    "analyzer's floor": {"floor_k": Between(0.5, 12)},
    "detector bends": {"detector_bend": Between(0.002, 0.05)},
    "detector sees more band": {"extra_band": Between(0.01, 0.3), "extra_band_trx_k": Between(20, 120)},
    "chain compresses": {"compression_db": Between(0.01, 0.2)},
    "log slope": {"log_slope": either_way(0.003, 0.06, about=1)},
    "gain follows the diode": {"gain_with_diode": either_way(2e-4, 5e-3)},
    "gain differs on the cold load": {"cold_gain_jump": either_way(0.002, 0.02)},
    "diode warms up": {
        "diode_warm_up": either_way(0.003, 0.04),
        "diode_warming_s": Between(2, 300),
        "diode_cooling_s": Between(2, 300),
    },
    "diode follows the room": {
        "diode_follows_room": either_way(0.001, 0.006),
        "room_cycle_s": Between(600, 6000),
    },
    "gain is low after the RF": {"lo_warm_up": Between(0.001, 0.02), "lo_warming_s": Between(5, 120)},
    "steady drift": {"drift_per_s": either_way(0.0003 / 60, 0.006 / 60)},
    "cryocooler": {"cryocooler": Between(0.001, 0.015), "cryocooler_hz": Between(0.6, 2.6)},
    "cold load warms": {"cold_warming_k_per_s": Between(0.02 / 60, 0.4 / 60)},
    "tone": {"tone_k": Between(30, 3000), "tone_duty": [1.0, 0.7, 0.3], "tone_in_if": [False, True]},
    "noise on the cold load": {"cold_noise_k": Between(2, 40)},
    "attenuator ripples": {"attenuator_ripple_db": Between(0.05, 0.4)},
    "detector's polarity and range": {"detector_gain": either_way(0.005, 1)},
}
WITH_NO_TERM = {
    "log scale ripples": {"display_ripple_db": Between(0.005, 0.06), **_RIPPLE},
    "floor is tilted": {"floor_tilt_db": either_way(1, 6)},
    "detector follows a power law": {"detector_exponent": either_way(0.002, 0.03, about=1)},
    "gain follows a thermostat": {"gain_cycle": Between(5e-4, 5e-3), "gain_cycle_s": Between(60, 1800)},
    "gain settles after switching on": {
        "gain_settling": either_way(0.003, 0.03),
        "gain_settling_s": Between(100, 1500),
    },
    "one input's gain follows the diode": {
        "gain_with_diode": either_way(2e-4, 5e-3),
        "faulty_pol": ["LCP", "RCP"],
    },
    "one input's gain differs on the cold load": {
        "cold_gain_jump": either_way(0.002, 0.02),
        "faulty_pol": ["LCP", "RCP"],
    },
    "diode's housing warms up": {
        "slow_diode_warm_up": either_way(0.002, 0.015),
        "slow_diode_warming_s": Between(100, 1200),
    },
    "window fogs": {"fog_k": Between(0.3, 3), "fog_s": Between(5, 200)},
    "cold load warms in a step": {"cold_step_k": Between(0.2, 2), "cold_step_s": Between(30, 300)},
    "hot load drifts": {"hot_drift_k_per_s": either_way(0.01 / 60, 0.1 / 60)},
    "moving standing wave": {
        "moving_wave_k": Between(0.2, 2),
        "wave_period_hz": Between(100e6, 1000e6),
        "wave_turn_s": Between(100, 2000),
    },
    "steady standing wave": {"standing_wave": Between(0.2 / 76, 2 / 76)},
}
KINDS = WITH_A_TERM | WITH_NO_TERM
# A run may stop for these, if it says why.
_CAUSES_OF_A_STOP = {
    "fog_k": "dry the window",
    "cold_warming_k_per_s": "cold load is warming",
    "cold_step_k": "cold load is warming",
    "cold_gain_jump": "gain",
    "gain_settling": "gain",
    "gain_cycle": "gain",
}


def with_thermometers(tables):
    return changed(
        tables,
        instruments__thermometer={"model": "lakeshore336", "address": "GPIB0::12::INSTR"},
        loads__hot__thermometer={"instrument": "thermometer", "input": "A"},
        loads__cold__thermometer={"instrument": "thermometer", "input": "B"},
    )


def with_a_power_meter(tables):
    meter = {
        "model": "e4418",
        "address": "GPIB0::13::INSTR",
        "options": {"averages": 2, "frequency_mhz": 750},
    }
    return changed(
        tables,
        instruments__voltmeter=None,
        detector=None,
        instruments__power_meter=meter,
        power_meter={"range_dbm": [-70, -10]},
    )


def _as_it_is(tables):
    return tables


BENCHES = {
    "analyzer and detector": (YEBES, _as_it_is),
    "with thermometers": (YEBES, with_thermometers),
    "spectrometer": (XFFTS, _as_it_is),
    "with a power meter": (YEBES, with_a_power_meter),
    "spectrometer with thermometers": (XFFTS, with_thermometers),
}
_OF_AN_ANALYZER = {"floor_k", "log_slope", "display_ripple_db", "floor_tilt_db"}
_OF_A_TOTAL_POWER = {"extra_band"}
_OF_A_DETECTOR = {"detector_bend", "detector_gain", "detector_exponent"}


def benches_for(kinds):
    """Those that have the instruments at fault."""
    fields = {field for kind in kinds for field in KINDS[kind]}
    names = list(BENCHES)
    if fields & (_OF_AN_ANALYZER | _OF_A_TOTAL_POWER | _OF_A_DETECTOR):
        names = [name for name in names if "spectrometer" not in name]
    if fields & _OF_A_DETECTOR:
        names.remove("with a power meter")
    return names


def _drawn(value, rng):
    if isinstance(value, Between):
        return float(value.draw(rng))
    return value[rng.integers(len(value))] if isinstance(value, list) else value


def leaves_no_trace(sizes, bench):
    """A load that is wrong from its first reading to its last. Only the load terms can cover that.

    That is fog which forms at once, or a standing wave that makes under 3/4 of a turn while the load is in place.
    """
    is_quick_fog = "fog_k" in sizes and sizes["fog_s"] < 30
    is_slow_wave = "moving_wave_k" in sizes and sizes["wave_turn_s"] > (
        100 if "spectrometer" in bench else 600
    )
    return is_quick_fog or is_slow_wave or "standing_wave" in sizes


class Case(NamedTuple):
    kinds: list[str]
    bench: str
    sizes: dict
    seed: int
    on_an_ordinary_day: bool = False

    def tables(self, base=None):
        """The load terms are stated as nil, so that none hides a bias, unless only they can cover the fault."""
        usual, equipped = BENCHES[self.bench]
        stated = with_loads_unstated if leaves_no_trace(self.sizes, self.bench) else with_loads_stated
        return equipped(stated(base or usual))

    def flaws(self):
        base = Flaws.ordinary if self.on_an_ordinary_day else Flaws.reference
        return base(analyzer_noise=QUIET, **{"thermometer_lag_s": 5.0} | self.sizes)

    def judged(self, folder, base=None):
        return judged_run(folder, self.tables(base), self.flaws(), self.seed)

    def stopped_rightly(self, judged):
        causes = [cause for field, cause in _CAUSES_OF_A_STOP.items() if field in self.sizes]
        return judged.word == "STOP" and any(cause in judged.text for cause in causes)


def _case(kinds, seed, rng, on_an_ordinary_day=False):
    sizes = {field: _drawn(value, rng) for kind in kinds for field, value in KINDS[kind].items()}
    benches = benches_for(kinds)
    return Case(kinds, benches[seed % len(benches)], sizes, seed, on_an_ordinary_day)


def one_fault(kind, seed):
    """The seeds go round the benches."""
    return _case([kind], seed, np.random.default_rng([seed, *kind.encode()]))


def mixed_faults(seed):
    """Two to four. With an odd seed they come on top of an ordinary day's imperfections."""
    rng = np.random.default_rng([seed, 11])
    kinds = rng.choice(list(KINDS), rng.integers(2, 5), replace=False).tolist()
    return _case(kinds, seed, rng, on_an_ordinary_day=bool(seed % 2))

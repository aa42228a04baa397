"""The HP 8565E. Besides the bus's faults it knows `short`, `blank`, `frozen`, `spur` and `early_done`."""

import math
import re
from typing import NamedTuple

import numpy as np

from sim.emulator import Emulator
from sim.families.sweeping import Sweep, align, shown_dbm
from sim.spec import Array

_POINTS = 601
_SHORT_POINTS = 400
# The trace is held in display units, from 0 at the bottom of the screen to a little over its top.
_UNITS_PER_DIVISION = 60
_REF_LEVEL_UNITS = 600
_TOP_UNITS = 610
_LEAST_SPAN_HZ = 100
_RETRACE_S = 0.1
_EARLY_DONE_STRETCH = 1.4  # with `early_done`, a sweep takes this much longer than it says

# The natural logarithm of detected noise power, over its mean, has this mean and this deviation.
_LN_NOISE_MEAN = -0.5779
_LN_NOISE_SIGMA = 1.28
_NOISE_BANDWIDTH_PER_RBW = 1.1
_DETECTOR_SIGMAS = {"SMP": 0, "NEG": -2, "POS": 2, "NRM": 2}  # how far above the mean each detector reads

# What ERR? reports.
_NO_ARGUMENT = 111
_UNKNOWN_COMMAND = 112
_BAD_ARGUMENT = 113
_UNKNOWN_DETECTOR = 127


class _Number(NamedTuple):
    """A numeric setting. It snaps to the nearest of its `steps`, or with none is held within its `limits`."""

    preset: float
    units: dict[str, float]
    limits: tuple[float, float] = (-math.inf, math.inf)
    steps: tuple[float, ...] = ()

    def nearest(self, value: float) -> float:
        if self.steps:
            return min(self.steps, key=lambda step: abs(step - value))
        lowest, highest = self.limits
        return min(max(value, lowest), highest)


_HZ = {"HZ": 1, "KHZ": 1e3, "KZ": 1e3, "MHZ": 1e6, "MZ": 1e6, "GHZ": 1e9, "GZ": 1e9}
_SECONDS = {"S": 1, "SC": 1, "SEC": 1, "MS": 1e-3, "MSEC": 1e-3, "US": 1e-6}
_DB: dict[str, float] = {"DB": 1}
_BANDWIDTHS_HZ = (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
_NUMBERS = {
    "FA": _Number(0.0, _HZ, limits=(0, 5e10)),  # start frequency
    "FB": _Number(5e10, _HZ, limits=(0, 5e10)),  # stop frequency
    "RB": _Number(1e6, _HZ, steps=(*_BANDWIDTHS_HZ, 2e6)),  # resolution bandwidth
    "VB": _Number(1e6, _HZ, steps=(*_BANDWIDTHS_HZ, 3e6)),  # video bandwidth
    "ST": _Number(1.0, _SECONDS, limits=(0.05, 100)),  # sweep time
    "RL": _Number(0.0, {"DBM": 1, "DM": 1}, limits=(-120, 30)),  # reference level
    "LG": _Number(10.0, _DB, steps=(1, 2, 5, 10)),  # scale, per division
    "AT": _Number(10.0, _DB, steps=(0, 10, 20, 30, 40, 50, 60)),  # input attenuator
}
_QUANTITY = re.compile(r"(?P<number>[-+]?\d+\.?\d*(?:E[-+]?\d+)?) ?(?P<unit>[A-Z]+)")
_WORDS = {
    "DET": ("NRM", "SMP", "POS", "NEG"),
    "AUNITS": ("DBM",),
    "TDF": ("P", "M", "B"),  # the trace in dBm, in display units, or in display units as binary
    "VAVG": ("ON", "OFF"),
}
_FIXED_ANSWERS = {"ID": "HP8565E,001,006,SIMULATED", "REV": "971024", "SER": "SIMULATED", "DONE": "1"}


class Hp8565e(Emulator):
    models = ("hp8565e",)
    _last_sent: Array = np.zeros(_POINTS)

    def power_on(self) -> None:
        self.numbers = {name: number.preset for name, number in _NUMBERS.items()}
        self.words = {"DET": "NRM", "AUNITS": "DBM", "TDF": "P", "VAVG": "OFF"}
        self.errors: list[int] = []
        self._screen: Array = np.zeros(_POINTS)  # in display units
        self._sweep: Sweep | None = None  # one that has begun, and is not yet drawn on the screen

    def handle(self, message: str) -> None:
        for command in message.upper().split(";"):
            if command.strip():
                self._carry_out(command.strip())

    def _carry_out(self, command: str) -> None:
        name, _, argument = command.partition(" ")
        if name.endswith("?"):
            self._answer(name.removesuffix("?"))
        elif name in _NUMBERS:
            self._set(name, argument)
        elif name in _WORDS and argument in _WORDS[name]:
            self.words[name] = argument
        elif command == "TS":
            self._take_sweep()
        elif command in ("SNGLS", "CONTS"):
            self._begin_sweep(self.numbers["ST"])
        elif command == "CLRW TRA":
            self._screen = np.zeros(_POINTS)
            self._sweep = None
        elif command == "IP":
            self.power_on()
        elif name == "DET":
            self.errors.append(_UNKNOWN_DETECTOR)
        else:
            self.errors.append(_UNKNOWN_COMMAND)

    def _answer(self, name: str) -> None:
        if name == "TRA":
            self._send_trace()
        elif name == "ERR":
            self._say(",".join(str(code) for code in self.errors) or "0")
            self.errors = []
        elif name in self.numbers:
            self._say(f"{self.numbers[name]:.9E}")
        elif name in self.words:
            self._say(self.words[name])
        elif name in _FIXED_ANSWERS:
            self._say(_FIXED_ANSWERS[name])
        else:
            self.errors.append(_UNKNOWN_COMMAND)

    def _say(self, line: str) -> None:
        self.reply(f"{line}\n".encode())

    def _set(self, name: str, argument: str) -> None:
        setting = _NUMBERS[name]
        given = _QUANTITY.fullmatch(argument)
        if not given or given["unit"] not in setting.units:
            self.errors.append(_BAD_ARGUMENT if argument else _NO_ARGUMENT)
            return
        value = float(given["number"]) * setting.units[given["unit"]]
        self.numbers[name] = setting.nearest(value)
        # One end of the span pushes the other along.
        if self.numbers["FA"] >= self.numbers["FB"]:
            if name == "FA":
                self.numbers["FB"] = value + _LEAST_SPAN_HZ
            else:
                self.numbers["FA"] = value - _LEAST_SPAN_HZ

    def _take_sweep(self) -> None:
        """Sweep, and hold later commands back until the sweep has ended."""
        is_done_early = self.hit("early_done")
        align(self)
        if is_done_early:
            self._begin_sweep(self.numbers["ST"] * _EARLY_DONE_STRETCH + _RETRACE_S)
        else:
            self._begin_sweep(self.numbers["ST"])
            self.hold(self.numbers["ST"] + _RETRACE_S)

    def _begin_sweep(self, takes_s: float) -> None:
        self._sweep = Sweep(
            grid=(self.numbers["FA"], self.numbers["FB"], _POINTS),
            rbw_hz=self.numbers["RB"],
            attenuation_db=self.numbers["AT"],
            ref_level_dbm=self.numbers["RL"],
            start_s=self.now_s,
            takes_s=takes_s,
        )

    def _ln_noise(self, sweep: Sweep) -> Array:
        """The natural logarithm of each point's noise power over its true mean.

        Log averaging through the video filter reads low; too fast a sweep, or a peak detector, reads wrong.
        """
        vbw_hz = self.numbers["VB"]
        start_hz, stop_hz, _ = sweep.grid
        passed_variance = math.pi * vbw_hz / (_NOISE_BANDWIDTH_PER_RBW * sweep.rbw_hz)
        sigma = _LN_NOISE_SIGMA * min(1.0, math.sqrt(passed_variance))
        filters_need_s = 2.5 * (stop_hz - start_hz) / (sweep.rbw_hz * vbw_hz)
        haste = max(filters_need_s / sweep.takes_s, 1.0)
        bias = _LN_NOISE_MEAN - math.log(haste) + _DETECTOR_SIGMAS[self.words["DET"]] * sigma
        if not self.world.flaws.noise:
            return np.full(_POINTS, bias)
        noise = self._video_noise(vbw_hz, sweep.takes_s)
        return np.asarray(bias + self.world.flaws.analyzer_noise * sigma * noise)

    def _video_noise(self, vbw_hz: float, sweep_s: float) -> Array:
        """Noise of unit variance behind a one-pole filter, which carries a share `kept` from point to point."""
        kept = math.exp(-2 * math.pi * vbw_hz * sweep_s / (_POINTS - 1))
        memory_points = min(math.ceil(12 / (1 - kept)), 4000)
        kernel = kept ** np.arange(memory_points)
        white = self.world.rng.standard_normal(_POINTS - 1 + memory_points)
        return np.convolve(white, kernel / np.linalg.norm(kernel), "valid")

    @property
    def _units_per_db(self) -> float:
        return _UNITS_PER_DIVISION / self.numbers["LG"]

    def _draw(self, sweep: Sweep) -> None:
        """Put as much of the sweep on the screen as it has reached by now."""
        over_ref_db = shown_dbm(self, sweep, self._ln_noise(sweep)) - self.numbers["RL"]
        swept = np.clip(_REF_LEVEL_UNITS + self._units_per_db * over_ref_db, 0, _TOP_UNITS)
        reached = np.linspace(0, sweep.takes_s, _POINTS) <= self.now_s - sweep.start_s
        self._screen = np.where(reached, swept, self._screen)

    def _send_trace(self) -> None:
        if self._sweep:
            self._draw(self._sweep)
            self._sweep = None
        if not self.hit("frozen"):
            self._last_sent = self._screen
        units = self._last_sent
        if self.hit("blank"):
            units = np.zeros(_POINTS)
        if self.hit("short"):
            units = units[:_SHORT_POINTS]
        if self.words["TDF"] == "B":
            self.hold(0.13)
            self.reply(np.round(units).astype(">u2").tobytes())
        else:
            self.hold(1.0)
            self._say(",".join(self._as_text(units)))

    def _as_text(self, units: Array) -> list[str]:
        if self.words["TDF"] == "M":
            return [f"{value:.0f}" for value in units]
        decimals = 8
        if self.world.flaws.quantisation:
            units = np.round(units)
            decimals = 2
        levels_dbm = self.numbers["RL"] + (units - _REF_LEVEL_UNITS) / self._units_per_db
        return [f"{dbm:.{decimals}f}" for dbm in levels_dbm]

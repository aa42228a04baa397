"""The HP 8565E. Besides the bus's faults it knows `short`, `blank`, `frozen`, `spur` and `early_done`."""

import math
import re

import numpy as np

from sim.emulator import Emulator
from sim.spec import Array
from sim.sweeping import Sweep, align, shown_dbm

_HZ = {"HZ": 1, "KHZ": 1e3, "KZ": 1e3, "MHZ": 1e6, "MZ": 1e6, "GHZ": 1e9, "GZ": 1e9}
_SECONDS = {"S": 1, "SC": 1, "SEC": 1, "MS": 1e-3, "MSEC": 1e-3, "US": 1e-6}
_DB: dict[str, float] = {"DB": 1}
_STEPS = [digit * 10.0**power for power in range(7) for digit in (1, 3)]
# Each setting's units, and either its limits or the steps to which it snaps.
_NUMBERS: dict[str, tuple[dict[str, float], tuple[float, float] | list[float]]] = {
    "FA": (_HZ, (0, 5e10)),
    "FB": (_HZ, (0, 5e10)),
    "RB": (_HZ, [*_STEPS[:-1], 2e6]),
    "VB": (_HZ, _STEPS),
    "ST": (_SECONDS, (0.05, 100)),
    "RL": ({"DBM": 1, "DM": 1}, (-120, 30)),
    "LG": (_DB, [1, 2, 5, 10]),
    "AT": (_DB, [0, 10, 20, 30, 40, 50, 60]),
}
_WORDS = {"DET": "NRM SMP POS NEG", "AUNITS": "DBM", "TDF": "P M B", "VAVG": "ON OFF"}
_FIXED = {"ID?": "HP8565E,001,006,SIMULATED", "REV?": "971024", "SER?": "SIMULATED", "DONE?": "1"}


class Hp8565e(Emulator):
    models = ("hp8565e",)
    _last: Array = np.zeros(601)

    def power_on(self) -> None:
        self.numbers = {
            "FA": 0.0,
            "FB": 5e10,
            "RB": 1e6,
            "VB": 1e6,
            "ST": 1.0,
            "RL": 0.0,
            "LG": 10.0,
            "AT": 10.0,
        }
        self.words = {"DET": "NRM", "AUNITS": "DBM", "TDF": "P", "VAVG": "OFF"}
        self.errors: list[int] = []
        self._units: Array = np.zeros(601)
        self._sweep: Sweep | None = None

    def handle(self, message: str) -> None:
        for command in filter(None, map(str.strip, message.upper().split(";"))):
            name, _, argument = command.partition(" ")
            if name.endswith("?"):
                self._query(name)
            elif name in _NUMBERS:
                self._set(name, argument)
            elif name in _WORDS and argument in _WORDS[name].split():
                self.words[name] = argument
            elif command in ("TS", "SNGLS", "CONTS"):
                self._start(holds=command == "TS")
            elif command == "CLRW TRA":
                self._units, self._sweep = np.zeros(601), None
            elif command == "IP":
                self.power_on()
            else:
                self.errors.append(127 if name == "DET" else 112)

    def _query(self, name: str) -> None:
        if name == "TRA?":
            return self._send_trace()
        answers = _FIXED | {f"{key}?": word for key, word in self.words.items()}
        if name == "ERR?":
            answers[name], self.errors = ",".join(map(str, self.errors)) or "0", []
        elif name[:-1] in self.numbers:
            answers[name] = f"{self.numbers[name[:-1]]:.9E}"
        return self.reply(f"{answers[name]}\n".encode()) if name in answers else self.errors.append(112)

    def _set(self, name: str, argument: str) -> None:
        units, allowed = _NUMBERS[name]
        found = re.fullmatch(r"([-+]?\d+\.?\d*(?:E[-+]?\d+)?) ?([A-Z]+)", argument)
        if not found or found[2] not in units:
            return self.errors.append(113 if argument else 111)
        value = float(found[1]) * units[found[2]]
        if isinstance(allowed, tuple):
            self.numbers[name] = min(max(value, allowed[0]), allowed[1])
        else:
            self.numbers[name] = min(allowed, key=lambda step: abs(step - value))
        if self.numbers["FA"] >= self.numbers["FB"]:
            self.numbers |= {"FB": value + 100} if name == "FA" else {"FA": value - 100}
        return None

    def _start(self, holds: bool) -> None:
        n, early = self.numbers, holds and self.hit("early_done")
        if holds:
            align(self)
        takes_s = n["ST"] * (1.4 if early else 1)
        self._sweep = Sweep((n["FA"], n["FB"], 601), n["RB"], n["AT"], n["RL"], self.now_s, takes_s)
        if holds and not early:
            self.hold(takes_s + 0.1)

    def _ln_noise(self, sweep: Sweep) -> Array:
        """Log averaging through the video filter reads low; too fast a sweep, or a peak detector, reads wrong."""
        vbw_hz, span_hz = self.numbers["VB"], sweep.grid[1] - sweep.grid[0]
        sigma = 1.28 * min(1.0, math.sqrt(math.pi * vbw_hz / (1.1 * sweep.rbw_hz)))
        haste = max(2.5 * span_hz / (sweep.rbw_hz * vbw_hz) / sweep.takes_s, 1.0)
        bias = -0.5779 - math.log(haste) + {"SMP": 0, "NEG": -2}.get(self.words["DET"], 2) * sigma
        if not self.world.flaws.noise:
            return np.full(601, bias)
        kept = math.exp(-2 * math.pi * vbw_hz * sweep.takes_s / 600)
        kernel = kept ** np.arange(min(math.ceil(12 / (1 - kept)), 4000))
        white = self.world.rng.standard_normal(600 + kernel.size)
        filtered = np.convolve(white, kernel / np.linalg.norm(kernel), "valid")
        return np.asarray(bias + self.world.flaws.analyzer_noise * sigma * filtered)

    def _send_trace(self) -> None:
        per_db, top_dbm = 60 / self.numbers["LG"], self.numbers["RL"]
        if sweep := self._sweep:
            swept = np.clip(600 + per_db * (shown_dbm(self, sweep, self._ln_noise(sweep)) - top_dbm), 0, 610)
            reached = np.linspace(0, sweep.takes_s, 601) <= self.now_s - sweep.start_s
            self._units, self._sweep = np.where(reached, swept, self._units), None
        self._last = self._last if self.hit("frozen") else self._units
        units: Array = self._last * (not self.hit("blank"))
        units = units[:400] if self.hit("short") else units
        form = self.words["TDF"]
        self.hold(0.13 if form == "B" else 1.0)
        if form == "B":
            return self.reply(np.round(units).astype(">u2").tobytes())
        if form == "M":
            fields = [f"{value:.0f}" for value in units]
        elif self.world.flaws.quantisation:
            fields = [f"{value:.2f}" for value in top_dbm + (np.round(units) - 600) / per_db]
        else:
            fields = [f"{value:.8f}" for value in top_dbm + (units - 600) / per_db]
        return self.reply(",".join(fields).encode() + b"\n")

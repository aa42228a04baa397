"""The synthesizers of the LO chain."""

import re
from typing import ClassVar

from sim.emulator import Emulator
from sim.families.scpi import Handler, Scpi, Setting

FREQUENCY = "[:SOURce]:FREQuency[:CW]"
OUTPUT = ":OUTPut[:STATe]"
_HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


class ScpiSynthesizer(Scpi):
    models = ("scpi-synthesizer",)
    identity = "tcal-bench,Generic synthesizer,SIMULATED,1.0"
    settings: ClassVar = {
        FREQUENCY: Setting(1e10, (1e5, 7e10)),
        OUTPUT: Setting(False),
        "[:SOURce]:POWer[:LEVel]": Setting(-20, (-130, 25)),
        "[:SOURce]:FREQuency:MODE": Setting("CW", ["CW", "FIXed", "SWEep"]),
        "[:SOURce]:POWer:MODE": Setting("FIX", ["FIXed", "SWEep"]),
        "[:SOURce]:AM:STATe": Setting(False),
        "[:SOURce]:FM:STATe": Setting(False),
        "[:SOURce]:PULM:STATe": Setting(False),
    }

    def changed(self) -> None:
        self.world.set("synthesizer", self.values[FREQUENCY], self.now_s)
        self.world.set("rf", self.values[OUTPUT], self.now_s)


class Smr40(ScpiSynthesizer):
    models = ("smr40",)
    identity = "Rohde&Schwarz,SMR40,SIMULATED,1.04"
    settings: ClassVar = ScpiSynthesizer.settings | {FREQUENCY: Setting(1e10, (1e9, 4e10))}

    def commands(self) -> dict[str, Handler]:
        return super().commands() | {"*OPT?": lambda _: "0,0,0,0,B17,0"}


class RacalDana(Emulator):
    """Nobody knows its language, so it obeys the bench file's templates. That proves nothing about a real one."""

    models = ("racal-dana",)

    def power_on(self) -> None:
        self.world.set("synthesizer", 1e8, self.now_s)

    def handle(self, message: str) -> None:
        options = self.wiring.options
        template = options["frequency"].strip()
        before, unit, after = re.split(r"\{([kmg]?hz)\}", template, maxsplit=1)
        tuning = re.fullmatch(rf"{re.escape(before)}(?P<number>[\d.]+){re.escape(after)}", message)
        if tuning:
            frequency_hz = round(float(tuning["number"]) * _HZ_PER_UNIT[unit])
            self.world.set("synthesizer", frequency_hz, self.now_s)
        elif message in (options.get("rf_on"), options.get("rf_off")):
            self.world.set("rf", message == options["rf_on"], self.now_s)

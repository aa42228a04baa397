"""The Keithley 2400. It wakes up with its output off, and with a compliance that is too low for an amplifier."""

from typing import ClassVar

from sim.families.biasing import drive, measured, wired_axes
from sim.families.scpi import Handler, Refused, Scpi, Setting
from sim.world.bias import Delivered, Drive

FUNCTION = ":SOURce:FUNCtion[:MODE]"
OUTPUT = ":OUTPut[:STATe]"
LEVELS = {"VOLT": ":SOURce:VOLTage[:LEVel]", "CURR": ":SOURce:CURRent[:LEVel]"}
# By the function that is sourced.
COMPLIANCES = {"VOLT": "[:SENSe]:CURRent:PROTection[:LEVel]", "CURR": "[:SENSe]:VOLTage:PROTection[:LEVel]"}
_CONCURRENT = "[:SENSe]:FUNCtion:CONCurrent"
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_NOT_MEASURED = 9.91e37
_READING_S = 0.06


def _words(argument: str, allowed: tuple[str, ...], quote: str = "") -> set[str]:
    by_spelling = {f"{quote}{word}{quote}": word for word in allowed}
    spellings = [part.strip() for part in argument.split(",")]
    if not all(spelling in by_spelling for spelling in spellings):
        raise Refused('-224,"Illegal parameter value"')
    return {by_spelling[spelling] for spelling in spellings}


class Keithley2400(Scpi):
    models = ("keithley2400",)
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C32"
    settings: ClassVar = {
        FUNCTION: Setting("VOLT", ["VOLTage", "CURRent"]),
        OUTPUT: Setting(False),
        LEVELS["VOLT"]: Setting(0.0, (-210, 210)),
        LEVELS["CURR"]: Setting(0.0, (-1.05, 1.05)),
        COMPLIANCES["VOLT"]: Setting(105e-6, (1e-9, 1.05)),
        COMPLIANCES["CURR"]: Setting(21.0, (2e-4, 210)),
        ":SOURce:VOLTage:MODE": Setting("FIX", ["FIXed", "LIST", "SWEep"]),
        ":SOURce:CURRent:MODE": Setting("FIX", ["FIXed", "LIST", "SWEep"]),
        ":SOURce:CLEar:AUTO": Setting(False),
        "[:SENSe]:CURRent:RANGe:AUTO": Setting(True),
        "[:SENSe]:VOLTage:RANGe:AUTO": Setting(True),
        _CONCURRENT: Setting(True),
    }

    def preset(self) -> None:
        self._elements = set(_ELEMENTS)
        self._measures = {"CURR"}
        super().preset()

    def commands(self) -> dict[str, Handler]:
        own: dict[str, Handler] = {
            ":READ?": self._read,
            ":FORMat:ELEMents": self._choose_elements,
            "[:SENSe]:FUNCtion[:ON]": lambda text: self._measures.update(_words(text, _ELEMENTS[:3], '"')),
            "[:SENSe]:FUNCtion:OFF": lambda text: self._measures.difference_update(
                _words(text, _ELEMENTS[:3], '"')
            ),
            "[:SENSe]:CURRent:PROTection:TRIPped?": lambda _: self._tripped("VOLT"),
            "[:SENSe]:VOLTage:PROTection:TRIPped?": lambda _: self._tripped("CURR"),
        }
        return super().commands() | own

    def _drive(self) -> Drive:
        """The amplifier gets nothing of use from a source of the wrong quantity."""
        function = self.values[FUNCTION]
        wanted = {axis.quantity[:4].upper() for _, axis in wired_axes(self).values()}
        gives_it = self.values[OUTPUT] and wanted <= {function}
        return Drive(self.values[LEVELS[function]] if gives_it else 0.0, self.values[COMPLIANCES[function]])

    def _delivered(self) -> Delivered:
        return measured(self, 1, self._drive())

    def changed(self) -> None:
        drive(self, 1, self._drive())

    def _choose_elements(self, argument: str) -> None:
        self._elements = _words(argument, _ELEMENTS)

    def _tripped(self, function: str) -> str:
        return "1" if self.values[FUNCTION] == function and self._delivered().in_compliance else "0"

    def _read(self, _: str) -> str:
        """A quantity that is sourced and not measured is given as it was set, even in compliance."""
        if not self.values[OUTPUT]:
            raise Refused('+803,"Not permitted with OUTPUT off"')
        self.hold(_READING_S)
        function, delivered = self.values[FUNCTION], self._delivered()
        true = {"VOLT": delivered.other, "CURR": delivered.other} | {function: delivered.level}
        shown = {function: self.values[LEVELS[function]]}
        shown |= {name: value for name, value in true.items() if name in self._measures}
        return ",".join(
            f"{shown.get(name, _NOT_MEASURED):+.6E}" for name in _ELEMENTS if name in self._elements
        )

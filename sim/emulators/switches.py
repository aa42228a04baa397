"""The 11713 switch drivers, wired as the bench file says."""

import re
from functools import partial

from sim.emulator import Emulator
from sim.families.scpi import Handler, Refused, Scpi

_SECTIONS_DB = (1, 2, 4, 4)
_FIRST_CHANNELS = {"X": 1, "Y": 5}  # of each attenuator
_RELAY_S = 0.05


def _drive(driver: Emulator, closed: set[int]) -> None:
    """Move the world's controls to where these closed channels put them."""
    options, world = driver.wiring.options, driver.world
    for axis, positions in driver.wiring.axes.items():
        is_a_diode = axis.startswith("diode")
        if positions:
            used = {channel for channels in positions.values() for channel in channels}
            for position, channels in positions.items():
                if closed & used == set(channels):
                    world.set(axis, position, driver.now_s if is_a_diode else driver.now_s + _RELAY_S)
        elif is_a_diode:
            is_closed = options.get("diode_channel", 9) in closed
            world.set(axis, is_closed == options.get("diode_on_closed", True), driver.now_s)
        else:
            sections = enumerate(_SECTIONS_DB, _FIRST_CHANNELS[options.get("attenuator", "X")])
            world.set(axis, float(sum(db for channel, db in sections if channel in closed)), driver.now_s)


class Hp11713a(Emulator):
    models = ("hp11713a",)

    def power_on(self) -> None:
        self.closed: set[int] = set()
        _drive(self, self.closed)

    def handle(self, message: str) -> None:
        # It cannot report an error: what it does not understand does nothing.
        if re.fullmatch(r"([AB]\d+)+", message.upper()):
            for letter, digits in re.findall(r"([AB])(\d+)", message.upper()):
                channels = {int(digit) or 10 for digit in digits}
                self.closed = self.closed | channels if letter == "A" else self.closed - channels
            _drive(self, self.closed)


class Keysight11713(Scpi):
    models = ("11713b", "11713c")
    identity = "Agilent Technologies,11713C,SIMULATED,1.00"

    def preset(self) -> None:
        self.closed: set[int] = set()
        _drive(self, self.closed)

    def commands(self) -> dict[str, Handler]:
        return super().commands() | {
            ":ROUTe:CLOSe": partial(self._route, True),
            ":ROUTe:OPEN": partial(self._route, False),
            ":ROUTe:CLOSe?": lambda text: ",".join(str(int(n in self.closed)) for n in self._channels(text)),
        }

    def _channels(self, text: str) -> list[int]:
        if not re.fullmatch(r"\(@(10[1-9]|110)(,(10[1-9]|110))*\)", text):
            raise Refused('-222,"Data out of range"')
        return [int(channel) - 100 for channel in text[2:-1].split(",")]

    def _route(self, close: bool, text: str) -> None:
        channels = set(self._channels(text))
        self.closed = self.closed | channels if close else self.closed - channels
        _drive(self, self.closed)

"""Mini-Circuits SPDT switch boxes and programmable attenuators, on their Telnet port."""

import math
import re
from collections.abc import Sequence

from pydantic import Field

from drivers.base import Driver, DriverOptions
from drivers.families.relays import RelayOptions, Relays
from drivers.link import Link
from drivers.transports.text_link import Dialect, TextLink

_DIALECT = Dialect(terminator=b"\r\n", reply_terminator=b"\r\n")
_SWITCH_MODEL = r"MN=\w+-([1-8])SPDT"  # as in MN=RC-4SPDT-A18, which has four
_ATTENUATOR_MODEL = r"MN=R[CU]\d?DAT"
_LETTERS = "ABCDEFGH"
_READ_BACK_DB = 0.005


class MiniCircuitsSwitch(Relays[RelayOptions]):
    """Channel 1 is the switch A. Open is its port 1, and closed its port 2."""

    models = ("minicircuits-switch",)

    def __init__(self, link: Link, options: RelayOptions) -> None:
        super().__init__(TextLink(link.name, _DIALECT), options)

    def start(self) -> dict[str, str]:
        self.closed = {}
        identity = self.link.identify("MN?", _SWITCH_MODEL)
        self.channel_count = int(re.findall(_SWITCH_MODEL, identity, re.IGNORECASE)[0])
        return {"identity": identity}

    def switch(self, channel: int, closed: bool) -> None:
        # What its reply means is unverified, so the read-back alone decides.
        self.link.query(f"SET{_LETTERS[channel - 1]}={int(closed)}")

    def confirm(self, channel: int, closed: bool) -> None:
        reply = self.link.query("SWPORT?")
        if not reply.isdecimal():
            raise self.link.garbled("SWPORT?", reply)
        is_closed = bool(int(reply) >> (channel - 1) & 1)
        if is_closed != closed:
            raise self.link.failure(
                f"has its switch {_LETTERS[channel - 1]} at port {1 + is_closed}, not {1 + closed}. "
                "It has lost its DC supply, it was reset, or another program moved it"
            )


class AttenuatorOptions(DriverOptions):
    channel: int | None = Field(default=None, ge=1, le=8)  # of a model that has several
    step_db: float = Field(default=0.25, ge=0.05, le=10)
    highest_db: float = Field(default=30, gt=0, le=200)


class MiniCircuitsAttenuator(Driver[AttenuatorOptions]):
    models = ("minicircuits-attenuator",)
    options_type = AttenuatorOptions
    _set_db: float | None = None

    def __init__(self, link: Link, options: AttenuatorOptions) -> None:
        super().__init__(TextLink(link.name, _DIALECT), options)

    def start(self) -> dict[str, str]:
        self._set_db = None
        identity = self.link.identify("MN?", _ATTENUATOR_MODEL)
        if re.search(r"\dDAT", identity) and not self.options.channel:
            raise self.link.failure("has several attenuators. Name one with its option channel")
        return {"identity": identity}

    def attenuations_db(self) -> Sequence[float]:
        steps = round(self.options.highest_db / self.options.step_db)
        return [round(number * self.options.step_db, 2) for number in range(steps + 1)]

    def set_attenuation(self, db: float) -> None:
        self._set_db = db
        reply = self.link.query(f"CHAN:{self.options.channel or 1}:SETATT:{db:g}")
        if reply != "1" and not self.options.channel:
            self.link.query(f":SETATT={db:g}")  # the manual gives only this form for a single attenuator
        self.verify()

    def verify(self) -> None:
        if self._set_db is None:
            return
        channel = self.options.channel
        found_db = self.link.number(f"CHAN:{channel}:ATT?" if channel else ":ATT?")
        if not math.isclose(found_db, self._set_db, abs_tol=_READ_BACK_DB):
            raise self.link.failure(
                f"is at {found_db:g} dB, not {self._set_db:g} dB. "
                "It has no such setting, it was reset, or another program moved it"
            )

    def set_diode(self, on: bool) -> None:
        raise self.link.failure(f"cannot switch a diode: {self.why_no_diode()}")

    def why_no_diode(self) -> str:
        return "it is only an attenuator"

    def why_no_attenuator(self) -> str:
        return ""

    def why_not_positions(self, positions: list[list[int]]) -> str:
        return "it is only an attenuator"

    def channels_of(self, kind: str) -> set[int]:
        return set()

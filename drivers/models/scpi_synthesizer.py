"""Any SCPI signal generator, read back after every change."""

from typing import NamedTuple

from pydantic import Field

from drivers.base import DriverOptions
from drivers.families.scpi import Scpi

# What would disturb a plain carrier: each header with its right read-backs, of which the first is sent.
_MODULATIONS = {
    ":AM:STAT": ("OFF", "0"),
    ":FM:STAT": ("OFF", "0"),
    ":PM:STAT": ("OFF", "0"),
    ":PULM:STAT": ("OFF", "0"),
    ":POW:MODE": ("FIX", "FIXED", "CW"),
}


class Options(DriverOptions):
    # No default: too much power can harm a multiplier.
    level_dbm: float = Field(ge=-130, le=25)


class _Output(NamedTuple):
    frequency_hz: float
    rf_on: bool


class ScpiSynthesizer(Scpi[Options]):
    models = ("scpi-synthesizer",)
    options_type = Options
    _tuned: _Output | None = None

    def can_mute(self) -> bool:
        return True

    def confirms_frequency(self) -> bool:
        return True

    def start(self) -> dict[str, str]:
        # There is no reset: it would drop the external reference that the station may have selected.
        self._tuned = None
        identity = self.identify()
        self.finish(f"*CLS;:FREQ:MODE CW;:POW {self.options.level_dbm:g}")
        self.verify()
        self._end_modulations()
        return {"identity": identity, "level": f"{self.options.level_dbm:g} dBm"}

    def _end_modulations(self) -> None:
        """A generator that lacks one refuses the command, and would not answer the query."""
        for header, words in _MODULATIONS.items():
            self.link.write(f"*CLS;{header} {words[0]}")
            if not self.next_error():
                self.expect_word(f"{header}?", *words)
        self.link.write("*CLS")

    def tune(self, frequency_hz: float, rf_on: bool) -> None:
        self.finish(f":FREQ {frequency_hz:.1f};:OUTP:STAT {'ON' if rf_on else 'OFF'}")
        self._tuned = _Output(frequency_hz, rf_on)
        self.verify()

    def verify(self) -> None:
        self.check_errors()
        self.expect(":POW?", self.options.level_dbm, tolerance=0.06)
        if self._tuned:
            self.expect(":FREQ?", self._tuned.frequency_hz, tolerance=1e3)
            self.expect(":OUTP:STAT?", self._tuned.rf_on)

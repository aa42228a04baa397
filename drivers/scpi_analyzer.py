"""What SCPI spectrum analyzers with an RMS detector share."""

from typing import ClassVar

import numpy as np

from drivers.base import DriverOptions
from drivers.roles import Abilities, Settings, Spectrum
from drivers.scpi import Scpi

_POINTS = 1001
_RBWS_HZ = (1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 2e6, 3e6)
_USUAL_HIGHEST_HZ = 26.5e9  # each family has models that end lower, and higher


class ScpiAnalyzer(Scpi[DriverOptions]):
    # The commands that give power averaging and little-endian floats, and the detector's query and answer.
    setup: ClassVar[str]
    detector: ClassVar[tuple[str, str]]
    attenuator: ClassVar[str]
    # A video filter narrower than the RBW would spoil the power average, so it is always the widest.
    widest_vbw_hz: ClassVar[float]
    _asked: Settings | None = None

    def abilities(self) -> Abilities:
        return Abilities(_POINTS, _RBWS_HZ, overhead_s=0.05, highest_hz=_USUAL_HIGHEST_HZ)

    def start(self) -> dict[str, str]:
        self._asked = None
        identity = self.identify()
        self.select_mode()
        self.reset()
        self.finish(
            f"{self.setup};:INIT:CONT OFF;:UNIT:POW DBM;:SWE:POIN {_POINTS};:FORM REAL,32", transfer_s=5
        )
        self.check_errors()
        return {"identity": identity, "detector": "RMS"}

    def select_mode(self) -> None:
        """Where a reset presets only the mode that is active."""

    def sweep(self, settings: Settings) -> Spectrum:
        start, stop, rbw, _, sweep_s, _, scale, attenuation = settings
        # The data do not end at the screen's edges. But the reference level must lie above the whole band's
        # power, not one point's, so it stays at the highest that the attenuator allows.
        vbw, ref_level = self.widest_vbw_hz, attenuation - 10
        wanted = {
            ":FREQ:STAR": (start, 1),
            ":FREQ:STOP": (stop, 1),
            ":BAND": (rbw, 0),
            ":BAND:VID": (vbw, 0),
            ":SWE:TIME": (sweep_s, 0.05 * sweep_s),
            self.attenuator: (attenuation, 0),
            ":DISP:WIND:TRAC:Y:RLEV": (ref_level, 0.06),
        }
        if settings != self._asked:
            self._asked = None
            self.link.write(";".join(f"{header} {value:.12g}" for header, (value, _) in wanted.items()))
        self.expect_word(*self.detector)
        *first, attenuation, ref_level = (self.expect(f"{header}?", *pair) for header, pair in wanted.items())
        found = Settings._make([*first, ref_level, scale, attenuation])
        self._asked = settings
        self.finish(":INIT:IMM", found.sweep_s)
        power_dbm = np.frombuffer(self.link.block(":TRAC:DATA? TRACE1", 4 * _POINTS, 0.5), "<f4")
        if not (np.abs(power_dbm) < 1001).all():
            raise self.link.garbled(":TRAC:DATA?", "values that are no levels")
        self.check_errors()
        return Spectrum(found, power_dbm.astype(float), -190.0, ref_level, 0.0)

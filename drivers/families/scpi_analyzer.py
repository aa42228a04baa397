"""What SCPI spectrum analyzers with an RMS detector share."""

import re
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.base import DriverOptions
from drivers.families.overload import MOST_AT_MIXER_DBM
from drivers.families.scpi import Scpi
from drivers.families.swept_analyzer import Control, SweptAnalyzer
from drivers.roles import Abilities, Settings, Spectrum

_POINTS = 1001
_RBWS_HZ = (1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 2e6, 3e6, 5e6)
_USUAL_HIGHEST_HZ = 26.5e9  # each family has models that end lower, and higher
_BOTTOM_DBM = -190.0  # the data do not end at the screen's edge, so only a blank trace lies lower
_NO_LEVEL_DBM = 1001  # a value this far from zero comes from garbled bytes
_FLOAT32 = np.dtype("<f4")
_DONE_AND_STATUS = re.compile(r"\+?1\s*;\s*\+?(?P<status>[0-9]{1,5})")


class ScpiAnalyzer(Scpi[DriverOptions], SweptAnalyzer[DriverOptions]):
    setup: ClassVar[str]  # the commands that give power averaging and little-endian floats
    detector: ClassVar[tuple[str, str]]  # the query for the detector, and its answer for RMS
    attenuator: ClassVar[str]  # the header of the input attenuator's command
    overload: ClassVar[tuple[str, int]]  # the query for a status register, and its bits for an overload
    # A video filter narrower than the RBW would spoil the power average, so it is always the widest.
    widest_vbw_hz: ClassVar[float]
    widest_rbw_hz: ClassVar[float]

    def abilities(self) -> Abilities:
        return Abilities(
            _POINTS, (*_RBWS_HZ, self.widest_rbw_hz), overhead_s=0.05, highest_hz=_USUAL_HIGHEST_HZ
        )

    def start(self) -> dict[str, str]:
        self.forget_settings()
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

    def hand_back(self) -> None:
        self.link.write(":INIT:CONT ON")

    def sweep(self, settings: Settings) -> Spectrum:
        asked = self._as_it_can(settings)
        found = self.set_up(asked)
        is_overloaded = self._take_sweep(found.sweep_s)
        spectrum = Spectrum(
            settings=found._replace(scale_db_per_div=settings.scale_db_per_div),
            power_dbm=self._read_trace_dbm(),
            bottom_dbm=_BOTTOM_DBM,
            top_dbm=found.ref_level_dbm,
            noise_bias_db=0.0,
        )
        self._overload_watch.check(spectrum, is_flagged=is_overloaded)
        self.sweep_is_done(asked)
        return spectrum

    def _take_sweep(self, sweep_s: float) -> bool:
        """True if it reports an overload afterwards."""
        query, bits = self.overload
        message = f":INIT:IMM;*OPC?;{query}"
        reply = self.link.query(message, takes_s=sweep_s)
        done = _DONE_AND_STATUS.fullmatch(reply)
        if not done:
            raise self.link.garbled(message, reply)
        return bool(int(done["status"]) & bits)

    def ping(self) -> None:
        """One query. It shows a reset, since no preset has the RMS detector and only `start` selects it."""
        self.expect_word(*self.detector)

    def _as_it_can(self, settings: Settings) -> Settings:
        """The data do not end at the screen's edges, so the scale does not matter.

        But the reference level must lie above the whole band's power, not one point's, so it stays at the highest
        that the attenuator allows.
        """
        ref_level_dbm = settings.attenuation_db + MOST_AT_MIXER_DBM
        return settings._replace(vbw_hz=self.widest_vbw_hz, ref_level_dbm=ref_level_dbm, scale_db_per_div=10)

    def controls(self, settings: Settings) -> dict[str, Control]:
        headers_and_tolerances = {
            "start_hz": (":FREQ:STAR", 1),
            "stop_hz": (":FREQ:STOP", 1),
            "rbw_hz": (":BAND", 0),
            "vbw_hz": (":BAND:VID", 0),
            "sweep_s": (":SWE:TIME", 0.05 * settings.sweep_s),
            "attenuation_db": (self.attenuator, 0),
            "ref_level_dbm": (":DISP:WIND:TRAC:Y:RLEV", 0.06),
        }
        return {
            field: Control(header, f"{getattr(settings, field):.12g}", tolerance)
            for field, (header, tolerance) in headers_and_tolerances.items()
        }

    def _read_trace_dbm(self) -> NDArray[np.float64]:
        data = self.link.block(":TRAC:DATA? TRACE1", _POINTS * _FLOAT32.itemsize, transfer_s=0.5)
        power_dbm = np.frombuffer(data, _FLOAT32)
        if not (np.abs(power_dbm) < _NO_LEVEL_DBM).all():
            raise self.link.garbled(":TRAC:DATA?", "values that are no levels")
        return power_dbm.astype(float)

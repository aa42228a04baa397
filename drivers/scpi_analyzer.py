"""What SCPI spectrum analyzers with an RMS detector share."""

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.base import DriverOptions
from drivers.roles import Abilities, Settings, Spectrum
from drivers.scpi import Scpi

_POINTS = 1001
_RBWS_HZ = (1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 2e6, 3e6)
_USUAL_HIGHEST_HZ = 26.5e9  # each family has models that end lower, and higher
_MOST_AT_MIXER_DBM = -10
_BOTTOM_DBM = -190.0  # the data do not end at the screen's edge, so only a blank trace lies lower
_NO_LEVEL_DBM = 1001  # a value this far from zero comes from garbled bytes
_FLOAT32 = np.dtype("<f4")


class _Control(NamedTuple):
    """One numeric setting: its command, its value, and how far from that it may read back."""

    header: str
    value: float
    tolerance: float = 0.0


class ScpiAnalyzer(Scpi[DriverOptions]):
    setup: ClassVar[str]  # the commands that give power averaging and little-endian floats
    detector: ClassVar[tuple[str, str]]  # the query for the detector, and its answer for RMS
    attenuator: ClassVar[str]  # the header of the input attenuator's command
    # A video filter narrower than the RBW would spoil the power average, so it is always the widest.
    widest_vbw_hz: ClassVar[float]
    _asked: Settings | None = None  # what it is known to be set to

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
        found = self._set(settings)
        self.finish(":INIT:IMM", takes_s=found.sweep_s)
        power_dbm = self._read_trace_dbm()
        self.check_errors()
        return Spectrum(
            settings=found,
            power_dbm=power_dbm,
            bottom_dbm=_BOTTOM_DBM,
            top_dbm=found.ref_level_dbm,
            noise_bias_db=0.0,
        )

    def _controls(self, settings: Settings) -> dict[str, _Control]:
        """By the field of `Settings`, in the order in which they are sent."""
        # The data do not end at the screen's edges. But the reference level must lie above the whole band's
        # power, not one point's, so it stays at the highest that the attenuator allows.
        ref_level_dbm = settings.attenuation_db + _MOST_AT_MIXER_DBM
        return {
            "start_hz": _Control(":FREQ:STAR", settings.start_hz, tolerance=1),
            "stop_hz": _Control(":FREQ:STOP", settings.stop_hz, tolerance=1),
            "rbw_hz": _Control(":BAND", settings.rbw_hz),
            "vbw_hz": _Control(":BAND:VID", self.widest_vbw_hz),
            "sweep_s": _Control(":SWE:TIME", settings.sweep_s, tolerance=0.05 * settings.sweep_s),
            "attenuation_db": _Control(self.attenuator, settings.attenuation_db),
            "ref_level_dbm": _Control(":DISP:WIND:TRAC:Y:RLEV", ref_level_dbm, tolerance=0.06),
        }

    def _set(self, settings: Settings) -> Settings:
        """Send the settings if they are new. Read them back in any case, and give what was read."""
        controls = self._controls(settings)
        if settings != self._asked:
            self._asked = None
            commands = [f"{control.header} {control.value:.12g}" for control in controls.values()]
            self.link.write(";".join(commands))
        detector_query, rms = self.detector
        self.expect_word(detector_query, rms)
        found = {
            field: self.expect(f"{control.header}?", control.value, control.tolerance)
            for field, control in controls.items()
        }
        self._asked = settings
        return settings._replace(**found)

    def _read_trace_dbm(self) -> NDArray[np.float64]:
        data = self.link.block(":TRAC:DATA? TRACE1", _POINTS * _FLOAT32.itemsize, transfer_s=0.5)
        power_dbm = np.frombuffer(data, _FLOAT32)
        if not (np.abs(power_dbm) < _NO_LEVEL_DBM).all():
            raise self.link.garbled(":TRAC:DATA?", "values that are no levels")
        return power_dbm.astype(float)

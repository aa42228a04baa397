"""What SCPI spectrum analyzers with an RMS detector share."""

import re
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.base import DriverOptions
from drivers.link import Link
from drivers.overload import MOST_AT_MIXER_DBM, OverloadWatch
from drivers.roles import Abilities, Settings, Spectrum
from drivers.scpi import Scpi
from drivers.sweep_changes import changed_fields, is_next_segment

_POINTS = 1001
_RBWS_HZ = (1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 2e6, 3e6, 5e6)
_USUAL_HIGHEST_HZ = 26.5e9  # each family has models that end lower, and higher
_BOTTOM_DBM = -190.0  # the data do not end at the screen's edge, so only a blank trace lies lower
_NO_LEVEL_DBM = 1001  # a value this far from zero comes from garbled bytes
_FLOAT32 = np.dtype("<f4")
_DONE_AND_STATUS = re.compile(r"\+?1\s*;\s*\+?(?P<status>[0-9]{1,5})")


class _Control(NamedTuple):
    """One numeric setting: its command, and how far from its value it may read back."""

    header: str
    tolerance: float = 0.0


class ScpiAnalyzer(Scpi[DriverOptions]):
    setup: ClassVar[str]  # the commands that give power averaging and little-endian floats
    detector: ClassVar[tuple[str, str]]  # the query for the detector, and its answer for RMS
    attenuator: ClassVar[str]  # the header of the input attenuator's command
    overload: ClassVar[tuple[str, int]]  # the query for a status register, and its bits for an overload
    # A video filter narrower than the RBW would spoil the power average, so it is always the widest.
    widest_vbw_hz: ClassVar[float]
    widest_rbw_hz: ClassVar[float]
    _asked: Settings | None = None  # what it is known to be set to,
    _found: Settings | None = None  # and how that read back
    _has_unchecked_sweeps = False

    def __init__(self, link: Link, options: DriverOptions) -> None:
        super().__init__(link, options)
        self._overload_watch = OverloadWatch(link)

    def abilities(self) -> Abilities:
        return Abilities(
            _POINTS, (*_RBWS_HZ, self.widest_rbw_hz), overhead_s=0.05, highest_hz=_USUAL_HIGHEST_HZ
        )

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

    def hand_back(self) -> None:
        self.link.write(":INIT:CONT ON")

    def sweep(self, settings: Settings) -> Spectrum:
        asked = self._as_it_can(settings)
        changed = changed_fields(self._asked, asked)
        self._asked = None
        found = self._found = self._set(asked, changed)
        is_overloaded = self._take_sweep(found.sweep_s)
        spectrum = Spectrum(
            settings=found._replace(scale_db_per_div=settings.scale_db_per_div),
            power_dbm=self._read_trace_dbm(),
            bottom_dbm=_BOTTOM_DBM,
            top_dbm=found.ref_level_dbm,
            noise_bias_db=0.0,
        )
        self._overload_watch.check(spectrum, is_flagged=is_overloaded)
        if is_next_segment(changed):
            self._has_unchecked_sweeps = True
        else:
            self.check_errors()
        self._asked = asked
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

    def verify(self) -> None:
        if self._has_unchecked_sweeps:
            self._has_unchecked_sweeps = False
            self.ping()
            self.check_errors()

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

    def _controls(self, settings: Settings) -> dict[str, _Control]:
        """By the field of `Settings`, in the order in which they are sent."""
        return {
            "start_hz": _Control(":FREQ:STAR", tolerance=1),
            "stop_hz": _Control(":FREQ:STOP", tolerance=1),
            "rbw_hz": _Control(":BAND"),
            "vbw_hz": _Control(":BAND:VID"),
            "sweep_s": _Control(":SWE:TIME", tolerance=0.05 * settings.sweep_s),
            "attenuation_db": _Control(self.attenuator),
            "ref_level_dbm": _Control(":DISP:WIND:TRAC:Y:RLEV", tolerance=0.06),
        }

    def _set(self, settings: Settings, changed: list[str]) -> Settings:
        """Send what has changed, and read that back."""
        controls = {field: one for field, one in self._controls(settings).items() if field in changed}
        commands = [
            f"{control.header} {getattr(settings, field):.12g}" for field, control in controls.items()
        ]
        queries = [f"{control.header}?" for control in controls.values()]
        if is_next_segment(changed):
            queries[0] = ";".join([*commands, queries[0]])
        else:
            if commands:
                self.link.write(";".join(commands))
            self.ping()
        read_back = {
            field: self.expect(query, getattr(settings, field), control.tolerance)
            for query, (field, control) in zip(queries, controls.items(), strict=True)
        }
        return (self._found or settings)._replace(**read_back)

    def _read_trace_dbm(self) -> NDArray[np.float64]:
        data = self.link.block(":TRAC:DATA? TRACE1", _POINTS * _FLOAT32.itemsize, transfer_s=0.5)
        power_dbm = np.frombuffer(data, _FLOAT32)
        if not (np.abs(power_dbm) < _NO_LEVEL_DBM).all():
            raise self.link.garbled(":TRAC:DATA?", "values that are no levels")
        return power_dbm.astype(float)

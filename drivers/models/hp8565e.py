"""HP/Agilent 8565E and 8565EC spectrum analyzers, and the others of the 8560 E-series. Not SCPI."""

import re
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.base import DriverOptions
from drivers.families.swept_analyzer import Control, SweptAnalyzer
from drivers.roles import Abilities, Settings, Spectrum

_POINTS = 601
_VBWS_HZ = (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
_RBWS_HZ = (300.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 2e6)
_HIGHEST_HZ = 50e9

# A binary trace is in display units, from 0 at the bottom of the screen to a little over its top.
_UNITS_PER_DIVISION = 60
_REF_LEVEL_UNITS = 600
_TOP_UNITS = 610
_UINT16 = np.dtype(">u2")

_ROUNDING_DB = 0.005  # ASCII values are rounded to 0.01 dB
_LOG_AVERAGE_BIAS_DB = -2.51  # the mean logarithm of noise power lies this far from the logarithm of its mean

_PRESET_S = 1.0
_RETRACE_S = 0.1
_TRANSFER_S = {"binary": 0.13, "ascii": 1.0}
_TRACE_FORMATS = {"binary": "B", "ascii": "P"}
_ERROR_LIST = re.compile(r"(\d+(\s*,\s*\d+)*)?")  # codes with commas between them, or nothing


class Options(DriverOptions):
    transfer: Literal["binary", "ascii"] = "binary"
    sweep_margin: float = Field(default=1.0, ge=1, le=3)
    ignore_errors: list[int] = []


class Hp8565e(SweptAnalyzer[Options]):
    models = ("hp8565e",)
    options_type = Options
    identity = r"HP856\d"

    def abilities(self) -> Abilities:
        return Abilities(
            points=_POINTS,
            rbws_hz=_RBWS_HZ,
            overhead_s=_RETRACE_S + _TRANSFER_S[self.options.transfer],
            vbws_hz=_VBWS_HZ,
            sweep_margin=self.options.sweep_margin,
            highest_hz=_HIGHEST_HZ,
        )

    def start(self) -> dict[str, str]:
        self.forget_settings()
        identity = self.link.identify("ID?", self.identity)
        self.link.write("IP")
        self.link.sleep(_PRESET_S)
        errors_at_start = self.link.query("SNGLS;ERR?", transfer_s=2)
        # Only the sample detector reads noise without a bias that depends on the sweep.
        self.link.write(f"AUNITS DBM;DET SMP;VAVG OFF;TDF {_TRACE_FORMATS[self.options.transfer]}")
        self.expect_word("DET?", "SMP")
        self.check_errors()
        return {
            "identity": identity,
            "detector": "sample",
            "serial": self.link.query("SER?"),
            "firmware": self.link.query("REV?"),
            "errors at start": errors_at_start,
        }

    def hand_back(self) -> None:
        self.link.write("CONTS")

    def sweep(self, settings: Settings) -> Spectrum:
        found = self.set_up(settings)
        self._take_sweep(found.sweep_s)
        power_dbm = self._read_trace_dbm(found)
        self.sweep_is_done(settings)
        # The limits are drawn in, so that a clipped value still reaches them after rounding.
        bottom_dbm, top_dbm = _units_to_dbm(np.array([0, _TOP_UNITS]), found).tolist()
        spectrum = Spectrum(
            settings=found,
            power_dbm=power_dbm,
            bottom_dbm=bottom_dbm + _ROUNDING_DB,
            top_dbm=top_dbm - _ROUNDING_DB,
            noise_bias_db=_LOG_AVERAGE_BIAS_DB,
        )
        # A point above the screen has no known level. It shows as clipped, and is judged as that.
        on_screen_dbm = np.where(power_dbm < spectrum.top_dbm, power_dbm, bottom_dbm)
        self._overload_watch.check(replace(spectrum, power_dbm=on_screen_dbm))
        return spectrum

    def ping(self) -> None:
        """One query. It shows a reset, since no preset has the sample detector and only `start` selects it."""
        self.expect_word("DET?", "SMP")

    def confirm_unit(self) -> None:
        self.expect_word("AUNITS?", "DBM")

    def controls(self, settings: Settings) -> dict[str, Control]:
        half_point_hz = (settings.stop_hz - settings.start_hz) / (_POINTS - 1) / 2
        return {
            "start_hz": Control("FA", f"{settings.start_hz:.0f}HZ", half_point_hz),
            "stop_hz": Control("FB", f"{settings.stop_hz:.0f}HZ", half_point_hz),
            "rbw_hz": Control("RB", f"{settings.rbw_hz:.0f}HZ"),
            "vbw_hz": Control("VB", f"{settings.vbw_hz:.0f}HZ"),
            "sweep_s": Control("ST", f"{settings.sweep_s:.4g}SC", 0.05 * settings.sweep_s),
            "ref_level_dbm": Control("RL", f"{settings.ref_level_dbm:g}DBM", 0.06),
            "scale_db_per_div": Control("LG", f"{settings.scale_db_per_div:g}DB"),
            "attenuation_db": Control("AT", f"{settings.attenuation_db:g}DB"),
        }

    def _take_sweep(self, sweep_s: float) -> None:
        takes_s = sweep_s * self.options.sweep_margin + _RETRACE_S
        # CLRW blanks the trace, so that a sweep that has not ended shows as blank and not as the last one.
        done = self.link.query("CLRW TRA;TS;DONE?", takes_s)
        if done != "1":
            raise self.link.garbled("DONE?", done)

    def _read_trace_dbm(self, settings: Settings) -> NDArray[np.float64]:
        if self.options.transfer == "ascii":
            power_dbm = np.array(self.link.numbers("TRA?", _POINTS, transfer_s=2))
            # It wakes up with ASCII traces, so after a reset it would send its preset sweep without complaint.
            self.ping()
            return power_dbm
        data = self.link.binary("TRA?", _POINTS * _UINT16.itemsize, transfer_s=0.5)
        units = np.frombuffer(data, _UINT16)
        if units.max() > _TOP_UNITS:
            raise self.link.garbled("TRA?", f"{units.max()} display units")
        return _units_to_dbm(units, settings)

    def check_errors(self) -> None:
        reply = self.link.query("ERR?")
        if not _ERROR_LIST.fullmatch(reply):
            raise self.link.garbled("ERR?", reply)
        reported = {int(code) for code in re.findall(r"\d+", reply)}
        codes = reported - {0, *self.options.ignore_errors}
        if codes:
            raise self.link.failure(
                f"reports the errors {sorted(codes)} (100–199: a command; 200–799: its hardware; "
                "900–999: the set-up). List harmless ones in its option ignore_errors"
            )


def _units_to_dbm(units: NDArray[np.integer[Any]], settings: Settings) -> NDArray[np.float64]:
    db_per_unit = settings.scale_db_per_div / _UNITS_PER_DIVISION
    over_ref_db = db_per_unit * (units.astype(float) - _REF_LEVEL_UNITS)
    return np.asarray(settings.ref_level_dbm + over_ref_db)

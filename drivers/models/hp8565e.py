"""HP/Agilent 8565E and 8565EC spectrum analyzers, and the others of the 8560 E-series. Not SCPI."""

import re
from typing import Literal

import numpy as np
from pydantic import Field

from drivers.base import Driver, DriverOptions
from drivers.roles import Abilities, Settings, Spectrum

_POINTS = 601
_TOP_UNITS = 610
_STEPS_HZ = (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)


class Options(DriverOptions):
    transfer: Literal["binary", "ascii"] = "binary"
    sweep_margin: float = Field(default=1.0, ge=1, le=3)
    ignore_errors: list[int] = []


class Hp8565e(Driver[Options]):
    models = ("hp8565e",)
    options_type = Options
    _asked: Settings | None = None

    def abilities(self) -> Abilities:
        overhead_s = 0.1 + (0.13 if self.options.transfer == "binary" else 1.0)
        return Abilities(
            _POINTS, (*_STEPS_HZ[5:], 2e6), overhead_s, _STEPS_HZ, self.options.sweep_margin, highest_hz=50e9
        )

    def start(self) -> dict[str, str]:
        link, self._asked = self.link, None
        identity = link.identify("ID?", r"HP856\d")
        link.write("IP")
        link.sleep(1.0)
        standing = link.query("SNGLS;ERR?", transfer_s=2)
        # Only the sample detector reads noise without a bias that depends on the sweep.
        link.write(f"AUNITS DBM;DET SMP;VAVG OFF;TDF {'B' if self.options.transfer == 'binary' else 'P'}")
        self.expect_word("DET?", "SMP")
        self._check_errors()
        about = {"serial": link.query("SER?"), "firmware": link.query("REV?"), "errors at start": standing}
        return {"identity": identity, "detector": "sample"} | about

    def sweep(self, settings: Settings) -> Spectrum:
        if settings != self._asked:
            self._asked = None
            self.link.write(
                "FA {:.0f}HZ;FB {:.0f}HZ;RB {:.0f}HZ;VB {:.0f}HZ;ST {:.4g}SC;RL {:g}DBM;LG {:g}DB;AT {:g}DB".format(
                    *settings
                )
            )
        found = self._read_back(settings)
        self._asked = settings
        # CLRW blanks the trace, so that a sweep that has not ended shows as blank and not as the last one.
        takes_s = found.sweep_s * self.options.sweep_margin + 0.1
        if (done := self.link.query("CLRW TRA;TS;DONE?", takes_s)) != "1":
            raise self.link.garbled("DONE?", done)
        top_dbm, per_unit_db = found.ref_level_dbm, found.scale_db_per_div / 60
        if self.options.transfer == "binary":
            units = np.frombuffer(self.link.binary("TRA?", 2 * _POINTS, 0.5), ">u2")
            if units.max() > _TOP_UNITS:
                raise self.link.garbled("TRA?", f"{units.max()} display units")
            power_dbm = top_dbm + per_unit_db * (units - 600.0)
        else:
            power_dbm = np.array(self.link.numbers("TRA?", _POINTS, transfer_s=2))
        self._check_errors()
        # ASCII values are rounded to 0.01 dB, so the limits are drawn in by half of that.
        bottom_dbm, clip_dbm = top_dbm - 600 * per_unit_db, top_dbm + (_TOP_UNITS - 600) * per_unit_db
        return Spectrum(found, power_dbm, bottom_dbm + 0.005, clip_dbm - 0.005, -2.51)

    def _read_back(self, settings: Settings) -> Settings:
        self.expect_word("DET?", "SMP")
        self.expect_word("AUNITS?", "DBM")
        span_hz = settings.stop_hz - settings.start_hz
        tolerances = (span_hz / 1200, span_hz / 1200, 0, 0, 0.05 * settings.sweep_s, 0.06, 0, 0)
        queries = ("FA?", "FB?", "RB?", "VB?", "ST?", "RL?", "LG?", "AT?")
        return Settings(*map(self.expect, queries, settings, tolerances))

    def _check_errors(self) -> None:
        reply = self.link.query("ERR?")
        if not re.fullmatch(r"(\d+(\s*,\s*\d+)*)?", reply):
            raise self.link.garbled("ERR?", reply)
        if codes := set(map(int, re.findall(r"\d+", reply))) - {0, *self.options.ignore_errors}:
            raise self.link.failure(
                f"reports the errors {sorted(codes)} (100–199: a command; 200–799: its hardware; "
                "900–999: the set-up). List harmless ones in its option ignore_errors"
            )

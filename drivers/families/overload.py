"""What the analyzers' drivers share: the mixer sees the whole band's power, which no single point shows."""

import math

import numpy as np

from drivers.errors import Overloaded
from drivers.link import Link
from drivers.roles import Spectrum

MOST_AT_MIXER_DBM = -10
_STEP_DB = 10  # every analyzer's attenuator has these steps
_ROOM_DB = 1  # for the diode
_JOINED_HZ = 1e3


class OverloadWatch:
    """Adds up each trace, together with the segments that lead up to it."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._total_mw = 0.0
        self._reaches_hz = math.nan

    def check(self, spectrum: Spectrum, is_flagged: bool = False) -> None:
        """Raise `Overloaded` if the sum is too high, or if the analyzer itself has flagged an overload."""
        settings = spectrum.settings
        if not abs(settings.start_hz - self._reaches_hz) < _JOINED_HZ:
            self._total_mw = 0.0
        mean_mw = float(np.mean(10 ** ((spectrum.power_dbm - spectrum.noise_bias_db) / 10)))
        self._total_mw += mean_mw * max((settings.stop_hz - settings.start_hz) / settings.rbw_hz, 1)
        self._reaches_hz = settings.stop_hz

        total_dbm = 10 * math.log10(self._total_mw)
        most_dbm = settings.attenuation_db + MOST_AT_MIXER_DBM
        if total_dbm > most_dbm:
            cause = f"the band holds {total_dbm:+.1f} dBm in all, and it can take {most_dbm:+g} dBm"
            more_db = _STEP_DB * math.ceil((total_dbm - most_dbm + _ROOM_DB) / _STEP_DB)
        elif is_flagged:
            cause = "it says so itself, and the power may lie outside the span"
            more_db = _STEP_DB
        else:
            return
        self._reaches_hz = math.nan
        error = self._link.failure(
            f"is overloaded: {cause}. Add {more_db} dB of IF attenuation, or set sweep.attenuation_db = "
            f"{settings.attenuation_db + more_db:g} in the bench file. "
            "Either changes the gain, so a run then takes its references again"
        )
        raise Overloaded(str(error))

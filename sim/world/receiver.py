"""The receiver as it really is. No seed changes it.

Every polarization, feed, band, sideband and diode has curves of its own, so that a program which swaps two fails.
"""

import math
import tomllib
from collections.abc import Iterable
from importlib import resources
from typing import Any

import numpy as np

from sim.spec import Array, Flaws, Spec

_TRUTHS = resources.files("sim") / "truths"
_USUAL_ROLL_OFF = (
    0.02,
    3.0,
)  # the last part of the passband, as a share of its width, and the dB lost across it
_STOP_BAND_DB = 70
# Along an axis of the user's own, from 0 at its lowest value to 1 at its highest.
_QUIETEST_AT = 0.55
_TRX_CURVATURE = 1.6  # so Trx is 48 % and 32 % worse at the ends
_GAIN_LOST_DB = 3.0  # at the lowest value

AxisValues = Iterable[tuple[str, float]]


def truth_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _TRUTHS.iterdir())


class Receiver:
    """With a named truth it follows published curves; otherwise it varies gently about the expected values.

    A feed, a band or a diode that is not given is the first. Frequencies are in Hz, and temperatures in K.
    """

    def __init__(self, spec: Spec, flaws: Flaws) -> None:
        self.spec = spec
        self._flaws = flaws
        self._truth: dict[str, Any] = {}
        if spec.truth:
            self._truth = tomllib.loads((_TRUTHS / f"{spec.truth}.toml").read_text("utf-8"))

    # Frequencies

    def sky_hz(self, mode: str, band: str, synth_hz: float, if_hz: Array, sideband: str = "") -> Array:
        """What an IF frequency comes from. A mixer that takes both sidebands gives the upper, unless asked for LSB."""
        frequency_hz = if_hz
        for mixer in reversed(self.spec.chains[mode, band].mixers):
            lo_hz = mixer.fixed_hz + mixer.multiplier * synth_hz
            from_below = mixer.sideband == "lower" or (mixer.sideband != "upper" and sideband == "LSB")
            frequency_hz = lo_hz - frequency_hz if from_below else lo_hz + frequency_hz
        return frequency_hz

    def sideband_shares(self, mode: str, band: str, sideband: str) -> dict[str, float]:
        """How the gain of one output is shared between the sidebands. Its own comes first."""
        mixers = self.spec.chains[mode, band].mixers
        if not mixers or mixers[0].sideband in ("upper", "lower"):
            return {"": 1.0}
        is_lower = mixers[0].sideband == "separating" and sideband == "LSB"
        own, image = ("LSB", "USB") if is_lower else ("USB", "LSB")
        leak = 10 ** (-(mixers[0].image_db + self._flaws.image_error_db) / 10)
        return {own: 1 / (1 + leak), image: leak / (1 + leak)}

    # Temperatures

    def trx_k(
        self, pol: str, sky_hz: Array, feed: int | None = None, band: str | None = None, axes: AxisValues = ()
    ) -> Array:
        """An axis that is not given stands at its best value."""
        smooth_k = self._published(pol, sky_hz / 1e6, "trx_k")
        if smooth_k is None:
            wave = np.sin(sky_hz / 4e8 + self._phase(pol, feed))
            smooth_k = self.spec.bands[band or next(iter(self.spec.bands))].trx_k * (1 + 0.1 * wave)
        return smooth_k * (1 + 0.25 * math.sin(2.4 * self._feed_number(feed))) * self.trx_factor(axes)

    def trx_factor(self, axes: AxisValues) -> float:
        """Trx at these values of the user's own axes, against that at the best ones."""
        return math.prod(1 + _TRX_CURVATURE * (self._along(*one) - _QUIETEST_AT) ** 2 for one in axes)

    def _along(self, axis: str, value: float) -> float:
        """0 at an axis's lowest value, and 1 at its highest. Far outside them, nothing changes any more."""
        low, high = min(self.spec.axes[axis].values), max(self.spec.axes[axis].values)
        if low == high:
            return _QUIETEST_AT if math.isclose(value, low, rel_tol=0.01) else -1.0
        return min(max((value - low) / (high - low), -1.0), 2.0)

    def tcal_k(
        self,
        pol: str,
        sky_hz: Array,
        diode_db: float,
        feed: int | None = None,
        band: str | None = None,
        diode: str | None = None,
    ) -> Array:
        names = list(self.spec.diodes)
        diode = names[0] if diode is None else diode
        phase = self._phase(pol, feed) + 2.7 * names.index(diode)
        smooth_k = None if diode else self._published(pol, sky_hz / 1e6, "tcal_k")
        if smooth_k is None:
            strongest_k = self.spec.bands[band or next(iter(self.spec.bands))].tcal_k[diode]
            unattenuated_k = strongest_k * 10 ** (min(self.spec.diodes[diode].levels_db) / 10)
            smooth_k = unattenuated_k * (1 + 0.15 * np.cos(sky_hz / 5e8 + phase))
        coupling = 1 - 0.3 * math.sin(1.7 * self._feed_number(feed))
        ripple = 1 + 0.05 * np.sin(sky_hz / 4.8e7 + phase)
        return np.asarray(smooth_k * coupling * ripple / 10 ** (self._attenuation_db(sky_hz, diode_db) / 10))

    def _attenuation_db(self, sky_hz: Array, setting_db: float) -> Array:
        """Each setting has its own sections in the line, and so its own error, and a ripple of its own period."""
        published_db = dict(self._truth.get("real_steps_db", []))
        real_db = published_db.get(setting_db, setting_db + min(0.05 * setting_db, 0.33))
        period_hz = 370e6 + 45e6 * setting_db
        ripple_db = self._flaws.attenuator_ripple_db if setting_db else 0.0
        return np.asarray(real_db + ripple_db * np.sin(2 * np.pi * sky_hz / period_hz + 2.3 * setting_db))

    def _feed_number(self, feed: int | None) -> int:
        return 0 if feed is None else self.spec.feeds.index(feed)

    def _phase(self, pol: str, feed: int | None) -> float:
        return 1.9 * self.spec.pols.index(pol) + 0.9 * self._feed_number(feed)

    def _published(self, pol: str, mhz: Array, quantity: str) -> Array | None:
        """From the published curve whose band is nearest. None if there is none."""
        curves = [curve for curve in self._truth.get("curves", []) if curve["pol"] == pol]
        if not curves:
            return None
        nearest = np.argmin([np.abs(mhz - np.mean(curve["tcal_range_mhz"])) for curve in curves], axis=0)
        return np.asarray(np.choose(nearest, [_parabola(curve, quantity, mhz) for curve in curves]))

    # Gain

    def gain_factor(self, axes: AxisValues) -> float:
        """The gain at these values of the user's own axes, against that at the highest ones."""
        lost_db = sum(_GAIN_LOST_DB * (1 - self._along(*one)) ** 2 for one in axes)
        return 10 ** (-lost_db / 10)

    def gain_db(
        self,
        pol: str,
        band: str,
        mode: str,
        synth_hz: float,
        if_hz: Array,
        feed: int | None = None,
        sideband: str = "",
    ) -> Array:
        """The passband's shape, about 0 dB inside and falling steeply outside."""
        chain, phase = self.spec.chains[mode, band], self._phase(pol, feed)
        across = (if_hz - chain.low_hz) / (chain.high_hz - chain.low_hz)  # 0 to 1 over the passband
        inside = np.clip(across, 0, 1)
        share, lost_db = self._truth.get("roll_off", {}).get(pol, _USUAL_ROLL_OFF)
        level_db = -0.7 * (self.spec.pols.index(pol) % 3) - 0.17 * (self._feed_number(feed) % 5)
        if sideband == "LSB":
            level_db, phase = level_db - 0.4, phase + 1.1
        slope_db = -2.0 * (inside - 0.5)
        ripple_db = 0.9 * np.sin(10.7 * inside + phase)
        roll_off_db = lost_db * np.clip((inside - 1 + share) / share, 0, 1)
        stop_band_db = np.minimum(1500 * np.abs(across - inside), _STOP_BAND_DB)
        if_db = np.asarray(level_db + slope_db + ripple_db - roll_off_db - stop_band_db)
        if self._flaws.shape_all_in_if:
            return if_db

        usual_band_db = -1.3 * (list(self.spec.bands).index(band) % 3)
        band_db = self._truth.get("band_gain_db", {}).get(band, usual_band_db)
        sky_hz = self.sky_hz(mode, band, synth_hz, if_hz, sideband)
        return np.asarray(if_db + band_db + 0.4 * np.sin(sky_hz / 1.3e8 + phase))

    def leaks_hz(self, mode: str) -> list[float]:
        return [mhz * 1e6 for mhz in self._truth.get("leaks_mhz", {}).get(mode, [])]


def _parabola(curve: dict[str, Any], quantity: str, mhz: Array) -> Array:
    """Through one band's published values, levelling off beyond them."""
    low_mhz, high_mhz = curve["tcal_range_mhz"]
    middle_mhz = (low_mhz + high_mhz) / 2
    if quantity == "tcal_k":
        known = np.linspace(low_mhz, high_mhz, len(curve["tcal_k"])) - middle_mhz
        wanted = np.clip(mhz - middle_mhz, -700, 700)
    else:
        known = np.tanh((np.array(curve["trx_mhz"]) - middle_mhz) / 400)
        wanted = np.tanh((mhz - middle_mhz) / 400)
    return np.asarray(np.polyval(np.polyfit(known, curve[quantity], 2), wanted))

"""The receiver as it really is. No seed changes it."""

import tomllib
from importlib import resources
from typing import Any

import numpy as np

from sim.spec import Array, Flaws, Spec

_TRUTHS = resources.files("sim") / "truths"


def truth_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _TRUTHS.iterdir())


class Receiver:
    """With a named truth it follows published curves; otherwise it varies gently about the expected values."""

    def __init__(self, spec: Spec, flaws: Flaws) -> None:
        self.spec, self._flaws = spec, flaws
        self._truth: dict[str, Any] = {}
        if spec.truth:
            self._truth = tomllib.loads((_TRUTHS / f"{spec.truth}.toml").read_text("utf-8"))

    def sky_hz(self, mode: str, band: str, synth_hz: float, if_hz: Array) -> Array:
        frequency = if_hz
        for mixer in reversed(self.spec.modes[mode].mixers):
            lo = mixer.by_band_hz[band] + mixer.multiplier * synth_hz
            frequency = lo + frequency if mixer.upper else lo - frequency
        return frequency

    def _phase(self, pol: str) -> float:
        return 1.9 * self.spec.pols.index(pol)

    def _published(self, pol: str, mhz: Array, quantity: str) -> Array | None:
        """A parabola through the published values of the nearest band, levelling off beyond them."""
        curves = [curve for curve in self._truth.get("curves", []) if curve["pol"] == pol]
        if not curves:
            return None
        nearest = np.argmin([np.abs(mhz - np.mean(curve["tcal_range_mhz"])) for curve in curves], axis=0)
        result = np.zeros_like(mhz)
        for index, curve in enumerate(curves):
            low, high = curve["tcal_range_mhz"]
            middle = (low + high) / 2
            if quantity == "tcal_k":
                known, wanted = (
                    np.linspace(low, high, len(curve["tcal_k"])) - middle,
                    np.clip(mhz - middle, -700, 700),
                )
            else:
                known, wanted = (np.tanh((np.array(f) - middle) / 400) for f in (curve["trx_mhz"], mhz))
            result = np.where(
                nearest == index, np.polyval(np.polyfit(known, curve[quantity], 2), wanted), result
            )
        return result

    def trx_k(self, pol: str, sky_hz: Array) -> Array:
        known = self._published(pol, sky_hz / 1e6, "trx_k")
        return (
            self.spec.trx_k * (1 + 0.1 * np.sin(sky_hz / 4e8 + self._phase(pol))) if known is None else known
        )

    def tcal_k(self, pol: str, sky_hz: Array, diode_db: float) -> Array:
        smooth = self._published(pol, sky_hz / 1e6, "tcal_k")
        if smooth is None:
            strongest = self.spec.tcal_k * 10 ** (min(self.spec.diode_db, default=0) / 10)
            smooth = strongest * (1 + 0.15 * np.cos(sky_hz / 5e8 + self._phase(pol)))
        real_db = dict(self._truth.get("real_steps_db", [])).get(
            diode_db, diode_db + min(0.05 * diode_db, 0.33)
        )
        rippled = smooth * (1 + 0.05 * np.sin(sky_hz / 4.8e7 + self._phase(pol)))
        loss_db = real_db + self._attenuator_ripple_db(sky_hz, diode_db)
        return np.asarray(rippled / 10 ** (loss_db / 10))

    def _attenuator_ripple_db(self, sky_hz: Array, diode_db: float) -> Array:
        """Each setting has its own sections in the line, and so its own period and phase."""
        period_hz = 370e6 + 45e6 * diode_db
        size_db = self._flaws.attenuator_ripple_db if diode_db else 0.0
        return np.asarray(size_db * np.sin(2 * np.pi * sky_hz / period_hz + 2.3 * diode_db))

    def gain_db(self, pol: str, band: str, mode: str, synth_hz: float, if_hz: Array) -> Array:
        """The passband's shape, about 0 dB inside and falling steeply outside."""
        settings, phase = self.spec.modes[mode], self._phase(pol)
        x = (if_hz - settings.low_hz) / (settings.high_hz - settings.low_hz)
        inside = np.clip(x, 0, 1)
        share, lost_db = self._truth.get("roll_off", {}).get(pol, (0.02, 3.0))
        band_db = self._truth.get("band_gain_db", {}).get(band, -1.3 * (self.spec.bands.index(band) % 3))
        if_db = (
            -0.7 * (self.spec.pols.index(pol) % 3)
            - 2.0 * (inside - 0.5)
            + 0.9 * np.sin(10.7 * inside + phase)
            - lost_db * np.clip((inside - 1 + share) / share, 0, 1)
            - np.minimum(1500 * np.abs(x - inside), 70)
        )
        if self._flaws.shape_all_in_if:
            return np.asarray(if_db)
        front_end_db = band_db + 0.4 * np.sin(self.sky_hz(mode, band, synth_hz, if_hz) / 1.3e8 + phase)
        return np.asarray(if_db + front_end_db)

    def leaks_hz(self, mode: str) -> list[float]:
        return [mhz * 1e6 for mhz in self._truth.get("leaks_mhz", {}).get(mode, [])]

"""From the loads to the IF: the noise that the receiver gives in each position of the controls."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sim.ageing import Ageing
from sim.controls import Position
from sim.interference import Interference
from sim.loads import black_body_k, seen_k
from sim.receiver import Receiver
from sim.spec import Array, Flaws, Spec

Grid = tuple[float, float, int]  # the first and last IF frequency (Hz), and the number of points
_CROSSTALK_DB = 25.0
_POINTS = 501


@dataclass(frozen=True)
class _Curves:
    """What never changes in one tuning, on one grid."""

    if_hz: Array
    sky_hz: Array
    gain: Array
    beyond: Array  # 1 in the extra band, which lies above the passband and is as wide
    trx_k: Array
    loads_k: dict[str, Array]
    tcal_k: dict[float, Array]


class SignalPath:
    """Its output is in kelvin times the receiver's gain, which is about 1 in the passband."""

    def __init__(self, spec: Spec, flaws: Flaws, ageing: Ageing, born_s: float) -> None:
        self._spec, self._flaws, self._ageing = spec, flaws, ageing
        self.receiver = Receiver(spec, flaws)
        self.interference = Interference(spec, self.receiver, flaws, born_s)
        self.curves = lru_cache(64)(self._curves)

        mode, settings = next(iter(spec.modes.items()))
        tunings = [
            self.curves(pol, band, mode, synth_hz, self.passband(mode))
            for pol in spec.pols
            for band in spec.bands
            for synth_hz in settings.synths_hz
        ]
        strongest_db, middle = min(spec.diode_db, default=-1), _POINTS // 2
        self.mid_gain = float(np.mean([one.gain[middle] for one in tunings]))
        self.mid_hot_k = float(np.mean([(one.loads_k["hot"] + one.trx_k)[middle] for one in tunings]))
        self.highest_output = max(
            float(np.mean(one.gain * (one.loads_k["hot"] + one.trx_k + one.tcal_k.get(strongest_db, 0.0))))
            for one in tunings
        )

    def passband(self, mode: str) -> Grid:
        return self._spec.modes[mode].low_hz, self._spec.modes[mode].high_hz, _POINTS

    def _curves(self, pol: str, band: str, mode: str, synth_hz: float, grid: Grid) -> _Curves:
        if_hz = np.linspace(*grid)
        sky_hz = self.receiver.sky_hz(mode, band, synth_hz, if_hz)
        low_hz, high_hz, _ = self.passband(mode)
        return _Curves(
            if_hz=if_hz,
            sky_hz=sky_hz,
            gain=10 ** (self.receiver.gain_db(pol, band, mode, synth_hz, if_hz) / 10),
            beyond=((if_hz > high_hz) & (if_hz <= 2 * high_hz - low_hz)).astype(float),
            trx_k=self.receiver.trx_k(pol, sky_hz),
            loads_k={name: seen_k(load, self._spec, sky_hz) for name, load in self._spec.loads.items()},
            tcal_k={db: self.receiver.tcal_k(pol, sky_hz, db) for db in self._spec.diode_db},
        )

    def output(self, at: Position, grid: Grid, time_s: float) -> Array:
        """The spectrum at the IF cable's end."""
        linear = self._linear_output(at, grid, time_s)
        if not self._flaws.compression_db:
            return linear
        passband = self.passband(at.mode)
        inside = linear if grid == passband else self._linear_output(at, passband, time_s)
        drive = float(inside.mean()) / self.highest_output
        return linear / (1 + (10 ** (self._flaws.compression_db / 10) - 1) * drive)

    def _linear_output(self, at: Position, grid: Grid, time_s: float) -> Array:
        total = np.zeros(grid[2])
        for pol in self._spec.pols:
            # Crosstalk below a millionth is far under any noise here.
            if (dial := self.dial(at, pol)) > 1e-6:
                total += dial * self._channel_output(pol, at, grid, time_s)
        return total * self._gain(at)

    def dial(self, at: Position, pol: str) -> float:
        """How much of a channel reaches the cable, against the measured one with its dial set rightly."""
        if at.if_attenuator is None:
            return 1.0 if pol == at.polarization else 0.0
        measured, its_db, others_db = at.if_attenuator
        turned_db = its_db if measured == pol else others_db
        leak_db = 0.0 if pol == at.polarization else _CROSSTALK_DB
        return float(10 ** ((self._spec.modes[at.mode].dial_db - turned_db - leak_db) / 10))

    def _gain(self, at: Position) -> float:
        flaws = self._flaws
        gain = flaws.gain * at.retune_gain
        if at.diode:
            gain *= 1 + flaws.gain_with_diode
        if at.load == (("cold", 1.0),):
            gain *= 1 + flaws.cold_gain_jump
        return gain

    def _channel_output(self, pol: str, at: Position, grid: Grid, time_s: float) -> Array:
        flaws = self._flaws
        curves = self.curves(pol, at.band, at.mode, at.synthesizer, grid)
        gain, trx_k = curves.gain, curves.trx_k
        if flaws.extra_band:
            inside = self.curves(pol, at.band, at.mode, at.synthesizer, self.passband(at.mode))
            gain = gain + flaws.extra_band * float(inside.gain.mean()) * curves.beyond
            trx_k = np.where(curves.beyond, flaws.extra_band_trx_k, trx_k)
        trx_k = trx_k * (1 + flaws.mismatch) + flaws.band_error_k.get(at.synthesizer, 0.0)

        post_mixer_k = np.minimum(flaws.post_mixer_k, trx_k / 2)
        before_mixer_k = trx_k - post_mixer_k + self._input_k(pol, at, curves, time_s)
        mixer_gain = self._ageing.lo_gain(time_s) if at.rf else flaws.rf_leak
        system_k = mixer_gain * before_mixer_k + post_mixer_k
        return np.asarray(gain * system_k / (1 + flaws.compression * system_k / 300))

    def _input_k(self, pol: str, at: Position, curves: _Curves, time_s: float) -> Array | float:
        """All that enters the receiver: whatever fills the beam, the diode, and any tone."""
        flaws = self._flaws
        kelvin = self.interference.tone_k(curves.if_hz, curves.sky_hz, time_s)
        for what, share in at.load:
            if isinstance(what, str):
                kelvin = kelvin + share * self._load_k(what, curves, time_s)
            else:
                kelvin = kelvin + share * black_body_k(what, curves.sky_hz)
        if self._spec.diode_db and at.diode != flaws.diode_inverted:
            db = at.attenuator
            tcal_k = (
                curves.tcal_k[db] if db in curves.tcal_k else self.receiver.tcal_k(pol, curves.sky_hz, db)
            )
            error_db = flaws.attenuator_error_db if db > 0 else 0.0
            kelvin = kelvin + tcal_k * (self._ageing.diode_strength(time_s) / 10 ** (error_db / 10))
        return kelvin

    def _load_k(self, load: str, curves: _Curves, time_s: float) -> Array:
        flaws = self._flaws
        excess_k = flaws.load_error_k.get(load, 0.0) + self._ageing.load_excess_k(load, curves.sky_hz, time_s)
        kelvin = curves.loads_k[load] + excess_k
        if load == "cold":
            kelvin = kelvin + self.interference.cold_noise_k(curves.sky_hz)
            if flaws.standing_wave:
                kelvin = kelvin * (1 + flaws.standing_wave * np.cos(curves.sky_hz / 6e7))
        return kelvin

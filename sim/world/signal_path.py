"""From the loads to the IF: the noise that the receiver gives in each position of the controls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.spec import Array, Flaws, Port, Spec
from sim.world.ageing import Ageing
from sim.world.bias import delivered
from sim.world.controls import ROOM_K, Position
from sim.world.heated_load import HeatedLoad
from sim.world.interference import Interference
from sim.world.loads import black_body_k, seen_k, thermometer_k, through_its_cable_k
from sim.world.receiver import Receiver

Grid = tuple[float, float, int]  # the first and last IF frequency (Hz), and the number of points
_CROSSTALK_DB = 25.0
_LEAST_CROSSTALK = 1e-6  # less is far under any noise here
_POINTS = 501


class _Tuned(NamedTuple):
    port: Port
    band: str
    mode: str
    synth_hz: float


@dataclass(frozen=True, kw_only=True)
class _Sideband:
    """What never changes at the sky frequencies that one sideband brings to a grid."""

    share: float  # of the gain
    sky_hz: Array
    loads_k: dict[str, Array]
    tcal_k: Callable[[str, float], Array]  # of a diode, at an attenuation


@dataclass(frozen=True, kw_only=True)
class _Curves:
    """What never changes in one tuning, on one grid."""

    if_hz: Array
    gain: Array
    beyond: Array  # 1 in the extra band, which lies above the passband and is as wide
    trx_k: Array
    sidebands: list[_Sideband]


class SignalPath:
    """Its output is in kelvin times the receiver's gain, which is about 1 in the passband."""

    def __init__(
        self, spec: Spec, flaws: Flaws, ageing: Ageing, heated: HeatedLoad | None, born_s: float
    ) -> None:
        self._heated = heated
        self._spec = spec
        self._flaws = flaws
        self._ageing = ageing
        self.receiver = Receiver(spec, flaws)
        self.interference = Interference(spec, self.receiver, flaws, born_s)
        self.curves = lru_cache(256)(self._curves)

        # The levels are set for the first mode, as an engineer would set them.
        tunings = self._tunings_of_the_first_mode()
        every = [self.curves(tuned, self.passband(tuned.mode, tuned.band)) for tuned in tunings]
        middle = _POINTS // 2
        self.mid_gain = float(np.mean([curves.gain[middle] for curves in every]))
        self.mid_hot_k = float(np.mean([self._on_hot_k(curves)[middle] for curves in every]))
        highest = [self._highest_output(curves) for curves in every]
        self.highest_output = max(highest)
        widths_hz = [float(np.ptp(curves.if_hz)) for curves in every]
        self.highest_total = float(np.max(np.multiply(highest, widths_hz)))  # in K·Hz

    def _tunings_of_the_first_mode(self) -> list[_Tuned]:
        spec = self._spec
        mode, _ = next(iter(spec.chains))
        return [
            _Tuned(Port(pol, feed, sideband), band, mode, synth_hz)
            for feed in spec.feeds
            for pol in spec.pols
            for band in spec.bands
            for sideband in spec.chains[mode, band].sidebands
            for synth_hz in spec.chains[mode, band].synths_hz
        ]

    def _on_hot_k(self, curves: _Curves) -> Array:
        return np.asarray(sum(one.share * one.loads_k["hot"] for one in curves.sidebands) + curves.trx_k)

    def _highest_output(self, curves: _Curves) -> float:
        """The passband's mean, on the hot load with the strongest diode."""
        tcals_k = [
            sum(one.share * one.tcal_k(name, min(diode.levels_db)) for one in curves.sidebands)
            for name, diode in self._spec.diodes.items()
        ]
        return max(
            float(np.mean(curves.gain * (self._on_hot_k(curves) + tcal_k))) for tcal_k in [0.0, *tcals_k]
        )

    def passband(self, mode: str, band: str) -> Grid:
        chain = self._spec.chains[mode, band]
        return chain.low_hz, chain.high_hz, _POINTS

    def _curves(self, tuned: _Tuned, grid: Grid) -> _Curves:
        receiver, (port, band, mode, synth_hz) = self.receiver, tuned
        if_hz = np.linspace(*grid)
        shares = receiver.sideband_shares(mode, band, port.sideband)
        sidebands = [
            self._sideband(tuned, share, receiver.sky_hz(mode, band, synth_hz, if_hz, name))
            for name, share in shares.items()
        ]
        trx_k = sum(one.share * receiver.trx_k(port.pol, one.sky_hz, port.feed, band) for one in sidebands)
        gain_db = receiver.gain_db(port.pol, band, mode, synth_hz, if_hz, port.feed, next(iter(shares)))
        low_hz, high_hz, _ = self.passband(mode, band)
        return _Curves(
            if_hz=if_hz,
            gain=10 ** (gain_db / 10),
            beyond=((if_hz > high_hz) & (if_hz <= 2 * high_hz - low_hz)).astype(float),
            trx_k=np.asarray(trx_k),
            sidebands=sidebands,
        )

    def _sideband(self, tuned: _Tuned, share: float, sky_hz: Array) -> _Sideband:
        @lru_cache
        def tcal_k(diode: str, attenuation_db: float) -> Array:
            port = tuned.port
            return self.receiver.tcal_k(port.pol, sky_hz, attenuation_db, port.feed, tuned.band, diode)

        loads_k = {
            name: seen_k(load, self._spec, sky_hz, flaws=self._flaws)
            for name, load in self._spec.loads.items()
        }
        return _Sideband(share=share, sky_hz=sky_hz, loads_k=loads_k, tcal_k=tcal_k)

    def output(self, at: Position, grid: Grid, time_s: float) -> Array:
        """The spectrum at the IF cable's end."""
        linear = self._linear_output(at, grid, time_s)
        if not self._flaws.compression_db:
            return linear
        passband = self.passband(at.mode, at.band)
        inside = linear if grid == passband else self._linear_output(at, passband, time_s)
        drive = float(inside.mean()) / self.highest_output
        return linear / (1 + (10 ** (self._flaws.compression_db / 10) - 1) * drive)

    def _linear_output(self, at: Position, grid: Grid, time_s: float) -> Array:
        total = np.zeros(grid[2])
        for pol in self._spec.pols:
            if (dial := self.dial(at, pol)) > _LEAST_CROSSTALK:
                total += dial * self._port_output(at.port._replace(pol=pol), at, grid, time_s)
        return total * self._gain(at)

    def dial(self, at: Position, pol: str) -> float:
        """How much of a polarization reaches the cable, against the measured one with its dial set rightly."""
        if at.if_attenuator is None:
            return 1.0 if pol == at.port.pol else 0.0
        measured, its_db, others_db = at.if_attenuator
        turned_db = its_db if measured == pol else others_db
        leak_db = 0.0 if pol == at.port.pol else _CROSSTALK_DB
        return float(10 ** ((self._spec.chains[at.mode, at.band].dial_db - turned_db - leak_db) / 10))

    def _gain(self, at: Position) -> float:
        flaws = self._flaws
        gain = flaws.gain * at.retune_gain * self.receiver.gain_factor(self._axis_values(at))
        if flaws.faulty_pol not in (None, at.port.pol):
            return gain
        if at.diode:
            gain *= 1 + flaws.gain_with_diode
        if at.load == (("cold", 1.0),):
            gain *= 1 + flaws.cold_gain_jump
        return gain

    def _axis_values(self, at: Position) -> list[tuple[str, float]]:
        """What reaches the amplifier, which is less than was set if a source is in compliance."""
        axes = self._spec.axes
        return [(name, delivered(axes[name], drive, self._flaws).level) for name, drive in at.drives]

    def _port_output(self, port: Port, at: Position, grid: Grid, time_s: float) -> Array:
        flaws = self._flaws
        is_tuned = any(self._spec.chains[at.mode, at.band].synths_hz)
        tuned = _Tuned(port, at.band, at.mode, at.synthesizer if is_tuned else 0.0)
        curves = self.curves(tuned, grid)
        gain = curves.gain
        trx_k = curves.trx_k * self.receiver.trx_factor(self._axis_values(at))
        if flaws.extra_band:
            inside = self.curves(tuned, self.passband(at.mode, at.band))
            gain = gain + flaws.extra_band * float(inside.gain.mean()) * curves.beyond
            trx_k = np.where(curves.beyond, flaws.extra_band_trx_k, trx_k)
        trx_k = trx_k * (1 + flaws.mismatch) + flaws.band_error_k.get(at.synthesizer, 0.0)

        post_mixer_k = np.minimum(flaws.post_mixer_k, trx_k / 2)
        before_mixer_k = trx_k - post_mixer_k
        for sideband in curves.sidebands:
            before_mixer_k = before_mixer_k + sideband.share * self._input_k(
                at, curves.if_hz, sideband, time_s
            )
        system_k = self._front_end_gain(at, is_tuned, time_s) * before_mixer_k + post_mixer_k
        return np.asarray(gain * system_k / (1 + flaws.compression * system_k / 300))

    def _front_end_gain(self, at: Position, is_tuned: bool, time_s: float) -> float:
        """Of all that lies before the IF."""
        if at.port.feed in self._flaws.dead_feeds:
            return 0.0
        if not is_tuned:
            return 1.0
        return self._ageing.lo_gain(time_s) if at.rf else self._flaws.rf_leak

    def _input_k(self, at: Position, if_hz: Array, sideband: _Sideband, time_s: float) -> Array | float:
        """All that enters the receiver in one sideband: whatever fills the beam, the diodes, and any tone."""
        flaws = self._flaws
        kelvin = self.interference.tone_k(if_hz, sideband.sky_hz, time_s)
        is_covered = not at.covered or at.port.feed in at.covered
        for what, share in at.load if is_covered else ((ROOM_K, 1.0),):
            if isinstance(what, str):
                kelvin = kelvin + share * self._delivered_k(what, sideband, time_s)
            else:
                kelvin = kelvin + share * black_body_k(what, sideband.sky_hz)
        for diode in at.diodes:
            if diode.on != flaws.diode_inverted:
                error_db = flaws.attenuator_error_db if diode.attenuation_db > 0 else 0.0
                strength = self._ageing.diode_strength(diode.name, time_s) / 10 ** (error_db / 10)
                kelvin = kelvin + strength * sideband.tcal_k(diode.name, diode.attenuation_db)
        return kelvin

    def _delivered_k(self, load: str, sideband: _Sideband, time_s: float) -> Array:
        """A load, at the receiver's end of its cable."""
        if self._heated:
            kelvin = self._heated_load_k(self._heated.kelvin(time_s), sideband.sky_hz)
        else:
            kelvin = self._load_k(load, sideband, time_s)
        return through_its_cable_k(
            self._spec.loads[load], kelvin, sideband.sky_hz, self._flaws.cable_error_db
        )

    def _heated_load_k(self, physical_k: float, sky_hz: Array) -> Array:
        """It has the `load_error_k` of the position that it is nearest to."""
        spec = self._spec
        name = min(spec.loads, key=lambda one: abs(thermometer_k(spec.loads[one], spec) - physical_k))
        return seen_k(spec.loads[name], spec, sky_hz, physical_k) + self._flaws.load_error_k.get(name, 0.0)

    def _load_k(self, load: str, sideband: _Sideband, time_s: float) -> Array:
        flaws, sky_hz = self._flaws, sideband.sky_hz
        excess_k = flaws.load_error_k.get(load, 0.0) + self._ageing.load_excess_k(load, sky_hz, time_s)
        kelvin = sideband.loads_k[load] + excess_k
        if load == "cold":
            kelvin = kelvin + self.interference.cold_noise_k(sky_hz)
            if flaws.standing_wave:
                kelvin = kelvin * (1 + flaws.standing_wave * np.cos(sky_hz / 6e7))
        return kelvin

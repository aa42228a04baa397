"""What every digital backend shares: its inputs from the receiver, its bad channels, and its hold on the diode."""

from typing import Literal, NamedTuple

import numpy as np

from sim.serving.network import NetworkEmulator
from sim.spec import Array, Wire, Wiring
from sim.world.controls import Chopping, Position
from sim.world.signal_path import Grid
from sim.world.world import World

_STEADY_S = 0.25  # a spectrum in which nothing is moved is worked out no more often than this
_COARSEST_HZ = 1e6
_POINTS_A_PASSBAND = 250
_MOST_POINTS = 8192
_MOST_KNOWN = 64
_SPIKE_CHANCE = 0.2


class BadChannel(NamedTuple):
    """A dead one gives 0, a stuck one always the same number, and a spiky one now and then several times too much."""

    input: int
    if_hz: float
    kind: Literal["dead", "stuck", "spiky"]


class Channels(NamedTuple):
    """Of equal width, anywhere in the IF."""

    middles_hz: Array
    width_hz: float


class Backend(NetworkEmulator):
    """Power here is 1 in mid-band on the hot load, for an input of gain 1 and the IF dial set rightly."""

    def __init__(self, world: World, wiring: Wiring) -> None:
        self.bad_channels: list[BadChannel] = []
        self.input_gain = 1.0  # of a pad or an amplifier before all the inputs
        self.wires = {wire.input: wire for wire in wiring.inputs or (Wire(1),)}
        self._stuck_at: dict[BadChannel, float] = {}
        self._known: dict[tuple[object, ...], tuple[float, Array]] = {}  # spectra, each after its time
        super().__init__(world, wiring)

    def leave_in_another_state(self) -> None:
        """As an observer would have it."""
        raise NotImplementedError

    def if_hz(self, own_hz: Array) -> Array:
        """The IF that reaches its input at these frequencies."""
        sign = -1 if self.wiring.options.get("if_inverted") else 1
        return np.asarray(1e6 * self.wiring.options.get("if_offset_mhz", 0) + sign * own_hz)

    def sampled_if_hz(self, baseband_hz: Array, nyquist_hz: float) -> Array:
        """A filter before the sampler passes one Nyquist zone."""
        zone = self.wiring.options.get("nyquist_zone", 1)
        nearest_harmonic_hz = 2 * nyquist_hz * (zone // 2)
        return self.if_hz(nearest_harmonic_hz + (baseband_hz if zone % 2 else -baseband_hz))

    def chop_the_diode(self, chopping: Chopping | bool, at_s: float) -> None:
        """If the bench has one wired to it."""
        for axis in self.wiring.axes:
            if axis.startswith("diode"):
                self.world.set(axis, chopping, at_s, is_electronic=True)

    def power(
        self, number: int, channels: Channels, start_s: float, seconds: float, chopped: bool | None = None
    ) -> Array:
        """One input's mean over a time, without radiometer noise and the gain's changes in time.

        With `chopped`, it is over only those parts of the time in which a chopped diode is on, or off.
        """
        floor = self.world.flaws.backend_floor_k * self.world.floor_scale / self.world.path.mid_hot_k
        total = np.full(channels.middles_hz.size, floor)
        if number not in self.wires:
            return total
        gain = self.input_gain * 10 ** (0.15 * np.sin(2.1 * (number - 1)))
        for first_s, last_s in self.world.spans(start_s, start_s + seconds, chops=chopped is None):
            middle_s = (first_s + last_s) / 2
            at = _as_wired(self.world.controls.at(middle_s, chopped), self.wires[number])
            total += gain * (last_s - first_s) / seconds * self._steady_power(at, channels, middle_s)
        return total

    def _steady_power(self, at: Position, channels: Channels, time_s: float) -> Array:
        key = at, channels.middles_hz[0], channels.middles_hz[-1], channels.width_hz
        known_s, power = self._known.get(key, (-np.inf, None))
        if power is None or abs(time_s - known_s) >= _STEADY_S:
            if len(self._known) > _MOST_KNOWN:
                self._known.clear()
            power = self._in_channels(at, channels, time_s)
            self._known[key] = time_s, power
        return power

    def _in_channels(self, at: Position, channels: Channels, time_s: float) -> Array:
        """The IF's density, averaged over each channel, with the oscillators that leak into it."""
        world, (middles_hz, width_hz) = self.world, channels
        grid = self._grid(at, channels)
        grid_hz = np.linspace(*grid)
        density = world.path.output(at, grid, time_s)
        if width_hz < grid_hz[1] - grid_hz[0]:
            power = np.interp(middles_hz, grid_hz, density)
        else:
            trapezoids = (density[1:] + density[:-1]) / 2 * np.diff(grid_hz)
            below = np.concatenate([[0], np.cumsum(trapezoids)])
            upper = np.interp(middles_hz + width_hz / 2, grid_hz, below)
            power = (upper - np.interp(middles_hz - width_hz / 2, grid_hz, below)) / width_hz
        for line_hz, line_mw in world.lines_at(at):
            power[np.abs(middles_hz - line_hz) <= width_hz / 2] += line_mw / world.mw_per_hz_k / width_hz
        return np.asarray(power / (world.path.mid_gain * world.path.mid_hot_k))

    def _grid(self, at: Position, channels: Channels) -> Grid:
        low_hz, high_hz, _ = self.world.path.passband(at.mode, at.band)
        step_hz = min(_COARSEST_HZ, (high_hz - low_hz) / _POINTS_A_PASSBAND)
        first_hz = float(channels.middles_hz.min()) - channels.width_hz / 2
        last_hz = float(channels.middles_hz.max()) + channels.width_hz / 2
        return first_hz, last_hz, int(np.clip((last_hz - first_hz) / step_hz, 16, _MOST_POINTS))

    def with_noise(self, power: Array, width_hz: float, seconds: float) -> Array:
        """By the radiometer equation, in each channel by itself."""
        if not self.world.flaws.noise:
            return power
        noise = self.world.rng.standard_normal(power.size, dtype=np.float32)
        return np.asarray(power * (1 + noise / (width_hz * seconds) ** 0.5))

    def spoil(self, number: int, channels: Channels, counts: Array) -> None:
        """The bad channels, in place."""
        for bad in self.bad_channels:
            away_hz = np.abs(channels.middles_hz - bad.if_hz)
            channel = int(away_hz.argmin())
            if bad.input != number or away_hz[channel] > channels.width_hz / 2:
                continue
            if bad.kind == "dead":
                counts[channel] = 0
            elif bad.kind == "stuck":
                counts[channel] = self._stuck_at.setdefault(bad, float(counts[channel]))
            elif self.world.rng.random() < _SPIKE_CHANCE:
                counts[channel] *= self.world.rng.uniform(2, 4)


def _as_wired(at: Position, wire: Wire) -> Position:
    port = at.port._replace(
        pol=wire.pol or at.port.pol,
        feed=at.port.feed if wire.feed is None else wire.feed,
        sideband=wire.sideband or at.port.sideband,
    )
    return at._replace(port=port, band=wire.band or at.band)

"""One tuning's traces, cleaned of spurs and averaged into the cells of its band."""

from dataclasses import dataclass, replace

import numpy as np

from sessions.model.readings import Reading, Trace
from sessions.physics.base import Bools, Floats, Ints
from sessions.physics.robust import averaging_noise, point_noise, running_mean, running_median
from sessions.reduction.binning.floor import Floor, corrected_mw
from sessions.reduction.joint.estimate import Powers

_SPUR_SIGMAS = 6.5
_WINDOW = 15
U_FLOOR = 0.1  # of a measured floor, which is read at another reference level than the signal
U_UNMEASURED_FLOOR = 0.03  # of the weakest reading; the 2008 report's excess was of this size


@dataclass(frozen=True)
class Spectra:
    """Traces on one frequency grid, inside the passband. `cell` is each point's place in `cells`."""

    readings: list[Reading]
    traces: list[Trace]
    cells: Ints
    cell: Ints
    kept: Bools
    noise: float
    spurs: list[tuple[Reading, float]]
    regridded: bool

    def _sums(self, values: Floats) -> Floats:
        return np.array([np.bincount(self.cell, row * self.kept, self.cells.size) for row in values], float).T

    def powers(self, floor: Floor | None, slope: float, u_slope: float) -> Powers:
        if_hz = self.traces[0].if_hz
        raw = np.array([corrected_mw(trace, slope) for trace in self.traces])
        floor_mw = floor.at(if_hz) if floor else np.zeros(if_hz.size)
        # Weighting by 1/gain makes a cell's value the plain mean over its frequencies, on a steep slope too.
        count = self._sums(np.ones((1, if_hz.size)))
        gain = np.ones(if_hz.size)
        if if_hz.size >= 5 * self.cells.size:
            level = np.exp(running_mean(running_median(np.log(raw).mean(axis=0), 5), 5))
            gain = np.maximum(level - floor_mw, level / 4)
        scale = self._sums(gain[None]) / count**2
        total = self._sums(raw / gain) * scale
        base = self._sums((floor_mw / gain)[None]) * scale
        power = total - base
        u_floor = U_FLOOR * base if floor else U_UNMEASURED_FLOOR * np.nanmedian(power.min(axis=1))
        ln_power = np.log(np.where(power > 0, power, np.nan))
        return Powers(
            self.readings,
            (self._sums(self.readings[0].placement.sky_hz(if_hz)[None]) / count)[:, 0],
            power,
            total / power / np.sqrt(count),
            self.noise,
            self._sums(np.array([trace.clipped for trace in self.traces], float)) > 0,
            {"log scale": u_slope * ln_power, "floor": u_floor / power},
        )

    def band_sum(self, powers: Powers) -> Powers:
        """What a detector across the whole passband would read."""
        count = np.bincount(self.cell, minlength=self.cells.size)[:, None] * np.isfinite(powers.power)
        share = np.nan_to_num(powers.power) * count
        power = share.sum(axis=0, keepdims=True)
        share = share / power

        def mean(values: Floats) -> Floats:
            return np.asarray(np.nansum(values * share, axis=0, keepdims=True))

        return replace(
            powers,
            sky_hz=np.array([np.nanmean(powers.sky_hz)]),
            power=power,
            shape=np.sqrt(mean(share * powers.shape**2)),
            limited=np.asarray(powers.limited.any(axis=0, keepdims=True)),
            errors={name: mean(change) for name, change in powers.errors.items()},
        )


def spectra_of(readings: list[Reading], edges_hz: Floats) -> Spectra | None:
    """None if the traces have no frequency in common inside the passband."""
    placement, traces = readings[0].placement, [r.trace for r in readings if r.trace]
    grid = traces[0].if_hz
    common = (grid >= max(t.if_hz[0] for t in traces) - 1) & (grid <= min(t.if_hz[-1] for t in traces) + 1)
    inside = grid[placement.passes(grid) & common]
    if not inside.size:
        return None
    regridded = any(t.if_hz.shape != grid.shape or np.abs(t.if_hz - grid).max() > 1 for t in traces)
    traces = [replace(t, if_hz=inside, power_dbm=np.interp(inside, t.if_hz, t.power_dbm)) for t in traces]
    low, high = placement.sky_range_hz
    sky_hz = np.clip(placement.sky_hz(inside) + 0.25, low + 0.25, high - 0.25)
    cells, cell = np.unique(np.searchsorted(edges_hz, sky_hz, "right") - 1, return_inverse=True)

    ln_power = np.log(np.array([trace.power_mw for trace in traces]))
    contrast = (ln_power - ln_power.mean(axis=0)) * np.sqrt(len(traces) / max(len(traces) - 1, 1))
    kept, spurs = np.ones(inside.size, bool), []
    if inside.size >= max(2 * _WINDOW, 7 * cells.size):
        excess = contrast - running_median(contrast, _WINDOW)
        spur = excess > _SPUR_SIGMAS * max(point_noise(contrast), 0.003)
        # The frequency is dropped from every trace, so that all still average the same gain.
        kept = ~spur.any(axis=0)
        for index in np.flatnonzero(spur.any(axis=1)):
            spurs.append((readings[index], float(sky_hz[excess[index].argmax()])))
    noise = averaging_noise(contrast[:, kept]) if kept.sum() >= 8 else 0.01
    if 8 <= inside.size < 4 * cells.size:
        # So coarse a spectrum changes from point to point by its own shape, which second differences ignore.
        noise = point_noise(np.diff(contrast)) / 3**0.5
    return Spectra(readings, traces, cells, cell, kept, noise, spurs, regridded)

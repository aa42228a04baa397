"""The noise of the readings, from their own scatter, and the wild ones among them.

The gain is left free between visits here, so that a jump or a bent law does not pass for noise.
"""

import math
from dataclasses import replace

import numpy as np

from sessions.model.session import grouped
from sessions.model.steps import Role
from sessions.physics.base import Bools, Floats
from sessions.physics.significance import most_variance_ratio, sigmas
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.sweep_speed import have_a_gain_of_their_own, relative_noise
from sessions.reduction.fit.design_matrix import LEAST_NOISE, solve
from sessions.reduction.fit.least_squares import Fit
from sessions.reduction.results import Findings

_FREE = 0.02  # a change of gain that is as good as unconstrained
_LEAST_FREEDOM = 10
_MOST_VALUES_A_SESSION = 10**6  # the false-alarm rate of an outlier is shared between so many
_MOST_OUTLIERS_A_CELL = 3
_SPARE_READINGS = 4  # beyond a cell's parameters, to tell which of them is the outlier
_MOST_CELLS_A_SESSION = 1000
_LEAST_SEEN = 0.3  # where nearly all the freedom is that of brief readings, their excess is mostly chance
_CAP = 10  # times the square that nine in ten residuals stay below


def with_measured_noise(streams: list[Powers]) -> tuple[list[Powers], Findings]:
    """Each instrument's streams with their noise scaled to their scatter, and their outliers left out."""
    result, notes = [], []
    for own in grouped(streams, lambda powers: powers.stream.instrument).values():
        measured = _rescaled([_with_free_wander(powers) for powers in own])
        if measured is None:
            notes.append(_unmeasured_note(own[0]))
            result += own
            continue
        cleaned = [replace(powers, noise=new.noise) for powers, new in zip(own, measured, strict=True)]
        if any(powers.has_many_cells for powers in own):
            cleaned = _with_scatter_of_blocks(_with_measured_wander(cleaned))
        for before, after in zip(own, cleaned, strict=True):
            notes += _outlier_notes(after, before.usable & ~after.usable)
        result += cleaned
    return result, Findings(notes=notes)


def _unmeasured_note(powers: Powers) -> str:
    instrument = powers.stream.instrument
    if instrument.resolves_frequency:
        instead = f"estimated from neighbouring points, or else assumed to be {powers.context.assumed.point_noise:.0%}"
    else:
        instead = f"assumed to be {powers.context.assumed.detector_noise:.1%}"
    return f"Too few readings repeat to measure the {instrument}'s noise: it is {instead}."


def _signals(powers: Powers) -> Bools:
    """Which samples are ordinary readings. The levels of a series have had their noise measured already."""
    return np.array([sample.reading.role == Role.SIGNAL for sample in powers.samples])


def _with_free_wander(powers: Powers) -> Powers:
    """So that only what differs between cells counts. With a single cell, the two cannot be told apart."""
    if not powers.has_many_cells:
        return powers
    return replace(powers, wander=np.full(powers.wander.size, _FREE))


def _loose_fit(powers: Powers) -> Fit:
    noise = np.where(_signals(powers), powers.noise, np.inf)
    return solve(replace(powers, noise=noise, visit_scatter=_FREE), equal_steps=True).fit


def _rescaled(streams: list[Powers]) -> list[Powers] | None:
    """None if there are too few readings to tell."""
    streams = [replace(powers, noise=np.maximum(powers.noise, LEAST_NOISE)) for powers in streams]
    fits = [_loose_fit(powers) for powers in streams]
    freedom = sum(fit.freedom for fit in fits)
    if freedom < _LEAST_FREEDOM:
        return None
    usual = _capped_chi_squared(fits) / freedom
    return [_rescaled_stream(powers, fit, usual) for powers, fit in zip(streams, fits, strict=True)]


def _capped_chi_squared(fits: list[Fit]) -> float:
    """Capped, so that one wild reading does not widen every error bar."""
    residuals = np.concatenate([fit.residuals.ravel() for fit in fits])
    squares = np.append(residuals[residuals != 0] ** 2, 0.0)  # never empty
    cap = _CAP * max(float(np.quantile(squares, 0.9)), 1e-30)
    return float(np.minimum(squares, cap).sum())


def _rescaled_stream(powers: Powers, fit: Fit, usual: float) -> Powers:
    """`usual` is the instrument's variance, over that which `powers` states."""
    quietest = np.nanmin(np.where(powers.noise > 0, powers.noise, np.inf))
    usual = max(usual, float(LEAST_NOISE / quietest) ** 2)
    for _ in range(_MOST_OUTLIERS_A_CELL):
        wild = _wildest(powers, fit, math.sqrt(usual))
        if not wild.any():
            break
        powers = replace(powers, noise=np.where(wild, np.inf, powers.noise))
        fit = _loose_fit(powers)

    squares = fit.residuals**2
    of_stream = _own_or_usual(np.array(squares.sum()), fit.freedom, usual)
    of_cells = _own_or_usual(squares.sum(axis=1), fit.freedom / len(squares), float(of_stream))
    # A spectrum at the end of a hold is read like any other, though it is left out of this fit.
    read_alike = _signals(powers) | powers.stream.instrument.resolves_frequency
    factor = np.where(read_alike, np.sqrt(_by_sample(of_cells, powers, fit)), 1.0)
    return replace(powers, noise=factor * powers.noise)


def _by_sample(of_cells: Floats, powers: Powers, fit: Fit) -> Floats:
    """Each value's variance, over that which is stated.

    What a cell scatters beyond its stated noise is the gain's doing. It is no larger in a brief reading than in a
    long one, so it is a smaller part of a brief one's variance.
    """
    scale = of_cells[:, None]
    brief = have_a_gain_of_their_own(powers)
    if not (brief.any() and fit.freedom > 1):
        return scale
    part = np.where(brief, relative_noise(powers.samples) ** -2.0, 1.0)
    seen = np.average(part, weights=fit.freedom_by_sample.clip(0))
    return np.where(scale > 1, 1 + (scale - 1) * part / max(seen, _LEAST_SEEN), scale)


def _own_or_usual(chi_squared: Floats, freedom: float, usual: float) -> Floats:
    """A variance of its own, for whatever scatters more than chance allows."""
    if freedom < _LEAST_FREEDOM:
        return np.full(chi_squared.shape, usual)
    own = chi_squared / freedom
    return np.where(own > usual * most_variance_ratio(freedom, _MOST_CELLS_A_SESSION), own, usual)


def _wildest(powers: Powers, fit: Fit, deviation: float) -> Bools:
    """The worst value of each cell that has an outlier, and readings to spare to tell which one it is."""
    size = np.abs(fit.residuals) / deviation
    is_worst = size == size.max(axis=1, keepdims=True)
    readings = (powers.usable & _signals(powers)).sum(axis=1, keepdims=True)
    can_tell = readings >= fit.values.shape[1] + _SPARE_READINGS
    return np.asarray(can_tell & is_worst & (size > sigmas(_MOST_VALUES_A_SESSION)))


def _with_measured_wander(streams: list[Powers]) -> list[Powers]:
    """What the band's total scatters beyond its cells' noise is the gain's wander, which no cell averages down."""
    totals = [replace(powers.total(), wander=np.zeros(powers.wander.size)) for powers in streams]
    rescaled = _rescaled(totals)
    if rescaled is None:
        return streams
    result = []
    for powers, from_cells, measured in zip(streams, totals, rescaled, strict=True):
        wild = from_cells.usable[0] & ~measured.usable[0]
        excess = np.nan_to_num(measured.noise[0] ** 2 - from_cells.noise[0] ** 2, posinf=0.0)
        if powers.stream.instrument.is_quick:
            # A reading that has lost a cell has no total, but its gain wanders like the others'.
            excess = np.where(from_cells.usable[0], excess, np.median(excess))
        noise = np.where(wild, np.inf, powers.noise)
        result.append(replace(powers, noise=noise, wander=np.sqrt(excess.clip(0))))
    return result


def _with_scatter_of_blocks(streams: list[Powers]) -> list[Powers]:
    """A standing wave moves while the diode stays in one state. No reading of such a block averages that down.

    It shows where the blocks of one state differ from cell to cell. Each of a block's n readings gets n·s² more
    variance, so that their mean has s² more.
    """
    gaps, variances = np.hstack(
        [np.zeros((2, 0)), *(gap for powers in streams for gap in _gaps_of_blocks(powers))]
    )
    if gaps.size < _LEAST_FREEDOM:
        return streams
    excess = np.mean(gaps**2 / variances) - most_variance_ratio(gaps.size)
    of_a_block = max(excess, 0.0) / np.mean(1 / variances) / 2

    def widened(powers: Powers) -> Powers:
        in_block = powers.samples.in_block
        readings = powers.cold * (in_block @ in_block.sum(axis=0))
        return replace(powers, noise=np.sqrt(powers.noise**2 + readings * of_a_block))

    return list(map(widened, streams))


def _gaps_of_blocks(powers: Powers) -> list[Floats]:
    """For each two blocks of a state on the cold load: the gap of ln P in each cell less its mean, and its variance."""
    blocks = [np.flatnonzero(block) for block in powers.samples.in_block.T]
    on_cold = [block for block in blocks if powers.cold[block[0]] and powers.usable[:, block].any()]
    weights = np.where(powers.usable, powers.noise**-2.0, 0.0)
    weighted = weights * np.log(np.where(powers.usable, powers.power, 1.0))

    found = []
    for alike in grouped(on_cold, lambda block: powers.samples[block[0]].state).values():
        precision = np.array([weights[:, block].sum(axis=1) for block in alike])
        means = np.array([weighted[:, block].sum(axis=1) for block in alike]) / precision
        for gap, variance in zip(np.diff(means, axis=0), 1 / precision[1:] + 1 / precision[:-1], strict=True):
            known = np.isfinite(gap)
            if known.sum() > 1:
                found.append(np.array([gap[known] - gap[known].mean(), variance[known]]))
    return found


def _outlier_notes(powers: Powers, rejected: Bools) -> list[str]:
    notes = []
    for index in np.flatnonzero(rejected.any(axis=0)):
        cells = np.flatnonzero(rejected[:, index])
        if cells.size == len(rejected):
            where = f"of the {powers.stream.instrument}"
        else:
            where = f"near {powers.sky_hz[cells[0]] / 1e6:.0f} MHz"
        notes.append(f"An outlier {where} was rejected ({powers.samples[index].reading.state}).")
    return notes

"""From a tuning's corrected powers to Trx and Tcal, with every term of the uncertainty budget."""

from dataclasses import dataclass, field, replace

import numpy as np

from sessions.model.readings import Reading
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.joint.fit import Fit, fit
from sessions.reduction.load_model import LoadModel

_OUTLIER_SIGMAS = 6
LEAST_NOISE = 1e-5


@dataclass(frozen=True)
class Powers:
    """One tuning's readings as [cell, reading] arrays. The detector has a single cell.

    A value deviates by `noise` × `shape`, relatively. `errors` holds, for each instrument error, how far one
    standard uncertainty of it moves ln P. `limited` marks values that were clipped or saturated.
    """

    readings: list[Reading]
    sky_hz: Floats
    power: Floats
    shape: Floats
    noise: float
    limited: Bools
    errors: dict[str, Floats] = field(default_factory=dict)

    @property
    def usable(self) -> Bools:
        return (self.power > 0) & ~self.limited & np.isfinite(self.shape)

    @property
    def visits(self) -> Ints:
        """Readings share a visit until the load changes or the schedule leaves the tuning."""
        pairs = zip(self.readings, self.readings[1:], strict=False)
        breaks = [(a.state.load, a.epoch) != (b.state.load, b.epoch) or b.step - a.step > 2 for a, b in pairs]
        return np.cumsum([0, *breaks])


@dataclass(frozen=True)
class Estimate:
    """[cell, quantity] arrays; the quantities are Trx, then Tcal at each level. NaN where there is none.

    `noise` is independent between cells and `drift` between tunings; `shared` terms are signed and common to all.
    """

    values: Floats
    noise: Floats
    drift: Floats
    shared: dict[str, Floats]
    excess_y: Floats
    u_excess_y: Floats
    limited: Bools
    rejected: list[tuple[Reading, float]]


class _Problem:
    def __init__(self, powers: Powers, loads: LoadModel, levels_db: list[float]) -> None:
        readings, self.powers = powers.readings, powers
        physical = np.array([loads.physical_k(reading) for reading in readings])
        hot = np.array([reading.state.load == "hot" for reading in readings])
        seen = np.empty(powers.power.shape)
        self.physical_k, self.seen_k = {}, {}
        for name, which in (("hot", hot), ("cold", ~hot)):
            seen[:, which] = loads.seen_k(name, physical[which], powers.sky_hz[:, None])
            self.physical_k[name], self.seen_k[name] = (
                float(physical[which].mean()),
                seen[:, which].mean(axis=1),
            )
        self.span_k = self.seen_k["hot"] - self.seen_k["cold"]
        self.x = (seen - self.seen_k["cold"][:, None]) / self.span_k[:, None]
        self.usable = powers.usable & (self.span_k > 0)[:, None]
        self.diode = np.array([[r.state.diode_db == db for db in levels_db] for r in readings], float)
        times = np.array([reading.time_s for reading in readings])
        self.timed = bool(np.isfinite(times).all())
        self.time_s = times - times[0] if self.timed else np.zeros(len(readings))
        self.epoch = np.array([reading.epoch for reading in readings])

    def solve(self) -> Fit:
        powers = self.powers
        weight = np.where(self.usable, (max(powers.noise, LEAST_NOISE) * powers.shape) ** -2.0, 0.0)
        return fit(np.log(powers.power), weight, self.x, self.diode, self.epoch, self.time_s)


def with_measured_noise(
    tunings: list[Powers], loads: LoadModel, levels_db: list[float]
) -> tuple[list[Powers], bool]:
    """Scale the noise to the scatter of the readings about their fits, if there are enough to tell."""
    fits = [_Problem(powers, loads, levels_db).solve() for powers in tunings]
    freedom = sum(one.freedom for one in fits)
    if freedom < 10:
        return tunings, False
    squares = np.concatenate([one.residuals[one.residuals != 0] ** 2 for one in fits] + [np.zeros(1)])
    # Capped, so that one wild reading does not widen every error bar.
    typical = max(float(np.quantile(squares, 0.9)), 1e-30)
    scale = float(np.sqrt(np.minimum(squares, 10 * typical).sum() / freedom))
    return [replace(p, noise=max(p.noise, LEAST_NOISE) * scale) for p in tunings], True


def estimate(powers: Powers, loads: LoadModel, levels_db: list[float], visit_scatter: float) -> Estimate:
    """`visit_scatter` is the relative change of gain from one visit to the next, beyond the steady drift."""
    problem = _Problem(powers, loads, levels_db)
    result, rejected = problem.solve(), []
    for _ in range(3):
        # A cell needs readings to spare before it can say which one is wrong.
        spare = problem.usable.sum(axis=1) >= result.values.shape[1] + 4
        size = np.abs(result.residuals)
        cells = np.flatnonzero(spare & (size.max(axis=1) > _OUTLIER_SIGMAS))
        if not cells.size:
            break
        worst = size[cells].argmax(axis=1)
        rejected += [(powers.readings[r], float(powers.sky_hz[c])) for c, r in zip(cells, worst, strict=True)]
        problem.usable[cells, worst] = False
        result = problem.solve()

    beta, gamma = result.values[:, :1], result.values[:, 1:]
    system_k = problem.span_k[:, None] / beta
    tcal_k, trx_k = gamma * system_k, system_k - problem.seen_k["cold"][:, None]
    gradient = system_k[:, :, None] * np.eye(1 + len(levels_db))
    gradient[:, :, 0] = -np.hstack([system_k, tcal_k]) / beta

    def deviation(matrix: Floats, covariance: Floats) -> Floats:
        return np.asarray(np.sqrt(np.abs(((matrix @ covariance) * matrix).sum(axis=-1))))

    first_of_visit = np.flatnonzero(np.diff(powers.visits, prepend=-1))
    by_visit = np.add.reduceat(gradient @ result.gain_responses(), first_of_visit, axis=-1)
    scatter = visit_scatter if problem.timed else max(visit_scatter, 0.003)
    drift = np.hypot(
        deviation(gradient @ result.drift_response, result.drift_covariance),
        scatter * np.linalg.norm(by_visit, axis=-1),
    )
    shared = {
        name: np.einsum("cqp,cp->cq", gradient, result.response(np.where(problem.usable, change, 0.0)))
        for name, change in powers.errors.items()
    }
    per_hot_k = np.hstack([1 / beta, gamma / beta])
    per_cold_k = -per_hot_k - np.eye(1, per_hot_k.shape[1])
    for name, per_k in (("hot", per_hot_k), ("cold", per_cold_k)):
        for term, u_k in loads.uncertainties_k(name, problem.physical_k[name], powers.sky_hz).items():
            shared[term] = per_k * u_k[:, None]
    if ripple := max(loads.ripple("hot"), loads.ripple("cold")):
        shared["LNA mismatch"] = np.hstack([ripple * trx_k, 0 * tcal_k])
    known = result.determined & result.determined[:, :1]
    return Estimate(
        np.where(known, np.hstack([trx_k, tcal_k]), np.nan),
        deviation(gradient, result.covariance),
        drift,
        shared,
        np.where(known[:, 0], beta[:, 0], np.nan),
        np.sqrt(np.abs(result.covariance[:, 0, 0])),
        np.asarray(powers.limited.any(axis=1)),
        rejected,
    )

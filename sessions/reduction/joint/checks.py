"""Cross-checks. Each has a tolerance of its own, and fails only when the noise cannot explain the excess."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sessions.model.readings import Tuning
from sessions.model.session import grouped
from sessions.physics.base import NEPER_PER_DB, decibels
from sessions.physics.robust import spread
from sessions.reduction.joint.estimate import Estimate, Powers
from sessions.reduction.load_model import LoadModel
from sessions.reduction.results import Check, Row

SLOPE_LIMIT = 0.03


@dataclass(frozen=True)
class Return:
    """How the hot load read on a tuning's last visit, against its first."""

    tuning: Tuning
    change: float
    u_change: float
    elapsed_s: float

    def too_large(self, limit: float) -> bool:
        return abs(self.change) > limit + 4 * self.u_change


def _repeatability(totals: list[Powers]) -> float:
    """The noise between like readings of one visit. Unlike the scatter about the fit, a jump does not raise it."""
    steps = []
    for powers in totals:
        keys = [(visit, r.state.diode_db) for visit, r in zip(powers.visits, powers.readings, strict=True)]
        for same in grouped(np.flatnonzero(powers.usable[0]).tolist(), keys.__getitem__).values():
            steps += (np.diff(np.log(powers.power[0, same])) / powers.shape[0, same][1:]).tolist()
    return spread(np.array(steps)) / 2**0.5 if len(steps) >= 8 else math.inf


def hot_returns(totals: list[Powers]) -> list[Return]:
    found, repeatability = [], _repeatability(totals)
    for powers in totals:
        visits, readings = powers.visits, powers.readings
        hot = [i for i, r in enumerate(readings) if r.state.load == "hot" and powers.usable[0, i]]
        for epoch in grouped(hot, lambda i: readings[i].epoch).values():  # noqa: B023
            first, last = (
                {readings[i].state.diode_db: i for i in epoch if visits[i] == visits[end]}
                for end in (epoch[0], epoch[-1])
            )
            pairs = np.array([(first[state], last[state]) for state in first.keys() & last.keys()])
            if visits[epoch[0]] == visits[epoch[-1]] or not pairs.size:
                continue
            change = float(np.diff(np.log(powers.power[0][pairs])).mean())
            noise = min(powers.noise, 1.5 * repeatability)
            u_change = noise * float(np.linalg.norm(powers.shape[0][pairs])) / len(pairs)
            elapsed_s = readings[epoch[-1]].time_s - readings[epoch[0]].time_s
            found.append(Return(readings[0].state.tuning, change, u_change, elapsed_s))
    return found


def epoch_returns(totals: list[Powers], loads: LoadModel) -> list[Return]:
    """No gain is shared across a break, but Y must agree. A difference is given as the step that explains it."""
    found, repeatability = [], _repeatability(totals)
    for powers in totals:
        off = [i for i, r in enumerate(powers.readings) if r.state.diode_db is None and powers.usable[0, i]]
        noise, epochs = min(powers.noise, 1.5 * repeatability), []
        for own in grouped(off, [r.epoch for r in powers.readings].__getitem__).values():
            sides = grouped(own, [r.state.load for r in powers.readings].__getitem__)
            if len(sides) == 2:
                hot_k, cold_k = (
                    float(
                        loads.seen_k(load, loads.physical_k(powers.readings[sides[load][0]]), powers.sky_hz)[
                            0
                        ]
                    )
                    for load in ("hot", "cold")
                )
                y = float(powers.power[0, sides["hot"]].mean() / powers.power[0, sides["cold"]].mean())
                u = noise * math.hypot(
                    *(powers.shape[0, side].mean() / len(side) ** 0.5 for side in sides.values())
                )
                epochs.append((y, u, hot_k, cold_k))
        for (y, u, hot_k, cold_k), (later_y, later_u, later_hot_k, later_cold_k) in pairwise(epochs):
            trx_k = (later_hot_k - later_y * later_cold_k) / (later_y - 1) if later_y > 1 else math.nan
            if math.isfinite(change := (hot_k + trx_k) / (cold_k + trx_k) / y - 1):
                found.append(
                    Return(powers.readings[0].state.tuning, change, math.hypot(u, later_u), math.nan)
                )
    return found


def visit_scatter(returns: list[Return]) -> float:
    """The change of gain between visits that a steady drift does not explain; 0.1 % if too few can tell."""
    timed = [one for one in returns if one.elapsed_s > 0]
    if len(timed) < 4:
        return 1e-3
    rate = float(np.median([one.change / one.elapsed_s for one in timed]))
    variance = sum((one.change - rate * one.elapsed_s) ** 2 for one in timed) / (len(timed) - 1)
    return math.sqrt(max(variance - float(np.mean([one.u_change**2 for one in timed])), 0) / 2)


def drift_check(returns: list[Return], limit: float, tunings: int) -> Check:
    name = "first hot visit against last"
    if not returns:
        return Check(name, None, "The hot load was not visited twice, so drift is assumed, not measured.")
    failed = [one for one in returns if one.too_large(limit)]
    worst = max(failed or returns, key=lambda one: abs(one.change))
    size = f"{100 * worst.change:+.2f} % at {worst.tuning}"
    if failed:
        advice = "It jumped, or a load was badly placed: retake the flagged tunings."
        return Check(name, False, f"The gain moved by {size}. {advice}")
    if unseen := tunings - len({one.tuning for one in returns}):
        return Check(
            name, None, f"{unseen} of {tunings} tunings had no second hot visit, so a jump could go unseen."
        )
    return Check(name, True, f"The gain held: the largest change was {size}.")


def compression_check(totals: list[Powers]) -> Check:
    name = "diode step, hot against cold"
    ratios, weights = [], []
    for powers in totals:
        readings = powers.readings
        usable = np.flatnonzero(powers.usable[0]).tolist()
        states = [(r.epoch, r.state.diode_db, r.state.load) for r in readings]
        sets = grouped(usable, states.__getitem__)
        for epoch, level in {key[:2] for key in sets if key[1] is not None}:
            keys = [(epoch, state, load) for load in ("hot", "cold") for state in (level, None)]
            if not all(key in sets for key in keys):
                continue
            means = [float(powers.power[0, sets[key]].mean()) for key in keys]
            spreads = [float(powers.shape[0, sets[k]].mean()) / len(sets[k]) ** 0.5 for k in keys]
            # Where on and off were taken on separate visits, the gain between them is not held.
            apart = set(powers.visits[sets[keys[0]]]).isdisjoint(powers.visits[sets[keys[1]]])
            u_step = math.hypot(
                *(m * math.hypot(powers.noise * s, 1e-3 * apart) for m, s in zip(means, spreads, strict=True))
            )
            if (cold_step := means[2] - means[3]) > u_step > 0:
                ratios.append((means[0] - means[1]) / cold_step - 1)
                weights.append((cold_step / u_step) ** 2)
    if not ratios:
        return Check(name, None, "The diode was not seen on both loads.")
    mean, u_mean = float(np.average(ratios, weights=weights)), sum(weights) ** -0.5
    size = f"The diode's step on the hot load differs from that on the cold by {100 * mean:+.1f} ± {100 * u_mean:.1f} %"
    if abs(mean) > 0.01 + 3.5 * u_mean:
        return Check(name, False, f"{size}. The chain is not linear: add IF attenuation and measure again.")
    if u_mean > 0.05:
        return Check(name, None, f"{size}: too uncertain to show compression.")
    return Check(name, True, f"{size}: no sign of compression.")


def attenuator_check(rows: list[Row]) -> Check:
    name = "attenuator steps"
    steps = []
    good = [row for row in rows if row.diode_db is not None and math.isfinite(row.tcal_k)]
    for pol, own in grouped(good, lambda row: row.pol).items():
        levels = grouped(own, lambda row: row.diode_db or 0.0)
        strongest = {(row.band, row.sky_mhz, row.synth_mhz): row for row in levels[min(levels)]}
        for level in sorted(levels)[1:]:
            pairs = [
                (strongest[k], r)
                for r in levels[level]
                if (k := (r.band, r.sky_mhz, r.synth_mhz)) in strongest
            ]
            sums = [sum(pair[side].tcal_k for pair in pairs) for side in (0, 1)]
            if sums[0] > 0:
                u_sum = math.hypot(*(weak.u_random_tcal_k for _, weak in pairs))
                sums[1] = max(sums[1], u_sum, 1e-9)
                u_db = u_sum / sums[1] / NEPER_PER_DB
                steps.append((pol, level - min(levels), decibels(sums[0] / sums[1]), u_db))
    if not steps:
        return Check(name, None, "Fewer than two diode levels were measured.")
    listed = "; ".join(f"{pol} {nominal:g} dB is {real:.2f} dB".strip() for pol, nominal, real, _ in steps)
    if any(abs(real - nominal) > 0.5 + 2 * u_db for _, nominal, real, u_db in steps):
        return Check(
            name, False, f"A step is over 0.5 dB from nominal ({listed}). Check the attenuator's sections."
        )
    return Check(name, True, f"Within 0.5 dB of nominal, as far as the noise can tell ({listed}).")


def overlap_check(disagreeing: list[str], overlaps: int) -> Check:
    name = "sub-band against sub-band"
    if disagreeing:
        advice = "Their shared bins are flagged. Check the LO chain and the loads, then retake them."
        return Check(name, False, f"These disagree where they overlap: {'; '.join(disagreeing)}. {advice}")
    if not overlaps:
        return Check(name, None, "No sub-bands overlap.")
    return Check(name, True, f"All {overlaps} overlaps agree within their uncertainty.")


def instruments_check(pairs: dict[Tuning, tuple[Estimate, Estimate]], slope: float | None) -> Check:
    """`pairs` holds each tuning's band-summed analyzer estimate and its detector estimate."""
    name = "analyzer against detector"
    gaps, failed = [], []
    for tuning, (analyzer, detector) in pairs.items():
        gap = (analyzer.values - detector.values)[0]
        own = [analyzer.shared["log scale"], analyzer.shared["floor"], detector.shared["detector zero"]]
        allowed = 4.5 * np.hypot(analyzer.noise, detector.noise) + 2 * np.linalg.norm(own, axis=0)
        if (np.abs(gap) > allowed[0] + 0.01 * np.abs(detector.values[0])).any():
            failed.append(str(tuning))
        if math.isfinite(gap[0]):
            gaps.append(gap[0])
    if not gaps:
        return Check(name, None, "No tuning was measured with both.")
    size = f"The analyzer's Trx is {np.mean(gaps):+.2f} K from the detector's"
    advice = "Check the detector's zero and linearity, and that both see the same band."
    if slope is not None and abs(slope - 1) > SLOPE_LIMIT:
        return Check(
            name, False, f"Their scales differ by {100 * (slope - 1):+.1f} %, too much to correct. {advice}"
        )
    if failed:
        return Check(name, False, f"{size}, and they disagree at {', '.join(failed)}. {advice}")
    return Check(name, True, f"{size}, and they agree at every tuning.")

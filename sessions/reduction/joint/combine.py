"""Sub-bands into bins: by their variances where they overlap, and by width along the bin."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sessions.model.readings import Tuning
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.joint.estimate import Estimate
from sessions.reduction.results import Row


@dataclass(frozen=True)
class Piece:
    """A tuning's estimate, and which of the band's cells it covers."""

    tuning: Tuning
    cells: Ints
    estimate: Estimate
    flags: tuple[str, ...] = ()

    @property
    def valid(self) -> Bools:
        one = self.estimate
        return np.isfinite(one.values) & (one.excess_y > 2 * one.u_excess_y)[:, None]


def disagreements(pieces: list[Piece], cells: int) -> tuple[Bools, list[str], int]:
    """The cells where sub-bands differ beyond their uncertainty, the pairs that do, and how many overlap."""
    bad, names, overlaps = np.zeros(cells, bool), [], 0
    for a, b in combinations(pieces, 2):
        shared, in_a, in_b = np.intersect1d(a.cells, b.cells, return_indices=True)
        both = a.valid[in_a] & b.valid[in_b]
        if not both.any():
            continue
        overlaps += 1
        one, two = a.estimate, b.estimate
        gap = np.where(both, one.values[in_a] - two.values[in_b], 0.0)
        noise = np.where(both, np.hypot(one.noise[in_a], two.noise[in_b]), np.inf)
        # The shared terms count as far as they move the two differently, as a floor under a roll-off does.
        common = np.square(one.drift[in_a]) + np.square(two.drift[in_b])
        common += sum((one.shared[name][in_a] - two.shared[name][in_b]) ** 2 for name in one.shared)
        common = np.where(both, np.sqrt(common), 0.0)
        wrong = (np.abs(gap) > 4.7 * np.hypot(noise, common)).any(axis=1)
        weight = noise**-2.0
        u_sum = np.sqrt(weight.sum(axis=0) + (weight * common).sum(axis=0) ** 2)
        if (np.abs((weight * gap).sum(axis=0)) > 4.2 * u_sum).any():
            wrong |= both.any(axis=1)
        bad[shared[wrong]] = True
        if wrong.any():
            names.append(f"{a.tuning} and {b.tuning}")
    return bad, names, overlaps


def combine(
    pieces: list[Piece], blanks: list[list[Row]], bin_of: Ints, width: Floats, bad: Bools
) -> list[Row]:
    """Fill `blanks[level][bin]`. `bin_of`, `width` and `bad` are by cell; a cell outside all bins has bin -1."""
    bins, quantities = len(blanks[0]), 1 + sum(rows[0].diode_db is not None for rows in blanks)
    bin_of = np.where(bin_of < 0, bins, bin_of)

    def by_bin(cells: Ints, values: Floats | Bools) -> Floats:
        total = np.zeros((bins + 1, *values.shape[1:]))
        np.add.at(total, bin_of[cells], values)
        return total[:bins]

    every = np.arange(width.size)
    precision, y_precision = np.zeros((width.size, quantities)), np.zeros(width.size)
    for piece in pieces:
        one = piece.estimate
        precision[piece.cells] += np.where(piece.valid, 1 / (one.noise**2 + one.drift**2), 0)
        y_precision[piece.cells] += np.where(np.isfinite(one.excess_y), one.u_excess_y**-2.0, 0)
    covered = by_bin(every, (precision > 0) * width[:, None])
    y_covered = by_bin(every, (y_precision > 0) * width)
    values, noise, drift = np.zeros((3, bins, quantities))
    excess_y, u_excess_y = np.zeros((2, bins))
    shared: dict[str, Floats] = {}
    marks = {"disagree": by_bin(every, bad) > 0}
    lost = np.zeros((bins, quantities), bool)
    for piece in pieces:
        one, cells = piece.estimate, piece.cells
        share = width[cells, None] / (one.noise**2 + one.drift**2) / precision[cells]

        def mean(terms: Floats, power: int = 1, piece: Piece = piece, share: Floats = share) -> Floats:
            return by_bin(piece.cells, np.where(piece.valid, (share * terms) ** power, 0)) / covered**power

        values += mean(one.values)
        noise += mean(one.noise, 2)
        drift += mean(one.drift) ** 2
        for name, term in one.shared.items():
            shared[name] = shared.get(name, 0.0) + mean(term)
        y_share = width[cells] / one.u_excess_y**2 / y_precision[cells]
        excess_y += by_bin(cells, np.nan_to_num(y_share * one.excess_y)) / y_covered
        u_excess_y += by_bin(cells, np.where(np.isfinite(one.excess_y), y_share * one.u_excess_y, 0) ** 2)
        lost |= by_bin(cells, one.limited[:, None] & (precision[cells] == 0)) > 0
        for flag in piece.flags:
            marks[flag] = marks.get(flag, False) | (by_bin(cells, piece.valid[:, 0]) > 0)
    # The bin stands for its whole width, so at least half of it must have been measured.
    thin = covered < 0.499 * by_bin(every, width)[:, None]
    y_low = (y_covered > 0) & (
        (excess_y <= 5 * np.sqrt(u_excess_y) / y_covered) | (covered[:, 0] < y_covered / 2)
    )
    terms = {"noise": np.sqrt(noise), "drift": np.sqrt(drift)} | {n: np.abs(t) for n, t in shared.items()}
    budgets = np.stack(list(terms.values()), axis=-1)

    rows = []
    for level, level_rows in enumerate(blanks):
        q = level + 1 if quantities > 1 else 0
        for index, blank in enumerate(level_rows):
            if lost[index, [0, q]].any():
                rows.append(replace(blank, flags=("clipped",)))
            elif y_low[index] or thin[index, [0, q]].any():
                rows.append(replace(blank, flags=("y_low" if y_low[index] else "missing",)))
            else:
                row = replace(
                    blank,
                    y=1 + float(excess_y[index]),
                    trx_k=float(values[index, 0]),
                    tcal_k=float(values[index, q]) if q else math.nan,
                    trx_budget=dict(zip(terms, budgets[index, 0].tolist(), strict=True)),
                    tcal_budget=dict(zip(terms, budgets[index, q].tolist(), strict=True)) if q else {},
                )
                flags = [flag for flag, where in marks.items() if where[index]]
                flags += ["negative_trx"] * (row.trx_k < 0)
                flags += ["tcal_low"] * (row.tcal_k <= row.u_random_tcal_k)
                rows.append(replace(row, flags=tuple(flags)) if flags else row)
    return rows

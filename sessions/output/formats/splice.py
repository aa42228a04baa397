"""Putting measured values into a station's table, so that it reads as before wherever nothing was measured.

Every observatory interpolates between rows. So each stretch gets a row at both edges, which holds its outermost
value; and just beyond an edge comes a row with the value that the station's table had there.

    K   station ──●────────●┐ ours               ┌●──────●── station
                            └●──●────●────●──●───┘
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sessions.output.formats.bands import Span, in_any, spans_text
from sessions.output.formats.calibration import Curve
from sessions.physics.base import Floats

_STEP_MHZ = 0.1  # from our value to the station's. Single precision still resolves it at 300 GHz
_DECIMALS_MHZ = 2
_DECIMALS_K = 4
_LEAST_K = 1e-4  # so that no measured value reads as zero, which means none


class TableRow(NamedTuple):
    """One frequency of a station's table, with a value in K for each column."""

    sky_mhz: float
    values_k: tuple[float, ...]
    origin: int | None = None  # where in the template it stands, as long as it is unchanged


class Measured(NamedTuple):
    """The new values of one column: rows that reach to both edges of every span."""

    spans: list[Span]
    sky_mhz: Floats
    values_k: Floats

    def at(self, sky_mhz: Floats) -> Floats:
        return np.asarray(np.interp(sky_mhz, self.sky_mhz, self.values_k).round(_DECIMALS_K))


def tcal_of(curve: Curve) -> Measured:
    return _held_to_the_edges(curve, [np.maximum(one.tcal_k, _LEAST_K) for one in curve.stretches])


def trx_of(curve: Curve) -> Measured:
    return _held_to_the_edges(curve, [one.trx_k for one in curve.stretches])


def _held_to_the_edges(curve: Curve, values_k: list[Floats]) -> Measured:
    rows: dict[float, float] = {}
    for stretch, own_k in zip(curve.stretches, values_k, strict=True):
        rows[stretch.span.low_mhz] = own_k[0]
        rows[stretch.span.high_mhz] = own_k[-1]
        rows.update(zip(stretch.sky_mhz.round(_DECIMALS_MHZ).tolist(), own_k, strict=True))
    sky_mhz = sorted(rows)
    return Measured(
        curve.spans, np.array(sky_mhz), np.array([rows[mhz] for mhz in sky_mhz]).round(_DECIMALS_K)
    )


class _Column(NamedTuple):
    sky_mhz: Floats  # rising
    values_k: Floats

    def at(self, sky_mhz: Floats) -> Floats:
        """Linear between rows, and held beyond the ends. Zero is no value, so nothing is interpolated towards it."""
        if not self.sky_mhz.size:
            return np.zeros(len(sky_mhz))
        last = self.sky_mhz.size - 1
        below_k = self.values_k[(np.searchsorted(self.sky_mhz, sky_mhz, "right") - 1).clip(0, last)]
        above_k = self.values_k[np.searchsorted(self.sky_mhz, sky_mhz, "left").clip(0, last)]
        linear_k = np.interp(sky_mhz, self.sky_mhz, self.values_k)
        return np.where((below_k == 0) | (above_k == 0), below_k + above_k, linear_k)

    def with_rows(self, sky_mhz: Floats, values_k: Floats) -> "_Column":
        all_mhz = np.concatenate([self.sky_mhz, sky_mhz])
        order = np.argsort(all_mhz, kind="stable")
        return _Column(all_mhz[order], np.concatenate([self.values_k, values_k])[order])


def spliced(rows: Sequence[TableRow], measured: Sequence[Measured | None]) -> list[TableRow]:
    """The table in rising order. `measured` has an item for each column, which is None if it was not measured.

    A station's row goes only if all its columns were measured there. Otherwise it keeps the values that were not.
    """
    rows = sorted(rows, key=lambda row: row.sky_mhz)
    old_mhz = np.array([row.sky_mhz for row in rows])
    old_k = np.array([row.values_k for row in rows]).reshape(len(rows), len(measured))
    is_measured = np.transpose([in_any(ours.spans if ours else [], old_mhz) for ours in measured])
    columns = [
        _spliced_column(_Column(old_mhz, old_k[:, index]), ours) for index, ours in enumerate(measured)
    ]

    mixed_k = old_k.copy()
    for index, ours in enumerate(measured):
        if ours:
            mixed_k[is_measured[:, index], index] = ours.at(old_mhz[is_measured[:, index]])
    kept = [
        TableRow(row.sky_mhz, tuple(values_k.tolist())) if inside.any() else row
        for row, values_k, inside in zip(rows, mixed_k, is_measured, strict=True)
        if not inside.all()
    ]

    wanted_mhz = np.concatenate([np.setdiff1d(column.sky_mhz, old_mhz) for column in columns])
    ours_mhz = np.concatenate([ours.sky_mhz for ours in measured if ours])
    new_mhz = _not_among(np.union1d(wanted_mhz, ours_mhz), np.array([row.sky_mhz for row in kept]))
    new_k = np.transpose([column.at(new_mhz) for column in columns]).round(_DECIMALS_K)
    new = [
        TableRow(mhz, tuple(values_k)) for mhz, values_k in zip(new_mhz.tolist(), new_k.tolist(), strict=True)
    ]
    return sorted(kept + new, key=lambda row: row.sky_mhz)


def _spliced_column(old: _Column, ours: Measured | None) -> _Column:
    if not ours:
        return old
    outside = ~in_any(ours.spans, old.sky_mhz)
    kept = _Column(old.sky_mhz[outside], old.values_k[outside])
    new = kept.with_rows(ours.sky_mhz, ours.values_k)
    if not old.sky_mhz.size:
        return new

    beyond_mhz = np.array([(span.low_mhz - _STEP_MHZ, span.high_mhz + _STEP_MHZ) for span in ours.spans])
    beyond_mhz = np.unique(beyond_mhz.round(_DECIMALS_MHZ))
    beyond_mhz = _not_among(beyond_mhz, kept.sky_mhz)
    theirs_k = old.at(beyond_mhz)
    # Beyond its own ends the station's table says nothing, and the reader may as well hold our value.
    in_their_table = (old.sky_mhz[0] < beyond_mhz) & (beyond_mhz < old.sky_mhz[-1])
    would_change = np.abs(new.at(beyond_mhz) - theirs_k) > _LEAST_K
    needed = in_their_table & would_change & ~in_any(ours.spans, beyond_mhz)
    return new.with_rows(beyond_mhz[needed], theirs_k[needed])


def _not_among(sky_mhz: Floats, rising_mhz: Floats) -> Floats:
    """Without those that are the same as one of the others, as far as a file can tell."""
    slack_mhz = np.maximum(0.005, 1e-7 * sky_mhz)
    before = np.searchsorted(rising_mhz, sky_mhz - slack_mhz)
    return np.asarray(sky_mhz[before == np.searchsorted(rising_mhz, sky_mhz + slack_mhz)])


class Change(NamedTuple):
    """What becomes of one column of a station's table."""

    spans: list[Span]
    replaced: int
    kept: int
    scale: float | None  # new over old, less 1, at the old rows inside the spans; None if there are none

    def __str__(self) -> str:
        rows = f"measured at {spans_text(self.spans)}; {self.replaced} rows replaced, {self.kept} kept"
        if self.scale is None:
            return f"{rows}; no old value lies there, so no change of scale is known."
        return f"{rows}; the scale changes by {self.scale:+.2%}."


def change_of(rows: Sequence[TableRow], ours: Measured, column: int = 0) -> Change:
    old_mhz = np.array([row.sky_mhz for row in rows])
    old_k = np.array([row.values_k[column] for row in rows])
    inside = in_any(ours.spans, old_mhz)
    compared = inside & (old_k > 0) & np.isfinite(old_k)
    scale = None
    if compared.any():
        new_k = ours.at(old_mhz[compared])
        scale = float(new_k.sum() / old_k[compared].sum() - 1)
    return Change(ours.spans, replaced=int(inside.sum()), kept=int((~inside).sum()), scale=scale)

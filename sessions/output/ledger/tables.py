"""The ledger as tables: the mean powers that it starts from, and every correction."""

import math
import statistics
from typing import Any

from sessions.model.session import grouped
from sessions.model.states import DiodeLevel
from sessions.output.ledger.entries import Entry, entries_of, placed_rows
from sessions.output.tables.result_tables import Grid, grid_of, used_columns
from sessions.reduction.ledger.ledger import Place
from sessions.reduction.ledger.steps import TEXTBOOK
from sessions.reduction.ledger.worksheet import Worksheet
from sessions.reduction.results import (
    LoadResidual,
    Results,
    Row,
    at_the_best_setting,
    channel_of,
    is_sound,
    level_of,
)

_LABELS = ["feed", "pol", "sideband", "band", "synth_mhz", "diode", "diode_db", "sky_mhz"]
_SIZES = ["d_tcal_k", "u_tcal_k", "d_trx_k", "u_trx_k"]
_POWERS = "repeat epoch t_hot_k t_cold_k p_hot p_cold p_on p_off unit step_load t_on_k t_off_k y tcal_k trx_k"
_CSV_DIGITS = 6  # so that the rounding of sixteen lines stays far below a millikelvin

BandEntries = dict[str, dict[DiodeLevel | None, list[Entry]]]


def powers_grid(results: Results) -> Grid:
    """A row for each bin and level of each sub-band, repeat and epoch. Nothing in it is corrected."""
    records = [
        _labels(row) | _textbook_line(sheet, index, place)
        for row, place in placed_rows(results)
        for sheet, index in place.worksheets()
    ]
    columns = _LABELS + _POWERS.split()
    grid = grid_of(records, columns, used=used_columns(results), always=["synth_mhz", "sky_mhz"])
    return grid._replace(csv_digits=_CSV_DIGITS)


def _labels(row: Row) -> dict[str, Any]:
    return {name: getattr(row, name) for name in (*_LABELS, "axes")}


def _textbook_line(sheet: Worksheet, index: int, place: Place) -> dict[str, Any]:
    means = sheet.lines[TEXTBOOK].means
    power = place.of_each_state(means.power, index)
    load_k = place.of_each_state(means.load_k, index)
    trx_k, tcal_k = place.trx_and_tcal(means.results_k, index)
    return {
        "synth_mhz": sheet.tuning.synth_hz / 1e6 if sheet.tuning.synth_hz else None,
        "repeat": sheet.repeat,
        "epoch": sheet.epoch,
        **{f"t_{state}_k": kelvin for state, kelvin in load_k.items()},
        **{f"p_{state}": value for state, value in power.items()},
        "unit": sheet.unit,
        "step_load": "" if place.level is None else sheet.step_loads[place.level],
        "y": means.y.item(index),
        "tcal_k": tcal_k,
        "trx_k": trx_k,
    }


def corrections_grid(results: Results) -> Grid:
    """Each result's entries, one after another. A row with no number has none."""
    records = [
        _labels(row) | entry._asdict() | {"step": entry.step.name, "flags": row.flags}
        for row, place in placed_rows(results)
        for entry in entries_of(row, place, results)
    ]
    used = used_columns(results)
    if not results.bins:  # a total power is known by its tuning
        used.append("synth_mhz")
    grid = grid_of(records, [*_LABELS, "step", *_SIZES, "evidence", "flags"], used=used, always=["sky_mhz"])
    return grid._replace(optional=["flags", *grid.optional], csv_digits=_CSV_DIGITS)


def mean_entries(results: Results) -> BandEntries:
    """By band, and in each by diode level: the mean of each entry over the sound bins, or over all if none is.

    With axes, only the best setting has one.
    """
    best = set(map(channel_of, at_the_best_setting(results.main_rows)))
    with_a_number = [
        (row, place)
        for row, place in placed_rows(results)
        if math.isfinite(row.trx_k) and channel_of(row) in best
    ]
    found: BandEntries = {}
    for (channel, level), own in grouped(with_a_number, _band_and_level).items():
        chosen = [(row, place) for row, place in own if is_sound(row)] or own
        entries = [entry for row, place in chosen for entry in entries_of(row, place, results)]
        by_step = grouped(entries, lambda entry: entry.step)
        found.setdefault(channel, {})[level] = [_mean(each, len(chosen)) for each in by_step.values()]
    return found


def _band_and_level(placed: tuple[Row, Place]) -> tuple[str, DiodeLevel | None]:
    row, _ = placed
    return str(channel_of(row)), level_of(row)


def _mean(entries: list[Entry], rows: int) -> Entry:
    """Of one step. Each u is the rms over the bins, and the evidence is the commonest."""
    return Entry(
        step=entries[0].step,
        d_tcal_k=sum(entry.d_tcal_k for entry in entries) / rows,
        u_tcal_k=math.sqrt(sum(entry.u_tcal_k**2 for entry in entries) / rows),
        d_trx_k=sum(entry.d_trx_k for entry in entries) / rows,
        u_trx_k=math.sqrt(sum(entry.u_trx_k**2 for entry in entries) / rows),
        evidence=statistics.mode(entry.evidence for entry in entries),
    )


def loads_grid(results: Results) -> Grid:
    """Each load of each tuning and instrument, against the line through the hot and the cold one."""
    records = []
    for one in results.loads:
        tuning = one.tuning
        labels = {
            name: getattr(tuning, name) for name in ("feed", "pol", "sideband", "band", "synth_mhz", "axes")
        }
        records.append(labels | one._asdict())
    columns = ["feed", "pol", "sideband", "band", "synth_mhz", *LoadResidual._fields[1:]]
    if not results.has_a_dip:
        columns.remove("elevation_deg")
    return grid_of(records, columns, used=used_columns(results), always=["synth_mhz"])


def opacity_grid(results: Results) -> Grid:
    """The sky's at the zenith in each bin, and where it comes from."""
    records = [vars(one.place) | one._asdict() | {"flags": " ".join(one.flags)} for one in results.opacities]
    columns = ["feed", "pol", "sideband", "band", "sky_mhz", "opacity", "u_opacity", "flags", "source"]
    return grid_of(records, columns, used=used_columns(results), always=["sky_mhz"])

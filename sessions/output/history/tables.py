"""A history as tables."""

import math
from typing import Any

from sessions.output.axis_choice import with_axis_columns
from sessions.output.history.trends import History, Receiver, Series, Visit, percent_text
from sessions.output.tables.result_tables import Grid
from sessions.physics.uncertain_value import UncertainValue


def _record(series: Series, visit: Visit) -> dict[str, Any]:
    record: dict[str, Any] = {
        "input": series.input_text,
        "diode": series.label.level_text,
        "date": visit.day_text,
        "band_mhz": str(visit.span).replace("–", "-"),
    }
    for name, trend in (("tcal", visit.tcal), ("trx", visit.trx)):
        record |= {
            f"{name}_k": trend.mean.value,
            f"u_{name}_k": trend.mean.u,
            f"{name}_change_percent": 100 * trend.since_last.scale.change,
            f"u_{name}_change_percent": 100 * trend.since_last.scale.u_ratio,
        }
    return record | {
        "changed": visit.marks,
        "file": str(visit.entry.path),
        "doubts": "; ".join(visit.entry.doubts),
    }


def _grid(records: list[dict[str, Any]], receivers: list[Receiver]) -> Grid:
    """`records` has one for each visit of these receivers."""
    grid = Grid(list(records[0]), [list(record.values()) for record in records])
    every_series = [series for receiver in receivers for series in receiver.series]
    return with_axis_columns(grid, [series.label.axes for series in every_series for _ in series.visits])


def whole_grid(history: History) -> Grid:
    """For a file: every receiver, with each number in a column of its own."""
    return _grid(
        [
            {"receiver": receiver.name, "simulated": receiver.simulated} | _record(series, visit)
            for receiver in history.receivers
            for series in receiver.series
            for visit in series.visits
        ],
        history.receivers,
    )


def receiver_grid(receiver: Receiver) -> Grid:
    """For a reader: each number stands beside its uncertainty."""
    records = []
    for series in receiver.series:
        for visit in series.visits:
            whole = _record(series, visit)
            record = {name: whole[name] for name in ("input", "diode", "date")} | {
                "sky (MHz)": str(visit.span)
            }
            for quantity, trend in visit.trends.items():
                record[f"{quantity} (K)"] = _kelvin_text(trend.mean)
                record[f"{quantity} change (%)"] = percent_text(trend.since_last.scale)
            records.append(record | {"changed": visit.marks, "file": visit.entry.path.name})
            if any(entry.doubts for entry in receiver.entries):
                records[-1]["doubts"] = whole["doubts"]
    return _grid(records, [receiver])


def _kelvin_text(mean: UncertainValue) -> str:
    if math.isnan(mean.value):
        return ""
    return f"{mean.value:.2f}" if math.isnan(mean.u) else f"{mean.value:.2f} ± {mean.u:.2f}"

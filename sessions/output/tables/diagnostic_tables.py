"""The tables of passband and stability measurements, and of a comparison."""

from typing import Any

from sessions.measurements.passband import Passband
from sessions.measurements.stability import Noise, Stability
from sessions.model.states import BOTH_SIDEBANDS, Tuning
from sessions.output.compare.comparison import Comparison
from sessions.output.labels import used_labels
from sessions.output.tables.result_tables import Grid, grid_of

_PATH_COLUMNS = ["feed", "pol", "sideband", "band", "mode"]
_SHAPE_COLUMNS = [
    "level_dbm_per_mhz",
    "low_edge_mhz",
    "high_edge_mhz",
    "slope_db_per_100mhz",
    "ripple_db",
    "attenuation_db",
]
_SPUR_COLUMNS = ["if_mhz", "above_noise_db", "source"]
_NOISE_COLUMNS = ["white_per_hz", "knee_hz", "bandwidth_hz", "diode_cycle_s"]
_COMPARISON_COLUMNS = (
    "feed pol sideband synth_mhz diode diode_db sky_mhz image_mhz a_k b_k ratio u_ratio moved"
)


def _fields(item: object, names: list[str]) -> dict[str, Any]:
    return {name: getattr(item, name) for name in names}


def _labels(tuning: Tuning) -> dict[str, Any]:
    return _fields(tuning, [*_PATH_COLUMNS, "synth_mhz"])


def _grid_by_tuning(passband: Passband, records: list[dict[str, Any]], columns: list[str]) -> Grid:
    tunings = [shape.tuning for shape in passband.shapes] + [spur.tuning for spur in passband.spurs]
    used = used_labels(tunings, among=("feed", "sideband"))
    return grid_of(records, _PATH_COLUMNS + columns, used=used, always=["synth_mhz"])


def passband_grid(passband: Passband) -> Grid:
    """One row for each tuning."""
    records = [_labels(shape.tuning) | _fields(shape, _SHAPE_COLUMNS) for shape in passband.shapes]
    return _grid_by_tuning(passband, records, ["synth_mhz", *_SHAPE_COLUMNS])


def shapes_grid(passband: Passband) -> Grid:
    """One row for each point of each tuning's gain."""
    records = []
    for shape in passband.shapes:
        labels = _labels(shape.tuning)
        for if_mhz, gain_db in zip(shape.if_mhz.tolist(), shape.gain_db.tolist(), strict=True):
            records.append(labels | {"if_mhz": if_mhz, "gain_db": gain_db})
    return _grid_by_tuning(passband, records, ["synth_mhz", "if_mhz", "gain_db"])


def spurs_grid(passband: Passband) -> Grid:
    records = [_labels(spur.tuning) | _fields(spur, _SPUR_COLUMNS) for spur in passband.spurs]
    return _grid_by_tuning(passband, records, _SPUR_COLUMNS)


def _streams(stability: Stability) -> dict[str, Noise]:
    streams = {"total power": stability.total_power}
    if stability.balanced:
        streams["balanced"] = stability.balanced
    return streams


def stability_grid(stability: Stability) -> Grid:
    """The figures are text, since some are only bounds."""
    rows = []
    for name, noise in _streams(stability).items():
        figures = [str(getattr(noise, column)) for column in _NOISE_COLUMNS]
        rows.append([name, *figures])
    grid = Grid(["stream", *_NOISE_COLUMNS], rows)
    if stability.balance:
        return grid.beside(balance=f"{stability.balance:.6f}")
    return grid


def allan_grid(stability: Stability) -> Grid:
    rows = []
    for name, noise in _streams(stability).items():
        for times_s, deviations in noise.allan:
            rate_hz = float(1 / times_s[0])
            for tau_s, deviation in zip(times_s.tolist(), deviations.tolist(), strict=True):
                rows.append([name, rate_hz, tau_s, deviation])
    return Grid(["stream", "rate_hz", "tau_s", "allan_deviation"], rows)


def comparison_grid(comparison: Comparison) -> Grid:
    """One row for each bin that both sides have."""
    records = [change._asdict() | labels._asdict() for change, labels in comparison.labelled_changes]
    used = used_labels(comparison.labels)
    if any(labels.sideband == BOTH_SIDEBANDS for labels in comparison.labels):
        used += ["synth_mhz", "image_mhz"]
    return grid_of(records, _COMPARISON_COLUMNS.split(), used=used, always=["sky_mhz"])

"""The tables of passband and stability measurements."""

from typing import Any

from sessions.output.grids import Grid
from sessions.reduction.passband import Passband
from sessions.reduction.stability import Noise, Stability


def passband_grid(passband: Passband) -> Grid:
    keys = [
        "level_dbm_per_mhz",
        "low_edge_mhz",
        "high_edge_mhz",
        "slope_db_per_100mhz",
        "ripple_db",
        "attenuation_db",
    ]
    rows = [
        [
            *shape.tuning[:3],
            shape.tuning.synth_hz and shape.tuning.synth_hz / 1e6,
            *(getattr(shape, k) for k in keys),
        ]
        for shape in passband.shapes
    ]
    return Grid(["pol", "band", "mode", "synth_mhz", *keys], rows)


def shapes_grid(passband: Passband) -> Grid:
    rows = [
        [*shape.tuning[:3], shape.tuning.synth_hz and shape.tuning.synth_hz / 1e6, *point]
        for shape in passband.shapes
        for point in zip(shape.if_mhz.tolist(), shape.gain_db.tolist(), strict=True)
    ]
    return Grid(["pol", "band", "mode", "synth_mhz", "if_mhz", "gain_db"], rows)


def spurs_grid(passband: Passband) -> Grid:
    rows = [[*spur.tuning[:3], *spur[1:]] for spur in passband.spurs]
    return Grid(["pol", "band", "mode", "if_mhz", "above_noise_db", "source"], rows)


def _streams(stability: Stability) -> dict[str, Noise]:
    return {"total power": stability.total_power} | (
        {"balanced": stability.balanced} if stability.balanced else {}
    )


def stability_grid(stability: Stability) -> Grid:
    keys = ["white_per_hz", "knee_hz", "bandwidth_hz", "diode_cycle_s"]
    rows: list[list[Any]] = [
        [name, *(str(getattr(noise, k)) for k in keys)] for name, noise in _streams(stability).items()
    ]
    return Grid(["stream", *keys], rows).beside(
        **{"balance": f"{stability.balance:.6f}"} if stability.balance else {}
    )


def allan_grid(stability: Stability) -> Grid:
    rows = [
        [name, float(1 / times_s[0]), *point]
        for name, noise in _streams(stability).items()
        for times_s, deviation in noise.allan
        for point in zip(times_s.tolist(), deviation.tolist(), strict=True)
    ]
    return Grid(["stream", "rate_hz", "tau_s", "allan_deviation"], rows)

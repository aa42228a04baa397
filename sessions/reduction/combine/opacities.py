"""The table of the sky's opacity in each bin: a dip's, or else the one that was expected."""

from typing import NamedTuple

import numpy as np

from sessions.model.session import grouped
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.corrections.sky_dip import SkyDip
from sessions.reduction.results import Opacity, blank_row


class _Value(NamedTuple):
    stream: Stream
    sky_mhz: float
    opacity: float
    u_opacity: float
    source: str


def opacities(means: list[Powers], dip: SkyDip, doubted: dict[str, set[Stream]]) -> list[Opacity]:
    """Sub-bands and repeats are averaged. Their uncertainty is mostly shared, so it does not average down."""
    resolved = [one for one in means if one.stream.instrument.resolves_frequency] or means
    values = [value for powers in resolved for value in _values(powers, dip)]

    def bin_of(value: _Value) -> tuple[object, str]:
        return value.stream.tuning.channel._replace(synth_hz=None), f"{value.sky_mhz:.6f}"

    rows = []
    for own in grouped(values, bin_of).values():
        flags = [flag for flag, streams in doubted.items() if any(one.stream in streams for one in own)]
        opacity = float(np.mean([one.opacity for one in own]))
        rows.append(
            Opacity(
                place=blank_row(own[0].stream.tuning.channel, None, own[0].sky_mhz),
                opacity=opacity,
                u_opacity=float(np.mean([one.u_opacity for one in own])),
                source=own[0].source,
                flags=tuple(flags) if np.isfinite(opacity) else ("missing",),
            )
        )
    return rows


def _values(powers: Powers, dip: SkyDip) -> list[_Value]:
    opacity, u_opacity = powers.loads.opacity_expected(powers.sky_hz)
    source = np.full(opacity.size, "weather" if powers.loads.loads.cold.opacity is None else "stated")
    if fit := dip.used_for(powers.stream):
        opacity = np.where(fit.is_used, fit.opacity, opacity)
        u_opacity = np.where(fit.is_used, fit.u_opacity, u_opacity)
        source = np.where(fit.is_used, "dip", source)
    columns = (powers.sky_hz / 1e6, opacity, u_opacity, source)
    return [_Value(powers.stream, *row) for row in zip(*(column.tolist() for column in columns), strict=True)]

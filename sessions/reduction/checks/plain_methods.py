"""The guards of the methods that correct nothing. They never change a number."""

from dataclasses import replace

import numpy as np

from sessions.model.session import Session
from sessions.model.steps import Role
from sessions.physics.robust import averaging_noise, running_median
from sessions.physics.significance import sigmas
from sessions.reduction.results import Findings, Row

_SMOOTHING_POINTS = 9
_LEAST_SPIKE = 0.1  # of the power beside it
_MOST_POINTS = 10**7  # the false-alarm rate is shared between so many
_MOST_LISTED = 8


def flagged_if_negative(row: Row) -> Row:
    applies = {"negative_trx": row.trx_k < 0, "tcal_low": row.tcal_k <= 0}
    flags = tuple(flag for flag in applies if applies[flag])
    return replace(row, flags=flags) if flags else row


def about_spikes(session: Session, method: str) -> Findings:
    """A spike stays in these methods' means, so it is named."""
    places_mhz: set[int] = set()
    for reading in session.current(Role.SIGNAL):
        trace = reading.trace
        if not trace or trace.if_hz.size < 2 * _SMOOTHING_POINTS:
            continue
        ln_power = np.log(trace.power_mw)
        excess = ln_power - running_median(ln_power, _SMOOTHING_POINTS)
        least = max(_LEAST_SPIKE, sigmas(_MOST_POINTS) * averaging_noise(ln_power[None]))
        is_spike = (excess > least) & reading.placement.passes(trace.if_hz)
        sky_hz = reading.placement.sky_hz(trace.if_hz[is_spike])
        places_mhz.update(round(hertz / 1e6) for hertz in sky_hz[np.isfinite(sky_hz)])
    if not places_mhz:
        return Findings()
    listed = ", ".join(map(str, sorted(places_mhz)[:_MOST_LISTED]))
    return Findings(
        notes=[
            f"Warning: there are spikes near {listed} MHz. The {method} method keeps them in its means; "
            "--method joint leaves them out."
        ]
    )

"""A table of a detector against time, with a reference stream if the radiometer is switched."""

import numpy as np

from sessions.errors import TcalError
from sessions.importers import quantities
from sessions.importers.columns import Table
from sessions.importers.states import Placer
from sessions.model.readings import Reading, Series, series_as_reading
from sessions.model.states import State, Tuning
from sessions.physics.base import positive

COLUMNS = {"time", "power", "reference"}
_LEAST_SAMPLES = 32


def series_reading(table: Table, placer: Placer) -> Reading:
    options = placer.options
    if table.lines.size < _LEAST_SAMPLES:
        raise TcalError(
            f"{table.path} has no load column, so it would be a series against time, but that needs "
            f"{_LEAST_SAMPLES} rows. For hot and cold readings add a load column, or --load."
        )
    if not (rate_hz := options.rate_hz):
        times_s = quantities.seconds(table)
        each_s = float(times_s[-1] - times_s[0]) / (times_s.size - 1)
        # Rounded time stamps pass; a gap or a step back does not.
        uneven = np.abs(np.diff(times_s, prepend=times_s[0] - each_s) - each_s) >= 0.75 * each_s
        if uneven.any():
            raise table.error(
                uneven, "the samples are not evenly spaced here. Split the file, or give --rate-hz."
            )
        rate_hz = 1 / each_s
    positive(rate_hz=rate_hz)
    volts = quantities.linear_power(table, "power", options, signed=True)
    reference = (
        quantities.linear_power(table, "reference", options, signed=True)
        if "reference" in table.columns
        else None
    )
    table.understood.append(
        f"  A series at {rate_hz:.6g} Hz{'' if reference is None else ', with a reference stream'}."
    )
    state = State(Tuning(options.pol or "", options.band or ""), "hot")
    return series_as_reading(state, Series(rate_hz, volts, reference))

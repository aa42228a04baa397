"""A table of a detector against time, with a reference stream if the radiometer is switched."""

import numpy as np

from sessions.errors import TcalError
from sessions.importers import quantities
from sessions.importers.columns import Table
from sessions.importers.options import ImportOptions
from sessions.model.readings import Reading, Series, series_as_reading
from sessions.model.states import State, Tuning
from sessions.physics.base import positive

COLUMNS = {"time", "power", "reference"}
_LEAST_SAMPLES = 32
_MOST_JITTER = 0.75  # of the spacing. Rounded time stamps pass; a gap or a step back does not


def series_reading(table: Table, options: ImportOptions) -> Reading:
    if table.lines.size < _LEAST_SAMPLES:
        raise TcalError(
            f"{table.path} has no load column, so it would be a series against time, but that needs "
            f"{_LEAST_SAMPLES} rows. For hot and cold readings add a load column, or --load."
        )
    rate_hz = options.rate_hz or _rate_hz(table)
    positive(rate_hz=rate_hz)
    volts = quantities.linear_power(table, "power", options, signed=True)
    if "reference" in table.columns:
        reference = quantities.linear_power(table, "reference", options, signed=True)
        table.understood.append(f"  A series at {rate_hz:.6g} Hz, with a reference stream.")
    else:
        reference = None
        table.understood.append(f"  A series at {rate_hz:.6g} Hz.")
    state = State(Tuning(pol=options.pol or "", band=options.band or ""), "hot")
    return series_as_reading(state, Series(rate_hz, volts, reference))


def _rate_hz(table: Table) -> float:
    times_s = quantities.seconds(table)
    spacing_s = float(times_s[-1] - times_s[0]) / (times_s.size - 1)
    gaps_s = np.diff(times_s, prepend=times_s[0] - spacing_s)
    uneven = np.abs(gaps_s - spacing_s) >= _MOST_JITTER * spacing_s
    if uneven.any():
        raise table.error(
            uneven, "the samples are not evenly spaced here. Split the file, or give --rate-hz."
        )
    return 1 / spacing_s

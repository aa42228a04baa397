"""A table of a detector against time, with a reference stream if the radiometer is switched."""

import numpy as np

from sessions.errors import TcalError
from sessions.importers.inference.forms import LEAST_SAMPLES
from sessions.importers.inference.spellings import load_named
from sessions.importers.options import ImportOptions, value_of
from sessions.importers.refusals import Refusal
from sessions.importers.tables import quantities
from sessions.importers.tables.table import Table
from sessions.model.readings import Reading, Series, series_as_reading
from sessions.model.states import State, Tuning
from sessions.physics.base import positive

COLUMNS = {"time", "power", "reference"}
_MOST_JITTER = 0.75  # of the spacing. Rounded time stamps pass; a gap or a step back does not


def series_reading(table: Table, options: ImportOptions) -> Reading:
    if table.lines.size < LEAST_SAMPLES:
        why = "is a series" if options.series else "has no load column, so it would be a series against time"
        raise TcalError(
            f"{table.path} {why}, but that needs {LEAST_SAMPLES} rows. "
            "For hot and cold readings add a load column, or --load."
        )
    if not options.rate_hz and "time" not in table.columns:
        raise Refusal(
            f"{table.path} has no times. Name them with --column time_s=NUMBER, or give --rate-hz.",
            rate_hz=1.0,
        )
    rate_hz = options.rate_hz or _rate_hz(table)
    positive(rate_hz=rate_hz)
    volts = quantities.linear_power(table, "power", options, signed=True)
    if np.isnan(volts).any():
        raise table.error(np.isnan(volts), "a series can have no nan. Split the file there.")
    if "reference" in table.columns:
        reference = quantities.linear_power(table, "reference", options, signed=True)
        table.understood.append(f"  A series at {rate_hz:.6g} Hz, with a reference stream.")
    else:
        reference = None
        table.understood.append(f"  A series at {rate_hz:.6g} Hz.")
    table.use.used |= {"rate_hz", "pol", "band", "feed", "load"}
    tuning = Tuning(pol=options.pol or "", band=options.band or "", feed=options.feed)
    state = State(tuning, load_named(value_of(options, "load") or "hot"))
    return series_as_reading(state, Series(rate_hz, volts, reference))


def _rate_hz(table: Table) -> float:
    times_s = quantities.seconds(table)
    spacing_s = float(times_s[-1] - times_s[0]) / (times_s.size - 1)
    if spacing_s <= 0:
        raise table.error(0, "the times do not rise. Name another column with --column, or give --rate-hz.")
    gaps_s = np.diff(times_s, prepend=times_s[0] - spacing_s)
    uneven = np.abs(gaps_s - spacing_s) >= _MOST_JITTER * spacing_s
    if uneven.any():
        raise table.error(
            uneven,
            "the samples are not evenly spaced here. Split the file, or give --rate-hz.",
            rate_hz=1 / spacing_s,
        )
    return 1 / spacing_s

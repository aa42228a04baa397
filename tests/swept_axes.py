"""Made-up sessions with axes of the user's own."""

from dataclasses import replace
from datetime import UTC, datetime

from sessions.model.states import AxisValue
from sessions.store.hdf5_write import write_session
from tests.made_up import as_if_measured, reading_of, traces


def swept(tcals_k, names=("drain_v",), pol="LCP", year=2020):
    """`tcals_k` is by the value of the axis, or by a tuple of values if there are several."""
    readings = []
    for values, tcal_k in tcals_k.items():
        axes = tuple(map(AxisValue, names, values if isinstance(values, tuple) else [values]))
        for one in traces(tcal_k, trx_k=6 * tcal_k, noise=1e-5, points=81, seed=year).readings:
            state = one.state._replace(tuning=one.state.tuning._replace(axes=axes, pol=pol))
            readings.append(reading_of(state, one.placement, one.trace, t_load_k=one.t_load_k))
    made = as_if_measured(traces())
    header = replace(made.header, format_version=3, created_s=datetime(year, 5, 3, tzinfo=UTC).timestamp())
    return replace(made, header=header, readings=readings)


def saved(session, path):
    write_session(path, session.header, [], session.readings, [])
    return path

"""The checks of a swept analyzer."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle

import numpy as np

from acquire.instruments.swept.planner import as_sweep
from acquire.instruments.swept.ranging import Display
from acquire.instruments.swept.reader import SweptReader
from acquire.instruments.swept.segments import segments_of
from acquire.running.connected_bench import ConnectedBench
from drivers.errors import InstrumentError
from sessions.model.readings import Reading
from sessions.model.states import Tuning
from sessions.model.steps import Sweep
from sessions.reduction.results import Check

_TIMINGS = 7
_SAME_SHARE = 0.2  # a time this near to the bench file's, or nearer than the next two, is not worth a change
_SAME_MESSAGE_MS = 2.0
_SAME_RETUNE_MS = 20.0


def range_check(readings: list[Reading]) -> Check:
    traces = [reading.trace for reading in readings if reading.trace]
    levels_dbm = [trace.ref_level_dbm for trace in traces]
    span = " to ".join(dict.fromkeys(f"{dbm:g}" for dbm in (min(levels_dbm), max(levels_dbm))))
    coarsest_db = max(trace.scale_db_per_div for trace in traces)
    text = f"Reference level {span} dBm, at {coarsest_db:g} dB a division."
    return Check("analyzer range", True, f"{text} Hot with the diode and cold without it both fit.")


def wide_sweep_check(connection: ConnectedBench, reader: SweptReader, tunings: list[Tuning]) -> Check:
    """A run sweeps beyond each passband too, where not every analyzer reaches."""
    name = "wide sweeps"
    requests = [one for tuning in tunings for one in connection.capabilities.beyond_the_passband(tuning)]
    sweeps = dict.fromkeys(request for request in requests if isinstance(request, Sweep))
    display = _coarsest_display(connection)
    spans = []
    for sweep in sweeps:
        spans.append(f"{sweep.start_hz / 1e6:g}–{sweep.stop_hz / 1e6:g} MHz")
        try:
            reader.take(sweep, display)
        except InstrumentError as error:
            advice = "A run will try a narrower one. State the analyzer's range in sweep.range_mhz."
            return Check(name, None, f"The sweep of {spans[-1]} failed. {error} {advice}")
    return Check(name, True, f"The analyzer sweeps {' and '.join(spans)}.")


def bus_check(connection: ConnectedBench, reader: SweptReader, tuning: Tuning) -> Check:
    """Times the bus and a change of span, on which the plan's duration and its number of segments depend."""
    bench = connection.bench
    message_ms = 1e3 * _message_s(connection)
    retune_ms = 1e3 * _retune_s(connection, reader, tuning, message_ms / 1e3)
    found = (
        f"A message takes {message_ms:.1f} ms, and a new span {retune_ms:.0f} ms more than its sweep should."
    )
    keys = []
    if abs(message_ms - bench.visa.message_ms) > max(_SAME_MESSAGE_MS, _SAME_SHARE * message_ms):
        keys.append(f"message_ms = {message_ms:.1f} under [visa]")
    if abs(retune_ms - bench.sweep.retune_ms) > max(_SAME_RETUNE_MS, _SAME_SHARE * retune_ms):
        keys.append(f"retune_ms = {retune_ms:.0f} under [sweep]")
    if keys:
        return Check("bus", None, f"{found} For a true plan, put {' and '.join(keys)} in the bench file.")
    return Check("bus", True, f"{found} The plan allows for that.")


def _median_s(connection: ConnectedBench, action: Callable[[], object]) -> float:
    """So that a pause of the analyzer, to align itself, does not count."""
    times_s = [connection.clock.now()]
    for _ in range(_TIMINGS):
        action()
        times_s.append(connection.clock.now())
    return float(np.median(np.diff(times_s)))


def _message_s(connection: ConnectedBench) -> float:
    """A driver that has no `ping` is taken at the bench file's word, and the rest counts as its retuning."""
    ping = getattr(connection.drivers["analyzer"], "ping", None)
    return _median_s(connection, ping) if ping else connection.capabilities.message_s


def _retune_s(connection: ConnectedBench, reader: SweptReader, tuning: Tuning, message_s: float) -> float:
    """What the quickest sweep of half a passband takes beyond the plan, when the last was of the other half."""
    whole = as_sweep(reader.planner.options(tuning)[0])
    halves = cycle(segments_of(whole._replace(time_s=2 * whole.time_s, segments=2)))
    took_s = _median_s(connection, lambda: reader.take(next(halves), _coarsest_display(connection)))
    connection.verify()
    return max(took_s - replace(reader.planner, message_s=message_s).segment_s(whole.time_s), 0.0)


def _coarsest_display(connection: ConnectedBench) -> Display:
    return Display(min(connection.bench.sweep.attenuation_db - 10, 30), 10)

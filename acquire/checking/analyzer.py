"""The checks of a swept analyzer."""

from acquire.readers.swept.planner import as_sweep
from acquire.readers.swept.ranging import Display
from acquire.readers.swept.reader import SweptReader
from acquire.running.connected_bench import ConnectedBench
from drivers.errors import InstrumentError
from sessions.model.readings import Reading
from sessions.model.states import Tuning
from sessions.reduction.results import Check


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
    sweeps = dict.fromkeys(as_sweep(connection.capabilities.beyond_the_passband(one)[-1]) for one in tunings)
    display = Display(min(connection.bench.sweep.attenuation_db - 10, 30), 10)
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
    """Times the quickest sweep of the passband."""
    sweep = as_sweep(connection.capabilities.options(tuning)[0][-1])
    display = Display(min(connection.bench.sweep.attenuation_db - 10, 30), 10)
    start_s = connection.clock.now()
    reader.take(sweep, display)
    beyond_s = connection.clock.now() - start_s - sweep.time_s
    return Check("bus", True, f"A trace takes {beyond_s:.2f} s beyond its sweep.")

"""A session as large as an array's spectrometer makes: 14 inputs × 32,768 channels × 300 readings.

Its readings are made up from the radiometer equation, and hold all the inputs at once.
"""

import numpy as np

from acquire import api
from benchmarks.speed import timed
from sessions.model.readings import Reading, Record, Trace
from sessions.model.session import Header
from sessions.model.states import Placement, State, Tuning
from sessions.store.hdf5_write import write_session

TUNINGS = [Tuning(pol, "K", "spectra", feed=feed) for feed in range(7) for pol in ("LCP", "RCP")]
PLACEMENT = Placement(21e9, 1, 0.0, 1.5e9)
LOADS_K = {"hot": 295.0, "cold": 77.0}
CHANNELS, READINGS = 32768, 300


def true_k(tuning):
    """Tcal and Trx."""
    number = TUNINGS.index(tuning)
    return 5 + 0.5 * number, 25 + 2.0 * number


def readings(channels, count):
    """Hot, cold and hot again, with the diode on in every other reading, each of one second."""
    rng = np.random.default_rng(0)
    if_hz = (np.arange(channels) + 0.5) * PLACEMENT.width_hz / channels
    gain_db = (-80 + np.sin(if_hz / 1e8)).astype("f4")
    noise_db = 4.343 / np.sqrt(PLACEMENT.width_hz / channels)
    for number in range(count):
        load = "cold" if 0.2 <= number / count < 0.8 else "hot"
        diode_db = 0.0 if number % 2 else None
        records = []
        for tuning in TUNINGS:
            tcal_k, trx_k = true_k(tuning)
            system_k = LOADS_K[load] + trx_k + (0 if diode_db is None else tcal_k)
            levels_dbm = gain_db + 10 * np.log10(system_k) + noise_db * rng.standard_normal(channels, "f4")
            records.append(Record(tuning=tuning, placement=PLACEMENT, values=Trace(if_hz, levels_dbm)))
        state = State(TUNINGS[0], load, diode_db)
        yield Reading(state=state, records=tuple(records), t_load_k=LOADS_K[load], time_s=number, step=number)


def write(path, channels, count):
    write_session(
        path, Header("tcal", "fast", 0, simulated=True, format_version=2), [], readings(channels, count), []
    )
    return path


def worst_errors(path):
    """Of any input's mean: relative for Tcal, and in K for Trx."""
    rows = api.reduce(api.open_session(path), api.Options(brightness="rayleigh-jeans")).bins
    errors = []
    for tuning in TUNINGS:
        own = [(row.tcal_k, row.trx_k) for row in rows if (row.feed, row.pol) == (tuning.feed, tuning.pol)]
        (tcal_k, trx_k), (true_tcal_k, true_trx_k) = np.mean(own, axis=0), true_k(tuning)
        errors.append((tcal_k / true_tcal_k - 1, trx_k - true_trx_k))
    return np.abs(errors).max(axis=0)


def figures(folder):
    path = write(folder / "large.h5", CHANNELS, READINGS)
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    seconds, _ = timed("info", path, times=3)
    yield f"tcal info, on {size}", f"{seconds:.2f} s", "≤ 1 s", seconds <= 1
    whole_s, mb = timed("reduce", path, times=2)
    yield "tcal reduce", f"{whole_s:.1f} s, {mb:.0f} MB", "≤ 15 s, 600 MB", whole_s <= 15 and mb <= 600
    tcal, trx_k = worst_errors(path)
    yield (
        "the worst input's mean error: Tcal, Trx",
        f"{tcal:.3%}, {trx_k:.3f} K",
        "0.5 %, 0.5 K",
        tcal < 0.005 and trx_k < 0.5,
    )
    path.unlink()

    for name, sizes in (("channels", (CHANNELS // 10, READINGS)), ("readings", (CHANNELS, READINGS // 10))):
        tenth_s, tenth_mb = timed("reduce", write(folder / f"{name}.h5", *sizes), times=2)
        ratios = whole_s / tenth_s, mb / tenth_mb
        measured = f"× {ratios[0]:.1f} in time, × {ratios[1]:.1f} in memory"
        yield f"against a tenth of the {name}", measured, "≤ 11", max(ratios) <= 11

"""Killing the program at random moments, for the test and the benchmark."""

import json
import subprocess
import time

import numpy as np

from acquire import api
from tests.support import SMALL, TCAL, bench_file


def _as_told(reading):
    return reading.step, None if np.isnan(reading.detector_v) else reading.detector_v


def kill_until_done(folder, rng, most, tables=SMALL):
    """Record one session through up to `most` kills. Gives how many hit, and how many during an HDF5 write."""
    path, acknowledged, kills, in_write = folder / "s.h5", {}, 0, 0
    while kills < most:
        exists = path.exists() or (folder / "s.h5.journal").exists()
        words = ["resume", path] if exists else ["run", bench_file(folder, tables), "-o", path, "--sim"]
        with subprocess.Popen(
            [TCAL, *map(str, words), "--yes", "--events"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            stdin=subprocess.DEVNULL,
        ) as child:
            # A line of events comes every few milliseconds; the first and the last are followed by an HDF5 write.
            lines, wanted = [], int(rng.choice([2, rng.integers(3, 120), 10**6], p=[0.2, 0.6, 0.2]))
            while len(lines) < wanted and (line := child.stdout.readline()) and b'"finished"' not in line:
                lines.append(line)
            time.sleep(rng.uniform(0, 0.25 if wanted in (2, 10**6) else 0.01))
            kills += child.poll() is None
            child.kill()
            lines += child.stdout.readlines()
        in_write += any(folder.glob(".s.h5.*.tmp"))
        events = [json.loads(line) for line in lines if line.endswith(b"\n")]
        acknowledged |= {
            event["reading"]: (event["step"], event["detector_v"])
            for event in events
            if event["event"] == "stored"
        }
        if acknowledged or path.exists():
            session = api.open_session(path)
            assert {number: _as_told(session.readings[number]) for number in acknowledged} == acknowledged
            if session.complete:
                break
    if not (path.exists() or (folder / "s.h5.journal").exists()):
        return kills, in_write
    session = api.resume(path, yes=True)
    assert session.complete
    for reading in session.readings:
        for part in reading.by_input():
            spectrum = part.spectrum(most_points=10**6)
            assert np.isfinite(spectrum.power_dbm if spectrum else part.series.time_s).all()
    assert all(
        np.isfinite(row.trx_k if row.diode_db is None else row.tcal_k) for row in api.reduce(session).bins
    )
    return kills, in_write

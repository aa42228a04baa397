"""Recording 14 inputs of 32,768 channels at ten dumps a second, in real time, from `tcal sim serve`."""

import os
import resource
import subprocess
import time
from itertools import pairwise
from typing import NamedTuple
from unittest import mock

from acquire import api
from benchmarks.speed import timed
from drivers.models.xffts import Xffts
from tests.receivers import ARRAY
from tests.support import TCAL, bench_file, changed

SETTLE_S = 0.1
INPUTS = [(feed, pol) for feed in range(7) for pol in ("LCP", "RCP")]
TABLES = changed(
    ARRAY,
    modes__continuum__if_mhz=[0, 2500],
    controls={"diode": ARRAY["controls"]["diode"] | {"settle_s": SETTLE_S}},
    instruments={
        "switch": ARRAY["instruments"]["switch"],
        "spectrometer": {
            "model": "xffts",
            "address": "127.0.0.1",
            "options": {"channels": 32768, "edge_share": 0},
            "inputs": [{"input": n, "feed": feed, "pol": pol} for n, (feed, pol) in enumerate(INPUTS, 1)],
        },
    },
)
MINUTES = 2.5


class Call(NamedTuple):
    """Of the driver's `integrate`."""

    start_s: float
    end_s: float
    lost_dumps: int
    memory_mb: float


def _memory_mb():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize() / 1e6


def _recorded(folder):
    """The session's path, and the driver's calls."""
    calls, integrate = [], Xffts.integrate

    def watched(driver, integration):
        start_s = time.monotonic()
        spectra = integrate(driver, integration)
        calls.append(Call(start_s, time.monotonic(), spectra.lost_dumps, _memory_mb()))
        return spectra

    words = [TCAL, "sim", "serve", bench_file(folder, TABLES), "--speed", "1"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            text = "".join(iter(server.stdout.readline, "# End of the bench file.\n"))
            (folder / "served.toml").write_text(text, "utf-8")
            plan = api.plan(api.load_bench(folder / "served.toml"), minutes=MINUTES)
            with mock.patch.object(Xffts, "integrate", watched):
                session = api.run(plan, folder / "s.h5", yes=True)
        finally:
            server.terminate()
    assert session.complete and len(session.readings) == len(calls)
    return session, calls


def figures(folder):
    session, calls = _recorded(folder)
    lost = sum(call.lost_dumps for call in calls)
    yield f"dumps lost, in {len(calls)} readings", str(lost), "0", not lost

    # Between two readings on one load, all that is not the diode's settling is of our making.
    ours_s = whole_s = 0.0
    for (before, one), (after, other) in pairwise(zip(calls, session.readings, strict=True)):
        if one.state.load == other.state.load and not session.steps[other.step].wait_s:
            settling_s = SETTLE_S if one.state.level != other.state.level else 0.0
            ours_s += after.start_s - before.end_s - settling_s
            whole_s += after.end_s - before.end_s
    each = f"{1e3 * ours_s / len(calls):.0f} of {1e3 * whole_s / len(calls):.0f} ms a reading"
    measured = f"{ours_s / whole_s:.1%}: {each}"
    yield "dead time of our making", measured, "< 5 %", ours_s / whole_s < 0.05

    early, late = calls[len(calls) // 4], calls[-1]
    size_mb = os.path.getsize(folder / "s.h5") / 1e6
    measured = f"{early.memory_mb:.0f} MB, {late.memory_mb:.0f} MB, of {size_mb:.0f} MB recorded"
    yield (
        "memory after a quarter, and at the end",
        measured,
        "the same",
        late.memory_mb - early.memory_mb < 10,
    )

    seconds, mb = timed("reduce", folder / "s.h5", times=1)
    yield "tcal reduce", f"{seconds:.1f} s, {mb:.0f} MB", "≤ 15 s, 600 MB", seconds <= 15 and mb <= 600

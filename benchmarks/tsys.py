"""A DBBC3's log of 24 hours and 128 channels under continuous cal, with a new source every five minutes."""

import numpy as np

from acquire import api
from benchmarks.speed import timed
from tests.field_system import HEAD, write_log, write_rxg

DAY_S, SCAN_S, SLEW_S = 86400, 300, 30
TSYS_K, TCAL_K = 40.0, 2.5
DETECTORS = [f"{number:03}{sideband}" for number in range(1, 65) for sideband in "lu"]


def setup():
    los = [f";lo=lo{name},4200,usb,{('rcp', 'lcp')[index // 4]}" for index, name in enumerate("abcdefgh")]
    bbcs = [f";bbc{n + 1:03}={100 + 64 * (n % 32)},{'abcdefgh'[n // 8]},32" for n in range(64)]
    return [HEAD, *los, *bbcs]


def lines(label, cells, most):
    """Each IF begins a new line."""
    for first in range(0, len(cells), 16):
        own = cells[first : first + 16]
        yield from (f"#dbtcn#{label}/{','.join(own[start : start + most])}" for start in range(0, 16, most))


def entries(interval_s):
    rng = np.random.default_rng(0)
    levels = 400 * np.array([TSYS_K + TCAL_K / 2, TSYS_K - TCAL_K / 2])
    own_tsys = list(lines("tsys", [f" {name}, 38.8" for name in DETECTORS], 8))
    yield 0, *setup()
    for seconds in range(0, DAY_S, interval_s):
        if seconds % SCAN_S == 0:
            yield seconds, f":source=s{seconds}", "#flagr#flagr/antenna,new-source"
        if seconds % SCAN_S == SLEW_S:
            yield seconds, "#flagr#flagr/antenna,acquired"
        counts = np.rint(levels + rng.normal(0, 4, (len(DETECTORS), 2))).astype(int).tolist()
        cells = [f" {name},{on},{off}" for name, (on, off) in zip(DETECTORS, counts, strict=True)]
        yield seconds + 0.25, *lines("tpcont", cells, 6), *own_tsys


def figures(folder):
    flat = ((4200, TCAL_K), (6400, TCAL_K))
    rxg = write_rxg(folder / "c.rxg", rcp=flat, lcp=flat)
    outputs = [
        "--csv",
        folder / "a.csv",
        "--antab",
        folder / "a.antab",
        "--plot",
        folder / "a.png",
        "--force",
    ]
    for interval_s in (10, 5, 1):
        log = write_log(folder / "day.log", entries(interval_s))
        seconds, mb = timed("tsys", log, "--rxg", rxg, *outputs)
        what = f"tcal tsys, a reading every {interval_s} s: {log.stat().st_size / 1e6:.0f} MB"
        yield what, f"{seconds:.1f} s, {mb:.0f} MB", "≤ 20 s, 500 MB", seconds <= 20 and mb <= 500
        if interval_s == 10:
            channels = api.tsys(log, rxg).channels
            error_k = max(abs(one.tsys_k[one.good].mean() - TSYS_K) for one in channels)
            yield "the worst channel's mean error", f"{error_k:.3f} K", "≤ 0.02 K", error_k <= 0.02

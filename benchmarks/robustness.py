"""Kills at random moments, and load changes by a clumsy operator."""

import shutil
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.seeds import seeds
from sessions.errors import TcalError
from tests.kills import kill_until_done
from tests.load_changes import load_changes
from tests.receivers import SHORT_XFFTS, THREE_FEEDS
from tests.support import SMALL


def twenty_kills(folder, seed):
    """By turns: a session in format 1, one in format 2, and one of a spectrometer."""
    counts, rng = Counter(), np.random.default_rng(seed)
    tables = (SMALL, THREE_FEEDS, SHORT_XFFTS)[seed % 3]
    while counts["kills"] < 20:
        own = Path(tempfile.mkdtemp(dir=folder))
        try:
            hits, in_a_write = kill_until_done(own, rng, 20 - counts["kills"], tables)
            counts.update({"kills": hits, "in a write": in_a_write})
        except (AssertionError, TcalError):
            counts.update(["kills", "failed"])
        shutil.rmtree(own)
    return counts


def kills(folder):
    with ProcessPoolExecutor() as pool:
        counts = sum(pool.map(partial(twenty_kills, folder), seeds(15)), Counter())
    measured = f"{counts['failed']} in {counts['kills']} kills, {counts['in a write']} in an HDF5 write"
    yield "sessions that lost a reading or did not resume", measured, "0", not counts["failed"]


def hands_free(folder):
    for detector in (True, False):
        counts = sum((load_changes(folder, seed, detector) for seed in seeds(20)), Counter())
        clean, clumsy = (counts[kind, True] + counts[kind, False] for kind in ("clean", "clumsy"))
        source = "detector" if detector else "analyzer"
        yield (
            f"by {source}: readings on a bad load",
            f"{counts['bad']} in {clean + clumsy} changes, {clumsy} clumsy",
            "0",
            not counts["bad"],
        )
        share = 100 * counts["clean", True] / clean
        yield (
            f"by {source}: clean changes that need no touch",
            f"{share:.1f} % of {clean}",
            "≥ 95 %",
            share >= 95,
        )

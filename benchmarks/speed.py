"""Time and memory, beside their baselines. Needs Linux, for the memory of a child process."""

import gc
import sqlite3
import statistics
import subprocess
import sys
import time
import tracemalloc
from contextlib import closing

import numpy as np

from acquire import api
from sessions.model.readings import Series, series_as_reading
from sessions.model.session import Header
from sessions.model.states import State, Tuning
from sessions.store.hdf5_read import read_messages
from sessions.store.hdf5_write import write_session
from sessions.store.journal import journal_path
from sessions.store.recorder import Recorder
from tests.support import TCAL, YEBES, measure

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
LAUNCHER = """import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdin=-3, stdout=-3, stderr=-3).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1000)
sys.exit(status > 0)"""


def timed(*words, times=1, program=TCAL):
    """The least seconds and megabytes of a command."""
    command = [sys.executable, "-c", LAUNCHER, program, *map(str, words)]
    runs = [subprocess.run(command, capture_output=True, check=True).stdout.split() for _ in range(times)]
    return np.array(runs, float).min(axis=0)


def reduction_s(path, method):
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        api.to_csv(api.reduce(api.open_session(path), api.Options(method)))
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def storing_s(folder, source):
    """Ours and SQLite's, turn by turn. Ours includes encoding a reading's events and bus messages."""
    session, messages = api.open_session(source), read_messages(source)
    ours, bare, each = [], [], len(messages) // len(session.readings)
    with (
        Recorder(path := folder / "stored.h5") as recorder,
        closing(sqlite3.connect(folder / "bare", isolation_level=None)) as db,
    ):
        recorder.create(session.header, session.steps)
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE records (a, b, c, d, e, f)"
        )
        for number, reading in enumerate(session.readings):
            for entry in (
                *session.named("step")[:1],
                *session.named("stored")[:1],
                *messages[number * each :][:each],
            ):
                recorder.log(entry)
            start = time.perf_counter()
            recorder.store(reading)
            ours.append(time.perf_counter() - start)
            if number < 2:
                with closing(sqlite3.connect(journal_path(path))) as journal:
                    row = journal.execute("SELECT * FROM records ORDER BY rowid DESC").fetchone()
            start = time.perf_counter()
            db.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", row)
            bare.append(time.perf_counter() - start)
    return statistics.median(ours), statistics.median(bare)


def growth_per_reading(folder):
    """Bytes of Python's heap, from the second repeat to the fifth."""
    marks = {}

    def mark(_, event, __):
        if event.name == "stored" and event.data["role"] == "warm-up":
            gc.collect()
            marks[event.data["reading"]] = tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    measure(folder, YEBES, repeat=5, meddle=mark, live=True)
    tracemalloc.stop()
    (first, before), *_, (last, after) = list(marks.items())[1:]
    return (after - before) / (last - first)


def figures(folder):
    ours, theirs = (
        timed("--help", times=5)[0],
        timed("-c", "import numpy, h5py", times=5, program=sys.executable)[0],
    )
    yield (
        "tcal --help, against importing numpy and h5py",
        f"{ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}",
        "≤ 2",
        ours <= 2 * theirs,
    )
    run = ("run", "yebes-22ghz", "--sim", "--yes", "-o")
    seconds, mb = timed(*run, folder / "p.h5", "--procedure", "published")
    yield "published run", f"{seconds:.1f} s, {mb:.0f} MB", "< 5 s, 200 MB", seconds < 5 and mb < 200
    yield (
        "its reduction, beyond start-up",
        f"{(seconds := reduction_s(folder / 'p.h5', 'published')):.2f} s",
        "< 0.5 s",
        seconds < 0.5,
    )
    once, tenfold = (
        {"run": timed(*run, folder / "1.h5")[0]},
        {"run": timed(*run, folder / "10.h5", "--repeat", 10)[0]},
    )
    yield "fast run", f"{once['run']:.1f} s", "< 10 s", once["run"] < 10
    share = 100 * once["run"] / api.open_session(folder / "1.h5").info()["duration_s"]
    yield "that, with the simulator's time, against the bench's", f"{share:.2f} %", "< 0.5 %", share < 0.5
    yield (
        "its reduction, beyond start-up",
        f"{(seconds := reduction_s(folder / '1.h5', 'joint')):.2f} s",
        "< 1 s",
        seconds < 1,
    )
    seconds = timed("explain", folder / "1.h5", "--sky-mhz", 21845, "--diode", 6, times=3)[0]
    yield "tcal explain of one of its bins", f"{seconds:.1f} s", "< 3 s", seconds < 3
    for found, name in ((once, "1"), (tenfold, "10")):
        for command, *more in (
            ("reduce",),
            ("report", "--force", "-o", folder / f"{name}.html"),
            ("replay",),
        ):
            found[command] = timed(command, folder / f"{name}.h5", *more, times=2)[0]
    mb = (folder / "1.html").stat().st_size / 1e6
    yield "its report", f"{once['report']:.1f} s, {mb:.2f} MB", "< 5 s, 3 MB", once["report"] < 5 and mb < 3
    for command, seconds in tenfold.items():
        ratio = seconds / once[command]
        yield (
            f"ten times the readings: {command}",
            f"{seconds:.1f} s / {once[command]:.1f} s = {ratio:.1f}",
            "≤ 11",
            ratio <= 11,
        )
    grown = growth_per_reading(folder)
    yield (
        "memory while recording, for each 9616-byte trace",
        f"{grown:+.0f} bytes",
        "no trace is kept",
        grown < 500,
    )
    ours, bare = storing_s(folder, folder / "1.h5")
    yield (
        "storing a reading, against a bare synced insert",
        f"{1e3 * ours:.2f} ms / {1e3 * bare:.2f} ms = {ours / bare:.2f}",
        "≤ 1.5",
        ours <= 1.5 * bare,
    )
    series = Series(1000, np.random.default_rng(0).normal(5, 0.01, 10**7))
    write_session(
        folder / "long.h5",
        Header("stability", "import", 0),
        [],
        [series_as_reading(State(Tuning(), "hot"), series)],
        [],
    )
    seconds, mb = timed("reduce", folder / "long.h5")
    yield (
        "analysing ten million samples",
        f"{seconds:.1f} s, {mb:.0f} MB",
        "< 10 s, 1 GB",
        seconds < 10 and mb < 1000,
    )

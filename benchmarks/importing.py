"""How quickly a large table is imported, and one past a limit refused. Needs Linux, for a child's memory."""

import bz2
import gzip
import subprocess
import sys

import numpy as np

from tests.support import TCAL

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
LAUNCHER = """import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdin=-3, stdout=-3).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)"""
ONE_LOAD = ("--load", "hot", "--t-hot", "295")


def imported(path, *options):
    """The least CPU seconds and megabytes of two tries, and what the command said."""
    session = path.with_name("session.h5")
    costs = []
    for _ in range(2):
        command = [sys.executable, "-c", LAUNCHER, TCAL, "import", path, "-o", session, *options]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        costs.append(done.stdout.split())
        session.unlink(missing_ok=True)
    return *np.array(costs, float).min(axis=0), done.stderr


def million_rows(path):
    with path.open("w") as file:
        file.write("pol,diode_db,load,t_load_k,time_s,sky_mhz,power_dbm\n")
        for trace, levels in enumerate(np.random.default_rng(0).normal(0, 0.1, (1000, 1000))):
            state = ("off,hot,295", "off,cold,77", "0,hot,295", "0,cold,77")[trace % 4]
            dbm = levels + (-50, -54.8, -49.8, -54.2)[trace % 4]
            file.writelines(
                f"LCP,{state},{trace},{22000 + point / 2},{value:.3f}\n" for point, value in enumerate(dbm)
            )
    return path


def million_bare_rows(path):
    levels = np.random.default_rng(0).normal(1, 0.01, 10**6)
    np.savetxt(path, np.column_stack([1e9 + 100 * np.arange(levels.size), levels]), fmt="%.8e")
    return path


def repeated(path, above, block, times):
    with path.open("wb") as file:
        file.write(above)
        for _ in range(times):
            file.write(block)
    return path


def large_tables(folder):
    table = million_rows(folder / "table.csv")
    yield "a million rows of seven columns", table, ()
    (folder / "semicolons.csv").write_text(table.read_text().replace(",", ";").replace(".", ","))
    yield "the same with decimal commas", folder / "semicolons.csv", ()
    (folder / "table.csv.gz").write_bytes(gzip.compress(table.read_bytes(), 6))
    yield "the same as .gz", folder / "table.csv.gz", ()
    heading, *rows = table.read_text().replace("LCP", '"LCP"').splitlines()
    np.random.default_rng(0).shuffle(rows)
    (folder / "shuffled.csv").write_text("".join([f"{heading},who\n", *(f"{row},me\n" for row in rows)]))
    yield "the same shuffled, with quotes and a note", folder / "shuffled.csv", ()
    units = ("--freq-unit", "Hz", "--power-unit", "linear")
    yield "a million rows with no headings", million_bare_rows(folder / "bare.dat"), (*ONE_LOAD, *units)


def tables_past_a_limit(folder):
    """Each with its options, and the words that its refusal must have."""
    big = folder / "big"
    table = million_rows(folder / "table.csv").read_bytes()
    wide = b"sky_mhz,p_hot,p_cold\n"
    yield "12.2 million rows", repeated(big, wide, b"22000.5,4.36,2.18\n" * 10**5, 122), (), "12000000 rows"
    yield "over 400 MB", repeated(big, b"", table, 400 * 10**6 // len(table) + 1), (), "400 MB"
    for name, packed in (("gzip", gzip.compress(table, 6)), ("bzip2", bz2.compress(table))):
        yield f"a gigabyte, packed with {name}", repeated(big, b"", packed, 30), (), f"limit for {name}"
    log = "".join(f"{second},hot,295,4.36\n" for second in range(10**6)).encode()
    yield (
        "ten million readings",
        repeated(big, b"time_s,load,t_load_k,power\n", log, 10),
        (),
        "100000 readings",
    )
    yield "one line of 300 MB", repeated(big, b"", b"1," * 500_000, 300), ONE_LOAD, "has a line of"
    yield (
        "1000 columns, 300 MB",
        repeated(big, b"", (b"1.25," * 999 + b"1\n") * 200, 300),
        ONE_LOAD,
        "200 columns",
    )
    trace = repeated(big, b"Y Axis Units,dBm\nDATA\n", b"1400000000.000,-63.605135\n" * 10**5, 100)
    yield "a saved trace of 260 MB", trace, ONE_LOAD, "50 MB"
    yield (
        "a list of ten million files",
        repeated(big, b"file,load\n", b"a.csv,hot\n" * 10**5, 100),
        (),
        "10000 files",
    )


def figures(folder):
    for what, path, options in large_tables(folder):
        seconds, mb, said = imported(path, *options)
        met = "Wrote" in said and seconds < 5 and mb < 500
        yield f"importing {what}", f"{seconds:.1f} s, {mb:.0f} MB", "< 5 s, 500 MB", met
    for what, path, options, words in tables_past_a_limit(folder):
        seconds, mb, said = imported(path, *options)
        met = said.startswith("Error") and words in said and seconds < 3 and mb < 300
        yield f"refusing {what}", f"{seconds:.1f} s, {mb:.0f} MB", "< 3 s, 300 MB", met

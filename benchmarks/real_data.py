"""Tcal from other people's raw readings, against their own results. docs/real-data.md says where the files are.

python -m benchmarks.real_data lindenberg 2021-01-31_00-04-08_lv0.csv 2021-01-31_00-04-08_tip.csv
python -m benchmarks.real_data edges FOLDER
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from acquire import api

ATMOSPHERE_K = {22234: 275.0, 23834: 276.0, 30000: 274.1}  # by MHz, as the radiometer's own file states it
LOAD, SKY, ITS_TCAL = "26", "17", "31"  # the kinds of its records
ELEVATIONS = 5


def write_table(path, headings, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([headings, *rows])
    return path


def records(path, *kinds):
    """The headings of every kind by their numbers, and the lines of these kinds."""
    lines = [
        [cell.strip() for cell in line.split(",")] for line in Path(path).read_text("latin-1").splitlines()
    ]
    headings = {line[2]: line for line in lines if line[0] == "Record"}
    return headings, [line for line in lines if line[0] != "Record" and line[2] in kinds]


def cell(headings, line, name, mhz):
    return line[headings.index(f"{name} Ch  {mhz / 1000:.3f}")]


def dips_in(lv0):
    """The rows of our table for each dip, by the time of its last elevation."""
    headings, lines = records(lv0, LOAD, SKY)
    dips = {}
    for index, load in enumerate(lines):
        skies = lines[index + 1 : index + 1 + ELEVATIONS]
        if load[2] != LOAD or [sky[2] for sky in skies] != [SKY] * ELEVATIONS:
            continue
        rows = dips[skies[-1][1]] = []
        for mhz, atmosphere_k in ATMOSPHERE_K.items():
            rows.append([mhz, "hot", "", load[3], "off", cell(headings["25"], load, "Vbb", mhz)])
            rows.append([mhz, "hot", "", load[3], "on", cell(headings["25"], load, "Vbbnd", mhz)])
            rows += [
                [mhz, "sky", sky[4], atmosphere_k, "off", cell(headings["15"], sky, "Vsky", mhz)]
                for sky in skies
            ]
    return dips


def lindenberg(folder, lv0, tip):
    headings, lines = records(tip, ITS_TCAL)
    dips = dips_in(lv0)
    lines = [line for line in lines if line[1] in dips]
    rows = [[number, *row] for number, line in enumerate(lines) for row in dips[line[1]]]
    columns = ["dip", "sky_mhz", "load", "elevation_deg", "t_load_k", "diode", "power"]
    table = write_table(folder / "dips.csv", columns, rows)
    api.import_files(table, folder / "dips.h5", options=api.ImportOptions(by=("dip",)))
    results = api.reduce(api.open_session(folder / "dips.h5"))

    for mhz in ATMOSPHERE_K:
        own = [row for row in results.bins if abs(row.sky_mhz - mhz) < 50 and not row.flags]
        ours_k = np.array([row.tcal_k for row in own])
        its_k = np.array(
            [float(cell(headings["30"], lines[int(row.axes[0].value)], "Tnd(K)", mhz)) for row in own]
        )
        percent = 100 * (ours_k / its_k - 1)
        print(
            f"{mhz} MHz: {len(own)} of {len(lines)} dips unflagged; medians {np.median(ours_k):.2f} K against "
            f"{np.median(its_k):.2f} K; dip by dip {percent.mean():+.2f} ± {percent.std():.2f} %, and "
            f"{np.mean(abs(percent) < 1):.0%} within 1 %; u {np.median([row.u_tcal_k for row in own]):.1f} K"
        )


def edges(folder, source):
    """Its files hold 300 + 1000·Q, with Q in diode steps. So the power is 1 + Q, and 2 + Q with the diode on."""
    source = Path(source)
    mhz, ambient = np.loadtxt(source / "spamb.txt", usecols=(0, 1), comments="//", unpack=True)
    hot = np.loadtxt(source / "sphot.txt", usecols=1, comments="//")
    passed = np.loadtxt(source / "hot_load_loss.txt", usecols=1)
    its_k = 1000 * np.loadtxt(source / "specal_alan.txt", usecols=6)
    hot, ambient = (1 + (values - 300) / 1000 for values in (hot, ambient))

    for centre_mhz in (55, 75, 95):
        near = abs(mhz - centre_mhz) < 2.5
        rows = np.column_stack([mhz, hot, ambient, ambient + 1])[near].tolist()
        table = write_table(folder / f"{centre_mhz}.csv", ["sky_mhz", "p_hot", "p_cold", "p_cold_on"], rows)
        loss_db = float(-10 * np.log10(passed[near].mean()))
        bench = {
            "name": "edges",
            "receiver": {"polarizations": ["X"], "diode_db": [0]},
            "modes": {"low": {"if_mhz": [centre_mhz - 2.5, centre_mhz + 2.5]}},
            "loads": {"hot": {"cable_loss_db": loss_db, "cable_k": 296}, "cold": {"kind": "absorber"}},
        }
        (folder / "bench.toml").write_text(tomli_w.dumps(bench))
        options = api.ImportOptions(t_hot_k=399, t_cold_k=296)
        api.import_files(table, folder / f"{centre_mhz}.h5", api.load_bench(folder / "bench.toml"), options)
        results = api.reduce(api.open_session(folder / f"{centre_mhz}.h5"), api.Options(bin_mhz=5))
        ours_k, theirs_k = np.mean([row.tcal_k for row in results.bins]), its_k[near].mean()
        flags = {flag for row in results.bins for flag in row.flags}
        print(
            f"{centre_mhz} MHz: {ours_k:.1f} K against {theirs_k:.1f} K, {ours_k / theirs_k - 1:+.2%}", *flags
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        {"lindenberg": lindenberg, "edges": edges}[sys.argv[1]](Path(temporary), *sys.argv[2:])

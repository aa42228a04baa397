"""`python -m benchmarks.antab_agreement LOG OURS.csv THEIRS.antab`: `tcal tsys` against the EVN's antabfs.

For one setup under continuous cal. A row of antabfs holds the readings since its last row, one or two as
a rule, that were taken under `data_valid=on`. Ours are gathered alike, by their times alone, and averaged.
"""

import csv
import sys
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np

from sessions.importers.field_system.log_lines import Kind, LogLines

TIME_STEP_S = 0.6  # a row's time is written to 0.01 minute
TOLERANCE_K = 0.1


def their_rows(path):
    """Seconds of the year, and values."""
    with open(path) as file:
        rows = [line.split() for line in file if line[:1].isdigit()]
    times_s = [int(day) * 86400 + int(ut[:2]) * 3600 + float(ut[3:]) * 60 for day, ut, *_ in rows]
    return np.array(times_s), np.array([row[2:] for row in rows], float)


def seconds_of_year(time):
    day = time.timetuple().tm_yday
    return day * 86400 + time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6


def gathered(log, our_path, row_times_s):
    """Our values, by the row and the column of theirs that they belong to."""
    marks = [line for line in LogLines(Path(log)) if line.kind is Kind.COMMAND and line.label == "data_valid"]
    marks_s = np.array([seconds_of_year(line.time) for line in marks])
    is_valid = [False, *(line.text == "on" for line in marks)]
    with open(our_path) as file:
        ours = list(csv.DictReader(file))
    columns = sorted({(row["pol"] != "RCP", float(row["sky_mhz"])) for row in ours})
    cells = defaultdict(list)
    for row in ours:
        time_s = seconds_of_year(datetime.fromisoformat(row["time_utc"]))
        if is_valid[np.searchsorted(marks_s, time_s)]:
            column = columns.index((row["pol"] != "RCP", float(row["sky_mhz"])))
            cells[np.searchsorted(row_times_s, time_s - TIME_STEP_S), column].append(row)
    return cells


def main(log, our_path, their_path):
    times_s, theirs_k = their_rows(their_path)
    cells = gathered(log, our_path, times_s)
    clean = {place: rows for place, rows in cells.items() if not any(row["flags"] for row in rows)}
    errors_k = np.array(
        [np.mean([float(row["tsys_k"]) for row in rows]) - theirs_k[place] for place, rows in clean.items()]
    )
    agreeing = np.abs(errors_k) <= TOLERANCE_K
    absurd = [tuple(place) for place in np.argwhere((theirs_k < 10) | (theirs_k > 100))]
    print(f"{theirs_k.size} values of theirs, {len(cells)} matched, {len(clean)} unflagged")
    print(f"{agreeing.sum()} within {TOLERANCE_K} K: {agreeing.mean():.2%}")
    print(
        f"{len(absurd)} of theirs are below 10 or above 100 K; {sum(map(clean.__contains__, absurd))} unflagged"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Which rows of a table make one reading."""

from itertools import pairwise

import numpy as np

from sessions.errors import TcalError
from sessions.importers.tables.columns import Columns
from sessions.importers.tables.table import Table
from sessions.physics.base import Floats, Ints
from sessions.text.headers import FREQUENCIES, WIDE

MOST_READINGS = 100_000


def too_many_readings(path: object) -> TcalError:
    return TcalError(f"{path} holds more than {MOST_READINGS} readings, the limit. Split it.")


class ReadingCounter:
    """Refuses a table while it is being read, as soon as it must hold too many readings."""

    def __init__(self, path: object) -> None:
        self._path = path
        self._first_hz: float | None = None
        self._at_one_frequency = 0  # rows, of which a reading has only one
        self._times_s: set[float] = set()

    def __call__(self, columns: Columns) -> None:
        hertz = next((columns[name] for name in FREQUENCIES if name in columns), None)
        if hertz is None:
            self._at_one_frequency += len(next(iter(columns.values())))
        else:
            self._first_hz = hertz[0] if self._first_hz is None else self._first_hz
            self._at_one_frequency += int(np.count_nonzero(hertz == self._first_hz))
            if "time" in columns:
                self._times_s.update(columns["time"].tolist())
        a_row = max(len(WIDE.keys() & columns.keys()), 1) if "power" not in columns else 1
        if max(self._at_one_frequency * a_row, len(self._times_s)) > MOST_READINGS:
            raise too_many_readings(self._path)


def groups_of(table: Table, keys: list[Floats | Ints], time_s: Floats, hertz: Floats) -> list[Ints]:
    """The rows of each state and time, in the order of the file."""
    if table.layout.holds_sweeps:
        return _sweeps(table, hertz)
    time_s = np.nan_to_num(time_s)
    order = np.lexsort([time_s, *keys])
    new_state = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    starts = np.flatnonzero(new_state | (np.diff(time_s[order]) != 0)) + 1
    if starts.size > MOST_READINGS:
        raise too_many_readings(table.path)
    groups = _with_slow_sweeps_joined(np.split(order, starts), [True, *new_state[starts - 1].tolist()], hertz)
    return sorted(groups, key=lambda rows: rows[0])


def _with_slow_sweeps_joined(groups: list[Ints], begins_a_state: list[bool], hertz: Floats) -> list[Ints]:
    """The clock may move on during a sweep, which lasts until a frequency comes again."""
    lowest_hz = np.array([hertz[rows].min() for rows in groups])
    starts_again = np.diff(lowest_hz, prepend=np.nan) == 0
    if (starts_again | begins_a_state).all():
        return groups  # the usual case, which is quickly seen
    joined: list[list[Ints]] = []
    seen_hz: set[float] = set()
    for rows, is_new in zip(groups, begins_a_state, strict=True):
        own_hz = np.nan_to_num(hertz[rows], nan=-1.0).tolist()
        has_detector = -1.0 in seen_hz or -1.0 in own_hz
        if is_new or has_detector or not seen_hz.isdisjoint(own_hz):
            joined.append([])
            seen_hz = set()
        joined[-1].append(rows)
        seen_hz.update(own_hz)
    return [np.concatenate(parts) for parts in joined]


def _sweeps(table: Table, hertz: Floats) -> list[Ints]:
    """A sweep ends when its first frequency comes again. Where its hops overlap, the first is taken."""
    sweeps: list[Ints] = []
    for rows in np.split(np.arange(hertz.size), np.flatnonzero(hertz == hertz[0])[1:]):
        _, firsts = np.unique(hertz[rows], return_index=True)
        sweeps.append(rows[np.sort(firsts)])
    if sweeps[-1].size < sweeps[0].size:
        line = table.lines[sweeps.pop()[0]]
        table.understood.append(f"  The last sweep, from line {line}, is unfinished and is left out.")
    table.understood.append(f"  Sweeps: {len(sweeps)}, of {sweeps[0].size} frequencies.")
    return sweeps


def at_each_set_point(rows: Ints, numbers: Ints, hertz: Floats) -> list[Ints]:
    """The rows of one state, split by their set points; unless it is frequency that the temperature follows."""
    parts = [rows[numbers == number] for number in range(numbers.max() + 1)]
    own_hz = [np.nan_to_num(hertz[part], nan=-1.0) for part in parts]
    return parts if all(np.isin(one, other).any() for one, other in pairwise(own_hz)) else [rows]


def averaged(rows: Ints, hertz: Floats, power: Floats) -> tuple[Ints, Floats]:
    """The first row at each frequency, rising, and the mean linear power there. NaN where no row has one."""
    _, firsts, places = np.unique(
        np.nan_to_num(hertz[rows], nan=-1.0), return_index=True, return_inverse=True
    )
    known = np.isfinite(power[rows])
    with np.errstate(invalid="ignore"):
        means = np.bincount(places, np.where(known, power[rows], 0.0)) / np.bincount(places, known)
    return rows[firsts], means


def repeats_in(rows: Ints, hertz: Floats) -> list[Ints]:
    """The rows of one state, split up: a frequency that comes again belongs to another reading.

    Each is by rising frequency. Rows with no frequency count as having the same one, below all others.
    """
    if rows.size == 1:
        return [rows]
    own_hz = np.nan_to_num(hertz[rows], nan=-1.0)
    by_frequency = np.argsort(own_hz, kind="stable")
    rising_hz = own_hz[by_frequency]
    times_seen_before = np.arange(rows.size) - np.searchsorted(rising_hz, rising_hz)
    by_repeat = np.argsort(times_seen_before, kind="stable")
    starts = np.flatnonzero(np.diff(times_seen_before[by_repeat])) + 1
    return np.split(rows[by_frequency][by_repeat], starts)

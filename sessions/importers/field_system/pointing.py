"""When the antenna was off its source, and when each scan began."""

import numpy as np
from numpy.typing import NDArray

from sessions.importers.field_system.log_lines import Kind, LogLine

_ON_SOURCE = ("tracking", "antenna,acquired", "antenna,re-acquired")
_OFF_SOURCE = ("slewing", "antenna,new-source", "antenna,off-source")


class Pointing:
    """From `/onsource/`, `#flagr#` and `source=`. Times are Unix seconds."""

    def __init__(self) -> None:
        self.is_reported = False  # whether the log ever says where the antenna is
        self._changes: list[tuple[float, bool]] = []  # from this time on, whether it slews
        self._scan_starts_s: list[float] = []
        self._awaits_report = False

    def take(self, line: LogLine) -> bool:
        """Say whether the line was about the pointing."""
        text = line.text.lower()
        time_s = line.time.timestamp()
        if line.label in ("onsource", "flagr") and text in _ON_SOURCE + _OFF_SOURCE:
            self.is_reported = True
            self._awaits_report = False
            self._changes.append((time_s, text in _OFF_SOURCE))
        elif line.kind is Kind.COMMAND and line.label == "source" and text:
            self._awaits_report = True
            self._changes.append((time_s, True))
            self._scan_starts_s.append(time_s)
        elif line.kind is Kind.COMMAND and line.label == "data_valid":
            # With no word from the antenna, the schedule's own allowance for the slew stands.
            if text.startswith("on") and self._awaits_report:
                self._changes.append((time_s, False))
        else:
            return False
        return True

    def slewing(self, times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        if not self.is_reported:
            return np.zeros(len(times_s), bool)
        changes = sorted(self._changes, key=lambda change: change[0])
        states = np.array([False, *(slews for _, slews in changes)])
        return states[np.searchsorted([time_s for time_s, _ in changes], times_s, side="right")]

    def scans(self, times_s: NDArray[np.float64]) -> NDArray[np.intp]:
        """The number of the scan that each time lies in."""
        return np.searchsorted(sorted(self._scan_starts_s), times_s, side="right")

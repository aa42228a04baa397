"""Events: each is kept with the session and told to the listeners."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from acquire.running.environment import Clock
from sessions.model.readings import Reading, described
from sessions.model.session import Event
from sessions.reduction.results import Results
from sessions.store.recorder import Recorder

Listener = Callable[[Event, Reading | None], None]


def finite(value: float | None) -> float | None:
    """JSON has no NaN."""
    return value if value is not None and math.isfinite(value) else None


def result_data(results: Results, final: bool) -> dict[str, Any]:
    """The data of a `result` event. Its rows replace those of the same polarization and band."""
    keys = ("diode_db", "sky_mhz", "y", "tcal_k", "u_tcal_k", "trx_k", "u_trx_k")
    rows = [
        {"pol": row.pol, "band": row.band, "flags": row.flags}
        | {key: finite(getattr(row, key)) for key in keys}
        for row in results.main_rows
        if math.isfinite(row.trx_k)
    ]
    checks = [check._asdict() for check in results.checks if final and check.passed is not None]
    return {
        "final": final,
        "rows": rows,
        "checks": checks,
        "flagged": sum(bool(r.flags) for r in results.main_rows),
    }


class EventLog:
    def __init__(self, recorder: Recorder, clock: Clock, listeners: Sequence[Listener]) -> None:
        self.recorder, self._clock, self._listeners = recorder, clock, listeners

    def emit(self, name: str, /, **data: Any) -> None:
        self.tell(self.keep(name, **data))

    def keep(self, name: str, /, **data: Any) -> Event:
        event = Event(
            self._clock.now(), name, {k: finite(v) if isinstance(v, float) else v for k, v in data.items()}
        )
        self.recorder.log(event)
        return event

    def tell(self, event: Event, reading: Reading | None = None) -> None:
        for listener in self._listeners:
            listener(event, reading)

    def store(self, reading: Reading, **data: Any) -> None:
        """The listeners hear of it only once it is safe on the disk."""
        state = described(reading.state, reading.role)
        about = {"reading": self.recorder.count, "step": reading.step, "state": state, "role": reading.role}
        event = self.keep("stored", **about, detector_v=reading.detector_v, fault=reading.fault, **data)
        self.recorder.store(reading)
        self.tell(event, reading)

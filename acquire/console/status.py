"""What the operator should see now, gathered from the events. Every front end draws this."""

import statistics
import threading
from collections import deque
from typing import Any

from sessions.model.readings import Reading
from sessions.model.session import Event
from sessions.model.steps import Role

_SPECTRUM_POINTS = 200


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(max(seconds, 0)), 60)
    return f"{minutes}:{rest:02}"


def result_text(rows: list[dict[str, Any]]) -> str:
    """The means of one polarization and band so far."""
    # A row that is only noisy stays in: without it the mean would be too high.
    if not (good := [row for row in rows if set(row["flags"]) <= {"tcal_low"}]):
        return ""

    def mean(key: str, diode_db: float | None) -> float:
        return statistics.fmean(row[key] for row in good if row["diode_db"] == diode_db)

    levels = list(dict.fromkeys(row["diode_db"] for row in good))
    lit = [db for db in levels if db is not None]
    tcals = (
        " / ".join(f"{mean('tcal_k', db):.2f}" for db in lit)
        + f" K at {'/'.join(f'{db:g}' for db in lit)} dB"
    )
    name = f"{good[0]['pol']} {good[0]['band']}".strip()
    text = f"Y {mean('y', levels[0]):.2f}  Trx {mean('trx_k', levels[0]):.1f} K" + f"  Tcal {tcals}" * bool(
        lit
    )
    return f"{name}  {text}".strip()


class RunStatus:
    """A listener. It only keeps references, so that the run never waits for a front end."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.version, self.seen_version, self.address = 0, -1, ""
        self.reset()

    def reset(self) -> None:
        with self._lock:
            self._facts: dict[str, Any] = {
                "bench": "",
                "procedure": "",
                "simulated": False,
                "planned": 0,
                "done": 0,
            }
            self._facts |= dict.fromkeys(
                ("prompt", "finished", "left_s", "action_s", "detector_v", "replay", "flagged")
            )
            self._facts |= {"state": "Connecting to the instruments", "checks": [], "monitors": {}}
            self._strip: deque[tuple[float, float]] = deque(maxlen=300)
            self._messages: deque[dict[str, str]] = deque(maxlen=30)
            self._spectra: dict[object, dict[str, Reading]] = {}
            self._tuning: object = None
            self._rows: dict[tuple[str, str], list[dict[str, Any]]] = {}
            self.version += 1

    @property
    def prompt(self) -> dict[str, Any] | None:
        return self._facts["prompt"]  # type: ignore[no-any-return]

    @property
    def share(self) -> float:
        return float(self._facts["done"] / (self._facts["planned"] or 1))

    def __call__(self, event: Event, reading: Reading | None) -> None:
        with self._lock:
            facts, data = self._facts, event.data
            facts |= {
                key: data[key]
                for key in data.keys()
                & {"bench", "procedure", "simulated", "planned", "done", "state", "left_s", "action_s"}
            }
            if event.name in ("prompt", "answered", "step", "started", "finished"):
                facts["prompt"] = data if event.name == "prompt" else None
                facts["finished"] = data if event.name == "finished" else None
            elif event.name in ("warning", "note"):
                self._messages.append({"kind": event.name, "text": data["text"]})
            elif event.name == "result":
                self._result(data)
            elif event.name in ("monitors", "replay"):
                facts[event.name] = data.get("kelvin", data)
            if (volts := data.get("volts", data.get("detector_v"))) is not None:
                facts["detector_v"] = volts
                self._strip.append((event.time_s, min(volts, 12)))
            if reading and reading.trace and reading.role == Role.SIGNAL and not reading.fault:
                self._tuning = reading.state.tuning
                self._spectra.setdefault(self._tuning, {})[reading.state.load] = reading
            self.version += 1

    def _result(self, data: dict[str, Any]) -> None:
        if data["final"]:
            self._rows.clear()
            self._facts |= {"checks": data["checks"], "flagged": data["flagged"]}
        fresh: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for row in data["rows"]:
            fresh.setdefault((row["pol"], row["band"]), []).append(row)
        self._rows |= fresh

    def snapshot(self, plots: bool = False) -> dict[str, Any]:
        with self._lock:
            view = self._facts | {"version": self.version, "messages": list(self._messages)}
            channels, strip = list(self._rows.values()), list(self._strip)
            readings = dict(self._spectra.get(self._tuning, {}))
        view["results"] = list(filter(None, map(result_text, channels)))
        view["headline"], view["detail"], view["tone"] = _headline(view)
        view["timing"] = _timing(view)
        if plots:
            view["rows"], view["strip"] = [row for rows in channels for row in rows], strip
            view["spectra"] = {load: _spectrum(reading) for load, reading in readings.items()}
        return view


def _headline(view: dict[str, Any]) -> tuple[str, str, str]:
    if prompt := view["prompt"]:
        watched = " No need to confirm: the signal is watched." * prompt["watched"]
        return prompt["title"], prompt["text"] + watched, "problem" if prompt["kind"] == "problem" else "turn"
    if not (finished := view["finished"]):
        return "MEASURING", "Hands off. Keep clear of the window.", "busy"
    if not finished["complete"]:
        return "STOPPED", finished["text"], "problem"
    doubts = [check["verdict"] for check in view["checks"] if not check["passed"]]
    doubts += [f"{view['flagged']} rows are flagged."] * bool(view["flagged"])
    if doubts:
        return "CHECK IT", " ".join([finished["text"], *doubts]), "problem"
    return "DONE", finished["text"] + " Every cross-check passes." * bool(view["checks"]), "done"


def _timing(view: dict[str, Any]) -> str:
    parts = [f"{view['done']} of {view['planned']} steps"]
    if view["left_s"] is not None and not view["finished"]:
        parts.append(f"{clock_text(view['left_s'])} left")
        if not view["prompt"]:
            parts.append(
                "no more to do by hand"
                if view["action_s"] is None
                else f"your turn in {clock_text(view['action_s'])}"
            )
    return ", ".join(parts)


def _spectrum(reading: Reading) -> list[tuple[float, float]]:
    trace, place = reading.trace, reading.placement
    assert trace
    inside = place.passes(trace.if_hz)
    every = slice(None, None, int(inside.sum()) // _SPECTRUM_POINTS + 1)
    mhz, dbm = place.sky_hz(trace.if_hz[inside][every]) / 1e6, trace.power_dbm[inside][every]
    return list(zip(mhz.round(2).tolist(), dbm.round(2).tolist(), strict=True))

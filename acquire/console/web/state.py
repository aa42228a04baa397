"""The JSON of the route /state. Programs rely on its keys: add to them, and remove nothing."""

from dataclasses import asdict

import numpy as np

from acquire.console.means import table_of
from acquire.console.snapshot import Snapshot
from sessions.model.readings import Reading

_MOST_SPECTRUM_POINTS = 700  # an analyzer's whole trace, so that there is something to zoom into


def state_json(now: Snapshot, *, chosen: str = "", known_rows: str = "") -> dict[str, object]:
    """The spectra are those of the `chosen` input or channel, if it has any, and else the latest.

    The rows of an array are most of the reply. They are left out for a page whose `known_rows` is their version.
    """
    state = {"version": now.version} | _progress(now) | _signals(now, chosen) | _verdict(now)
    return state if known_rows == str(now.rows_version) else state | _results(now)


def _progress(now: Snapshot) -> dict[str, object]:
    return {
        "bench": now.bench,
        "procedure": now.procedure,
        "simulated": now.simulated,
        "planned": now.planned,
        "done": now.done,
        "state": now.state,
        "left_s": now.left_s,
        "action_s": now.action_s,
        "timing": now.timing,
        "headline": now.banner.headline,
        "detail": now.banner.detail,
        "tone": now.banner.tone,
        "prompt": now.prompt.model_dump() if now.prompt else None,
        "finished": now.finished.model_dump() if now.finished else None,
        "replay": now.replay._asdict() if now.replay else None,
        "messages": [remark._asdict() for remark in now.remarks],
    }


def _verdict(now: Snapshot) -> dict[str, object]:
    return {
        "checks": [check.model_dump() for check in now.checks],
        "flagged": now.flagged,
        "advice": now.banner.advice,
        "offers": now.offers,
        "documents": now.documents,
    }


def _signals(now: Snapshot, chosen: str) -> dict[str, object]:
    spectra = now.spectra_by_channel.get(chosen, now.spectra)
    tunings = [str(reading.state.tuning) for reading in spectra.values()]
    return {
        "detector_v": now.detector_v,
        "power_w": now.power_w,
        "total_power": {"name": now.total_power_name, "text": now.total_power_text},
        "strip": now.strip,
        "strip_unit": "µW" if now.has_power_meter else "V",
        "monitors": now.monitors_k,
        "spectra": {load: _spectrum(reading) for load, reading in spectra.items()},
        "spectra_unit": "dB" if any(reading.channels for reading in spectra.values()) else "dBm",
        "spectra_of": tunings[0] if tunings else "",
    }


def _results(now: Snapshot) -> dict[str, object]:
    means = now.means
    return {
        "rows": [row.model_dump() for rows in now.rows.values() for row in rows],
        "results": [str(channel) for channel in means],
        "table": asdict(table_of(means)),
        "latest_channel": now.latest_channel,
        "rows_version": now.rows_version,
    }


def _spectrum(reading: Reading) -> list[tuple[float, float]]:
    """The passband, thinned out, as pairs of sky MHz and dB."""
    trace = reading.spectrum(_MOST_SPECTRUM_POINTS)
    assert trace, "the status keeps only readings that have one"
    inside = reading.placement.passes(trace.if_hz) & np.isfinite(trace.power_dbm)
    stride = int(inside.sum()) // _MOST_SPECTRUM_POINTS + 1
    sky_mhz = reading.placement.sky_hz(trace.if_hz[inside][::stride]) / 1e6
    power_dbm = trace.power_dbm[inside][::stride]
    return list(zip(sky_mhz.round(3).tolist(), power_dbm.round(2).tolist(), strict=True))

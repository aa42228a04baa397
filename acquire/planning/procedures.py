"""The schedules that have a fixed shape."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.moves import state_of
from acquire.planning.references import Checks, zero_steps
from acquire.planning.visits import VisitSchedule
from sessions.errors import TcalError
from sessions.model.readings import Step, Sweep
from sessions.model.session import grouped

_TRX_READINGS = 4  # on the cold load, at each tuning
_BURSTS = 24
_SERIES_S = 10.0


def _need_detector(capabilities: BenchCapabilities, mode: str) -> None:
    if "voltmeter" not in capabilities.bench.instruments:
        raise TcalError("This measurement needs a detector: add [instruments.voltmeter] to the bench file.")
    if not capabilities.bench.has_detector(mode):
        raise TcalError(
            f"The bench file says that the detector is not valid in the {mode} mode. Choose another --mode."
        )


def published_steps(capabilities: BenchCapabilities, mode: str) -> list[Step]:
    """IT-OAN 2008-14: one hot and one cold trace for every state."""
    bench, settings, sweep = capabilities.bench, capabilities.bench.sweep, None
    if capabilities.analyzer or not bench.has_detector(mode):
        low, high = bench.modes[mode].if_mhz
        start, stop = settings.published_mhz or (low, high)
        if start > low or stop < high:
            start, stop = low, high
        rbw_hz = min(capabilities.rbw_hz(mode), settings.rbw_hz or 2e6)
        if not capabilities.abilities.vbws_hz:
            # A narrow video filter would turn an RMS detector into a log average.
            vbw_hz = capabilities.sweeps(start * 1e6, stop * 1e6, rbw_hz)[0].vbw_hz
        elif (vbw_hz := settings.published_vbw_hz) not in capabilities.abilities.vbws_hz:
            raise TcalError("sweep.published_vbw_hz: the analyzer has only 1, 3, 10, 30 … Hz.")
        least_s = math.ceil(10 * capabilities.shortest_s((stop - start) * 1e6, rbw_hz, vbw_hz)) / 10
        sweep = Sweep(start * 1e6, stop * 1e6, rbw_hz, vbw_hz, max(settings.published_s, least_s))
    return [
        Step(state_of(bench, tuning, load, level), sweep, bench.has_detector(mode))
        for tuning in bench.tunings(mode)
        for level in (None, *bench.receiver.diode_db)
        for load in ("hot", "cold")
    ]


def trx_steps(capabilities: BenchCapabilities, mode: str) -> list[Step]:
    """IT-OAN 2001-6 and 2006-4: the detector alone, on the finer LO grid."""
    _need_detector(capabilities, mode)
    schedule = VisitSchedule(
        capabilities, capabilities.bench.tunings(mode, capabilities.bench.receiver.trx_synth_mhz), [], None
    )
    if not schedule.per_dip:
        raise TcalError("loads.cold.hold_s is too short for even one reading.")
    checks = Checks(opening_zero=True, wide_sweeps=True)
    return replace(schedule.cheapest(), checks=checks).steps(int(min(schedule.per_dip, _TRX_READINGS)))


def passband_steps(capabilities: BenchCapabilities, modes: list[str]) -> list[Step]:
    """Every tuning's passband with its skirts, and one search for spurs in each channel."""
    bench, steps = capabilities.bench, []
    for mode in modes:
        low, high = (mhz * 1e6 for mhz in bench.modes[mode].if_mhz)
        rbw_hz, skirt_hz = capabilities.rbw_hz(mode), (high - low) / 10
        shape = capabilities.within(Sweep(max(low - skirt_hz, 0), high + skirt_hz, rbw_hz, 0, 0), 3.0)
        start, stop = [mhz * 1e6 for mhz in bench.sweep.wide_mhz or ()] or (low / 2, high * 2)
        # With points further apart than the RBW, a spur could fall between two of them.
        parts = math.ceil((stop - start) / (rbw_hz * (capabilities.abilities.points - 1)))
        edges = np.linspace(start, stop, parts + 1).round().tolist()
        wide = [capabilities.within(Sweep(a, b, rbw_hz, 0, 0), 4.0) for a, b in pairwise(edges)]
        for tunings in grouped(bench.tunings(mode), lambda tuning: tuning[:2]).values():
            steps += [Step(state_of(bench, tuning, "hot"), shape, False) for tuning in tunings]
            steps += [replace(steps[-1], sweep=sweep, role="wide") for sweep in wide]
    return steps


def stability_steps(capabilities: BenchCapabilities, mode: str, minutes: float) -> list[Step]:
    """Bursts (with no `series_s`) for the knee, then steady sampling for the long times."""
    _need_detector(capabilities, mode)
    tuning = capabilities.bench.tunings(mode)[0]
    burst = Step(state_of(capabilities.bench, tuning, "hot"), None, True, "series")
    bursts = [burst] * (min(_BURSTS, math.ceil(minutes * 8)) if capabilities.can_burst else 0)
    rest_s = 60 * minutes - sum(map(capabilities.reading_s, bursts))
    steady = [replace(burst, series_s=_SERIES_S)] * max(round(rest_s / _SERIES_S), 1)
    return bursts + steady + zero_steps(capabilities, tuning, None)

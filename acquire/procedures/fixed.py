"""The procedures that have a fixed shape. Each was written for certain instruments, so they are named here."""

import math
from dataclasses import replace

from acquire.control.moves import state_of
from acquire.instruments.base import ReaderPlanner
from acquire.instruments.planners import nothing_to_read_with
from acquire.instruments.spectrometer.planner import SpectrometerPlanner
from acquire.instruments.swept.planner import SweptPlanner
from acquire.instruments.total_power.planner import TotalPowerPlanner
from acquire.planning.capabilities import BenchCapabilities
from acquire.planning.ordering import in_cheapest_order
from acquire.procedures.check_steps import Checks, can_zero, zero_step
from acquire.procedures.visits import Requests, VisitSchedule
from sessions.errors import TcalError
from sessions.model.bench.wiring import wired_axes
from sessions.model.session import grouped
from sessions.model.states import Tuning
from sessions.model.steps import Request, Role, Sampling, Step, Sweep

_TRX_READINGS = 4  # on the cold load, at each tuning
_MOST_BURSTS = 24
_BURSTS_A_MINUTE = 8
_SERIES_S = 10.0
_FEWEST_SAMPLES = 10  # in a series
_SPECTRUM_S = 2.0


def _analyzer(capabilities: BenchCapabilities) -> SweptPlanner:
    for planner in capabilities.planners:
        if isinstance(planner, SweptPlanner):
            return planner
    raise nothing_to_read_with()


def _spectrometer(capabilities: BenchCapabilities) -> SpectrometerPlanner | None:
    return next((one for one in capabilities.planners if isinstance(one, SpectrometerPlanner)), None)


def _detector(capabilities: BenchCapabilities) -> TotalPowerPlanner:
    for planner in capabilities.planners:
        if isinstance(planner, TotalPowerPlanner):
            return planner
    raise TcalError(
        "This measurement needs a detector: add [instruments.voltmeter] to the bench file, "
        "or [instruments.power_meter]."
    )


def _detected(capabilities: BenchCapabilities, tunings: list[Tuning]) -> list[Tuning]:
    """Those at which the detector is valid."""
    if valid := list(filter(_detector(capabilities).serves, tunings)):
        return valid
    raise TcalError(
        f"The bench file says that the detector is not valid in the {tunings[0].mode} mode. Choose another --mode."
    )


def briefer(planners: list[ReaderPlanner], requests: tuple[Request, ...], by: float) -> tuple[Request, ...]:
    """With a sweep made that many times shorter, where that is worth having."""
    *beside, slowest = requests
    if not isinstance(slowest, Sweep):
        return requests
    analyzer = next(planner for planner in planners if isinstance(planner, SweptPlanner))
    return (*beside, analyzer.briefer(slowest, by))


def published_steps(capabilities: BenchCapabilities, mode: str) -> list[Step]:
    """IT-OAN 2008-14: one hot and one cold trace for every state."""
    bench = capabilities.bench
    levels = [
        level
        for name, diode in bench.every_diode.items()
        for level in sorted(bench.levels_of(name), key=lambda one: diode.diode_db.index(one.attenuation_db))
    ]
    steps = []
    for tuning in in_cheapest_order(bench, bench.tunings(mode)):
        requests: tuple[Request, ...] = tuple(
            _published(planner, tuning) for planner in capabilities.serving(tuning)
        )
        steps += [
            Step(state=state_of(bench, tuning, load, level), requests=requests)
            for level in (None, *levels)
            for load in ("hot", "cold")
        ]
    return steps


def _published(planner: ReaderPlanner, tuning: Tuning) -> Request:
    if isinstance(planner, SweptPlanner):
        return planner.published(tuning)
    return planner.exposure(tuning, _SPECTRUM_S) if isinstance(planner, SpectrometerPlanner) else Sampling()


def trx_steps(capabilities: BenchCapabilities, mode: str) -> list[Step]:
    """IT-OAN 2001-6 and 2006-4: the detector alone, on the finer LO grid."""
    bench = capabilities.bench
    tunings = _detected(capabilities, bench.tunings(mode, bench.receiver.trx_synth_mhz))
    requests: Requests = dict.fromkeys(tunings, (Sampling(),))
    schedule = VisitSchedule.ungrouped(capabilities, [], requests)
    if not schedule.per_dip:
        raise TcalError("loads.cold.hold_s is too short for even one reading.")
    checked = replace(schedule.cheapest(), checks=Checks(opening_zero=True, wide_steps=True))
    return checked.steps(rounds=int(min(schedule.per_dip, _TRX_READINGS)))


def passband_steps(capabilities: BenchCapabilities, modes: list[str]) -> list[Step]:
    """Every tuning's passband with its skirts, and one search for spurs in each band of each input."""
    bench, spectrometer = capabilities.bench, _spectrometer(capabilities)
    # An analyzer knows the level and reaches further, but only a spectrometer sees the inputs that are wired to it.
    if spectrometer and (wired_axes(bench) or "analyzer" not in bench.instruments):
        return _spectrometer_passbands(spectrometer, modes)
    analyzer = _analyzer(capabilities)
    steps = []
    for mode in modes:
        tunings = in_cheapest_order(bench, bench.tunings(mode))
        searched = [own[-1] for own in grouped(tunings, lambda tuning: (tuning.input, tuning.band)).values()]
        for tuning in tunings:
            state = state_of(bench, tuning, "hot")
            steps.append(Step(state=state, requests=(analyzer.with_skirts(tuning),)))
            if tuning in searched:
                steps += [
                    Step(state=state, requests=(one,), role=Role.WIDE) for one in analyzer.for_spurs(tuning)
                ]
    return steps


def _spectrometer_passbands(spectrometer: SpectrometerPlanner, modes: list[str]) -> list[Step]:
    """One spectrum of each tuning shows its skirts and its spurs alike."""
    bench = spectrometer.bench
    steps = []
    for mode in modes:
        for tuning in in_cheapest_order(bench, bench.tunings(mode)):
            seconds = spectrometer.exposure(tuning, _SPECTRUM_S).seconds
            exposure = spectrometer.beyond_the_passband(tuning)._replace(seconds=seconds)
            steps.append(Step(state=state_of(bench, tuning, "hot"), requests=(exposure,)))
    return steps


def _spectrometer_series(spectrometer: SpectrometerPlanner, mode: str, minutes: float) -> list[Step]:
    bench = spectrometer.bench
    state = state_of(bench, bench.tunings(mode)[0], "hot")
    exposure = spectrometer.exposure(
        state.tuning, max(_SERIES_S, _FEWEST_SAMPLES * spectrometer.sample_s(state))
    )
    step = Step(state=state, requests=(exposure,), role=Role.SERIES)
    return [step] * max(round(60 * minutes / exposure.seconds), 1)


def stability_steps(capabilities: BenchCapabilities, mode: str, minutes: float) -> list[Step]:
    """Bursts for the knee, then steady sampling for the long times."""
    bench, spectrometer = capabilities.bench, _spectrometer(capabilities)
    has_a_detector = any(isinstance(planner, TotalPowerPlanner) for planner in capabilities.planners)
    if spectrometer and not has_a_detector:
        return _spectrometer_series(spectrometer, mode, minutes)
    tuning = _detected(capabilities, bench.tunings(mode))[0]
    burst = Step(state=state_of(bench, tuning, "hot"), requests=(Sampling(),), role=Role.SERIES)
    steady = replace(burst, requests=(Sampling(series_s=_SERIES_S),))

    steps = []
    if _detector(capabilities).can_burst:
        steps += [burst] * min(_MOST_BURSTS, math.ceil(minutes * _BURSTS_A_MINUTE))
    rest_s = 60 * minutes - sum(map(capabilities.reading_s, steps))
    steps += [steady] * max(round(rest_s / _SERIES_S), 1)
    if can_zero(capabilities, tuning):
        steps.append(zero_step(bench, tuning, (Sampling(),)))
    return steps

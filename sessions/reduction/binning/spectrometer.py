"""A spectrometer's streams. Their cells are found as a trace's are; the rest is its own.

It meets every cell at the same moment, and its readings are quick and many. So they show the
cryocooler and the diode's settling by themselves, as a detector's quick switching does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.session import Session, grouped
from sessions.model.steps import Role
from sessions.physics.base import Floats
from sessions.reduction.binning.cryocooler import Modulation, QuickSeries, find_modulation
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.binning.settling import settling_check
from sessions.reduction.binning.timeline import Sample, Samples
from sessions.reduction.results import Findings

_MOST_SAMPLES = 80  # of a stream. The fit's time grows with the cube of their number
_LONGEST_SERIES = 100  # readings
_NOTABLE_MODULATION = 0.003


@dataclass(frozen=True, kw_only=True)
class Integrated:
    streams: list[Powers]
    unsettled: set[Stream]
    findings: Findings


def as_integrations(session: Session, binned: list[Powers], by_the_detector: Modulation) -> Integrated:
    """`binned` are the spectrometer's streams, as if they had been swept."""
    streams = [_with_holds(session, powers) for powers in binned]
    series = [one for powers in streams for one in _quick_series(powers.total())]
    independence = _independence(streams)
    streams = [replace(powers, independence=independence) for powers in streams]
    modulation, measured_over_s = by_the_detector, 0.0
    if series and not by_the_detector.amplitude:
        modulation = find_modulation(series, independence)
        measured_over_s = _integration_s(streams[0].samples[0])
    settling = settling_check(
        list(filter(_switches_often, series)),
        modulation,
        session.assumptions.most_lag,
        "spectrometer",
        independence,
    )
    inputs = {}
    if modulation.amplitude > _NOTABLE_MODULATION and not by_the_detector.amplitude:
        inputs["gain modulation"] = f"{modulation.amplitude:.2%} between the spectrometer's readings, fitted"
    return Integrated(
        streams=[_merged(_with_swing(powers, modulation, measured_over_s)) for powers in streams],
        unsettled={powers.stream for powers in streams if settling.passed is False},
        findings=Findings(checks=[settling], inputs=inputs),
    )


def _with_holds(session: Session, powers: Powers) -> Powers:
    """The two readings at the end of a hold make a visit of their own, since the gain has wandered meanwhile."""
    holds_s = {step.state.level: step.wait_s for step in session.steps if step.role == Role.WARM_UP}
    samples = []
    held_s = 0.0
    for sample in powers.samples:
        if sample.reading.role == Role.WARM_UP:
            if sample.level:
                held_s = holds_s.get(sample.level, 0.0)
            unused_number = -1 - sample.visit.number  # the timeline counts from 0 upwards
            visit = replace(sample.visit, number=unused_number)
            sample = replace(sample, held_s=held_s, visit=visit)
        samples.append(sample)
    # Their longer integration does not lessen the wander, which is reckoned in proportion to the noise.
    seconds = np.array([_integration_s(sample) for sample in samples])
    return replace(
        powers, samples=Samples(samples), noise=powers.noise * np.sqrt(seconds / np.median(seconds))
    )


def _quick_series(total: Powers) -> list[QuickSeries]:
    """Each visit's readings. The two phases of one switched integration have no order in time, and give none."""
    samples = total.samples
    usable = [index for index in np.flatnonzero(total.usable[0]).tolist() if not samples[index].held_s]
    found = []
    for visit in grouped(usable, lambda index: samples[index].visit).values():
        indices = visit[:_LONGEST_SERIES]
        time_s = np.array([samples[index].time_s for index in indices])
        levels = list(dict.fromkeys(samples[index].level for index in indices))
        if len(indices) > len(levels) + 2 and (np.diff(time_s) > 0).all():
            state = np.array([levels.index(samples[index].level) for index in indices])
            found.append(QuickSeries(time_s=time_s, ln_power=np.log(total.power[0, indices]), state=state))
    return found


def _switches_often(series: QuickSeries) -> bool:
    """A diode that is switched by hand stays for many readings, in which the gain wanders too far to tell."""
    return bool(np.count_nonzero(np.diff(series.state)) > series.state.size / 2)


def _independence(streams: list[Powers]) -> float:
    """Inputs that are read at once may share the gain's wander. Then n of them count for only n/(1 + (n − 1)·ρ).

    That is the scatter which the sum of their totals would have if they were independent, over that which it has.
    """
    of_each, of_the_sum = 0.0, 0.0
    at_once = grouped(streams, lambda powers: tuple(sample.time_s for sample in powers.samples))
    for together in at_once.values():
        scatters = np.array([_about_its_states(powers.total()) for powers in together])
        of_each += float(np.sum(scatters**2))
        of_the_sum += float(np.sum(scatters.sum(axis=0) ** 2))
    return min(of_each / of_the_sum, 1.0) if of_the_sum else 1.0


def _about_its_states(total: Powers) -> Floats:
    """Each sample's ln P, less the mean of its visit in the same diode state."""
    ln_power = np.log(total.power[0])
    states = [(sample.visit, sample.level) for sample in total.samples]
    for alike in grouped(range(len(states)), states.__getitem__).values():
        ln_power[alike] -= ln_power[alike].mean()
    return np.asarray(np.nan_to_num(ln_power))


def _with_swing(powers: Powers, modulation: Modulation, measured_over_s: float) -> Powers:
    """An integration of τ keeps sinc(f·τ) of a modulation. That was measured with τ = `measured_over_s`."""
    time_s = np.array([sample.time_s for sample in powers.samples])
    seconds = np.array([_integration_s(sample) for sample in powers.samples])
    kept = np.sinc(modulation.hz * seconds) / np.sinc(modulation.hz * measured_over_s)
    kept = np.where(seconds == measured_over_s, 1.0, np.clip(kept, -1, 1))
    swing = kept * modulation.at(time_s - time_s[0])
    return replace(
        powers,
        modulation=np.broadcast_to(swing, powers.power.shape),
    )


def _integration_s(sample: Sample) -> float:
    assert sample.reading.trace
    return sample.reading.trace.sweep_s


def _merged(powers: Powers) -> Powers:
    """Of a long stream: the mean of each diode state over stretches of a visit, so that on and off stay paired."""
    samples = powers.samples
    if len(samples) <= _MOST_SAMPLES:
        return powers
    states_a_stretch = len({sample.level for sample in samples})
    stretch = math.ceil(len(samples) / _MOST_SAMPLES) * states_a_stretch
    groups: list[list[int]] = []
    for visit in grouped(range(len(samples)), lambda index: samples[index].visit).values():
        for part in np.array_split(visit, max(round(len(visit) / stretch), 1)):
            groups += grouped(part.tolist(), lambda index: samples[index].level).values()

    member = np.zeros((len(samples), len(groups)))
    for number, indices in enumerate(groups):
        member[indices, number] = 1 / len(indices)
    return replace(
        powers,
        samples=Samples(_mean_sample([samples[index] for index in indices]) for indices in groups),
        offset=powers.offset @ member,
        power=powers.power @ member,
        limited=powers.limited @ member > 0,
        noise=np.sqrt(powers.noise**2 @ member**2),
        wander=np.sqrt(powers.wander**2 @ member**2),
        modulation=powers.modulation @ member,
    )


def _mean_sample(samples: list[Sample]) -> Sample:
    return replace(samples[len(samples) // 2], time_s=float(np.mean([sample.time_s for sample in samples])))

"""A tuning's sweeps may be of two lengths: long ones where the noise counts most, and brief ones elsewhere."""

from dataclasses import replace

import numpy as np

from sessions.model.steps import Instrument
from sessions.physics.base import Bools, Floats, Ints
from sessions.reduction.binning.interference import Interference, Steady, find_interference
from sessions.reduction.binning.powers import Powers
from sessions.reduction.binning.timeline import Sample

_BRIEF = 1.2  # times the noise of the longest sweep


def relative_noise(samples: list[Sample]) -> Floats:
    """Of each sample's sweep, against the longest. Nothing is assumed of imported ones."""
    sweeps_s = np.array([one.reading.trace.sweep_s if one.reading.trace else np.nan for one in samples])
    if samples[0].reading.step < 0 or not (sweeps_s > 0).all():
        return np.ones(len(samples))
    return np.asarray(np.sqrt(sweeps_s.max() / sweeps_s))


def are_brief(samples: list[Sample]) -> Bools:
    return relative_noise(samples) > _BRIEF


def have_a_gain_of_their_own(powers: Powers) -> Bools:
    """An analyzer may read a little differently with another video filter. No other instrument has one."""
    return are_brief(powers.samples) & (powers.stream.instrument is Instrument.ANALYZER)


def interference_by_pace(
    power: Floats, cold: Bools, diode_state: Ints, brief: Bools, steady: Steady
) -> Interference:
    """The search takes all of a load's traces to be equally noisy, so it sees the cold load's two kinds in turn."""

    def search(chosen: Bools, steady: Steady) -> Interference:
        return find_interference(power[chosen], cold[chosen], diode_state[chosen], steady)

    if not ((cold & brief).any() and (cold & ~brief).any()):
        return search(np.ones(cold.size, bool), steady)
    in_long, in_brief = search(~(cold & brief), steady), search(brief | ~cold, steady)
    others = [one for one in in_brief.interferers if not in_long.spoilt[one.points].any()]
    return replace(
        in_long,
        spoilt=in_long.spoilt | in_brief.spoilt,
        interferers=sorted(in_long.interferers + others, key=lambda one: one.points.start),
        share=max(in_long.share, in_brief.share),
    )

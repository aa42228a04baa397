"""Measuring the imperfections: each instrument by itself, then one against the other.

In a linear chain the diode adds the same power on both loads. Whatever breaks that is left in the fit's
residuals. The detector's results rest on its own residuals alone. The analyzer's rest on both instruments', and
on the gap between their results. A spectrometer takes the analyzer's place.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.reduction.binning.offsets import Offsets
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.fit.design_matrix import FitContext, Solved, solve
from sessions.reduction.joint.comparison import U_OF_A_CORRECTION, Comparison, compare
from sessions.reduction.joint.evidence import Evidence, Sizes, measure, pooled, weigh
from sessions.reduction.joint.imperfections import (
    IMPERFECTIONS,
    Imperfection,
    diodes_of,
    of_one_diode,
    of_one_input,
    patterns_of,
)

_U_OF_A_STRETCH = 0.7  # of one that only the detector asks for: two instruments made to agree confirm nothing
_USUAL_STRETCH = 0.011  # of Y
_INEXPLICABLE = 2.0  # times the χ² that noise can explain
_ONLY_IN_THE_GAP = ("zero shift", "unseen band")  # causes that no instrument's own steps show

_Patterns = dict[Stream, dict[str, Floats]]  # by each imperfection's name: how it moves that stream's ln P


@dataclass(frozen=True, kw_only=True)
class Linearity:
    spectral: Instrument  # the one that gave the spectra
    imperfections: list[Imperfection]
    alone: dict[Instrument, Evidence]
    sizes: dict[Instrument, Sizes]  # what each instrument is corrected by
    comparisons: list[Comparison]
    disagreeing: list[Comparison]
    inexplicable: set[Stream]  # whose own readings fit no receiver, however imperfect
    patterns: _Patterns

    @property
    def doubts_the_detector(self) -> bool:
        """Whether the gap is more likely the detector's zero or band than the analyzer's scale."""
        chance = self.sizes[self.spectral].chance
        return sum(chance.get(cause, 0) for cause in _ONLY_IN_THE_GAP) > 0.5

    @cached_property
    def unconfirmed(self) -> float:
        """The share of a usual stretch of the analyzer's scale that its own steps are too noisy to show."""
        step_ratio = measure(self.alone[self.spectral], self.imperfections, "gain with load", beside=set())
        return 1 / (1 + (_USUAL_STRETCH / step_ratio.u) ** 2)

    def size_of(self, name: str, instrument: Instrument) -> tuple[float, float]:
        """The fitted size of one imperfection, and its standard uncertainty."""
        index = [one.name for one in self.imperfections].index(name)
        sizes = self.sizes[instrument]
        return float(sizes.mean[index]), float(np.sqrt(sizes.covariance[index, index]))


def measure_linearity(
    streams: list[Powers], known: FitContext, offsets: Offsets, spoilt: set[Stream], interfered: set[Stream]
) -> Linearity:
    """`spoilt` streams say nothing here. An `interfered` detector still shows its own law, but is not compared."""
    solved = {powers.stream: solve(powers, known) for powers in streams}
    spectral = offsets.floors.session.spectral_instrument
    instruments = Instrument.DETECTOR, spectral
    strongest = {instrument: _strongest(streams, instrument) for instrument in instruments}
    patterns = {
        stream: patterns_of(one, strongest[stream.instrument], _extra_band(one.powers, offsets))
        for stream, one in solved.items()
    }
    imperfections = _imperfections(streams, patterns)
    sound = {stream: one for stream, one in solved.items() if stream not in spoilt}

    alone: dict[Instrument, Evidence] = {}
    inexplicable: set[Stream] = set()
    for instrument in instruments:
        own = [one for stream, one in sound.items() if stream.instrument is instrument]
        alone[instrument], left_over = _by_itself(own, patterns, imperfections, known)
        inexplicable |= left_over

    comparable = {
        stream: one
        for stream, one in sound.items()
        if stream not in interfered | inexplicable
        and offsets.detector_can_calibrate(one.powers.samples[0].reading)
    }
    comparisons = _comparisons(comparable, patterns, imperfections, known)
    both = alone[spectral] + alone[Instrument.DETECTOR]
    for_analyzer, disagreeing = _with_comparisons(both, comparisons, imperfections)
    return Linearity(
        spectral=spectral,
        imperfections=imperfections,
        alone=alone,
        sizes={
            Instrument.DETECTOR: weigh(alone[Instrument.DETECTOR], _narrowed(imperfections, for_analyzer)),
            spectral: for_analyzer,
        },
        comparisons=comparisons,
        disagreeing=disagreeing,
        inexplicable=inexplicable - interfered,
        patterns=patterns,
    )


def _comparisons(
    solved: dict[Stream, Solved], patterns: _Patterns, imperfections: list[Imperfection], known: FitContext
) -> list[Comparison]:
    """At each tuning and repeat that has a stream of both instruments."""
    found = []
    for swept in solved:
        detected = replace(swept, instrument=Instrument.DETECTOR)
        if not swept.instrument.resolves_frequency or detected not in solved:
            continue
        comparison = compare(
            solved[swept].powers,
            solved[detected],
            known,
            spectra_patterns=_stacked(patterns[swept], imperfections),
            detector_patterns=_stacked(patterns[detected], imperfections),
        )
        if comparison:
            found.append(comparison)
    return found


def _narrowed(imperfections: list[Imperfection], compared: Sizes) -> list[Imperfection]:
    """The detector's steps cannot show its zero or its band. Those count at the size that the comparison leaves."""
    left = np.sqrt(compared.mean**2 + np.diag(compared.covariance))
    return [
        replace(one, cause="", usual=size, rare=size) if one.cause in _ONLY_IN_THE_GAP else one
        for one, size in zip(imperfections, left.tolist(), strict=True)
    ]


def _by_itself(
    streams: list[Solved], patterns: _Patterns, imperfections: list[Imperfection], known: FitContext
) -> tuple[Evidence, set[Stream]]:
    """What one instrument's residuals say, and the streams that this leaves unexplained."""
    if not streams:
        return Evidence.none(len(imperfections)), set()
    each, freedom = [], []
    for one in streams:
        stacked = _stacked(patterns[one.powers.stream], imperfections)
        if one.powers.stream.instrument is Instrument.SPECTROMETER:
            # Its imperfections move all cells alike. The total shows them as well, whatever the width of the bins.
            fit = solve(one.powers.total(), known).fit
            stacked = one.powers.patterns_in_the_total(stacked)
            freedom.append(fit.freedom + fit.freedom_in_the_gain)
        else:
            fit = one.fit
            freedom.append(fit.freedom)
        each.append(Evidence.of(fit.misfit(), fit.misfit_from(stacked)))
    evidence, excess = pooled(each, np.array(freedom), imperfections)
    unexplained = {one.powers.stream for one, own in zip(streams, excess, strict=True) if own > _INEXPLICABLE}
    return evidence.weighted(streams[0].powers.independence), unexplained


def _strongest(streams: list[Powers], instrument: Instrument) -> float:
    """That instrument's highest total power."""
    totals = [powers.total() for powers in streams if powers.stream.instrument is instrument]
    highest = [float(total.power[total.usable].max(initial=1e-30)) for total in totals]
    return max(highest, default=1.0)


def _extra_band(powers: Powers, offsets: Offsets) -> float | None:
    return offsets.extra_band_of(powers.samples[0].reading) if offsets.has_both else None


def _imperfections(streams: list[Powers], patterns: _Patterns) -> list[Imperfection]:
    """Those that these streams can have, with the parts of each budget term together."""
    inputs = list(dict.fromkeys(powers.stream.tuning.input for powers in streams))
    diodes = list(dict.fromkeys(name for powers in streams for name in diodes_of(powers)))
    every = list(IMPERFECTIONS)
    if len(inputs) > 1:
        every += [one for own in inputs for one in of_one_input(own)]
    if len(diodes) > 1:
        every += [one for name in diodes for one in of_one_diode(name)]
    terms = list(dict.fromkeys(one.term for one in every))
    every.sort(key=lambda one: terms.index(one.term))

    def leaves_a_trace(imperfection: Imperfection) -> bool:
        return any(np.any(own.get(imperfection.name, 0)) for own in patterns.values())

    return list(filter(leaves_a_trace, every))


def _stacked(patterns: dict[str, Floats], imperfections: list[Imperfection]) -> Floats:
    """[cell, sample, imperfection]"""
    nothing = np.zeros(next(iter(patterns.values())).shape)
    stacked = np.stack([patterns.get(one.name, nothing) for one in imperfections], axis=2)
    return np.where(np.isfinite(stacked), stacked, 0.0)


def _with_comparisons(
    evidence: Evidence, comparisons: list[Comparison], imperfections: list[Imperfection]
) -> tuple[Sizes, list[Comparison]]:
    """The sizes, and the tunings at which no common imperfection explains the gap. Those are left out."""
    sizes = weigh(sum((one.evidence() for one in comparisons), evidence), imperfections)
    disagreeing = [one for one in comparisons if one.remains_after(sizes)]
    if not disagreeing:
        return sizes, []
    agreeing = [one for one in comparisons if not one.remains_after(sizes)]
    sizes = weigh(sum((one.evidence() for one in agreeing), evidence), imperfections)
    return sizes, [one for one in disagreeing if one.remains_after(sizes)]


def linearised(powers: Powers, linearity: Linearity, corrects: bool) -> Powers:
    """A stream with its imperfections taken out, and their terms for the budget.

    Unless it `corrects`, the stream stays as it is, and the whole correction counts as an uncertainty.
    """
    sizes = linearity.sizes[powers.stream.instrument]
    imperfections = linearity.imperfections
    patterns = _stacked(linearity.patterns[powers.stream], imperfections)
    correction = patterns @ sizes.mean

    # A Cholesky factor splits the uncertainty into independent parts, one for each imperfection.
    jitter = np.diag([(1e-6 * one.rare) ** 2 for one in imperfections])
    parts = patterns @ np.linalg.cholesky(sizes.covariance + jitter)
    errors = dict(powers.errors)
    for index, one in enumerate(imperfections):
        errors[one.term] = [*errors.get(one.term, []), parts[:, :, index]]
    if not corrects:
        return replace(powers, errors=errors | {"not corrected": [correction]})
    errors["corrections"] = [U_OF_A_CORRECTION * correction]
    if powers.stream.instrument is Instrument.ANALYZER and linearity.comparisons:
        of_the_scale = [one.term == "log scale" for one in imperfections]
        stretch = patterns @ np.where(of_the_scale, sizes.mean, 0.0)
        errors["log scale"].append(_U_OF_A_STRETCH * linearity.unconfirmed * stretch)
    return replace(powers, power=powers.power * np.exp(-correction), errors=errors)

"""What the measured imperfections mean, in words. A check that fails here has widened the uncertainty already."""

import math

import numpy as np

from sessions.model.steps import Instrument
from sessions.physics.uncertain_value import Measured
from sessions.reduction.binning.powers import Stream
from sessions.reduction.corrections.linearity import Linearity
from sessions.reduction.fit.design_matrix import Solved
from sessions.reduction.joint.evidence import measure
from sessions.reduction.results import Check, Findings

_STEP_LIMIT = 0.02  # by which the diode's step may differ between the loads
_MOST_STEP_CORRECTED = 0.1  # beyond this, the rows are flagged
_MOST_U_STEP = 0.5  # an instrument whose ratio is less certain has not seen the step on both loads
_SCALE_LIMIT = 0.03  # by which the two instruments' Y may differ, as a share of its dB
_GAIN_WITH_DIODE_LIMIT = 5e-4
_WARM_UP_LIMIT = 0.03  # of Tcal
_UNTOLD = 0.05  # an uncertainty this large says nothing
_UNTOLD_GAIN = 4 * _GAIN_WITH_DIODE_LIMIT


def _percent(size: Measured, digits: int) -> str:
    return f"{100 * size.value:+.{digits}f} ± {100 * size.u:.{digits}f} %"


def _gain_with_diode(linearity: Linearity) -> Measured:
    """It shows most at the weakest level, whereas a bent law shows alike at all of them."""
    evidence = linearity.alone[Instrument.DETECTOR] + linearity.alone[linearity.spectral]
    return measure(evidence, linearity.imperfections, "gain with diode", beside={"gain with load", "slope"})


def step_ratios(linearity: Linearity) -> dict[Instrument, Measured]:
    """How much larger the diode's step is on the hot load than on the cold, by each instrument that can tell."""
    with_diode = _gain_with_diode(linearity)
    is_seen = with_diode.u <= _UNTOLD_GAIN and with_diode.exceeds(0, sigmas=3)
    beside = {"gain with diode"} if is_seen else set()
    ratios = {}
    for instrument, evidence in linearity.alone.items():
        on_cold = measure(evidence, linearity.imperfections, "gain with load", beside)
        if on_cold.u < _MOST_U_STEP:
            ratios[instrument] = on_cold.times(-1)
    return ratios


def beyond_correction(linearity: Linearity) -> set[Stream]:
    """The streams of each instrument that is surely not linear, and probably too far from it.

    A large misfit widens the ratio's own uncertainty, so it could never be shown to be surely too large.
    """
    too_bent = {
        instrument
        for instrument, ratio in step_ratios(linearity).items()
        if ratio.exceeds(_STEP_LIMIT, sigmas=3) and abs(ratio.value) > _MOST_STEP_CORRECTED
    }
    return {stream for stream in linearity.patterns if stream.instrument in too_bent}


def _step_check(linearity: Linearity, treatment: str) -> Check:
    name = "diode step, hot against cold"
    if linearity.inexplicable:
        where = ", ".join(sorted({f"{one.tuning} ({one.instrument})" for one in linearity.inexplicable}))
        advice = "Check the cables and the loads' temperatures, then retake the flagged tunings."
        return Check(name, False, f"The readings fit no receiver, linear or not, at {where}. {advice}")
    ratios = step_ratios(linearity)
    if not ratios:
        return Check(name, None, "The diode was not seen on both loads, so the linearity is assumed.")
    each = " and ".join(f"{_percent(ratio, 1)} by the {instrument}" for instrument, ratio in ratios.items())
    size = f"The diode's step on the hot load differs from that on the cold by {each}"
    best = min(ratios.values(), key=lambda ratio: ratio.u)
    if best.exceeds(_STEP_LIMIT, sigmas=2) or beyond_correction(linearity):
        effect = "too much to correct" if beyond_correction(linearity) else f"which is {treatment}"
        advice = "The chain is not linear, or its gain changes with the load: add IF attenuation and measure again."
        if Instrument.DETECTOR not in ratios and linearity.spectral is Instrument.ANALYZER:
            advice += " With no detector to confirm it, the analyzer's log scale may be the cause."
        return Check(name, False, f"{size}, {effect}. {advice}")
    if best.u > _UNTOLD:
        return Check(name, None, f"{size}: too uncertain to show compression, so that is assumed.")
    if best.exceeds(0, sigmas=2):
        kind = "compression" if best.value < 0 else "expansion"
        meaning = f"That is a slight {kind}, or a change of gain with the load"
        return Check(name, True, f"{size}. {meaning}: it is {treatment}.")
    return Check(name, True, f"{size}. What compression that cannot rule out is counted.")


def _gain_with_diode_check(linearity: Linearity, treatment: str) -> Check:
    name = "gain with the diode"
    change = _gain_with_diode(linearity)
    if change.u > _UNTOLD_GAIN:
        cause = (
            "It takes the strongest and the weakest diode level on both loads to tell this from compression"
        )
        return Check(name, None, f"{cause}, so it is assumed.")
    size = f"Switching the diode on changes the gain by {_percent(change, 3)}"
    if change.exceeds(_GAIN_WITH_DIODE_LIMIT, sigmas=3):
        advice = (
            "On the sky it adds that share of Tsys to the diode's step: give the diode a supply of its own."
        )
        return Check(name, False, f"{size}, which is {treatment}. {advice}")
    return Check(name, True, f"{size}, which is {treatment}.")


def _warm_up_check(linearity: Linearity) -> Check:
    name = "diode warm-up"
    beside = {"gain with load", "gain with diode"}
    evidence = linearity.alone[Instrument.DETECTOR]
    if linearity.spectral.is_quick:
        evidence += linearity.alone[linearity.spectral]
    switched = measure(evidence, linearity.imperfections, "switched diode", beside)
    if switched.u > _UNTOLD:
        return Check(name, None, "The diode was not held on until it settled, so its warm-up is assumed.")
    size = f"Switched quickly, the diode is {_percent(switched, 2)} from its settled value, which the tables give"
    if switched.exceeds(_WARM_UP_LIMIT, sigmas=2):
        return Check(name, False, f"{size}, with a wider uncertainty. Check the diode's supply.")
    return Check(name, True, f"{size}.")


def _trx_k(solved: Solved) -> float:
    return float(solved.cold_system_k[0] - solved.seen_k["cold"][0])


def _ln_y(solved: Solved) -> float:
    return math.log1p(solved.fit.values[0, 0])


def _instruments_check(linearity: Linearity, treatment: str) -> Check:
    spectral = linearity.spectral
    name = f"{spectral} against detector"
    pairs = [(one.analyzer, one.detector) for one in linearity.comparisons]
    if not pairs:
        return Check(name, None, "No tuning has a sound reading of the same band by both.")
    gap_k = np.mean([_trx_k(analyzer) - _trx_k(detector) for analyzer, detector in pairs])
    scales = [_ln_y(analyzer) / _ln_y(detector) for analyzer, detector in pairs]
    scale = float(np.mean(scales)) - 1
    size = f"Before any correction, the {spectral}'s Trx is {gap_k:+.2f} K from the detector's"
    size += f", and its scale {scale:+.1%}"
    advice = "Check the detector's zero and linearity, and that both see the same band."

    if linearity.disagreeing:
        streams = [one.detector.powers.stream for one in linearity.disagreeing]
        tunings = ", ".join(dict.fromkeys(str(stream.tuning) for stream in streams))
        return Check(name, False, f"{size}. No correction makes them agree at {tunings}. {advice}")
    if linearity.doubts_the_detector:
        cause = (
            f"The {spectral}'s own readings do not confirm that, so the detector's zero or band is in doubt"
        )
        return Check(name, False, f"{size}. {cause}, and its rows are flagged. {advice}")
    if abs(scale) > _SCALE_LIMIT:
        return Check(name, False, f"{size}. So large a difference is {treatment}. {advice}")
    if linearity.unconfirmed > 0.5 and spectral is Instrument.ANALYZER:
        doubt = "The analyzer's own steps are too noisy to confirm it, so most of it counts as an uncertainty"
        return Check(name, True, f"{size}. {doubt}.")
    return Check(name, True, f"{size}. One correction explains that at every tuning, and it is {treatment}.")


def linearity_findings(linearity: Linearity, corrects: bool) -> Findings:
    treatment = "corrected, and counted in the uncertainty" if corrects else "counted in the uncertainty"
    checks = [
        _instruments_check(linearity, treatment),
        _step_check(linearity, treatment),
        _gain_with_diode_check(linearity, treatment),
        _warm_up_check(linearity),
    ]
    if "slope" not in [one.name for one in linearity.imperfections]:
        return Findings(checks=checks)
    if not corrects:
        return Findings(
            checks=checks, notes=["Not corrected: the instruments' scales. They count as an uncertainty."]
        )
    slope, u_slope = linearity.size_of("slope", Instrument.ANALYZER)
    source = "against the detector" if linearity.comparisons else "from the diode's steps alone"
    return Findings(checks=checks, inputs={"log slope": f"{1 / (1 + slope):.4f} ± {u_slope:.4f}, {source}"})

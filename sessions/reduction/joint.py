"""The joint method, from a session to its tables. docs/method.md explains each step."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sessions.model.session import Session
from sessions.model.steps import Instrument, Role
from sessions.reduction.binning.offsets import Offsets, measure_offsets
from sessions.reduction.binning.plain_means import plain_means
from sessions.reduction.binning.powers import FitContext, Powers, Stream
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.binning.spectrometer import Integrated, as_integrations
from sessions.reduction.binning.swept import bin_traces
from sessions.reduction.binning.timeline import timeline
from sessions.reduction.binning.total_power import Detected, bin_detector
from sessions.reduction.build_ledger import ledger_of_plain_means, with_the_fit
from sessions.reduction.checks.correction_size import correction_size_check
from sessions.reduction.checks.gain_stability import gain_changes
from sessions.reduction.checks.offsets import offset_findings
from sessions.reduction.checks.spectra_against_detector import Comparison, Pair, comparable_pairs
from sessions.reduction.checks.trends import Trend, trends_of
from sessions.reduction.combine.opacities import opacities
from sessions.reduction.combine.tabulate import Faults, tabulate
from sessions.reduction.corrections import patterns
from sessions.reduction.corrections.base import Correction, corrected, errors_of
from sessions.reduction.corrections.cold_warming import ColdWarming
from sessions.reduction.corrections.detector_zero import DetectorZero
from sessions.reduction.corrections.diode_steps import DiodeSteps
from sessions.reduction.corrections.drift import Drift
from sessions.reduction.corrections.floor import Floor
from sessions.reduction.corrections.gain_with_diode import GainWithDiode
from sessions.reduction.corrections.incremental_scale import IncrementalScale
from sessions.reduction.corrections.interference import Interference
from sessions.reduction.corrections.linearity import Linearity
from sessions.reduction.corrections.load_brightness import LoadBrightness
from sessions.reduction.corrections.load_line import LoadLine
from sessions.reduction.corrections.load_residuals import Residuals
from sessions.reduction.corrections.load_terms import LoadTerms
from sessions.reduction.corrections.log_scale import LogScale
from sessions.reduction.corrections.sky_dip import SkyDip
from sessions.reduction.corrections.time_constant import holds_of
from sessions.reduction.corrections.warm_up import WarmUp
from sessions.reduction.fit.design_matrix import solve
from sessions.reduction.fit.estimate import estimate
from sessions.reduction.fit.noise import with_measured_noise
from sessions.reduction.loads.load_model import ASSUMED, LoadModel
from sessions.reduction.prepare.two_loads import has_further_loads, with_two_loads
from sessions.reduction.results import Check, Findings, LoadResidual, Opacity, Row, Tables

_DEFAULT_LIMIT = 0.01
_CHECK_ORDER = (
    "analyzer against detector",
    "spectrometer against detector",
    "sub-band against sub-band",
    "diode step, hot against cold",
    "attenuator steps",
    "first hot visit against last",
)


@dataclass(frozen=True, kw_only=True)
class _Stage:
    """The corrections that one stage has measured, the streams that it would flag, and what it has to say."""

    corrections: list[Correction]
    faults: Faults
    findings: Findings
    u_incremental: float = 0.0  # the noise in the incremental scale
    loads: list[LoadResidual] = field(default_factory=list)
    opacities: list[Opacity] = field(default_factory=list)


def joint(
    session: Session,
    result_bins: ResultBins,
    loads: LoadModel,
    as_read: Session | None = None,
    *,
    for_totals_too: bool = False,
) -> Tables:
    """`as_read` is the session before its traces were thinned. Without it, there is no ledger.

    Beside spectra, the total powers get a ledger only `for_totals_too`.
    """
    context = FitContext(loads.as_in_the_textbook(), result_bins.levels, session.assumptions)

    # From raw readings to powers in cells.
    with_every_load, session = as_read or session, with_two_loads(session)
    samples = timeline(session)
    offsets = measure_offsets(session)
    detected = bin_detector(session, result_bins, context, samples, offsets)
    spectra = bin_traces(session, result_bins, context, samples, offsets.floors, detected.modulation)
    resolved = Integrated(streams=[one.powers for one in spectra], unsettled=set(), findings=Findings())
    if session.spectral_instrument is Instrument.SPECTROMETER:
        resolved = as_integrations(session, resolved.streams, detected.modulation)

    # What is known before any fit, and then the noise.
    interference = Interference({one.powers.stream: one for one in spectra})
    left_out_hz = {one.powers.stream: one.interference_if_hz for one in spectra}
    zeros: list[Correction] = [Floor(offsets.floors), DetectorZero(offsets)]
    direct = [LoadBrightness(loads), LoadTerms(loads), interference, *zeros]
    streams = [corrected(powers, direct) for powers in resolved.streams + detected.streams]
    streams, about_noise = with_measured_noise(streams)
    interfered = interference.reached_detectors(detected.streams)
    unsettled = detected.unsettled | resolved.unsettled

    # Did the gain and the cold load hold?
    totals = [powers.total() for powers in streams if powers.stream not in interfered]
    trends = trends_of(totals)
    in_time = _changes_in_time(session, totals, trends)
    streams = [corrected(powers, in_time.corrections) for powers in streams]

    # Is the chain linear, and the diode steady?
    spoilt = unsettled.union(interfered, *in_time.faults.values())
    on_every_load = []
    if has_further_loads(with_every_load) or loads.loads.cold.kind == "sky":
        means = plain_means(with_every_load, result_bins, context, offsets, left_out_hz)
        on_every_load = [corrected(powers, direct + in_time.corrections) for powers in means]
    sound = [powers for powers in streams if powers.stream not in spoilt]
    residuals = [] if loads.loads.is_a_dip else _residuals(on_every_load, sound)
    scales = _scales(session, streams, offsets, detected, trends, spoilt, residuals)
    streams = [corrected(powers, scales.corrections) for powers in streams]

    # How bright was the sky?
    faults = in_time.faults | {"interference": interfered, "unsettled": unsettled} | scales.faults
    sky = _Stage(corrections=[], faults={}, findings=Findings())
    if loads.loads.cold.kind == "sky":
        sky = _sky(
            [corrected(powers, scales.corrections) for powers in on_every_load], streams, loads, faults
        )
    streams = [corrected(powers, sky.corrections) for powers in streams]

    # The final fit of each stream, and the rows with their flags.
    corrections = direct + in_time.corrections + scales.corrections + sky.corrections
    estimates = [estimate(solve(powers), errors_of(powers, corrections)) for powers in streams]
    tables, parts = tabulate(estimates, result_bins, faults | sky.faults, session.assumptions)

    findings = tables.findings + scales.findings + in_time.findings + sky.findings
    findings += offset_findings(offsets, session)
    findings += detected.findings + resolved.findings + about_noise + interference.findings(tables.bins)
    findings += _about_assumptions(session, tables.bins or tables.detector)
    if as_read:
        means = plain_means(
            with_two_loads(as_read), result_bins, context, offsets, left_out_hz, for_totals_too
        )
        ledger = with_the_fit(ledger_of_plain_means(session, result_bins, means, corrections), parts, tables)
        findings += Findings(checks=correction_size_check(ledger, session.assumptions, scales.u_incremental))
        tables = replace(tables, ledger=ledger)
    checks = sorted(findings.checks, key=_place_in_the_list)
    return replace(
        tables,
        findings=replace(findings, checks=checks),
        loads=scales.loads + sky.loads,
        opacities=sky.opacities,
    )


def _sky(on_every_load: list[Powers], streams: list[Powers], loads: LoadModel, faults: Faults) -> _Stage:
    if not loads.loads.is_a_dip:
        expected = opacities(on_every_load, SkyDip({}), doubted={})
        return _Stage(corrections=[], faults={}, findings=Findings(), opacities=expected)
    dip = SkyDip.measure(on_every_load, _noises(streams))
    own_faults = {"sky_uneven": dip.doubted(streams)}
    return _Stage(
        corrections=[dip],
        faults=own_faults,
        findings=dip.findings(),
        loads=dip.rows(),
        opacities=opacities(on_every_load, dip, faults | own_faults),
    )


def _noises(streams: list[Powers]) -> dict[Stream, float]:
    """Of one ordinary reading's total power, as each stream's fit has measured it."""
    noises = {}
    for total in (powers.total() for powers in streams):
        ordinary = total.usable[0] & [sample.reading.role == Role.SIGNAL for sample in total.samples]
        if ordinary.any():
            noises[total.stream] = float(np.median(np.hypot(total.noise[0], total.wander)[ordinary]))
    return noises


def _residuals(on_every_load: list[Powers], streams: list[Powers]) -> list[Residuals]:
    noises = _noises(streams) if on_every_load else {}
    return [
        one
        for powers in on_every_load
        if powers.stream in noises
        for one in Residuals.of(powers.total(), noises[powers.stream])
    ]


def _changes_in_time(session: Session, totals: list[Powers], trends: list[Trend]) -> _Stage:
    limit = _change_limit(session)
    gain = gain_changes(totals, trends, limit, session.assumptions)
    drift = Drift.measure(gain.returns, session.assumptions)
    warming = ColdWarming.measure(trends, drift, limit)
    return _Stage(
        corrections=[drift, warming],
        faults={"gain_moved": gain.moved, "cold_moved": warming.moved},
        findings=Findings(checks=[gain.check, warming.check()]),
    )


def _change_limit(session: Session) -> float:
    """The share by which the gain or the cold load may change beyond a steady drift: half of what stops a run."""
    bench = None if session.imported else session.bench_in()
    return bench.guards.drift_percent / 100 / 2 if bench else _DEFAULT_LIMIT


def _scales(
    session: Session,
    streams: list[Powers],
    offsets: Offsets,
    detected: Detected,
    trends: list[Trend],
    spoilt: set[Stream],
    residuals: list[Residuals],
) -> _Stage:
    """`spoilt` streams say nothing here."""
    assumed, floors, spectral = session.assumptions, offsets.floors, session.spectral_instrument
    # Nothing is known of the instruments behind imported readings, so their scales are left as they are.
    corrects = not session.imported

    totals = {powers.stream: solve(powers.total(), equal_steps=True) for powers in streams}
    diode_steps = DiodeSteps.of(list(totals.values()), spoilt, floors)
    load_line = LoadLine.of(residuals, diode_steps, floors, assumed)
    unfit = spoilt | diode_steps.inexplicable
    pairs = comparable_pairs(
        {
            stream: total
            for stream, total in totals.items()
            if stream not in unfit and offsets.detector_is_comparable(total.powers.samples[0].reading)
        }
    )
    calibrates = corrects and bool(pairs) and offsets.zero_is_known and spectral is Instrument.ANALYZER

    gain = GainWithDiode.measure(diode_steps, assumed, corrects)
    linearity = Linearity.measure(
        diode_steps, load_line, gain, assumed, corrects=corrects, analyzer_is_calibrated=calibrates
    )
    comparison = _comparison(pairs, [linearity, gain], offsets, calibrates)
    sound = [powers for powers in streams if powers.stream not in unfit]
    log_scale = LogScale.measure(sound, comparison, linearity, gain, floors, assumed)
    incremental = IncrementalScale.measure(comparison, log_scale, assumed)
    holds = holds_of([total.powers for total in totals.values()], detected.holds, trends, detected.modulation)
    warm_up = WarmUp.measure(diode_steps, holds, assumed)

    # A spectrometer's scale cannot be wrong, so any gap that is left is the detector's.
    is_unexplained = spectral is Instrument.SPECTROMETER and comparison.scale.exceeds(
        assumed.most_y_difference
    )
    doubts_the_detector = log_scale.is_contradicted or is_unexplained
    disagreeing = {stream for gap in comparison.disagreeing(assumed) for stream in gap.streams}
    if doubts_the_detector:
        disagreeing |= {stream for stream in totals if not stream.instrument.resolves_frequency}

    if incremental.is_too_large:
        disagreeing |= {stream for gap in comparison.gaps for stream in gap.streams}
    unexplained = diode_steps.inexplicable
    too_bent = linearity.too_far_from_linear(list(totals), assumed)
    has_spectra = any(stream.instrument.resolves_frequency for stream in totals)
    checks = [
        comparison.check(
            spectral,
            assumed,
            doubts_the_detector=doubts_the_detector,
            applied=log_scale.slope.applied,
            tcal_differs=incremental.is_too_large,
        ),
        linearity.check(unexplained, assumed),
    ]
    checks += load_line.checks(assumed)
    if not has_spectra:
        checks[0] = Check(checks[0].name, None, "No spectrum was read.")
    if diode_steps.diodes:
        checks += [gain.check(assumed), warm_up.check(assumed)]
    notes = (
        []
        if corrects or load_line.lines
        else ["Not corrected: the instruments' scales. They count as an uncertainty."]
    )
    return _Stage(
        corrections=[linearity, gain, log_scale, incremental, warm_up],
        faults={
            "disagree": disagreeing,
            "nonlinear": unexplained | too_bent | load_line.doubted(list(totals)),
        },
        findings=Findings(checks=checks, notes=notes, inputs=log_scale.inputs()),
        u_incremental=comparison.u_random_tcal_gap,
        loads=load_line.rows(),
    )


def _comparison(
    pairs: list[Pair], of_the_chain: list[Correction], offsets: Offsets, calibrates: bool
) -> Comparison:
    """An analyzer that is calibrated shares the detector's errors of linearity, so those then leave no gap."""

    def linearised(pair: Pair) -> Pair:
        spectra, detector = (corrected(total.powers, of_the_chain) for total in pair)
        return solve(spectra), solve(detector)

    zeros: list[Correction] = [Floor(offsets.floors), DetectorZero(offsets)]
    return Comparison.of(
        uncorrected=pairs,
        corrected=list(map(linearised, pairs)),
        errors_of=partial(errors_of, corrections=zeros if calibrates else zeros + of_the_chain),
        slope_pattern=partial(patterns.log_slope, floors=offsets.floors),
    )


def _about_assumptions(session: Session, rows: list[Row]) -> Findings:
    terms = dict.fromkeys(term for row in rows for term in row.trx_budget if term.endswith(ASSUMED))
    inputs = {}
    if terms:
        inputs["assumed"] = (
            f"typical uncertainties for {', '.join(term.removesuffix(ASSUMED) for term in terms)}"
        )
    if changed := session.assumptions.changed():
        inputs["assumptions of the bench file"] = ", ".join(
            f"{key} {value:g}" for key, value in changed.items()
        )
    return Findings(inputs=inputs)


def _place_in_the_list(check: Check) -> int:
    return _CHECK_ORDER.index(check.name) if check.name in _CHECK_ORDER else len(_CHECK_ORDER)

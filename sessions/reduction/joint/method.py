"""The joint method, from a session to its tables. docs/method.md explains each step."""

from dataclasses import replace

from sessions.model.session import Session
from sessions.model.steps import Instrument
from sessions.reduction.binning.offsets import measure_offsets
from sessions.reduction.binning.powers import Stream
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.binning.spectrometer import Integrated, as_integrations
from sessions.reduction.binning.swept import Spectra, bin_traces
from sessions.reduction.binning.timeline import timeline
from sessions.reduction.binning.total_power import bin_detector
from sessions.reduction.checks.gain_stability import gain_changes, with_gain_behaviour
from sessions.reduction.checks.offsets import offset_findings
from sessions.reduction.checks.trends import trends_of
from sessions.reduction.combine.tabulate import tabulate
from sessions.reduction.corrections.cold_warming import cold_load_changes, with_load_returns
from sessions.reduction.corrections.linearity import Linearity, linearised, measure_linearity
from sessions.reduction.fit.design_matrix import FitContext, solve
from sessions.reduction.fit.estimate import estimate
from sessions.reduction.fit.noise import with_measured_noise
from sessions.reduction.joint.linearity_checks import beyond_correction, linearity_findings
from sessions.reduction.loads.load_model import ASSUMED, LoadModel
from sessions.reduction.results import Check, Findings, Row, Tables

_DEFAULT_LIMIT = 0.01
_MOST_INTERFERENCE = 5e-4  # of the passband's power. With more, the detector's Y is wrong
_MOST_LISTED = 8
_CHECK_ORDER = (
    "analyzer against detector",
    "spectrometer against detector",
    "sub-band against sub-band",
    "diode step, hot against cold",
    "attenuator steps",
    "first hot visit against last",
)


def joint(session: Session, result_bins: ResultBins, loads: LoadModel) -> Tables:
    known = FitContext(loads, result_bins.levels)
    limit = _change_limit(session)
    # Nothing is known of the instruments behind imported readings, so their scales are left as they are.
    corrects = not session.imported

    # From raw readings to powers in cells, and their noise.
    samples = timeline(session)
    offsets = measure_offsets(session)
    detected = bin_detector(session, result_bins, samples, offsets)
    spectra = bin_traces(session, result_bins, samples, offsets.floors, detected.modulation)
    resolved = Integrated(streams=[one.powers for one in spectra], unsettled=set(), findings=Findings())
    if session.spectral_instrument is Instrument.SPECTROMETER:
        resolved = as_integrations(session, resolved.streams, detected.modulation)
    unsettled = detected.unsettled | resolved.unsettled
    streams, about_noise = with_measured_noise(resolved.streams + detected.streams, known)

    # Did the gain and the cold load hold?
    interfered = _interfered_detectors(spectra)
    totals = [powers.total() for powers in streams if powers.stream not in interfered]
    trends = trends_of(totals)
    gain = gain_changes(totals, trends, known, limit)
    cold_load = cold_load_changes(totals, trends, gain, known, limit)
    streams = with_gain_behaviour(streams, gain)
    streams = [with_load_returns(powers, gain, cold_load) for powers in streams]

    # Is the chain linear?
    spoilt = gain.moved | cold_load.moved | unsettled
    linearity = measure_linearity(streams, known, offsets, spoilt, interfered)
    streams = [linearised(powers, linearity, corrects) for powers in streams]

    # The final fit of each stream, and the rows with their flags.
    estimates = [estimate(solve(powers, known), loads) for powers in streams]
    faults = {
        "gain_moved": gain.moved,
        "cold_moved": cold_load.moved,
        "interference": interfered,
        "unsettled": unsettled,
        "disagree": _disagreeing(linearity),
        "nonlinear": linearity.inexplicable | beyond_correction(linearity),
    }
    tables = tabulate(estimates, result_bins, faults)

    findings = tables.findings + linearity_findings(linearity, corrects)
    findings += Findings(checks=[gain.check, cold_load.check])
    findings += offset_findings(offsets, session) + detected.findings + resolved.findings + about_noise
    findings += _about_interference(spectra, tables.bins) + _about_assumptions(tables.bins or tables.detector)
    return replace(tables, findings=replace(findings, checks=sorted(findings.checks, key=_place_in_the_list)))


def _change_limit(session: Session) -> float:
    """The share by which the gain or the cold load may change beyond a steady drift: half of what stops a run."""
    bench = None if session.imported else session.bench_in()
    return bench.guards.drift_percent / 100 / 2 if bench else _DEFAULT_LIMIT


def _interfered_detectors(spectra: list[Spectra]) -> set[Stream]:
    """A detector cannot leave a frequency out."""
    reached = [one.powers.stream for one in spectra if one.interference.share > _MOST_INTERFERENCE]
    return {replace(stream, instrument=Instrument.DETECTOR) for stream in reached}


def _disagreeing(linearity: Linearity) -> set[Stream]:
    """Where a gap is one tuning's own, nothing says which instrument is wrong."""
    streams = {side.powers.stream for one in linearity.disagreeing for side in (one.analyzer, one.detector)}
    if linearity.doubts_the_detector:
        streams |= {stream for stream in linearity.patterns if stream.instrument is Instrument.DETECTOR}
    return streams


def _about_interference(spectra: list[Spectra], bins: list[Row]) -> Findings:
    name = "interference"
    notes = sum((one.findings for one in spectra), Findings()).notes
    places = list(dict.fromkeys(f"{mhz:.0f}" for one in spectra for mhz in one.interference_mhz))
    found = f"Frequencies near {', '.join(places[:_MOST_LISTED])} MHz are left out"
    if not any(one.interference.searched for one in spectra):
        check = Check(name, None, "It takes spectra with many points a bin to find interference.")
    elif any("interference" in row.flags for row in bins):
        check = Check(name, False, f"{found}. A bin that lost over half of its width is flagged.")
    elif places:
        check = Check(name, True, f"{found}. The rest of each bin gives its value.")
    else:
        check = Check(name, True, "None was found.")
    return Findings(checks=[check], notes=notes)


def _about_assumptions(rows: list[Row]) -> Findings:
    terms = dict.fromkeys(term for row in rows for term in row.trx_budget if term.endswith(ASSUMED))
    names = [term.removesuffix(ASSUMED) for term in terms]
    return Findings(inputs={"assumed": f"typical uncertainties for {', '.join(names)}"} if names else {})


def _place_in_the_list(check: Check) -> int:
    return _CHECK_ORDER.index(check.name) if check.name in _CHECK_ORDER else len(_CHECK_ORDER)

"""A session's results, by any method."""

import math
from dataclasses import replace
from typing import get_args

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import MENDED, Session, program_version
from sessions.model.steps import Instrument, Role
from sessions.physics.base import within
from sessions.reduction.binning.result_bins import ResultBins, result_bins_of
from sessions.reduction.binning.segments import with_traces_thinned
from sessions.reduction.build_ledger import with_step
from sessions.reduction.checks.analyzer_against_spectrometer import checked_against_the_analyzer
from sessions.reduction.checks.plain_methods import about_spikes
from sessions.reduction.checks.record import about_the_record
from sessions.reduction.checks.usability import usability_checks
from sessions.reduction.combine.subband_means import subbands_of
from sessions.reduction.combine.tied_levels import with_levels_tied
from sessions.reduction.joint import joint
from sessions.reduction.ledger.steps import TIED_LEVELS, LedgerStep, correction_named
from sessions.reduction.loads.load_model import LoadModel
from sessions.reduction.loads.of_a_session import load_model
from sessions.reduction.loads.sky import SKY_LIMIT_HZ, SKY_WARNING
from sessions.reduction.prepare.channels import View, best_view, without
from sessions.reduction.prepare.fine_spectra import with_fine_spectra_averaged
from sessions.reduction.prepare.frequency_grid import with_coarse_grids_shared
from sessions.reduction.prepare.two_loads import has_further_loads, with_two_loads
from sessions.reduction.published import published
from sessions.reduction.results import (
    Check,
    Findings,
    Method,
    Options,
    Results,
    Row,
    Tables,
    at_the_best_setting,
)
from sessions.reduction.sidebands import about_sidebands, with_sidebands
from sessions.reduction.textbook import textbook
from sessions.reduction.without import without_steps

_METHODS = get_args(Method)


def reduce_session(session: Session, options: Options | None = None) -> Results:
    """Tcal and Trx from a session, finished or not. It is never changed."""
    options = options or Options()
    _refuse_bad_choices(session, options)
    left_out = _left_out(options)
    loads = load_model(session, options)
    _refuse_bad_temperatures(session, loads)
    view = best_view(session, options.bin_mhz * 1e6)
    tables, result_bins = _tables(view, loads, options)
    has_both_spectra = session.uses(Instrument.SPECTROMETER) and session.uses(Instrument.ANALYZER)
    if options.method == "joint" and has_both_spectra:
        theirs = _by_the_analyzer(session, result_bins, loads)
        tables = checked_against_the_analyzer(tables, theirs, session.assumptions.most_tcal_difference)
    if options.method == "joint" and _ties_levels(session, options):
        tables = with_levels_tied(tables, result_bins, session.assumptions)
        tables = replace(tables, ledger=tables.ledger and with_step(tables.ledger, TIED_LEVELS, tables))
    tables = without_steps(tables, left_out)

    findings = about_the_record(session, loads)
    findings += Findings(
        checks=usability_checks(at_the_best_setting(tables.bins or tables.detector), session.assumptions)
    )
    findings += _about_progress(session) + tables.findings + view.findings
    findings += _about_loads(tables, loads) + _about_unused_readings(session, result_bins, options)
    findings += about_sidebands(result_bins)
    narrowed_mhz = [round(band.width_hz / 1e6, 3) for band in result_bins.bands if band.binned]
    return Results(
        name=session.name,
        method=options.method,
        bin_mhz=min([options.bin_mhz, *narrowed_mhz]),
        simulated=session.simulated,
        complete=session.complete,
        measured_s=session.header.created_s,
        program=program_version(),
        inputs=loads.describe(session.current(Role.SIGNAL)) | findings.inputs | _about_axes(tables),
        bins=with_sidebands(tables.bins, result_bins),
        subbands=with_sidebands(subbands_of(tables.bins, result_bins), result_bins),
        detector=with_sidebands(tables.detector, result_bins),
        checks=findings.checks,
        notes=findings.notes,
        ledger=tables.ledger,
        loads=tables.loads,
        opacities=tables.opacities,
    )


def _tables(view: View, loads: LoadModel, options: Options) -> tuple[Tables, ResultBins]:
    bin_hz = options.bin_mhz * 1e6
    session = with_traces_thinned(view.session)
    was_thinned = session is not view.session
    if options.method != "published":
        session = with_fine_spectra_averaged(session, bin_hz)
    session, grid_notes = with_coarse_grids_shared(session, bin_hz)
    result_bins = result_bins_of(session, options.bin_mhz, view.whole_axes_hz)
    as_read = view.session if was_thinned else session
    # Missing and clipped values travel as NaN, and end as flags.
    with np.errstate(all="ignore"):
        match options.method:
            case "joint":
                tables = joint(session, result_bins, loads, as_read, for_totals_too=bool(options.without))
            case "textbook":
                tables = textbook(with_two_loads(as_read), result_bins, loads)
            case "published":
                tables = published(with_two_loads(session), result_bins, loads)
        spikes = Findings() if options.method == "joint" else about_spikes(as_read, options.method)
    return replace(tables, findings=Findings(notes=grid_notes) + spikes + tables.findings), result_bins


def _by_the_analyzer(session: Session, result_bins: ResultBins, loads: LoadModel) -> list[Row]:
    """Its own results, in the spectrometer's bins."""
    swept = with_traces_thinned(without(session, Instrument.SPECTROMETER))
    with np.errstate(all="ignore"):
        return joint(swept, result_bins, loads).bins


def _left_out(options: Options) -> tuple[LedgerStep, ...]:
    names = [options.without] if isinstance(options.without, str) else options.without
    if names and options.method != "joint":
        raise TcalError("--without leaves out a correction, and only --method joint makes any.")
    return tuple(dict.fromkeys(map(correction_named, names)))


def _ties_levels(session: Session, options: Options) -> bool:
    return session.header.tie_levels if options.tie_levels is None else options.tie_levels


def _refuse_bad_choices(session: Session, options: Options) -> None:
    if session.header.kind != "tcal":
        raise TcalError(
            f"This is a {session.header.kind} session, which has no Tcal. Use `tcal report` on it."
        )
    if options.method not in _METHODS:
        raise TcalError(f"The method is joint, textbook or published, not {options.method!r}.")
    if options.tie_levels and options.method != "joint":
        raise TcalError("--tie-levels weighs each bin by its uncertainty, which only --method joint gives.")
    if options.brightness not in (None, "planck", "callen-welton", "rayleigh-jeans"):
        raise TcalError(
            f"The brightness is planck, callen-welton or rayleigh-jeans, not {options.brightness!r}."
        )
    for name in {name for event in session.named(MENDED) for name in event.data["loads"]}:
        if getattr(options, f"t_{name}_k") is not None:
            raise TcalError(
                f"--t-{name} replaces every temperature of that load, also the mended one. Give only one."
            )
    if options.bin_mhz:
        within(0.001, 1e6, bin_mhz=options.bin_mhz)


def _refuse_bad_temperatures(session: Session, loads: LoadModel) -> None:
    if not (loads.overrides_k and session.readings):
        return
    recorded_k = {reading.state.load: reading.t_load_k for reading in session.current(Role.SIGNAL)}
    kelvin = recorded_k | loads.overrides_k
    if complaint := loads.loads.complaint(kelvin.get("hot"), kelvin.get("cold")):
        raise TcalError(f"These temperatures cannot be: {complaint}.")


def _about_axes(tables: Tables) -> dict[str, str]:
    """It tells a reader of the table which of its columns they are."""
    names = dict.fromkeys(axis.name for row in tables.bins + tables.detector for axis in row.axes)
    return {"axes": ", ".join(names)} if names else {}


def _about_progress(session: Session) -> Findings:
    if session.complete:
        return Findings()
    return Findings(
        notes=[f"Unfinished: {len(session.done_steps())} of {len(session.steps)} steps were taken."]
    )


def _about_loads(tables: Tables, loads: LoadModel) -> Findings:
    checks, notes = [], []
    undipped = [one.place for one in tables.opacities if one.source != "dip"]
    rows = undipped if tables.opacities else tables.bins + tables.detector
    too_high = any(row.sky_mhz * 1e6 > SKY_LIMIT_HZ for row in rows)
    if loads.loads.cold.kind == "sky" and too_high:
        checks.append(Check("sky as the cold load", False, SKY_WARNING))
    if loads.law != "rayleigh-jeans" and any(math.isnan(row.sky_mhz) for row in tables.detector):
        notes.append("Not corrected: Planck brightness, where the sky frequency is unknown.")
    return Findings(checks=checks, notes=notes)


def _about_unused_readings(session: Session, result_bins: ResultBins, options: Options) -> Findings:
    signals = session.current(Role.SIGNAL)
    notes = []
    detected = {reading.state.tuning for reading in signals if math.isfinite(reading.detector_v)}
    if detected - result_bins.detectors.keys():
        notes.append("The bench file says that the detector is not valid in this mode, so it was not used.")
    on_hot = {reading.state.level for reading in signals if reading.state.load == "hot"}
    lacks_levels = session.complete and set(result_bins.levels) - on_hot
    if options.method == "published" and lacks_levels and not session.imported:
        notes.append("Some diode levels were read on the cold load only. The other methods give those too.")
    if options.method != "joint" and has_further_loads(session):
        notes.append(f"The {options.method} method uses only the hot and the cold load.")
    return Findings(notes=notes)

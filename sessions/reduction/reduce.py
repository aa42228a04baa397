"""A session's results by either method, over all its repeats."""

import math
import statistics
from dataclasses import replace

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import Session, grouped, program_version
from sessions.physics.base import within
from sessions.reduction.joint.method import Instruments, joint
from sessions.reduction.layout import Layout, layout_of
from sessions.reduction.load_model import SKY_LIMIT_HZ, SKY_WARNING, load_model
from sessions.reduction.published import published
from sessions.reduction.results import RANDOM_TERMS, Check, Options, Results, Row


def reduce_session(session: Session, options: Options | None = None) -> Results:
    options = options or Options()
    if session.header.kind != "tcal":
        raise TcalError(
            f"This is a {session.header.kind} session, which has no Tcal. Use `tcal report` on it."
        )
    if options.method not in ("joint", "published"):
        raise TcalError(f"The method is joint or published, not {options.method!r}.")
    if options.brightness not in (None, "planck", "callen-welton", "rayleigh-jeans"):
        raise TcalError(
            f"The brightness is planck, callen-welton or rayleigh-jeans, not {options.brightness!r}."
        )
    if options.bin_mhz:
        within(0.001, 1e6, bin_mhz=options.bin_mhz)
    layout, loads, bench = layout_of(session, options.bin_mhz), load_model(session, options), session.bench
    if loads.overrides_k and session.readings:
        kelvin = {r.state.load: r.t_load_k for r in session.current("signal")} | loads.overrides_k
        if complaint := loads.loads.complaint(kelvin.get("hot"), kelvin.get("cold")):
            raise TcalError(f"These temperatures cannot be: {complaint}.")
    instruments = Instruments()
    if bench and not session.imported:
        detector = bench.detector
        instruments = Instruments(
            0.995 * detector.saturation_v, detector.zero_v, bench.guards.drift_percent / 200
        )
    signals, references = session.current("signal"), session.current("zero", "floor")
    outcomes = []
    # Missing and clipped values travel as NaN, and end as flags.
    with np.errstate(all="ignore"):
        for readings in grouped(signals, lambda reading: reading.repeat).values() or [[]]:
            if options.method == "published":
                outcomes.append(published(readings, layout, loads, instruments.saturation_v))
            else:
                outcomes.append(joint(readings + references, layout, loads, instruments))
    bins = [_mean(rows) for rows in zip(*(outcome.bins for outcome in outcomes), strict=True)]
    detector_rows = [_mean(rows) for rows in zip(*(outcome.detector for outcome in outcomes), strict=True)]
    notes = list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes))
    checks = [_worst(same) for same in zip(*(outcome.checks for outcome in outcomes), strict=True)]
    if loads.loads.cold.kind == "sky" and any(
        row.sky_mhz * 1e6 > SKY_LIMIT_HZ for row in bins + detector_rows
    ):
        checks.append(Check("sky as the cold load", False, SKY_WARNING))
    if loads.law != "rayleigh-jeans" and any(math.isnan(row.sky_mhz) for row in detector_rows):
        notes.append("Not corrected: Planck brightness, where the sky frequency is unknown.")
    if any(math.isfinite(r.detector_v) and r.state.tuning not in layout.detectors for r in signals):
        notes.append("The bench file says that the detector is not valid in this mode, so it was not used.")
    on_hot = {reading.state.diode_db for reading in signals if reading.state.load == "hot"}
    if options.method == "published" and session.complete and set(layout.levels_db) - on_hot:
        notes.append("Some diode levels were read on the cold load only. --method joint gives those too.")
    if not session.complete:
        notes.insert(0, f"Unfinished: {len(session.done_steps())} of {len(session.steps)} steps were taken.")
    return Results(
        name=session.name,
        method=options.method,
        bin_mhz=min(
            [options.bin_mhz, *(round(band.width_hz / 1e6, 3) for band in layout.bands if band.width_hz > 2)]
        ),
        simulated=session.simulated,
        complete=session.complete,
        measured_s=session.header.created_s,
        program=program_version(),
        inputs=loads.describe(signals) | outcomes[0].inputs,
        bins=bins,
        subbands=_subbands(bins, layout),
        detector=detector_rows,
        checks=checks,
        notes=notes,
    )


def _worst(checks: tuple[Check, ...]) -> Check:
    return min(checks, key=lambda check: {False: 0, True: 1, None: 2}[check.passed])


def _average(values: list[float]) -> tuple[float, float]:
    """Mean and sample standard deviation; NaN where there are too few values."""
    if not values or not all(map(math.isfinite, values)):
        return math.nan, math.nan
    return statistics.fmean(values), float(np.std(values, ddof=1)) if len(values) > 1 else math.nan


def _mean(repeats: tuple[Row, ...]) -> Row:
    """One row from the same row of each repeat. Only the random terms average down."""
    rows = [row for row in repeats if math.isfinite(row.trx_k)]
    rows = [row for row in rows if not row.flags] or rows
    if len(rows) < 2:
        return rows[0] if rows else repeats[0]

    def budget(budgets: list[dict[str, float]]) -> dict[str, float]:
        terms = {name: [one.get(name, 0.0) for one in budgets] for name in budgets[0]}
        return {n: (math.hypot(*us) if n in RANDOM_TERMS else sum(us)) / len(us) for n, us in terms.items()}

    tcal_k, sd_tcal_k = _average([row.tcal_k for row in rows])
    trx_k, sd_trx_k = _average([row.trx_k for row in rows])
    return replace(
        rows[0],
        y=_average([row.y for row in rows])[0],
        tcal_k=tcal_k,
        trx_k=trx_k,
        repeats=len(rows),
        sd_repeats_tcal_k=sd_tcal_k,
        sd_repeats_trx_k=sd_trx_k,
        tcal_budget=budget([row.tcal_budget for row in rows]),
        trx_budget=budget([row.trx_budget for row in rows]),
    )


def summarise(rows: list[Row], synth_hz: float | None) -> Row:
    """A sub-band's mean and sample deviation over its final bins. Flagged bins are left out, and say so."""
    good = [row for row in rows if not row.flags]
    tcal_k, sd_tcal_k = _average([row.tcal_k for row in good])
    return Row(
        rows[0].pol,
        rows[0].band,
        rows[0].mode,
        rows[0].diode_db,
        synth_mhz=synth_hz and synth_hz / 1e6,
        tcal_k=tcal_k,
        sd_tcal_k=sd_tcal_k,
        trx_k=_average([row.trx_k for row in good])[0],
        flags=tuple(sorted({flag for row in rows for flag in row.flags})),
        repeats=max(row.repeats for row in rows),
    )


def _subbands(bins: list[Row], layout: Layout) -> list[Row]:
    channels = grouped(bins, lambda row: (row.pol, row.band, row.mode))
    return [
        summarise([rows[index] for index in inside], tuning.synth_hz)
        for band in layout.bands
        for tuning in band.placements
        if (inside := np.flatnonzero(band.centred_in(tuning)).tolist())
        for rows in grouped(channels[tuning[:3]], lambda row: row.diode_db).values()
    ]

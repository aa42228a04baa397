"""The plots of raw spectra, of a comparison, and of passband and stability measurements."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sessions.measurements.passband import Passband
from sessions.measurements.stability import Noise, Stability
from sessions.model.readings import Reading
from sessions.model.session import Session, grouped
from sessions.model.states import DiodeLevel, Input
from sessions.model.steps import Instrument, Role
from sessions.output.axis_choice import setting_text
from sessions.output.compare.comparison import Change, Comparison
from sessions.output.report.figures import (
    ALARM,
    COLD,
    HOT,
    colour,
    label_left,
    legend,
    literal,
    share_y,
    stacks,
)
from sessions.output.report.spans import spans_of
from sessions.physics.base import Floats

_MOST_SPECTRA = 60  # in one panel
_MOST_POINTS = 1000  # of one spectrum
_RATE_MARKERS = "osD^v"


class _Spectrum(NamedTuple):
    input: Input
    load: str
    sky_ghz: Floats
    power_dbm: Floats


def spectra_plot(session: Session) -> Figure | None:
    """The first hot and cold trace of each tuning with the diode off, as recorded."""
    diode_off = [reading for reading in session.current(Role.SIGNAL) if reading.state.level is None]
    traced = [reading for reading in diode_off if reading.trace or reading.channels]
    by_state = grouped(traced, lambda reading: (reading.state.tuning, reading.state.load))
    spectra = [_spectrum(readings[0]) for readings in by_state.values()]
    spectra = [spectrum for spectrum in spectra if np.isfinite(spectrum.sky_ghz).any()]
    if not spectra:
        return None
    shown = []
    for own in grouped(spectra, lambda spectrum: spectrum.input).values():
        for span in spans_of([spectrum.sky_ghz.tolist() for spectrum in own]):
            shown.append([spectrum for spectrum in own if any(map(span.holds, spectrum.sky_ghz))])

    figure, panels = stacks(len(shown), 1, session.simulated)
    for (axes,), own in zip(panels, shown, strict=True):
        for spectrum in own[:_MOST_SPECTRA]:
            shade = {"hot": HOT, "cold": COLD}.get(spectrum.load, colour(2))
            axes.plot(spectrum.sky_ghz, spectrum.power_dbm, lw=0.5, color=shade, label=spectrum.load)
        axes.set_title(literal(str(own[0].input)), fontsize=10)
        axes.set_xlabel("Sky frequency (GHz)", fontsize=9)
        label_left(axes, f"Power ({_power_unit(session)})")
    share_y(figure.axes)
    legend(figure)
    return figure


def _spectrum(reading: Reading) -> _Spectrum:
    """Inside the passband, thinned out."""
    trace, placement = reading.spectrum(_MOST_POINTS), reading.placement
    assert trace
    inside = np.flatnonzero(placement.passes(trace.if_hz))
    shown = inside[:: inside.size // _MOST_POINTS + 1]
    sky_ghz = placement.sky_hz(trace.if_hz[shown]) / 1e9
    return _Spectrum(reading.state.tuning.input, reading.state.load, sky_ghz, trace.power_dbm[shown])


class _ComparedBin(NamedTuple):
    input: Input
    level: str  # for the legend; empty if neither side states it
    change: Change


def _compared_bins(comparison: Comparison) -> list[_ComparedBin]:
    bins = []
    for (change, labels), setting in zip(comparison.labelled_changes, comparison.axes, strict=True):
        level = labels.diode if change.diode_db is None else str(DiodeLevel(labels.diode, change.diode_db))
        level = f"{level} {setting_text(setting)}".strip()
        bins.append(_ComparedBin(Input(change.pol.upper(), labels.feed, labels.sideband), level, change))
    return bins


def comparison_plot(comparison: Comparison) -> Figure:
    """Both sides' Tcal, and their ratio below."""
    bins = _compared_bins(comparison)
    shown = []
    for own in grouped(bins, lambda one: one.input).values():
        for span in spans_of([[one.change.sky_mhz for one in own]]):
            shown.append([one for one in own if span.holds(one.change.sky_mhz)])
    levels = list(dict.fromkeys(one.level for one in bins))

    figure, panels = stacks(len(shown), 2, comparison.simulated)
    for (top, bottom), own in zip(panels, shown, strict=True):
        for level, of_level in grouped(own, lambda one: one.level).items():
            changes = [one.change for one in of_level]
            shade = colour(levels.index(level))
            _draw_both_sides(top, changes, shade)
            _draw_ratios(bottom, changes, shade, label=literal(level))
        bottom.axhline(1, color="k", lw=0.8)
        bottom.axhline(comparison.scale, color="k", lw=0.8, ls="--", label="scale")
        top.sharex(bottom)
        top.tick_params(labelbottom=False)
        top.set_title(literal(str(own[0].input)), fontsize=10)
        bottom.set_xlabel("Sky frequency (GHz)", fontsize=9)
        label_left(top, "Tcal (K)")
        label_left(bottom, "B over A")
    tops, bottoms = zip(*panels, strict=True)
    name_a, name_b = comparison.names
    tops[0].plot([], [], "o", ms=4, mfc="none", color="k", label=literal(f"A: {name_a}"))
    tops[0].plot([], [], "+", ms=4, color="k", label=literal(f"B: {name_b}"))
    share_y(list(tops))
    share_y(list(bottoms))
    legend(figure)
    return figure


def _sky_ghz(changes: list[Change]) -> list[float]:
    return [change.sky_mhz / 1e3 for change in changes]


def _draw_both_sides(axes: Axes, changes: list[Change], shade: str) -> None:
    axes.plot(_sky_ghz(changes), [change.a_k for change in changes], "o", ms=4, mfc="none", color=shade)
    axes.plot(_sky_ghz(changes), [change.b_k for change in changes], "+", ms=4, color=shade)


def _draw_ratios(axes: Axes, changes: list[Change], shade: str, label: str) -> None:
    ratios = [change.ratio for change in changes]
    u_ratios = [change.u_ratio for change in changes]
    axes.errorbar(_sky_ghz(changes), ratios, u_ratios, fmt=".", ms=3, lw=0.6, color=shade, label=label)
    if moved := [change for change in changes if change.moved]:
        moved_ratios = [change.ratio for change in moved]
        axes.plot(_sky_ghz(moved), moved_ratios, "o", mfc="none", color=ALARM, label="moved")


def passband_plot(passband: Passband) -> Figure:
    """The level against IF, with a panel for each mode and input and a colour for each band."""
    by_panel = grouped(passband.shapes, lambda shape: (shape.tuning.mode, shape.tuning.input))
    bands = list(dict.fromkeys(shape.tuning.band for shape in passband.shapes))
    figure, panels = stacks(len(by_panel), 1, passband.simulated)
    panels_by_mode: dict[str, list[Axes]] = {}
    for (axes,), ((mode, own_input), shapes) in zip(panels, by_panel.items(), strict=False):
        for shape in shapes:
            band = shape.tuning.band
            level_dbm_per_mhz = shape.gain_db + shape.level_dbm_per_mhz
            axes.plot(
                shape.if_mhz, level_dbm_per_mhz, lw=0.7, color=colour(bands.index(band)), label=literal(band)
            )
        axes.set_title(literal(f"{own_input}, {mode}"), fontsize=10)
        axes.set_xlabel("IF (MHz)", fontsize=9)
        label_left(axes, "Level (dBm/MHz)")
        panels_by_mode.setdefault(mode, []).append(axes)
    for own_panels in panels_by_mode.values():
        share_y(own_panels)
    legend(figure)
    return figure


def stability_plot(stability: Stability) -> Figure:
    """The Allan deviation, and the spectral density with its white level and knee."""
    figure, [(allan,), (spectrum,)] = stacks(2, 1, stability.simulated, row_inches=3.6)
    _draw_noise(allan, spectrum, stability.total_power, name="total power", shade=colour(0))
    if stability.balanced:
        _draw_noise(allan, spectrum, stability.balanced, name="sky − r·reference", shade=colour(1))
    allan.set(xlabel="Averaging time (s)", ylabel="Allan deviation")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Relative density (1/Hz)")
    for axes in (allan, spectrum):
        axes.legend(frameon=False, fontsize=8)
    return figure


def _draw_noise(allan: Axes, spectrum: Axes, noise: Noise, *, name: str, shade: str) -> None:
    for (times_s, deviations), density, marker in zip(
        noise.allan, noise.spectra, _RATE_MARKERS, strict=False
    ):
        label = f"{name}, {1 / times_s[0]:.4g} Hz"
        allan.loglog(times_s, deviations, marker=marker, ms=3, lw=1, color=shade, label=label)
        spectrum.loglog(density.hz, density.per_hz, marker=marker, ms=3, lw=1, color=shade)
    spectrum.axhline(noise.white_per_hz.value, color=shade, lw=0.8, ls=":")
    spectrum.axvline(noise.knee_hz.value, color=shade, lw=0.8, ls="--", label=f"knee {noise.knee_hz} Hz")


def _power_unit(session: Session) -> str:
    if session.spectral_instrument is not Instrument.ANALYZER:
        return "dB of a count"
    return "dB, as imported" if session.imported else "dBm"

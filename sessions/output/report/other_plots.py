"""The plots of passband and stability measurements."""

from matplotlib.figure import Figure

from sessions.model.session import grouped
from sessions.output.report.figures import colour, legend, literal, panels
from sessions.reduction.passband import Passband
from sessions.reduction.stability import Stability


def passband_plot(passband: Passband) -> Figure:
    modes = grouped(passband.shapes, lambda shape: shape.tuning.mode)
    pols, bands = (list(dict.fromkeys(shape.tuning[field] for shape in passband.shapes)) for field in (0, 1))
    figure, axes = panels(len(modes) or 1, len(pols) or 1, passband.simulated, sharey="row")
    for row, (mode, shapes) in zip(axes, modes.items(), strict=False):
        for shape in shapes:
            pol, band = shape.tuning[:2]
            one = row[pols.index(pol)]
            level = shape.gain_db + shape.level_dbm_per_mhz
            one.plot(shape.if_mhz, level, lw=0.7, color=colour(bands.index(band)), label=literal(band))
            one.set(title=literal(f"{pol}, {mode}"), xlabel="IF (MHz)")
        row[0].set_ylabel("Level (dBm/MHz)")
        legend(row[-1])
    return figure


def stability_plot(stability: Stability) -> Figure:
    figure, ((allan, spectrum),) = panels(1, 2, stability.simulated, height=3.6)
    streams = {"total power": stability.total_power, "sky − r·reference": stability.balanced}
    for index, (name, noise) in enumerate(streams.items()):
        if noise:
            for curve, density, style in zip(noise.allan, noise.spectra, "osD^v", strict=False):
                label = f"{name}, {1 / curve[0][0]:.4g} Hz"
                allan.loglog(*curve, f"{style}-", ms=3, lw=1, color=colour(index), label=label)
                spectrum.loglog(density.hz, density.per_hz, f"{style}-", ms=3, lw=1, color=colour(index))
            spectrum.axhline(noise.white_per_hz.value, color=colour(index), lw=0.8, ls=":")
            spectrum.axvline(
                noise.knee_hz.value, color=colour(index), lw=0.8, ls="--", label=f"knee {noise.knee_hz} Hz"
            )
    allan.set(xlabel="Averaging time (s)", ylabel="Allan deviation")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Relative density (1/Hz)")
    legend(allan)
    legend(spectrum)
    return figure

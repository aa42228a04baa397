"""Tsys against time, with a panel for each LO and polarization."""

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sessions.measurements.tsys.channel_tsys import ChannelTsys
from sessions.model.session import grouped
from sessions.output.report import figures
from sessions.output.tsys.log_tsys import LogTsys

_MOST_POINTS = 2000  # of one channel
_MOST_PANELS = 16
_MARGIN = 0.15  # of the good values' range
_LEAST_MARGIN_K = 0.5


def tsys_plot(found: LogTsys) -> Figure:
    by_input = grouped(found.channels, lambda one: (one.channel.lo_mhz or 0, one.channel.pol))
    inputs = [own for _, own in sorted(by_input.items()) if any(one.good.any() for one in own)]
    figure, (panels,) = figures.stacks(1, min(len(inputs), _MOST_PANELS), simulated=False)
    for axes, channels in zip(panels, inputs, strict=False):
        if axes is not panels[0]:
            axes.sharex(panels[0])
        _draw(figure, axes, channels)
        axes.tick_params(labelbottom=axes is panels[-1])
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    panels[-1].set_xlabel("UTC")
    title = f"{found.log.name}, with Tcal from {found.tcal_source}"
    if len(inputs) > _MOST_PANELS:
        title += f": the first {_MOST_PANELS} of {len(inputs)} inputs"
    figure.suptitle(figures.literal(title), fontsize=11)
    figures.legend(figure)
    return figure


def _draw(figure: Figure, axes: Axes, channels: list[ChannelTsys]) -> None:
    """The good values set the range. A flagged one outside it is drawn at the edge, and one with no value below."""
    good_k = [one.tsys_k[one.good] for one in channels if one.good.any()]
    low_k = min(float(own.min()) for own in good_k)
    high_k = max(float(own.max()) for own in good_k)
    margin_k = max(_MARGIN * (high_k - low_k), _LEAST_MARGIN_K)
    low_k, high_k = max(low_k - margin_k, 0), high_k + margin_k
    skies_mhz = [one.channel.sky_mhz for one in channels if one.channel.sky_mhz is not None]
    scale = Normalize(min(skies_mhz, default=0) - 1, max(skies_mhz, default=0) + 1)
    colours = colormaps["viridis"]
    for index, one in enumerate(channels):
        sky_mhz = one.channel.sky_mhz
        colour = figures.colour(index) if sky_mhz is None else colours(scale(sky_mhz))
        good, flagged = _thinned(one.good), _thinned(~one.good)
        size = 6 if len(good) < 100 else 2
        axes.plot(_utc(one, good), one.tsys_k[good], ".", color=colour, markersize=size, rasterized=True)
        if len(flagged):
            shown_k = np.clip(np.nan_to_num(one.tsys_k[flagged], nan=low_k), low_k, high_k)
            (marks,) = axes.plot(_utc(one, flagged), shown_k, "x", color="0.7", markersize=3, zorder=1)
            marks.set(label="flagged (at the edge if out of range)", clip_on=False, rasterized=True, mew=0.6)
    if skies_mhz:
        figure.colorbar(ScalarMappable(scale, colours), ax=axes, label="Sky frequency (MHz)", pad=0.01)
    first = channels[0].channel
    lo = "LO not stated" if first.lo_mhz is None else f"LO {first.lo_mhz:g} MHz"
    axes.set_title(f"{first.pol} {lo}".strip(), loc="left", fontsize=10)
    axes.set(ylim=(low_k, high_k), ylabel="Tsys (K)")


def _thinned(chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    places = np.flatnonzero(chosen)
    return places[:: len(places) // _MOST_POINTS + 1]


def _utc(one: ChannelTsys, places: NDArray[np.intp]) -> NDArray[np.datetime64]:
    return (one.times_s[places] * 1000).astype("int64").astype("datetime64[ms]")

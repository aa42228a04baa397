"""Where a measurement belongs in a template: under which feed, and which of its bands at all."""

from collections.abc import Collection
from dataclasses import replace

from sessions.errors import TcalError
from sessions.output.formats.bands import Span, far_bands, spans_text
from sessions.output.formats.calibration import Calibration, Curve, ExportLog, Target, spans_of
from sessions.output.labels import listed

# By feed, the bands that a template is for. The feed is None if it numbers none. No band means any.
Bands = dict[int | None, list[Span]]


def placed(calibration: Calibration, bands: Bands, target: Target, log: ExportLog) -> list[Curve]:
    """The curves under the template's feed numbers, without the bands that belong in another receiver's file."""
    curves = _with_their_feeds(calibration, bands, target, log)
    if target.other_band:
        return curves
    kept = [curve.within(_shared_bands(curves, curve.feed, bands[curve.feed])) for curve in curves]
    if not spans_of(kept):
        theirs = [band for curve in curves for band in bands[curve.feed]]
        raise other_band_error(target, theirs, spans_of(curves))
    if left_out := set(spans_of(curves)) - set(spans_of(kept)):
        log.warnings.append(left_out_warning(far_bands(left_out)))
    return [curve for curve in kept if curve.stretches]


def left_out_warning(bands: list[Span]) -> str:
    return (
        f"{spans_text(bands)} is left out, as the template is not for that band. "
        "Export it with its own template, or add --other-band."
    )


def other_band_error(target: Target, theirs: list[Span], ours: list[Span]) -> TcalError:
    return TcalError(
        f"{target.template} is for {spans_text(theirs)}, and the measurement is of {spans_text(far_bands(ours))}. "
        "Nothing was written. Is this the right template? If it is, add --other-band."
    )


def _shared_bands(curves: list[Curve], feed: int | None, theirs: list[Span]) -> list[Span]:
    """Those of a feed's measured receiver bands that the template overlaps somewhere."""
    ours = far_bands(spans_of(curve for curve in curves if curve.feed == feed))
    return [band for band in ours if _takes(theirs, band)]


def _takes(theirs: list[Span], band: Span) -> bool:
    return not theirs or any(map(band.overlaps, theirs))


def feed_shift(ours: Collection[int], theirs: Collection[int]) -> int:
    """What to add to our numbers, if one side counts the same feeds from 0 and the other from 1. Otherwise 0."""
    if len(ours) > 1 and theirs and {min(ours), min(theirs)} == {0, 1}:
        shift = min(theirs) - min(ours)
        if {feed + shift for feed in ours} == set(theirs):
            return shift
    return 0


def _with_their_feeds(calibration: Calibration, bands: Bands, target: Target, log: ExportLog) -> list[Curve]:
    theirs = sorted(feed for feed in bands if feed is not None)
    if not theirs and target.feed is not None:
        raise TcalError("Neither this session nor the template names a feed. Leave out --feed.")
    if len(bands) == 1 and target.feed is None:
        calibration.need_one_feed()
        return [replace(curve, feed=next(iter(bands))) for curve in calibration.curves]
    if calibration.feeds:
        return _array_curves(calibration, theirs, log)
    if target.feed is None:
        return _by_band(calibration.curves, theirs, bands, log)
    if target.feed not in theirs:
        raise TcalError(f"The template has no feed {target.feed}. Its feeds are {listed(theirs)}.")
    return [replace(curve, feed=target.feed) for curve in calibration.curves]


def _array_curves(calibration: Calibration, theirs: list[int], log: ExportLog) -> list[Curve]:
    shift = feed_shift(calibration.feeds, theirs)
    if shift:
        first = min(calibration.feeds)
        log.warnings.append(
            f"The session counts its feeds from {first} and the template from {first + shift}, so feed {first} "
            f"is written as feed {first + shift}, and so on."
        )
    curves = [replace(curve, feed=(curve.feed or 0) + shift) for curve in calibration.curves]
    if any(curve.feed not in theirs for curve in curves):
        raise TcalError(
            f"The template has the feeds {listed(theirs)}, and the session {listed(calibration.feeds)}. "
            "Is this the right template? --feed writes one feed that both have."
        )
    return curves


def _by_band(curves: list[Curve], theirs: list[int], bands: Bands, log: ExportLog) -> list[Curve]:
    """Of a session with no feeds. Each band goes to the template's first feed that is for it."""
    bands_of_feed: dict[int, list[Span]] = {}
    for band in far_bands(spans_of(curves)):
        fitting = [feed for feed in theirs if _takes(bands[feed], band)]
        feed = (fitting or theirs)[0]
        bands_of_feed.setdefault(feed, []).append(band)
        if len(fitting) > 1:
            log.warnings.append(
                f"The session names no feed, and is written as feed {feed} of the template's {listed(fitting)}. "
                "--feed chooses another."
            )
    shared_out = [
        replace(curve.within(own), feed=feed) for feed, own in bands_of_feed.items() for curve in curves
    ]
    return [curve for curve in shared_out if curve.stretches]

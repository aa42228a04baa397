"""Which part of an observatory's file answers to the other side of a comparison: which cal, antenna and feed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import grouped
from sessions.output.compare.sources import Source, with_usable_points
from sessions.output.formats.bands import Span, bands_of_table, hull, spans_text
from sessions.output.formats.curves import Point, renamed
from sessions.output.formats.difx_file import group_for, named_groups
from sessions.output.formats.placing import feed_shift
from sessions.output.formats.polynomial import Polynomial
from sessions.output.labels import listed
from sessions.physics.base import Floats

_CALS = ("low", "high")
_STEP_MHZ = 50  # at which two polynomials are compared,
_USUAL_BAND = Span(18000, 26500)  # and where, if neither shows its band: most are of K-band arrays


class Wanted(NamedTuple):
    """The user's choices, as `compare` explains them."""

    diode: str | None
    high_diode: str | None
    feed: int | None
    antenna: str | None
    receiver: str | None
    pols: Mapping[str, str] | None


def comparable(a: Source, b: Source, wanted: Wanted) -> tuple[Source, Source]:
    """Both sides as points under the same labels."""
    has_two_cals = a.takes("high_diode") or b.takes("high_diode")
    if wanted.high_diode is not None and (wanted.diode is not None or not has_two_cals):
        raise TcalError(
            "--high-diode takes the place of --diode, to compare with a Green Bank file's high cal."
        )
    if (wanted.antenna or wanted.receiver) and not (a.groups or b.groups):
        raise TcalError("--antenna and --receiver choose in a DiFX file, and neither side is one.")
    a, b = _with_its_cal(a, b, wanted), _with_its_cal(b, a, wanted)
    a = _with_its_antenna(a, b, wanted)
    b = _with_its_antenna(b, a, wanted)
    a, b = _evaluated(a, b), _evaluated(b, a)
    a = replace(a, points=[point._replace(pol=renamed(point.pol, wanted.pols)) for point in a.points])
    a, b = _with_a_pol(a, b), _with_a_pol(b, a)
    a, b = (replace(side, points=side.at_its_setting(side.points)) for side in (a, b))
    return _with_like_feeds(a, b, wanted.feed)


def _noted(side: Source, note: str) -> Source:
    return replace(side, notes=[*side.notes, note])


def _bands(points: list[Point]) -> list[Span]:
    return bands_of_table([point.sky_mhz for point in points])


def _with_its_cal(side: Source, other: Source, wanted: Wanted) -> Source:
    """A Green Bank file's cals are matched with diodes named low and high. Otherwise one is taken."""
    if not side.takes("high_diode"):
        return side
    if wanted.high_diode is not None:
        if not side.high_cal:
            raise TcalError(f"{side.path} has no high cal.")
        return replace(side, points=list(side.high_cal))
    if not side.high_cal:
        return side
    names = {point.diode for point in other.points} | {(wanted.diode or "").partition(":")[0]}
    if other.high_cal or names & set(_CALS):
        cals = zip(_CALS, (side.points, side.high_cal), strict=True)
        return replace(side, points=[point._replace(diode=cal) for cal, own in cals for point in own])
    if not side.points:
        return _noted(replace(side, points=list(side.high_cal)), f"{side.name} has only a high cal.")
    return _noted(side, f"{side.name} has two cals: the low one is taken (--high-diode).")


def _with_its_antenna(side: Source, other: Source, wanted: Wanted) -> Source:
    """Of a DiFX file, the antenna and receivers that cover the other side's bands."""
    if not side.groups:
        return side
    groups = named_groups(list(side.groups), wanted.antenna, wanted.receiver)
    if not groups:
        raise TcalError(f"{side.path} has rows only for {listed(group.name for group in side.groups)}.")
    bands = _bands(other.points) or [band for group in groups for band in group.bands]
    found = [group for band in bands if (group := group_for(band, groups, side.path))]
    points = [point for group in dict.fromkeys(found or groups) for point in group.points]
    side = with_usable_points(replace(side, points=points))
    if not side.points:
        raise TcalError(f"{side.path} holds no Tcal with a sky frequency.")
    return _noted(side, f"Taken from {side.name}: {listed(group.name for group in found or groups)}.")


def _evaluated(side: Source, other: Source) -> Source:
    """Polynomials, at those of the other side's frequencies where they hold."""
    if not side.polynomials:
        return side
    if other.points:
        sky_mhz = np.unique([point.sky_mhz for point in other.points])
    else:
        bands = [band for one in (*side.polynomials, *other.polynomials) if (band := one.band())]
        whole = hull(bands or [_USUAL_BAND])
        sky_mhz = _STEP_MHZ * np.arange(np.ceil(whole.low_mhz / _STEP_MHZ), whole.high_mhz // _STEP_MHZ + 1)
        sky_mhz = sky_mhz if sky_mhz.size else np.array(whole)
        side = _noted(side, f"{side.name} is evaluated at {whole} MHz.")

    points, absurd = [], []
    for polynomial in side.polynomials:
        held_mhz = _where_it_holds(polynomial, sky_mhz)
        rows = zip(held_mhz.tolist(), polynomial.at(held_mhz).tolist(), strict=True)
        points += [Point(polynomial.pol, mhz, kelvin, feed=polynomial.feed) for mhz, kelvin in rows]
        if not held_mhz.size:
            absurd.append(polynomial)
    if not absurd:
        return replace(side, points=points)
    if not points:
        raise TcalError(_unfit_text(side, absurd, sky_mhz))
    return _noted(replace(side, points=points), f"Warning: {_unfit_text(side, absurd, sky_mhz)}")


def _where_it_holds(polynomial: Polynomial, sky_mhz: Floats) -> Floats:
    """One that is absurd everywhere still passes through plausible values, where it crosses zero."""
    span = polynomial.fitted_at or polynomial.plausible_span()
    return sky_mhz[span.holds(sky_mhz) & polynomial.is_plausible(sky_mhz)] if span else sky_mhz[:0]


def _unfit_text(side: Source, polynomials: list[Polynomial], sky_mhz: Floats) -> str:
    first = polynomials[0]
    where = spans_text(bands_of_table(sky_mhz.tolist()))
    names = listed(polynomial.name for polynomial in polynomials)
    if first.fitted_at:
        return f"{side.name} was fitted at {first.fitted_at} MHz for {names}, and is not extrapolated to {where}."
    return (
        f"{side.name} gives absurd values at {where} for {names}, such as {first.worst_value_text(sky_mhz)}. "
        "It is of another band, or no polynomial in sky GHz. Nothing is compared with that."
    )


def _with_a_pol(side: Source, other: Source) -> Source:
    """A MeerKAT file that was renamed no longer tells its polarization."""
    if side.kind != "meerkat" or side.points[0].pol:
        return side
    pols = {point.pol for point in other.points}
    if len(pols) > 1:
        raise TcalError(f"{side.path} does not tell its polarization. End its name in .h.csv or .v.csv.")
    (pol,) = pols
    return replace(side, points=[point._replace(pol=pol) for point in side.points])


def _feeds(side: Source) -> list[int]:
    return sorted({point.feed for point in side.points if point.feed is not None})


def _with_like_feeds(a: Source, b: Source, feed: int | None) -> tuple[Source, Source]:
    """Two arrays are matched feed by feed. Against a single receiver, one of a file's feeds is taken."""
    if b.is_an_observatorys:
        b = _renumbered(b, like=a)
    else:
        a = _renumbered(a, like=b)
    are_arrays = [len(_feeds(side)) > (1 if side.is_an_observatorys else 0) for side in (a, b)]
    has_our_feeds = any(_feeds(side) and not side.is_an_observatorys for side in (a, b))
    a, b = _of_feed(a, feed), _of_feed(b, feed)
    if all(are_arrays) or has_our_feeds:
        return a, b
    return _without_feeds(a, b), _without_feeds(b, a)


def _renumbered(side: Source, like: Source) -> Source:
    shift = feed_shift(_feeds(side), _feeds(like))
    if not shift:
        return side
    first = _feeds(side)[0]
    points = [point._replace(feed=(point.feed or 0) + shift) for point in side.points]
    note = f"{side.name} counts its feeds from {first}: its feed {first} is taken as feed {first + shift}, and so on."
    return _noted(replace(side, points=points), note)


def _of_feed(side: Source, feed: int | None) -> Source:
    feeds = _feeds(side)
    if feed is None or not feeds:
        return side
    if feed not in feeds:
        raise TcalError(f"{side.path} has no feed {feed}. Its feeds are {listed(feeds)}.")
    return replace(side, points=[point for point in side.points if point.feed == feed])


def _without_feeds(side: Source, other: Source) -> Source:
    """For each of the other side's bands, the first feed that covers it. Some receivers have a feed for each band."""
    feeds = _feeds(side)
    if not feeds:
        return side
    by_feed = grouped(side.points, lambda point: point.feed)
    taken = set()
    for band in _bands(other.points):
        taken |= set([feed for feed in feeds if any(map(band.overlaps, _bands(by_feed[feed])))][:1])
    chosen = sorted(taken) or feeds[:1]
    side = replace(side, points=[point._replace(feed=None) for feed in chosen for point in by_feed[feed]])
    if len(feeds) == 1:
        return side
    return _noted(side, f"{side.name} has the feeds {feeds}: feed {listed(chosen)} is taken (--feed).")

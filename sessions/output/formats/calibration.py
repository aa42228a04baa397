"""What a format's writer is given, and what it gives back."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sessions.errors import TcalError
from sessions.model.session import utc
from sessions.output.formats.bands import Span
from sessions.output.labels import listed
from sessions.physics.base import Floats

_LINEAR_POLS = {"x", "y", "h", "v"}


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """Bins with no hole between them. It stands for all of `span`, which reaches to the outer bins' edges."""

    span: Span
    sky_mhz: Floats  # rising
    tcal_k: Floats
    trx_k: Floats
    los_mhz: tuple[float, ...] = ()  # of the tunings that measured it, where the bench file tells


@dataclass(frozen=True, kw_only=True)
class Curve:
    """One diode level of one input. Between its stretches nothing was measured, or the bins were flagged."""

    feed: int | None
    pol: str
    stretches: list[Stretch]  # rising
    is_high_cal: bool = False  # only Green Bank's file holds a second level

    @property
    def spans(self) -> list[Span]:
        return [stretch.span for stretch in self.stretches]

    @property
    def sky_mhz(self) -> Floats:
        return np.concatenate([stretch.sky_mhz for stretch in self.stretches])

    @property
    def tcal_k(self) -> Floats:
        return np.concatenate([stretch.tcal_k for stretch in self.stretches])

    @property
    def trx_k(self) -> Floats:
        return np.concatenate([stretch.trx_k for stretch in self.stretches])

    def within(self, bands: list[Span]) -> "Curve":
        """With only the stretches that overlap one of these bands, which may be none."""
        stretches = [one for one in self.stretches if any(map(one.span.overlaps, bands))]
        return replace(self, stretches=stretches)

    @property
    def name(self) -> str:
        return input_name(self.feed, self.pol)


def input_name(feed: int | None, pol: str) -> str:
    return pol if feed is None else f"feed {feed} {pol}"


def spans_of(curves: Iterable[Curve]) -> list[Span]:
    return [span for curve in curves for span in curve.spans]


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """The chosen rows of a session, ready to write."""

    name: str
    measured_s: float
    simulated: bool
    bin_mhz: float
    curves: list[Curve]
    provenance: list[str]
    feeds: list[int] = field(default_factory=list)  # all of an array's, chosen or not
    session_pols: dict[str, str] = field(default_factory=dict)  # by a curve's `pol`, its name in the session

    @property
    def day(self) -> str:
        """Of the measurement, as YYYY-MM-DD."""
        return utc(self.measured_s).partition("T")[0]

    def need_pols(self, *known: str) -> None:
        """Refuse a polarization that the format does not know."""
        pols = sorted({curve.pol for curve in self.curves})
        strangers = [pol for pol in pols if pol not in known]
        if not strangers:
            return
        free = sorted(set(known) - set(pols))
        if set(strangers) <= _LINEAR_POLS:
            free = [pol for pol in free if pol in _LINEAR_POLS] or free
        names = [self.session_pols.get(pol, pol) for pol in strangers]
        example = " ".join(f"--pol {ours}={theirs}" for ours, theirs in zip(names, free, strict=False))
        advice = f" Say which is which, as in {example}." if len(free) >= len(names) else ""
        raise TcalError(
            f"This file takes the polarizations {listed(known)}, not {listed(strangers)}.{advice}"
        )

    def need_one_feed(self) -> None:
        feeds = [curve.feed for curve in self.curves]
        if len(set(feeds)) > 1:
            raise TcalError(f"This file holds one feed. Choose one of {listed(feeds)} with --feed.")


@dataclass(frozen=True, kw_only=True)
class Target:
    """The file to write, and the user's choices about it."""

    path: Path
    template: Path | None = None
    feed: int | None = None  # the template's feed, for a session that has none
    other_band: bool = False  # write also what the template's bands do not overlap
    extrapolate: bool = False  # write a polynomial even if it is absurd in the rest of the template's band
    degree: int | None = None  # of a polynomial
    antenna: str | None = None
    receiver: str | None = None


@dataclass
class ExportLog:
    """What a writer has to tell, gathered as it goes. It is told to the user, and in the file."""

    changes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class File(NamedTuple):
    path: Path
    data: bytes

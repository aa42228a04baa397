"""Reading the noise marks of DISCOS, the control system of Medicina, Noto and Sardinia."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from sessions.errors import TcalError
from sessions.model.text import read_text
from sessions.output.formats.bands import Span
from sessions.output.formats.curves import Point, number_in, plain_pol
from sessions.output.formats.polynomial import Polynomial

HANDS = {"lcp": "LEFT", "rcp": "RIGHT"}
_ROOT = re.compile(r"\w*(NoiseMark|MarkCoefficients)\w*")
_DECLARATION = re.compile(r"\s*(<\?xml\b[^>]*\?>)?")
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_ENTRY = re.compile(r"<((?:[\w.-]+:)?)MarkEntry[\s>].*?</\1MarkEntry\s*>", re.DOTALL)
# The format has no place for a polynomial's band, so an export states it in a comment right after the entry.
_FITTED_AT = re.compile(r"<!-- Fitted at ([0-9.]+) to ([0-9.]+) MHz\. -->")
_MOST_COEFFICIENTS = 30


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One `MarkEntry`, which is either a row of a table or a polynomial."""

    feed: int | None
    pol: str
    start: int  # where it stands in the file's text
    end: int
    sky_mhz: float = math.nan
    tcal_k: float = math.nan
    polynomial: Polynomial | None = None


@dataclass(frozen=True, kw_only=True)
class Marks:
    """A whole file. `text` is what follows its XML declaration."""

    declaration: str
    text: str
    prefix: str  # of its elements' names, if their namespace has one
    entries: list[Entry]

    @property
    def points(self) -> list[Point]:
        rows = [entry for entry in self.entries if not entry.polynomial]
        return [Point(row.pol, row.sky_mhz, row.tcal_k, feed=row.feed) for row in rows]

    @property
    def polynomials(self) -> list[Polynomial]:
        return [entry.polynomial for entry in self.entries if entry.polynomial]


def fitted_at_comment(band: Span) -> str:
    return f"<!-- Fitted at {band.low_mhz:.2f} to {band.high_mhz:.2f} MHz. -->"


def read_discos(path: Path) -> Marks:
    """A table or polynomials, whatever the XML namespace."""
    whole = read_text(path, limit_mb=20)
    head = _DECLARATION.match(whole)
    assert head  # it may be empty
    text = whole[head.end() :]
    elements = _root(path, text).findall("{*}MarkEntry")
    without_comments = _COMMENT.sub(lambda comment: " " * len(comment[0]), text)
    places = list(_ENTRY.finditer(without_comments))
    if not elements or len(places) != len(elements):
        raise TcalError(f"{path} has no MarkEntry, or one that is empty or not directly inside the root.")

    entries = []
    for number, (element, place) in enumerate(zip(elements, places, strict=True), 1):
        try:
            entries.append(_entry(element, text, *place.span()))
        except ValueError as error:
            line = whole.count("\n", 0, head.end() + place.start()) + 1
            raise TcalError(f"{path}, line {line}: MarkEntry {number} {error}.") from None
    if len({(entry.feed is None, entry.polynomial is None) for entry in entries}) > 1:
        raise TcalError(
            f"{path}: its entries differ in kind. All or none should have a Feed, or Coefficients."
        )
    return Marks(declaration=head[1] or "", text=text, prefix=places[0][1], entries=entries)


def _root(path: Path, text: str) -> Element:
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException as error:
        raise TcalError(
            f"{path} defines XML entities, which a noise-mark table never needs. It is refused."
        ) from error
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise TcalError(f"{path} is not well-formed XML: {error}.") from error
    _namespace, _, name = root.tag.rpartition("}")
    if not _ROOT.fullmatch(name):
        raise TcalError(f"{path} is XML, but no NoiseMarkLookUpTable or MarkCoefficientsLookUpTable.")
    return root


def _entry(element: Element, text: str, start: int, end: int) -> Entry:
    """It stands from `start` to `end` in the text. The `ValueError` says what it lacks."""
    pol = plain_pol(element.findtext("{*}Polarization", ""))
    if pol not in HANDS:
        raise ValueError("lacks a Polarization of LEFT or RIGHT")
    feed = _feed(element.findtext("{*}Feed"))

    listed = element.findtext("{*}Coefficients")
    if listed is None:
        sky_mhz = number_in(element.findtext("{*}SkyFrequency", "").strip())
        tcal_k = number_in(element.findtext("{*}NoiseMark", "").strip())
        if math.isnan(sky_mhz + tcal_k):
            raise ValueError("lacks a number in SkyFrequency or NoiseMark")
        return Entry(feed=feed, pol=pol, start=start, end=end, sky_mhz=sky_mhz, tcal_k=tcal_k)

    coefficients = tuple(number_in(word.strip()) for word in listed.strip().rstrip(",").split(","))
    if any(map(math.isnan, coefficients)) or len(coefficients) > _MOST_COEFFICIENTS:
        raise ValueError("lacks Coefficients that are a few numbers, with commas between them")
    stated = _FITTED_AT.match(text, end)
    polynomial = Polynomial(feed, pol, coefficients, _band(stated))
    return Entry(feed=feed, pol=pol, start=start, end=stated.end() if stated else end, polynomial=polynomial)


def _feed(text: str | None) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"[0-9]{1,6}", text.strip()):
        raise ValueError("lacks a whole number in Feed")
    return int(text)


def _band(stated: re.Match[str] | None) -> Span | None:
    band = Span(number_in(stated[1]), number_in(stated[2])) if stated else None
    return band if band and 0 < band.low_mhz <= band.high_mhz else None

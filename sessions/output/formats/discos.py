"""The noise-mark table of DISCOS, the control system of Medicina, Noto and Sardinia."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from sessions.errors import TcalError
from sessions.model.text import read_bytes
from sessions.output.formats.curves import Calibration, Point, ascii_line, plain_pol

_ROOT = "NoiseMarkLookUpTable"
_NAMESPACE = f"urn:schemas-cosylab-com:{_ROOT}:1.0"


def _comment(line: str) -> str:
    """A comment may not hold two hyphens in a row, and must not look like markup to a careless reader."""
    text = re.sub(r"-(?=-)", "- ", ascii_line(line)).replace("<", "&lt;")
    return f"<!-- {text} -->"


def _entry(polarization: str, point: Point) -> str:
    return (
        "<MarkEntry>"
        f"<Polarization>{polarization}</Polarization>"
        f"<SkyFrequency>{point.sky_mhz:.2f}</SkyFrequency>"
        f"<NoiseMark>{point.tcal_k:.4f}</NoiseMark>"
        "</MarkEntry>"
    )


def write_discos(calibration: Calibration) -> bytes:
    """The XML table, in MHz and K, with the provenance as comments."""
    names = calibration.named_as({"lcp": "LEFT", "rcp": "RIGHT"})
    lines = ["<?xml version='1.0' encoding='ISO-8859-1'?>"]
    lines += [_comment(line) for line in calibration.provenance]
    lines.append(f'<{_ROOT} xmlns="{_NAMESPACE}">')
    for pol, points in calibration.curves.items():
        lines += [_entry(names[pol], point) for point in points]
    lines.append(f"</{_ROOT}>")
    return "".join(f"{line}\n" for line in lines).encode()


def _point(entry: Element) -> Point:
    """`ValueError` if a part is missing, or is no finite number."""
    pol = entry.findtext("{*}Polarization", "")
    sky_mhz = float(entry.findtext("{*}SkyFrequency", ""))
    tcal_k = float(entry.findtext("{*}NoiseMark", ""))
    if not (pol and math.isfinite(sky_mhz + tcal_k)):
        raise ValueError
    return Point(plain_pol(pol), sky_mhz, tcal_k)


def read_discos(path: Path) -> list[Point]:
    """The marks of a table, whatever its XML namespace."""
    try:
        root = ElementTree.fromstring(read_bytes(path, limit_mb=20))
    except DefusedXmlException as error:
        raise TcalError(
            f"{path} defines XML entities, which a noise-mark table never needs. It is refused."
        ) from error
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise TcalError(f"{path} is not well-formed XML: {error}.") from error
    _namespace, _, root_name = root.tag.rpartition("}")
    if root_name != _ROOT:
        raise TcalError(f"{path} is XML, but no {_ROOT}.")
    points = []
    for number, entry in enumerate(root.iterfind("{*}MarkEntry"), 1):
        try:
            points.append(_point(entry))
        except ValueError:
            raise TcalError(
                f"{path}: MarkEntry {number} lacks a polarization, a frequency or a mark."
            ) from None
    return points

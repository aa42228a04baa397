"""The noise-mark table of DISCOS, the control system of Medicina, Noto and Sardinia."""

import math
import re
from pathlib import Path

from defusedxml import DefusedXmlException, ElementTree

from sessions.errors import TcalError
from sessions.model.text import read_bytes
from sessions.output.formats.curves import Calibration, Point, ascii_line, plain_pol

_ROOT = "NoiseMarkLookUpTable"
_NAMESPACE = f"urn:schemas-cosylab-com:{_ROOT}:1.0"


def write_discos(calibration: Calibration) -> bytes:
    names = calibration.named_as({"lcp": "LEFT", "rcp": "RIGHT"})
    # A comment may not hold two hyphens in a row, and must not look like markup to a careless reader.
    comments = [
        re.sub(r"-(?=-)", "- ", ascii_line(line)).replace("<", "&lt;") for line in calibration.provenance
    ]
    entries = [
        f"<MarkEntry><Polarization>{names[pol]}</Polarization><SkyFrequency>{point.sky_mhz:.2f}</SkyFrequency>"
        f"<NoiseMark>{point.tcal_k:.4f}</NoiseMark></MarkEntry>"
        for pol, points in calibration.curves.items()
        for point in points
    ]
    head = ["<?xml version='1.0' encoding='ISO-8859-1'?>", *(f"<!-- {line} -->" for line in comments)]
    return "\n".join([*head, f'<{_ROOT} xmlns="{_NAMESPACE}">', *entries, f"</{_ROOT}>", ""]).encode()


def read_discos(path: Path) -> list[Point]:
    try:
        root = ElementTree.fromstring(read_bytes(path, 20))
    except DefusedXmlException as error:
        raise TcalError(
            f"{path} defines XML entities, which a noise-mark table never needs. It is refused."
        ) from error
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise TcalError(f"{path} is not well-formed XML: {error}.") from error
    if root.tag.rpartition("}")[2] != _ROOT:
        raise TcalError(f"{path} is XML, but no {_ROOT}.")
    points = []
    for number, entry in enumerate(root.iterfind("{*}MarkEntry"), 1):
        pol, mhz, kelvin = (
            entry.findtext(f"{{*}}{tag}", "") for tag in ("Polarization", "SkyFrequency", "NoiseMark")
        )
        try:
            points.append(Point(plain_pol(pol), float(mhz), float(kelvin)))
            if not (pol and math.isfinite(points[-1].sky_mhz + points[-1].tcal_k)):
                raise ValueError
        except ValueError:
            raise TcalError(
                f"{path}: MarkEntry {number} lacks a polarization, a frequency or a mark."
            ) from None
    return points

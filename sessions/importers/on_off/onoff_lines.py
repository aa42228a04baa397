"""The lines that the Field System's program ONOFF writes to a log.

    APR  detector MHz Tcal flux DPFU gain DPFU·gain LO type FWHM      what it assumes
    ONSO seconds offset offset, then: detector count [scatter] ...    on the source; ONSC with the diode on
    OFFS, OFFC and ZERO likewise                                      off the source; no signal
    SIG  detector compression Tsys SEFD Tcal(Jy) ratio                the uncertainties of VAL
    VAL  source az el detector IF pol MHz compression Tsys SEFD Tcal(Jy) ratio

The first versions wrote Tcal in K before the ratio, and began APR and SIG as they begin VAL.
"""

import math
import re
from itertools import pairwise
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?(\d{1,20}\.?\d*|\.\d+)|\$+")  # a run of $ is an overflow
_HANDS = {"l": "LCP", "r": "RCP"}
_LEAD = 7  # the words of VAL up to its frequency


class Assumed(NamedTuple):
    detector: str
    sky_mhz: float
    tcal_k: float
    flux_jy: float
    gain_k_per_jy: float
    beam_deg: float


class Value(NamedTuple):
    source: str
    elevation_deg: float
    detector: str
    pol: str
    sky_mhz: float
    compression: float
    tsys_k: float
    sefd_jy: float
    tcal_jy: float
    ratio: float  # the measured Tcal over the assumed one


def _numbers(words: list[str]) -> list[float]:
    """NaN for an overflow. Empty unless all are numbers."""
    if not all(map(_NUMBER.fullmatch, words)):
        return []
    return [math.nan if "$" in word else float(word) for word in words]


def value_in(text: str) -> Value | None:
    words = text.split()
    if len(words) not in (_LEAD + 5, _LEAD + 6):
        return None
    source, _azimuth, elevation, detector, _chain, pol, *rest = words
    numbers = _numbers([elevation, *rest])
    if not numbers:
        return None
    elevation_deg, sky_mhz, compression, tsys_k, sefd_jy, tcal_jy, *_, ratio = numbers
    hand = _HANDS.get(pol.lower(), "")
    return Value(source, elevation_deg, detector, hand, sky_mhz, compression, tsys_k, sefd_jy, tcal_jy, ratio)


def assumed_in(text: str) -> Assumed | None:
    words = text.split()
    if len(words) == _LEAD + 5:
        detector, numbers, beam = words[3], _numbers(words[_LEAD - 1 :]), []
    elif len(words) in (7, 8, 9, 10):
        detector, numbers, beam = words[0], _numbers(words[1:7]), _numbers(words[9:])
    else:
        return None
    if not numbers:
        return None
    sky_mhz, tcal_k, flux_jy, _dpfu, _gain_curve, gain_k_per_jy = numbers
    return Assumed(detector, sky_mhz, tcal_k, flux_jy, gain_k_per_jy, beam[0] if beam else math.nan)


def sigma_in(text: str) -> tuple[str, float] | None:
    """The detector, and the uncertainty of its Tcal in Jy."""
    words = text.split()
    if len(words) == _LEAD + 6:
        words = [words[3], *words[_LEAD:]]
    numbers = _numbers(words[1:])
    return (words[0], numbers[3]) if len(numbers) in (5, 6) else None


def counts_in(text: str) -> dict[str, float]:
    """By detector. A scatter follows each count, unless the integration was of one second."""
    words = text.split()
    if len(_numbers(words[:3])) != 3:
        return {}
    counts = {}
    for name, count in pairwise(words[3:]):
        if not _NUMBER.fullmatch(name) and (numbers := _numbers([count])):
            counts[name] = numbers[0]
    return counts

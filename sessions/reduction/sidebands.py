"""Mixers that take both sidebands.

Hot and cold loads fill the signal's sideband and the image alike, so what they measure is a mean of the two,
weighted by their gains. With s the image's share of the gain, a line that lies in the signal's sideband alone meets

    Trx_SSB = Trx / (1 − s)
"""

import math
from dataclasses import replace

from sessions.model.states import BOTH_SIDEBANDS, Channel, Image, Placement, Tuning
from sessions.reduction.binning.result_bins import ResultBins
from sessions.reduction.results import Check, Findings, Row, channel_of, span_text


def with_sidebands(rows: list[Row], result_bins: ResultBins) -> list[Row]:
    """Each row that has an image gets its single-sideband Trx, and a double-sideband one its image's frequency."""
    images = _images(result_bins)
    if not images:
        return rows
    return [_with_image(row, images.get(channel_of(row))) for row in rows]


def _images(result_bins: ResultBins) -> dict[Channel, Image]:
    return {tuning.channel: place.image for tuning, place in result_bins.placements.items() if place.image}


def _with_image(row: Row, image: Image | None) -> Row:
    if not image:
        return row
    signal_share = 1 - image.share
    trx_ssb_k = row.trx_k / signal_share
    u_trx_ssb_k = math.hypot(row.u_trx_k, trx_ssb_k * image.u_share) / signal_share
    # The tunings of a separating mixer share their bins, so a bin has no single image.
    image_mhz = 2 * image.lo_hz / 1e6 - row.sky_mhz if row.sideband == BOTH_SIDEBANDS else math.nan
    return replace(row, image_mhz=round(image_mhz, 6), trx_ssb_k=trx_ssb_k, u_trx_ssb_k=u_trx_ssb_k)


def about_sidebands(result_bins: ResultBins) -> Findings:
    checks = _misplaced_sidebands(result_bins)
    images = _images(result_bins).values()
    if not images:
        return Findings(checks=checks)
    shares = span_text([100 * image.share for image in images], 1)
    u_share = max(image.u_share for image in images)
    note = (
        "Tcal and Trx are means over both sidebands, weighted by their gains. trx_ssb_k is for a line in one."
    )
    return Findings(
        checks=checks,
        notes=[note],
        inputs={"image sideband": f"{shares} ± {100 * u_share:.1f} % of the gain, not measured"},
    )


def are_misplaced(placements: dict[Tuning, Placement]) -> bool:
    """Whether bands that are named USB and LSB have been given the same sky frequencies."""

    def of_the_band(name: str) -> set[Placement]:
        return {place for tuning, place in placements.items() if tuning.band.casefold() == name}

    return any(place.offset_hz > 0 for place in of_the_band("usb") & of_the_band("lsb"))


def _misplaced_sidebands(result_bins: ResultBins) -> list[Check]:
    """No such run can be begun now. But the first release allowed it, and its sessions remain."""
    if not are_misplaced(result_bins.placements):
        return []
    verdict = (
        "The bands USB and LSB have the same sky frequencies in the bench file, so one of them is misplaced."
    )
    return [Check("sidebands", False, verdict)]

"""From a chain of LOs to the sky frequencies that reach the IF."""

from sessions.model.bench.schema import Lo
from sessions.model.states import (
    BOTH_SIDEBANDS,
    LOWER_SIDEBAND,
    UPPER_SIDEBAND,
    IfBand,
    Image,
    Placement,
    Tuning,
)
from sessions.physics.base import NEPER_PER_DB, ratio

# The sideband ratio and its standard uncertainty, in dB, where the bench file gives none.
_TYPICAL_RATIO_DB = {"double": (0.0, 1.0), "separating": (15.0, 5.0)}


def sidebands_of(chain: list[Lo]) -> list[str]:
    """The label of each of the first mixer's outputs. That of a single-sideband mixer is empty."""
    labels = {"double": [BOTH_SIDEBANDS], "separating": [UPPER_SIDEBAND, LOWER_SIDEBAND]}
    return labels.get(chain[0].sideband, [""]) if chain else [""]


def placement_of(chain: list[Lo], tuning: Tuning, if_band: IfBand) -> Placement:
    """Each mixer's input is LO + output for the upper sideband, and LO − output for the lower.

    A double-sideband mixer is placed by its upper sideband, and the lower is its image.
    """
    offset_hz, sign = 0.0, 1
    for lo in chain:
        offset_hz += sign * lo.hz(tuning.band, tuning.synth_hz)
        takes_the_lower = lo.sideband == "separating" and tuning.sideband == LOWER_SIDEBAND
        if lo.sideband == "lower" or takes_the_lower:
            sign = -sign
    image = _image_of(chain[0], tuning) if chain and chain[0].takes_both_sidebands else None
    return Placement(offset_hz, sign, if_band.low_hz, if_band.high_hz, image)


def _image_of(lo: Lo, tuning: Tuning) -> Image:
    """With R = G_signal / G_image, the image's share is s = 1/(1 + R), and ds = −s·(1 − s)·d(ln R)."""
    typical_db, u_typical_db = _TYPICAL_RATIO_DB[lo.sideband]
    ratio_db = typical_db if lo.sideband_ratio_db is None else lo.sideband_ratio_db
    u_ratio_db = u_typical_db if lo.u_sideband_ratio_db is None else lo.u_sideband_ratio_db
    share = 1 / (1 + ratio(ratio_db))
    u_share = share * (1 - share) * NEPER_PER_DB * u_ratio_db
    return Image(lo_hz=lo.hz(tuning.band, tuning.synth_hz), share=share, u_share=u_share)

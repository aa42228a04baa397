"""A large correction of an instrument means that the bench needs mending, however well it is measured."""

from typing import NamedTuple

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.physics.base import Floats
from sessions.physics.significance import sigmas
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.ledger import BandLedger, Ledger
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.results import Check

NAME = "size of the corrections"
_OF_A_SCALE = (
    steps.LINEARITY,
    steps.GAIN_WITH_DIODE,
    steps.LOG_SCALE,
    steps.INCREMENTAL_SCALE,
    steps.WARM_UP,
    steps.COLD_WARMING,
)
_ADVICE = {steps.FLOOR: "Raise the signal above the instrument's own noise, or lower its input attenuation."}


class _Share(NamedTuple):
    step: LedgerStep
    of: str
    size: float
    tolerance: float


def correction_size_check(ledger: Ledger, assumed: Assumptions, u_incremental: float) -> list[Check]:
    """By each band's median bin. The detector's zero and the drift are measured directly, and may have any size.

    The incremental scale also takes out the noise that the analyzer's Tcal has in common, which is `u_incremental`.
    """
    shares = [share for band in ledger.main if band.worksheets for share in _shares(band, assumed)]
    shares = [
        share._replace(tolerance=share.tolerance + sigmas() * u_incremental)
        if share.step is steps.INCREMENTAL_SCALE
        else share
        for share in shares
    ]
    if not any(share.size for share in shares):
        return []

    worst = max(shares, key=lambda share: abs(share.size) / share.tolerance)
    passed = abs(worst.size) <= worst.tolerance
    size = f'The correction "{worst.step.name}" is {worst.size:+.1%} of {worst.of}'
    if passed:
        text = f"{size}, and none is nearer to its tolerance."
    else:
        advice = _ADVICE.get(worst.step, "Find its cause before you rely on the result.")
        text = f"{size}, where over {worst.tolerance:.0%} is doubtful. {advice}"
    return [
        Check(
            NAME,
            passed,
            text,
            found=UncertainValue(worst.size, 0.0),
            tolerance=worst.tolerance,
        )
    ]


def _shares(band: BandLedger, assumed: Assumptions) -> list[_Share]:
    final_k = band.results_k[steps.OVERLAPS]
    cold_k = _median(band.worksheets[0].lines[steps.LOAD_TERMS].means.load_k.cold)
    sizes_k = band.sizes_k

    shares = []
    for step in (*_OF_A_SCALE, steps.FLOOR):
        if step not in sizes_k:
            continue
        most = assumed.most_floor_correction if step is steps.FLOOR else assumed.most_tsys_correction
        of_tsys = _median(sizes_k[step][:, 0] / (final_k[:, 0] + cold_k))
        shares.append(_Share(step, "the system temperature on the cold load", of_tsys, most))
        for size_k, tcal_k in zip(sizes_k[step].T[1:], final_k.T[1:], strict=True):
            of_tcal = _median(np.where(tcal_k > 0, size_k / tcal_k, np.nan))
            shares.append(_Share(step, "Tcal", of_tcal, assumed.most_tcal_correction))
    return shares


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0

"""Noise temperatures: Y factor, sources, mismatch, pads and lines (after Mariotti, IRA 310/2001)."""

import math
from collections.abc import Sequence

from sessions.errors import TcalError
from sessions.physics.base import T0_K, decibels, not_negative, positive, ratio


def y_factor_k(
    y: float, hot_k: float, cold_k: float, u_y: float = 0.0, u_hot_k: float = 0.0, u_cold_k: float = 0.0
) -> tuple[float, float]:
    """Noise temperature (K) and its standard uncertainty, from the linear hot/cold power ratio.

    Te = (Thot − Y·Tcold) / (Y − 1)
    """
    positive(y=y, hot_k=hot_k, cold_k=cold_k)
    not_negative(u_y=u_y, u_hot_k=u_hot_k, u_cold_k=u_cold_k)
    if hot_k <= cold_k:
        raise TcalError("The hot load must be warmer than the cold one.")
    if not 1 < y <= hot_k / cold_k:
        raise TcalError(f"With these loads Y lies above 1 and at most at {hot_k / cold_k:.4g}; it is {y:g}.")
    noise_k = (hot_k - y * cold_k) / (y - 1)
    # Each input's part of the uncertainty, still to be divided by Y − 1.
    from_cold_k = y * u_cold_k
    from_y_k = u_y * (hot_k - cold_k) / (y - 1)
    u_noise_k = math.hypot(u_hot_k, from_cold_k, from_y_k) / (y - 1)
    return noise_k, u_noise_k


def enr_to_k(enr_db: float, physical_k: float = T0_K, db_per_k: float = 0.0) -> float:
    """Effective temperature (K) of a noise source that is on. Its ENR moves by `db_per_k` from 290 K.

    T = 290 K·(1 + ENR), with the ENR as a power ratio
    """
    positive(physical_k=physical_k)
    drift_db = db_per_k * (physical_k - T0_K)
    return T0_K * (1 + ratio(enr_db + drift_db))


def k_to_enr_db(source_k: float) -> float:
    """Excess noise ratio (dB) of a source hotter than 290 K."""
    positive(excess_over_290_k=source_k - T0_K)
    return decibels(source_k / T0_K - 1)


def noise_figure_to_k(figure_db: float) -> float:
    """Noise temperature (K) from a noise figure (dB)."""
    not_negative(figure_db=figure_db)
    return T0_K * (ratio(figure_db) - 1)


def k_to_noise_figure_db(noise_k: float) -> float:
    """Noise figure (dB) from a noise temperature (K)."""
    not_negative(noise_k=noise_k)
    return decibels(1 + noise_k / T0_K)


def _reflected(return_loss_db: float | None) -> float:
    """|Γ|², the share of power that is reflected. None is a perfect match."""
    if return_loss_db is None:
        return 0.0
    positive(return_loss_db=return_loss_db)
    return ratio(-return_loss_db)


def effective_k(available_k: float, return_loss_db: float | None, reflected_k: float = 0.0) -> float:
    """What a mismatched source delivers (K), with the `reflected_k` that the receiver sends back to it.

    Teffective = (1 − |Γ|²)·Tavailable + |Γ|²·Treflected
    """
    not_negative(available_k=available_k, reflected_k=reflected_k)
    share = _reflected(return_loss_db)
    return available_k * (1 - share) + reflected_k * share


def available_k(effective_k: float, return_loss_db: float | None) -> float:
    """Available temperature (K) of a source whose effective temperature is known."""
    not_negative(effective_k=effective_k)
    return effective_k / (1 - _reflected(return_loss_db))


def window_reflection(permittivity: float) -> tuple[float, float]:
    """Power reflected by one face of a dielectric window, and by both faces at the worst thickness.

    One face reflects R = ((n − 1) / (n + 1))², with the refractive index n = √ε.
    Both reflect 4R / (1 + R)² when their waves are in phase.
    """
    not_negative(permittivity_above_one=permittivity - 1)
    index = math.sqrt(permittivity)
    face = ((index - 1) / (index + 1)) ** 2
    return face, 4 * face / (1 + face) ** 2


def through_pad_k(
    source_k: float,
    loss_db: float,
    physical_k: float,
    source_return_loss_db: float | None = None,
    pad_return_loss_db: float | None = None,
) -> float:
    """Effective temperature (K) of a source behind a resistive pad, which adds noise of its own.

    T = G·Tsource + (1 − G)·Tphysical between available temperatures, with the pad's gain G below 1
    """
    not_negative(loss_db=loss_db, physical_k=physical_k)
    gain = ratio(-loss_db)
    source_available_k = available_k(source_k, source_return_loss_db)
    behind_k = gain * source_available_k + (1 - gain) * physical_k
    return effective_k(behind_k, pad_return_loss_db)


def through_coupler_k(
    source_k: float, coupling_db: float, physical_k: float, return_loss_db: float | None = None
) -> tuple[float, float]:
    """What a source injects through a coupler (K) when on and when off. Tcal is the difference."""
    not_negative(coupling_db=coupling_db, physical_k=physical_k)
    gain = ratio(-coupling_db)
    on_k = gain * effective_k(source_k, return_loss_db, reflected_k=physical_k)
    off_k = gain * physical_k
    return on_k, off_k


def padded_tcal_k(tcal_k: float, pad_db: float) -> float:
    """Tcal (K) after a further pad. The pad's own noise is the same on and off, so it cancels."""
    positive(tcal_k=tcal_k)
    return tcal_k * ratio(-pad_db)


def pad_for_tcal_db(tcal_k: float, wanted_k: float) -> float:
    """The further pad (dB) that lowers Tcal to the wanted value."""
    positive(tcal_k=tcal_k, wanted_k=wanted_k)
    if wanted_k > tcal_k:
        raise TcalError("A pad can only lower Tcal, and the wanted value is above the present one.")
    return decibels(tcal_k / wanted_k)


def before_loss_k(trx_k: float, loss_db: float, physical_k: float) -> float:
    """Receiver temperature (K) at the input of a loss, given that behind it.

    Tbefore = (L − 1)·Tphysical + L·Tbehind, with the loss L as a power ratio above 1
    """
    not_negative(trx_k=trx_k, loss_db=loss_db, physical_k=physical_k)
    loss = ratio(loss_db)
    return (loss - 1) * physical_k + loss * trx_k


def behind_loss_k(trx_k: float, loss_db: float, physical_k: float) -> float:
    """Receiver temperature (K) behind a loss, given that at its input."""
    not_negative(trx_k=trx_k)
    own_k = before_loss_k(0.0, loss_db, physical_k)
    if own_k > trx_k:
        raise TcalError(f"That loss alone adds {own_k:.4g} K, more than the {trx_k:g} K given.")
    return (trx_k - own_k) / ratio(loss_db)


def combined_lines_k(
    weights: Sequence[float], losses_db: Sequence[float], physical_k: float, lna_k: float
) -> float:
    """Receiver temperature (K) of several antennas, weighted by effective area, whose lines feed one LNA.

    Trx = Σ (wᵢ·(Lᵢ − 1)·Tphysical + Lᵢ·Tlna/n), over n lines of loss Lᵢ whose weights wᵢ add up to 1
    """
    if not weights or len(weights) != len(losses_db):
        raise TcalError("Give one weight and one loss for each line.")
    for weight in weights:
        positive(weight=weight)
    lna_share_k = lna_k / len(weights)
    total_weight = sum(weights)
    lines_k = [
        before_loss_k(lna_share_k, loss_db, physical_k * weight / total_weight)
        for weight, loss_db in zip(weights, losses_db, strict=True)
    ]
    return sum(lines_k)


def cascade_k(stages: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """For stages of (gain in dB, noise in K): each one's share of Trx, and Trx at its own input (K).

    Trx = T₁ + T₂/G₁ + T₃/(G₁·G₂) + … (Friis)
    """
    shares_k = []
    gains_before = []
    gain = 1.0
    for gain_db, noise_k in stages:
        not_negative(noise_k=noise_k)
        shares_k.append(noise_k / gain)
        gains_before.append(gain)
        gain *= ratio(gain_db)
    at_inputs_k = [sum(shares_k[stage:]) * before for stage, before in enumerate(gains_before)]
    return list(zip(shares_k, at_inputs_k, strict=True))

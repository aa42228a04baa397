"""The radiometer on the sky (IT-OAN 2008-14) and the switched radiometer (Aja 2006, chapter 3)."""

import math

from sessions.errors import TcalError
from sessions.physics.base import BOLTZMANN_J_PER_K, T0_K, decibels, not_negative, positive, ratio


def system_k(tcal_k: float, off_v: float, cal_v: float, zero_v: float = 0.0) -> float:
    """System temperature (K) from the voltages with the diode off and on, and the detector's zero.

    Tsys = Tcal·(Voff − Vzero) / (Vcal − Voff)
    """
    # A source as strong as the system would double the power.
    doubled_v = off_v + (off_v - zero_v)
    tsys_k = source_k(tcal_k, off_v, cal_v, on_v=doubled_v)
    if tsys_k <= 0:
        raise TcalError("The diode must move the voltage away from the detector's zero.")
    return tsys_k


def source_k(tcal_k: float, off_v: float, cal_v: float, on_v: float) -> float:
    """A source's temperature (K) from the voltages off source, with the diode, and on source.

    Tsource = Tcal·(Von − Voff) / (Vcal − Voff)
    """
    positive(tcal_k=tcal_k, diode_step_v=abs(cal_v - off_v))
    return tcal_k * (on_v - off_v) / (cal_v - off_v)


def sensitivity_k(tsys_k: float, bandwidth_hz: float, time_s: float, switched: bool = False) -> float:
    """Radiometer noise (K): total power, or √2 more for a pseudo-correlation radiometer.

    ΔT = Tsys / √(B·t) for total power, in the bandwidth B and the time t
    """
    positive(tsys_k=tsys_k, bandwidth_hz=bandwidth_hz, time_s=time_s)
    variance_factor = 2 if switched else 1
    return tsys_k * math.sqrt(variance_factor / (bandwidth_hz * time_s))


def balance(sky_k: float, reference_k: float, receiver_k: float) -> float:
    """The factor r that makes the mean of sky − r·reference zero."""
    not_negative(sky_k=sky_k, reference_k=reference_k)
    positive(receiver_k=receiver_k)
    return (sky_k + receiver_k) / (reference_k + receiver_k)


def knee_hz(bandwidth_hz: float, stages: float, amplitude: float) -> float:
    """The 1/f knee (Hz) of an amplifier whose stages each fluctuate by amplitude/√f."""
    positive(bandwidth_hz=bandwidth_hz, stages=stages, amplitude=amplitude)
    return bandwidth_hz * stages * amplitude**2


def power_level_dbm(
    input_k: float,
    front_end_k: float,
    bandwidth_hz: float,
    gain_db: float,
    switch_loss_db: float = 0.0,
    line_loss_db: float = 0.0,
) -> float:
    """Power (dBm) at a back end, behind a front end, its phase switch and a line at 290 K.

    P = k·(Tinput + Tfront end + Tline)·B·G / Lline, with the line's noise Tline referred to the input
    """
    positive(bandwidth_hz=bandwidth_hz, input_k=input_k)
    not_negative(front_end_k=front_end_k, switch_loss_db=switch_loss_db, line_loss_db=line_loss_db)
    line_k = ratio(switch_loss_db - gain_db) * T0_K * (ratio(line_loss_db) - 1)
    input_w = BOLTZMANN_J_PER_K * (input_k + front_end_k + line_k) * bandwidth_hz
    input_dbm = decibels(input_w * 1e3)
    return input_dbm + gain_db - line_loss_db

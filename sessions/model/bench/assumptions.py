"""The bench file's table `assumptions`: every size that the reduction assumes, and every tolerance of its checks.

docs/method.md lists them. A size is a standard uncertainty of Type B, which counts only as far as no reading
measures it. A key with no unit is a ratio, so 0.01 is 1 %.
"""

from typing import Annotated

from pydantic import Field

from sessions.model.bench.schema import Decibels, NotNegative, Positive, Table

Ratio = Annotated[NotNegative, Field(lt=1)]
PositiveRatio = Annotated[Positive, Field(lt=1)]
ReturnLoss = Annotated[Decibels, Field(gt=0)]


class Assumptions(Table):
    # The loads.
    spillover: Ratio = 0.005  # of the beam
    window_loss_db: Decibels = 0.02
    reflection: Ratio = 0.002
    absorber_return_loss_db: ReturnLoss = 35
    source_return_loss_db: ReturnLoss = 26
    receiver_return_loss_db: ReturnLoss = 12
    stated_load_term: Ratio = 0.3  # of a value that has no u_ key
    stated_pad: Ratio = 0.01
    imported_load_k: NotNegative = 0.5
    weather: Ratio = 0.3  # of the sky's brightness, above 12 GHz, where its opacity is stated
    atmosphere_k: NotNegative = 5  # its mean radiating temperature
    unknown_site: Ratio = 0.25  # of the opacity, where the air's pressure or temperature is not given
    horizon_spillover_k: NotNegative = 2  # against the zenith
    uneven_sky: Ratio = 0.01  # of a clear sky's emission, from one direction and minute to the next
    ground_reflection: Ratio = 0.04
    beside_the_ground: Ratio = 0.03  # the share of the beam that still sees the sky
    cold_warming_k_per_min: NotNegative = 0.1
    cold_repeatability_k: NotNegative = 0.4  # between two visits

    # The gain.
    drift_per_min: Ratio = 0.0015
    gain_wander: PositiveRatio = 0.0005  # from one reading to the next
    gain_between_visits: PositiveRatio = 0.001
    gain_untimed: Ratio = 0.003  # between the loads, if the readings have no times
    gain_after_rf: Ratio = 0.01  # missing when the RF has just come on,
    gain_after_rf_s: Positive = 25  # and the time constant with which it returns
    gain_with_sweep_speed: Ratio = 0.005

    # The chain and the diode.
    compression: Ratio = 0.01  # on the hot load
    gain_with_load: Ratio = 0.003
    gain_with_diode: Ratio = 0.001
    diode_warm_up: Ratio = 0.007  # 0.03 dB
    longest_warm_up_s: Annotated[Positive, Field(ge=2)] = 300
    diode_drift: Ratio = 0.002  # 1 K of the room, at the 0.009 dB/K of IRA 310/2001
    attenuator_ripple: PositiveRatio = 0.02
    attenuator_between_inputs: PositiveRatio = 0.005

    # The instruments.
    log_slope: Ratio = 0.015
    log_fidelity_db: Decibels = 0.03  # between the two loads' levels, beyond that slope
    incremental_scale: Ratio = 0.005
    analyzer_floor: Ratio = 0.03  # of the weakest reading, as in IT-OAN 2008-14
    spectrometer_floor: Ratio = 0.005
    measured_floor: Ratio = 0.1  # of that floor
    floor_by_shape: Ratio = 0.15
    detector_zero: Ratio = 0.005  # of the hot load's reading,
    detector_offset_v: NotNegative = 0.02  # and at least this
    measured_zero_v: NotNegative = 0.002
    noise_after_mixer: Ratio = 0.006  # of the hot load's reading
    detector_noise: PositiveRatio = 0.002  # the ±0.02 V in 9 V of IT-OAN 2008-14
    point_noise: PositiveRatio = 0.01
    extra_band: Ratio = 0.01  # of the passband's power
    extra_band_contrast: Ratio = 0.6  # how far Tsys and Tcal differ there

    # The tolerances.
    most_step_difference: PositiveRatio = 0.02
    most_step_corrected: PositiveRatio = 0.1
    most_gain_with_diode: PositiveRatio = 0.0005
    most_warm_up: PositiveRatio = 0.03
    most_scale_difference: PositiveRatio = 0.03
    most_y_difference: Ratio = 0.002
    most_gap_variation: Ratio = 0.1  # of the gap between two instruments, from tuning to tuning
    most_tcal_difference: Ratio = 0.01
    most_attenuator_error_db: Decibels = 0.5
    most_lag: Ratio = 0.005
    most_with_rf_off: Ratio = 0.03
    most_zero_move: Ratio = 0.003
    most_extra_band: Ratio = 0.05
    most_tcal_correction: PositiveRatio = 0.03
    most_tsys_correction: PositiveRatio = 0.05
    most_floor_correction: PositiveRatio = 0.25
    most_u_tcal: PositiveRatio = 0.1
    most_u_trx: PositiveRatio = 0.25  # judged only where there is no diode

    def changed(self) -> dict[str, float]:
        """Those that the bench file overrides."""
        usual = Assumptions()
        return {key: value for key, value in self if value != getattr(usual, key)}

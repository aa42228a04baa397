"""What the simulator is told about a bench, and how imperfect it is to be."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]


class Port(NamedTuple):
    """One output of the receiver."""

    pol: str
    feed: int | None = None
    sideband: str = ""  # USB or LSB, behind a mixer that separates them


class Mixer(NamedTuple):
    fixed_hz: float
    multiplier: float  # of the synthesizer's frequency, which is added
    sideband: str  # upper, lower, double or separating
    image_db: float = 0.0  # for the last two: how much less gain the image has


@dataclass(frozen=True, kw_only=True)
class Chain:
    """One band in one mode, from the sky down to the IF passband."""

    mixers: list[Mixer]
    synths_hz: list[float]  # [0] if every LO is fixed
    low_hz: float
    high_hz: float
    dial_db: float  # the IF attenuation that gives the right level

    @property
    def sidebands(self) -> list[str]:
        separates = self.mixers and self.mixers[0].sideband == "separating"
        return ["USB", "LSB"] if separates else [""]


@dataclass(frozen=True, kw_only=True)
class Band:
    trx_k: float
    tcal_k: dict[str, float]  # of each diode, at its strongest level


@dataclass(frozen=True, kw_only=True)
class Diode:
    levels_db: list[float]
    axis: str  # the control that switches it,
    attenuator: str  # and the one that sets its level. Diodes may share that


@dataclass(frozen=True)
class Load:
    kind: str
    kelvin: float | None = None
    spillover_k: float = 0.0
    window_loss_db: float = 0.0
    reflection: float = 0.0
    reflected_k: float | None = None
    hold_s: float | None = None
    pause_s: float = 0.0
    enr_db: list[tuple[float, float]] | None = None
    enr_db_per_k: float = 0.0
    pad_db: float = 0.0
    opacity: float | None = None
    elevation_deg: float = 90.0
    horizon_spillover_k: float = 0.0
    in_cryostat: bool = False
    cable_loss_db: float = 0.0
    cable_k: float | None = None


@dataclass(frozen=True, kw_only=True)
class OwnAxis:
    """An axis of the user's own, such as a drain voltage."""

    values: list[float]
    quantity: str = "voltage"  # or current: what a source sets,
    channel: int = 1  # and on which of its outputs
    compliance: float = 0.0


class Wire(NamedTuple):
    """What one input of a backend is connected to. Whatever is None follows the controls."""

    input: int
    pol: str | None = None
    feed: int | None = None
    sideband: str | None = None
    band: str | None = None


class Wiring(NamedTuple):
    """One instrument, and what it is connected to."""

    model: str
    options: dict[str, Any]
    axes: dict[
        str, dict[Any, list[int]]
    ]  # those that it moves. For a switch, the closed channels of each position
    senses: dict[str, str]  # what each thermometer input is attached to
    inputs: tuple[Wire, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Spec:
    pols: list[str]
    feeds: list[int | None]  # [None] for a receiver that is no array
    bands: dict[str, Band]
    chains: dict[tuple[str, str], Chain]  # by mode and band. The first is where the bench starts
    diodes: dict[str, Diode]  # a receiver's only diode has an empty name
    loads: dict[str, Load]  # a variable load has one for each of its set points
    instruments: dict[str, Wiring]
    pressure_hpa: float = 910.0
    ambient_k: float = 295.0
    air_k: float = 285.0  # outdoors
    humidity_percent: float = 55.0
    truth: str | None = None
    axes: dict[str, OwnAxis] = field(default_factory=dict)  # the control of each is `axes.NAME`

    @property
    def has_variable_load(self) -> bool:
        return self.loads["hot"].kind == "variable"

    @property
    def is_cryogenic(self) -> bool:
        """Whether even the hot load is built into the receiver."""
        return self.has_variable_load or self.loads["hot"].in_cryostat


@dataclass
class Flaws:
    """Every imperfection, each with its own switch. The defaults are the reference bench.

    Sizes are relative unless the name has a unit. A test may change them during a run, except the three that
    shape the receiver itself: `attenuator_ripple_db`, `shape_all_in_if` and `image_error_db`.
    """

    # The reference bench.
    noise: bool = True
    quantisation: bool = True
    wander: float = 3e-4  # the gain's Allan deviation
    drift_per_s: float = 0.003 / 600
    retune_scatter: float = 5e-4
    floor_k: float = 3.0  # the analyzer's, at mid-band
    backend_floor_k: float = 0.3  # a digital backend's
    log_slope: float = 0.994
    offset_v: float = 0.03

    # Mistakes and breakdowns.
    gain: float = 1.0
    detector_gain: float = 1.0  # negative for a detector of negative polarity
    compression: float = 0.0  # at each frequency by itself, for 300 K
    load_error_k: dict[str, float] = field(default_factory=dict)
    standing_wave: float = 0.0  # a steady one, as a share of the cold load's temperature
    mismatch: float = 0.0
    attenuator_error_db: float = 0.0
    band_error_k: dict[float, float] = field(default_factory=dict)
    diode_inverted: bool = False
    stuck: set[str] = field(default_factory=set)
    analyzer_gain: float = 1.0
    dead_feeds: set[int] = field(default_factory=set)  # whose first amplifiers have failed
    rf_leak: float = 0.0  # what still passes the mixer with the RF off

    # The receiver.
    post_mixer_k: float = 0.0  # the part of Trx that stays with the RF off
    compression_db: float = 0.0  # by the total power, on the hot load at the strongest tuning
    extra_band: float = 0.0  # gain above the passband, as a share of that inside
    extra_band_trx_k: float = 50.0
    lo_warm_up: float = 0.0  # the gain that is missing just after the RF comes on
    cold_gain_jump: float = 0.0  # while the cold load is in place
    cryocooler: float = 0.0  # the amplitude of the gain's modulation
    cryocooler_hz: float = 1.0
    shape_all_in_if: bool = False
    image_error_db: float = 0.0  # how much larger the sideband ratio is than the bench file says

    # The diode.
    gain_with_diode: float = 0.0
    diode_warm_up: float = 0.0  # how much stronger it starts
    diode_cooling_s: float = 20.0  # how long it keeps its warmth when it is off
    diode_follows_room: float = 0.0
    attenuator_ripple_db: float = 0.0

    # The cold load.
    cold_warming_k_per_s: float = 0.0
    fog_k: float = 0.0
    fog_s: float = 60.0
    moving_wave_k: float = 0.0  # the amplitude of a standing wave whose phase moves

    # Thermometers, cables, a variable load and a bias.
    thermometer_offset_k: float = 0.0  # every thermometer reads this much too high,
    thermometer_slope: float = 0.0  # and this share of the temperature too
    cable_error_db: float = 0.0  # how much more a load's cable loses than the bench file says
    load_swing_k: float = 0.0  # the amplitude with which a variable load oscillates for ever
    load_swing_s: float = 90.0
    heater_strength: float = 1.0  # below 0.6, the lowest range cannot reach the highest set point
    heater_open: bool = False
    bias_draw: float = 1.0  # above 2, the largest value of an axis takes more than its compliance

    # Interference.
    tone_k: float = 0.0  # over 2 MHz
    tone_duty: float = 1.0  # the share of the time that it is on
    tone_in_if: bool = False  # then every tuning has it; otherwise it has one sky frequency
    cold_noise_k: float = 0.0  # over 20 MHz, on the cold load only

    # The instruments and the bus.
    detector_bend: float = 0.0  # how low it reads at full scale
    log_ripple_db: float = 0.0  # before the video filter, so that the noise smooths it
    display_ripple_db: float = 0.0  # the same after the video filter, where nothing smooths it
    analyzer_noise: float = 1.0  # below 1, a small bias shows in a short run
    message_s: float = 0.0
    alignment_s: float = 0.0  # the analyzer's pause before one sweep in twenty

    # The time constants and periods of those above.
    diode_warming_s: float = 20.0
    lo_warming_s: float = 30.0
    room_cycle_s: float = 2400.0  # the diode follows a room that has changed most after a quarter of this
    wave_period_hz: float = 250e6  # of the moving standing wave,
    wave_turn_s: float = 400.0  # whose phase the falling nitrogen turns once in this time
    ripple_period_db: float = 10.0  # of the log scale
    ripple_phase: float = 0.7  # radians

    # The sky.
    water_column: float = 1.0  # over what the humidity at the surface implies
    warmer_aloft_k: float = 0.0
    low_spillover_k: float = 0.0  # more at the horizon than at the zenith, beyond what the bench file states

    # Shapes for which the reduction has no term.
    gain_cycle: float = 0.0  # the amplitude with which the gain follows a thermostat
    gain_cycle_s: float = 300.0
    gain_settling: float = 0.0  # the gain that a receiver lacks at the start, having just been switched on
    gain_settling_s: float = 300.0
    detector_exponent: float = 1.0  # its voltage follows this power of its input
    slow_diode_warm_up: float = 0.0  # a second part, which follows the diode's housing
    slow_diode_warming_s: float = 300.0
    cold_step_k: float = 0.0  # the nitrogen uncovers the absorber's tips, unseen by a thermometer,
    cold_step_s: float = 60.0  # this long after the load was placed
    hot_drift_k_per_s: float = 0.0
    thermometer_lag_s: float = 0.0
    floor_tilt_db: float = 0.0  # of the analyzer's floor, for each GHz of the IF
    faulty_pol: str | None = None  # if given, only this one has `gain_with_diode` and `cold_gain_jump`

    @classmethod
    def none(cls) -> "Flaws":
        return cls(
            noise=False,
            quantisation=False,
            wander=0.0,
            drift_per_s=0.0,
            retune_scatter=0.0,
            floor_k=0.0,
            backend_floor_k=0.0,
            log_slope=1.0,
            offset_v=0.0,
        )

    @classmethod
    def reference(cls, **changes: Any) -> "Flaws":
        """Only the errors that every reduction expects."""
        return cls(**changes)

    @classmethod
    def ordinary(cls, **changes: Any) -> "Flaws":
        """What a real bench has on a good day."""
        return cls(**(_ORDINARY | changes))


_ORDINARY: dict[str, Any] = {
    "post_mixer_k": 2.4,
    "detector_bend": 0.005,
    "compression_db": 0.01,
    "log_slope": 0.99,
    "log_ripple_db": 0.1,
    "diode_warm_up": 0.005,
    "diode_follows_room": 0.002,
    "lo_warm_up": 0.002,
    "drift_per_s": 0.001 / 60,
    "cryocooler": 0.001,
    "cold_warming_k_per_s": 0.05 / 60,
    "moving_wave_k": 0.3,
    "attenuator_ripple_db": 0.1,
    "message_s": 0.005,
    "alignment_s": 0.3,
    "water_column": 1.25,
    "warmer_aloft_k": 3.0,
    "low_spillover_k": 1.0,
}

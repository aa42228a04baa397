"""What the instruments can do, as far as a schedule depends on it."""

import math
from dataclasses import dataclass
from itertools import pairwise

from acquire.instruments import Drivers
from drivers.roles import Abilities, ConfirmsFrequency, Sampler
from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.readings import Phase, Step, Sweep

_LONGEST_SWEEP_S = 10.0
_RMS_SWEEPS_S = (0.05, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
BURST_S = 2.0
MOST_SAMPLES_A_PHASE = 40
_SWITCHING_MARGIN_S = 0.02  # beyond the diode's settling time, since every quick sample follows a move
# What goes over the bus, as the shipped drivers talk.
_MESSAGES_A_SWEEP = 16  # three of them stand for the analyzer's pauses to align itself
_MESSAGES_TO_VERIFY = {"voltmeter": 3, "synthesizer": 4}


@dataclass(frozen=True)
class BenchCapabilities:
    bench: Bench
    analyzer: Abilities | None
    detector_s: float
    can_mute: bool
    can_burst: bool
    confirms_frequency: bool
    message_s: float = 0.005  # a GPIB message takes about this long

    @classmethod
    def of(cls, bench: Bench, drivers: Drivers) -> "BenchCapabilities":
        analyzer, voltmeter = drivers.get("analyzer"), drivers.get("voltmeter")
        synthesizer = drivers.get(bench.control("synthesizer").instrument or "")
        return cls(
            bench=bench,
            analyzer=analyzer and analyzer.abilities(),
            detector_s=voltmeter.read_time_s() if voltmeter else 0.0,
            can_mute=bool(synthesizer and synthesizer.can_mute()),
            can_burst=isinstance(voltmeter, Sampler),
            confirms_frequency=isinstance(synthesizer, ConfirmsFrequency)
            and synthesizer.confirms_frequency(),
        )

    @property
    def abilities(self) -> Abilities:
        if not self.analyzer:
            raise TcalError(
                "This measurement needs a spectrum analyzer: add [instruments.analyzer] to the bench file."
            )
        return self.analyzer

    def rbw_hz(self, mode: str) -> float:
        """The bench file's, or the widest that leaves fifty independent points in the passband."""
        low, high = self.bench.modes[mode].if_mhz
        offered = self.abilities.rbws_hz
        if (chosen := self.bench.sweep.rbw_hz) and chosen not in offered:
            raise TcalError(f"sweep.rbw_hz: the analyzer has {', '.join(f'{hz:.0f}' for hz in offered)} Hz.")
        return chosen or max((hz for hz in offered if hz <= (high - low) * 1e6 / 50), default=min(offered))

    def sweeps(self, start_hz: float, stop_hz: float, rbw_hz: float) -> list[Sweep]:
        """The calibrated ways to cross a span, quickest first."""
        if not self.abilities.vbws_hz:
            return [Sweep(start_hz, stop_hz, rbw_hz, 3 * rbw_hz, s) for s in _RMS_SWEEPS_S]
        found: dict[float, Sweep] = {}
        for vbw_hz in sorted(self.abilities.vbws_hz, reverse=True):
            time_s = max(
                math.ceil(self.shortest_s(stop_hz - start_hz, rbw_hz, vbw_hz) * 100 - 1e-6) / 100, 0.05
            )
            if vbw_hz <= rbw_hz / 30 and (time_s <= _LONGEST_SWEEP_S or not found):
                found[time_s] = Sweep(start_hz, stop_hz, rbw_hz, vbw_hz, time_s)
        return list(found.values())

    def shortest_s(self, span_hz: float, rbw_hz: float, vbw_hz: float) -> float:
        return 2.5 * span_hz / (rbw_hz * min(rbw_hz, vbw_hz))

    def within(self, like: Sweep, seconds: float) -> Sweep:
        """The quietest sweep of the same span that takes no longer, or else the quickest."""
        sweeps = self.sweeps(*like[:3])
        return next((sweep for sweep in reversed(sweeps) if sweep.time_s <= seconds), sweeps[0])

    def point_noise(self, sweep: Sweep) -> float:
        """The s for which the mean of n neighbouring points deviates by s/√n, relatively."""
        each_s = sweep.time_s / (self.abilities.points - 1)
        if not self.abilities.vbws_hz:
            return min(1.0, (sweep.rbw_hz * each_s) ** -0.5)
        sigma = 1.28 * min(1.0, math.sqrt(math.pi * sweep.vbw_hz / (1.1 * sweep.rbw_hz)))
        return sigma / math.sqrt(math.tanh(math.pi * sweep.vbw_hz * each_s))

    def sweep_s(self, sweep: Sweep) -> float:
        abilities = self.abilities
        return (
            sweep.time_s * abilities.sweep_margin + abilities.overhead_s + _MESSAGES_A_SWEEP * self.message_s
        )

    @property
    def sample_s(self) -> float:
        """One reading of the detector."""
        return self.detector_s + self.message_s

    @property
    def switching_s(self) -> float:
        """The wait between a move of the diode and a quick sample."""
        automatic = [self.bench.control(axis) for axis in ("diode", "attenuator")]
        return (
            max(control.settle_s for control in automatic if control.by != "operator") + _SWITCHING_MARGIN_S
        )

    def phases_s(self, phases: tuple[Phase, ...]) -> float:
        moves = sum(before.diode_db != after.diode_db for before, after in pairwise(phases)) + 1
        sampling_s = sum(max(phase.seconds, self.sample_s) for phase in phases)
        return moves * (self.switching_s + 1.5 * self.message_s) + sampling_s

    def reading_s(self, step: Step) -> float:
        """The detector is read before and after the sweep, and every instrument is asked if it is still set."""
        if step.role == "series":
            return step.series_s or BURST_S + 0.6
        in_use = {"voltmeter": self.detector_s > 0, "synthesizer": self.confirms_frequency}
        verifying_s = self.message_s * sum(
            count for name, count in _MESSAGES_TO_VERIFY.items() if in_use[name]
        )
        if step.phases:
            return self.phases_s(step.phases) + verifying_s
        sweeping_s = self.sweep_s(step.sweep) if step.sweep else 0.0
        return sweeping_s + 2 * self.sample_s * step.detector + verifying_s

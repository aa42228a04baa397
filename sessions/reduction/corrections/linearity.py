"""Linearity: the chain or the detector compresses, by c at that input's strongest total power.

    P → P·exp(c·L)        L = the whole passband's power, over the strongest

c is measured from the diode's step on the hot load against that on the cold, once the gain with the diode is known.
Three loads or more measure it directly (`load_line`), and then c is the weighted mean of the two.
A gain that changes with the load, or a wrong log slope, leaves the same trace and needs a larger correction of the
same sign. So the compression is corrected, as the least that any of them needs, and the rest is counted.

An analyzer that the detector calibrates gets no such correction: `log_scale` passes the detector's on to it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.session import grouped
from sessions.model.steps import Instrument
from sessions.physics.significance import COVERAGE_FACTOR, sigmas
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue, weighted_mean
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.corrections import patterns
from sessions.reduction.corrections.base import Correction, how_much, treatment
from sessions.reduction.corrections.diode_steps import Cause, DiodeSteps, Kind, Sizes, possible_size, read_by
from sessions.reduction.corrections.gain_with_diode import GainWithDiode
from sessions.reduction.corrections.load_line import LoadLine
from sessions.reduction.fit.estimate import Errors, Term
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.results import Check

_COMPRESSION = Cause(Kind.COMPRESSION)
_GAIN_WITH_LOAD = Cause(Kind.GAIN_WITH_LOAD)
CHECK_NAME = "diode step, hot against cold"


@dataclass(frozen=True, kw_only=True)
class InstrumentLinearity:
    """What one instrument's steps show. All are relative sizes."""

    step_ratio: UncertainValue  # how much larger the step is on the hot load than on the cold
    compression: UncertainValue
    applied: float
    u_compression: float
    u_gain_with_load: float
    corrected_ratio: float  # the part of the step ratio that the correction takes away
    u_gain_with_load_at: dict[Stream, float]  # as each one's own steps, and its input's, leave it


@dataclass(frozen=True, kw_only=True)
class Linearity(Correction):
    step = steps.LINEARITY

    diode_steps: DiodeSteps
    load_line: LoadLine
    instruments: dict[Instrument, InstrumentLinearity]
    analyzer_is_calibrated: bool  # by the detector

    @classmethod
    def measure(
        cls,
        diode_steps: DiodeSteps,
        load_line: LoadLine,
        gain: GainWithDiode,
        assumed: Assumptions,
        *,
        corrects: bool,
        analyzer_is_calibrated: bool,
    ) -> "Linearity":
        instruments = {
            one: _measured_by(one, diode_steps, load_line, gain, assumed, corrects) for one in Instrument
        }
        return cls(
            diode_steps=diode_steps,
            load_line=load_line,
            instruments=instruments,
            analyzer_is_calibrated=analyzer_is_calibrated,
        )

    def applied_to(self, instrument: Instrument) -> float:
        return self.instruments[instrument].applied if self._judge_of(instrument) is instrument else 0.0

    def apply(self, powers: Powers) -> Powers:
        size = self.applied_to(powers.stream.instrument)
        if not size:
            return powers
        drive = patterns.drive(powers, self.diode_steps.strongest_of(powers))
        return replace(powers, power=powers.power * np.exp(size * drive))

    def evidence(self, powers: Powers) -> str:
        judge = self._judge_of(powers.stream.instrument)
        ratio = self.instruments[judge].step_ratio
        sources = []
        if ratio.is_known:
            sources.append(f"the diode's step differs by {ratio.percent(2)} between the loads")
        if judge in self.load_line.lines:
            sources.append("the further loads lie off the line through hot and cold")
        if not sources:
            return "not measured: that takes the diode on both loads, or a third load"
        text = f"{', and '.join(sources)}, by the {judge}"
        if judge is not powers.stream.instrument:
            return f"{text}; the log scale passes its correction on"
        own = self.instruments[judge]
        if not own.compression.is_known:
            return f"{text}; its cause cannot be told, so it is only counted"
        return f"{text}, so c = {own.compression.percent(2)}{how_much(own.compression, own.applied)}"

    def symbols(self, powers: Powers) -> Symbols:
        drive = patterns.drive(powers, self.diode_steps.strongest_of(powers))
        return {"c": self.applied_to(powers.stream.instrument), "L": drive}

    def errors(self, powers: Powers) -> Errors:
        judge = self._judge_of(powers.stream.instrument)
        own = self.instruments[judge]
        compression = patterns.compression(powers, self.diode_steps.strongest_of(powers))
        on_cold = patterns.gain_with_load(powers)
        u_here = own.u_gain_with_load_at.get(replace(powers.stream, instrument=judge), 0.0)
        if_it_was_the_gain = own.corrected_ratio * on_cold - own.applied * compression
        return {
            Term("linearity", "compression"): own.u_compression * compression,
            Term("linearity", "gain with load"): max(own.u_gain_with_load, u_here) * on_cold,
            Term("linearity", "another cause"): RECTANGULAR * if_it_was_the_gain,
        }

    def too_far_from_linear(self, streams: list[Stream], assumed: Assumptions) -> set[Stream]:
        """Those of each instrument that is surely not linear, and probably too far from it to correct."""
        too_bent = {
            instrument
            for instrument, own in self.instruments.items()
            if own.step_ratio.exceeds(assumed.most_step_difference)
            and abs(own.step_ratio.value) > assumed.most_step_corrected
        }
        return {stream for stream in streams if stream.instrument in too_bent}

    def check(self, unexplained: set[Stream], assumed: Assumptions) -> Check:
        if unexplained:
            where = ", ".join(sorted({f"{one.tuning} ({one.instrument})" for one in unexplained}))
            advice = "Check the cables and the loads' temperatures, then retake the flagged tunings."
            return Check(
                CHECK_NAME, False, f"The readings fit no receiver, linear or not, at {where}. {advice}"
            )

        seen = {instrument: own for instrument, own in self.instruments.items() if own.step_ratio.is_known}
        if not seen and self.load_line.lines:
            return Check(
                CHECK_NAME, None, "No diode was seen on both loads. The further loads show the linearity."
            )
        if not seen:
            text = "No diode was seen on both loads, so the linearity is assumed."
            return Check(CHECK_NAME, None, text, leaves_open="linearity")

        limit = assumed.most_step_difference
        best = min(seen.values(), key=lambda own: own.step_ratio.u)
        ratio = best.step_ratio
        each = " and ".join(f"{own.step_ratio.percent(1)} by the {one}" for one, own in seen.items())
        size = f"The diode's step on the hot load differs from that on the cold by {each}"
        is_beyond_correction = bool(self.too_far_from_linear(self.diode_steps.streams, assumed))
        if ratio.exceeds(limit) or is_beyond_correction:
            effect = "too much to correct" if is_beyond_correction else f"which is {treatment(best.applied)}"
            return Check(
                CHECK_NAME, False, f"{size}, {effect}. {_advice(seen)}", found=ratio, tolerance=limit
            )

        most = f"A difference of up to {abs(ratio.value) + COVERAGE_FACTOR * ratio.u:.1%} cannot be excluded"
        if ratio.u > limit:
            return Check(
                CHECK_NAME, None, f"{size}. {most}.", found=ratio, tolerance=limit, leaves_open="linearity"
            )
        if ratio.exceeds(0):
            kind = "compression" if ratio.value < 0 else "expansion"
            text = f"{size}. That is a slight {kind}, or a change of gain: it is {treatment(best.applied)}."
        else:
            text = f"{size}. {most}, and is counted in the uncertainty."
        return Check(CHECK_NAME, True, text, found=ratio, tolerance=limit)

    def _judge_of(self, instrument: Instrument) -> Instrument:
        """The one whose steps count for it."""
        is_calibrated = instrument is Instrument.ANALYZER and self.analyzer_is_calibrated
        return Instrument.DETECTOR if is_calibrated else instrument


def _advice(seen: dict[Instrument, InstrumentLinearity]) -> str:
    advice = "The chain is not linear, or its gain changes with the load or the diode."
    advice += " Add IF attenuation, and measure again."
    if list(seen) == [Instrument.ANALYZER]:
        advice += " With no detector to confirm it, the analyzer's log scale may be the cause."
    return advice


def _measured_by(
    instrument: Instrument,
    diode_steps: DiodeSteps,
    load_line: LoadLine,
    gain: GainWithDiode,
    assumed: Assumptions,
    corrects: bool,
) -> InstrumentLinearity:
    """Unless it `corrects`, only what the loads themselves show is applied."""
    among = read_by(instrument)
    by_the_diode = _compression(instrument, diode_steps, gain)
    by_the_loads = load_line.size_of(_COMPRESSION, instrument)
    compression = (
        weighted_mean([by_the_diode, by_the_loads]) if corrects or not by_the_loads.is_known else by_the_loads
    )
    applied = compression.applied if corrects else by_the_loads.applied
    after = {**gain.applied_sizes, _COMPRESSION: applied}
    on_cold = diode_steps.size_of(_GAIN_WITH_LOAD, among, known=gain.applied_sizes)
    on_cold_left = diode_steps.size_of(_GAIN_WITH_LOAD, among, known=after)
    compression_left = weighted_mean(
        [
            diode_steps.size_of(_COMPRESSION, among, known=after),
            load_line.size_of(_COMPRESSION, instrument, after),
        ]
    )
    return InstrumentLinearity(
        step_ratio=on_cold.times(-1),
        compression=compression,
        applied=applied,
        u_compression=compression.left_after(applied, possible_size(compression_left, assumed.compression)),
        u_gain_with_load=possible_size(on_cold_left, assumed.gain_with_load),
        corrected_ratio=on_cold.value - on_cold_left.value,
        u_gain_with_load_at=_by_stream(instrument, diode_steps, after, assumed),
    )


def _compression(instrument: Instrument, diode_steps: DiodeSteps, gain: GainWithDiode) -> UncertainValue:
    """With the measured gain with the diode taken off, and its uncertainty added. Unknown unless that is known."""
    if not all(size.is_known for size in gain.measured.values()):
        return UncertainValue()
    among = read_by(instrument)
    sizes = {Cause(Kind.GAIN_WITH_DIODE, diode): size for diode, size in gain.measured.items()}
    known = {cause: size.value for cause, size in sizes.items()}
    compression = diode_steps.size_of(_COMPRESSION, among, known=known)
    for cause, size in sizes.items():
        moved = diode_steps.size_of(_COMPRESSION, among, known=known | {cause: size.value + size.u})
        compression = compression.widened(moved.value - compression.value)
    return compression


def _by_stream(
    instrument: Instrument, diode_steps: DiodeSteps, known: Sizes, assumed: Assumptions
) -> dict[Stream, float]:
    """Each input has amplifiers and a cold visit of its own, and each tuning its own moments.

    What these show beyond the common correction is no compression, so it counts in full.
    """
    streams = list(filter(read_by(instrument), diode_steps.streams))

    def left_in(own: list[Stream]) -> UncertainValue:
        return diode_steps.size_of(_GAIN_WITH_LOAD, set(own).__contains__, known=known)

    common = left_in(streams).value
    found = {}
    for of_one_input in grouped(streams, lambda stream: stream.tuning.input).values():
        left = left_in(of_one_input)
        departure = UncertainValue(left.value - common, left.u).expecting(assumed.gain_with_load)
        of_the_input = math.hypot(possible_size(left, assumed.gain_with_load), departure.value)
        for stream in of_one_input:
            alone = left_in([stream])
            found[stream] = max(
                of_the_input, UncertainValue(alone.value - common, alone.u).beyond(sigmas(len(streams)))
            )
    return found

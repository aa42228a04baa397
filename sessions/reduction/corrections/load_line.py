"""Power against brightness, with three loads or more: a direct measurement of linearity.

One instrument's residuals are fitted together, by generalised least squares:

    r = c·(the residuals of a compression of 1) + Σ e·(those of one standard uncertainty of a load's term)

Each e is expected to be 0 ± 1, and is the same in all streams. So the loads' errors do not average down.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sessions.model.bench.assumptions import Assumptions
from sessions.model.session import grouped
from sessions.model.states import COLD, HOT
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.physics.significance import most_variance_ratio
from sessions.physics.uncertain_value import UncertainValue
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.powers import Stream
from sessions.reduction.corrections import patterns
from sessions.reduction.corrections.diode_steps import Cause, DiodeSteps, Kind, Sizes
from sessions.reduction.corrections.load_residuals import Residuals
from sessions.reduction.results import Check, LoadResidual

CHECK_NAME = "power against brightness"
COMPRESSION, LOG_SLOPE = Cause(Kind.COMPRESSION), Cause(Kind.LOG_SLOPE)
_CLEARLY_WORSE = 4  # in χ²: two standard deviations


@dataclass(frozen=True)
class _WrongLoad:
    """One that may be wrong by any amount."""

    name: str


_Column = Cause | _WrongLoad | str  # the last is a term of the loads


class Misfit(NamedTuple):
    suspects: list[str]  # the loads of which any one would explain it, the likeliest first
    error_k: UncertainValue  # by how much the first reads warmer than its temperature says


@dataclass(frozen=True, kw_only=True)
class InstrumentLine:
    """The residuals of one instrument, and how far each unknown moves them. All are in standard deviations."""

    residuals: Floats
    columns: dict[_Column, Floats]
    left_out: tuple[str, ...] = ()  # loads that do not fit

    @property
    def loads(self) -> list[str]:
        return [column.name for column in self.columns if isinstance(column, _WrongLoad)]

    def size_of(
        self, wanted: _Column, known: Sizes | None = None, allowed: Sizes | None = None
    ) -> UncertainValue:
        """With the `known` causes taken off. Each `allowed` one is 0, give or take that size."""
        if wanted not in self.columns:
            return UncertainValue()
        residuals = self.residuals.copy()
        for cause, size in (known or {}).items():
            residuals -= size * self.columns.get(cause, 0.0)

        free = [self.columns[wanted], *(self.columns[_WrongLoad(name)] for name in self.left_out)]
        with_a_prior = [values for column, values in self.columns.items() if isinstance(column, str)]
        with_a_prior += [
            u * self.columns[cause] for cause, u in (allowed or {}).items() if cause in self.columns
        ]
        design = np.column_stack(free + with_a_prior)
        prior = np.diag([1e-12] * len(free) + [1.0] * len(with_a_prior))
        covariance = np.linalg.inv(design.T @ design + prior)
        sizes = covariance @ design.T @ residuals

        misfit = residuals - design @ sizes
        freedom = max(residuals.size - len(free), 1)
        excess = (misfit @ misfit + sizes @ prior @ sizes) / (freedom * most_variance_ratio(freedom))
        return UncertainValue(float(sizes[0]), math.sqrt(max(excess, 1.0) * covariance[0, 0]))

    def misfit(self, assumed: Assumptions) -> Misfit | None:
        """If a load is further off than its uncertainty and a tolerable bend of the scale explain."""
        allowed = {COMPRESSION: assumed.most_step_difference, LOG_SLOPE: assumed.log_slope}
        errors_k = {name: self.size_of(_WrongLoad(name), allowed=allowed) for name in self.loads}
        evidence = {name: (error.value / error.u) ** 2 for name, error in errors_k.items()}
        # Of suspects that are alike, a further load comes first.
        ranked = sorted(evidence, key=lambda name: (-round(evidence[name], 3), name in (HOT, COLD)))
        if not errors_k[ranked[0]].exceeds(0, among=len(ranked)):
            return None
        suspects = [name for name in ranked if evidence[name] > evidence[ranked[0]] - _CLEARLY_WORSE]
        return Misfit(suspects, errors_k[ranked[0]])


@dataclass(frozen=True, kw_only=True)
class LoadLine:
    """It is empty for a session with two loads."""

    every: list[Residuals]
    lines: dict[Instrument, InstrumentLine]  # those that measure the linearity
    misfits: dict[Instrument, Misfit]
    diode_steps: DiodeSteps

    @classmethod
    def of(
        cls, every: list[Residuals], diode_steps: DiodeSteps, floors: Floors, assumed: Assumptions
    ) -> "LoadLine":
        lines, misfits = {}, {}
        for instrument, own in grouped(every, lambda one: one.stream.instrument).items():
            line = _line_of(own, diode_steps, floors)
            misfit = line.misfit(assumed)
            if not misfit:
                lines[instrument] = line
                continue
            misfits[instrument] = misfit
            if _is_one_further_load(misfit):
                lines[instrument] = InstrumentLine(
                    residuals=line.residuals, columns=line.columns, left_out=tuple(misfit.suspects)
                )
        return cls(every=every, lines=lines, misfits=misfits, diode_steps=diode_steps)

    def size_of(self, cause: Cause, instrument: Instrument, known: Sizes | None = None) -> UncertainValue:
        line = self.lines.get(instrument)
        return line.size_of(cause, known) if line else UncertainValue()

    def doubted(self, streams: list[Stream]) -> set[Stream]:
        """Those whose hot or cold load may be the one that does not fit."""
        instruments = {one for one, misfit in self.misfits.items() if not _is_one_further_load(misfit)}
        return {stream for stream in streams if stream.instrument in instruments}

    def checks(self, assumed: Assumptions) -> list[Check]:
        if self.misfits:
            misfit = min(self.misfits.values(), key=lambda one: one.error_k.u)
            return [Check(CHECK_NAME, False, _misfit_text(misfit), found=misfit.error_k)]
        if not self.lines:
            return []
        best = min((line.size_of(COMPRESSION) for line in self.lines.values()), key=lambda size: size.u)
        limit = assumed.most_step_difference
        count = len({name for one in self.every for name in one.loads})
        text = f"The {count} loads show a compression of {best.percent(2)} at the strongest power."
        if best.exceeds(limit):
            return [Check(CHECK_NAME, False, f"{text} Add IF attenuation.", found=best, tolerance=limit)]
        if best.u > limit:
            return [Check(CHECK_NAME, None, text, found=best, tolerance=limit, leaves_open="linearity")]
        return [Check(CHECK_NAME, True, text, found=best, tolerance=limit)]

    def rows(self) -> list[LoadResidual]:
        sizes = {instrument: line.size_of(COMPRESSION).value for instrument, line in self.lines.items()}
        rows = []
        for one in self.every:
            variance = np.diag(one.covariance) + sum(error**2 for error in one.load_errors_k().values())
            of_compression_k = sizes.get(one.stream.instrument, math.nan) * _of_compression_k(
                one, self.diode_steps
            )
            on_the_line = [(0.0, math.nan, 0.0)] * 2
            further = zip(one.values_k, np.sqrt(variance), of_compression_k, strict=True)
            columns = (
                one.loads,
                one.mean(one.total.physical_k),
                one.brightness_k,
                one.power,
                [*on_the_line, *further],
            )
            for name, physical_k, brightness_k, power, residual in zip(*columns, strict=True):
                numbers = map(float, (physical_k, brightness_k, power, *residual))
                rows.append(LoadResidual(one.stream.tuning, str(one.stream.instrument), name, *numbers))
        return rows


def _is_one_further_load(misfit: Misfit) -> bool:
    return len(misfit.suspects) == 1 and misfit.suspects[0] not in (HOT, COLD)


def _misfit_text(misfit: Misfit) -> str:
    name, error_k = misfit.suspects[0], misfit.error_k
    text = f"The {name} load does not fit: it reads {error_k.value:+.2f} ± {error_k.u:.2f} K from its temperature."
    if _is_one_further_load(misfit):
        return f"{text} It is left out. Check its thermometer, and that it filled the beam."
    if others := misfit.suspects[1:]:
        text += (
            f" A wrong {' or '.join(others)} load, or a chain that is far from linear, would look the same."
        )
    return f"{text} The rows are flagged. Check the loads' temperatures."


def _of_compression_k(one: Residuals, diode_steps: DiodeSteps) -> Floats:
    return one.response_k(one.mean(patterns.compression(one.total, diode_steps.strongest_of(one.total))))


def _line_of(own: list[Residuals], diode_steps: DiodeSteps, floors: Floors) -> InstrumentLine:
    each: list[dict[_Column, Floats]] = []
    for one in own:
        columns: dict[_Column, Floats] = {COMPRESSION: _of_compression_k(one, diode_steps)}
        if one.stream.instrument is Instrument.ANALYZER:
            columns[LOG_SLOPE] = one.response_k(one.mean(patterns.log_slope(one.total, floors)))
        columns.update(one.load_errors_k().items())
        columns.update(
            (_WrongLoad(name), values) for name, values in zip(one.loads, one.per_kelvin.T, strict=True)
        )
        each.append(columns)

    whitenings = [np.linalg.inv(np.linalg.cholesky(one.covariance)) for one in own]

    def in_deviations(values_k: list[Floats | None]) -> Floats:
        parts = zip(whitenings, values_k, strict=True)
        return np.concatenate([np.zeros(len(by)) if values is None else by @ values for by, values in parts])

    names = dict.fromkeys(name for columns in each for name in columns)
    return InstrumentLine(
        residuals=in_deviations([one.values_k for one in own]),
        columns={name: in_deviations([columns.get(name) for columns in each]) for name in names},
    )

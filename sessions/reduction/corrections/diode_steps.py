"""What the diode's steps say of the bench. In a linear chain the diode adds the same power on both loads.

Each cause of a difference is tried as one more parameter in the fit of a stream's total power, and the streams'
results are averaged. Nothing is assumed of its size here.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from sessions.model.session import grouped
from sessions.model.states import Input
from sessions.model.steps import Instrument
from sessions.physics.base import Floats
from sessions.physics.significance import most_variance_ratio
from sessions.physics.uncertain_value import RECTANGULAR, UncertainValue, robust_mean
from sessions.reduction.binning.floor import Floors
from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.corrections import patterns
from sessions.reduction.fit.design_matrix import Solved

_LEAST_INFORMATION = 1e-6  # of what a cause has by itself. With less left, the others mimic it
_NOTHING_KNOWN = 1.0  # the information of a relative size that is uncertain by 100 %
_INEXPLICABLE = 4  # times the χ² that noise explains: no receiver's noise is misjudged twofold


class Kind(StrEnum):
    COMPRESSION = "compression"
    GAIN_WITH_LOAD = "gain with load"
    LOG_SLOPE = "log slope"
    GAIN_WITH_DIODE = "gain with diode"
    STEP_RATIO = "step ratio"  # alike at every level of a diode, whatever its cause
    WARM_UP = "warm-up"


class Cause(NamedTuple):
    kind: Kind
    diode: str = ""


Sizes = Mapping[Cause, float]
Strongest = dict[tuple[Instrument, Input], float]  # the highest total power of each


@dataclass(frozen=True, kw_only=True)
class _NormalEquations:
    """Of one stream:  information · sizes = pull."""

    stream: Stream
    causes: list[Cause]
    information: Floats
    pull: Floats
    excess: float  # the χ² that no cause explains, over the most that noise would
    _mimicries: dict[tuple[Cause, tuple[Kind, ...]], Floats] = field(default_factory=dict, init=False)

    def size_of(self, cause: Cause, free: tuple[Kind, ...], known: Sizes) -> UncertainValue:
        if cause not in self.causes:
            return UncertainValue()
        own = self.causes.index(cause)
        others = [index for index, one in enumerate(self.causes) if one.kind in free and index != own]
        pull = self.pull - self.information @ [known.get(one, 0.0) for one in self.causes]
        # What the free causes can mimic says nothing of this one (a Schur complement).
        if (cause, free) not in self._mimicries:
            of_the_others = _inverse(self.information[np.ix_(others, others)])
            self._mimicries[cause, free] = self.information[own, others] @ of_the_others
        mimicry = self._mimicries[cause, free]
        information = self.information[own, own] - mimicry @ self.information[others, own]
        if information < max(_LEAST_INFORMATION * self.information[own, own], _NOTHING_KNOWN):
            return UncertainValue()
        size = (pull[own] - mimicry @ pull[others]) / information
        return UncertainValue(float(size), math.sqrt(max(self.excess, 1.0) / information))


@dataclass(frozen=True, kw_only=True)
class DiodeSteps:
    equations: list[_NormalEquations]
    strongest: Strongest
    diodes: list[str]

    @classmethod
    def of(cls, totals: list[Solved], spoilt: set[Stream], floors: Floors) -> "DiodeSteps":
        """The `spoilt` streams say nothing here."""
        strongest = _strongest([total.powers for total in totals])
        diodes = list(
            dict.fromkeys(level.name for total in totals[:1] for level in total.powers.context.levels)
        )
        sound = [total for total in totals if total.powers.stream not in spoilt]
        equations = [_normal_equations(total, diodes, strongest, floors) for total in sound]
        return cls(equations=equations, strongest=strongest, diodes=diodes)

    def size_of(
        self,
        cause: Cause,
        among: Callable[[Stream], bool] = lambda _: True,
        *,
        free: tuple[Kind, ...] = (Kind.WARM_UP,),
        known: Sizes | None = None,
    ) -> UncertainValue:
        """As those streams show it, if the `free` causes may have any size, and the `known` ones are taken off."""
        chosen = [one for one in self.equations if among(one.stream)]
        return robust_mean([one.size_of(cause, free, known or {}) for one in chosen])

    def strongest_of(self, powers: Powers) -> float:
        return self.strongest.get((powers.stream.instrument, powers.stream.tuning.input), math.inf)

    @property
    def streams(self) -> list[Stream]:
        return [one.stream for one in self.equations]

    @property
    def inexplicable(self) -> set[Stream]:
        """The streams whose readings fit no receiver, however imperfect."""
        return {one.stream for one in self.equations if one.excess > _INEXPLICABLE}


def read_by(instrument: Instrument) -> Callable[[Stream], bool]:
    return lambda stream: stream.instrument is instrument


def possible_size(trace: UncertainValue, assumed: float) -> float:
    """The standard uncertainty of one of several causes that leave the same trace.

    `trace` is its size if it were the only one. It may have made any part of that, which is a rectangular bound.
    """
    expected = trace.expecting(assumed)
    return math.hypot(expected.u, RECTANGULAR * expected.value)


def _strongest(totals: list[Powers]) -> Strongest:
    by_input = grouped(totals, lambda total: (total.stream.instrument, total.stream.tuning.input))
    return {
        key: max(float(total.power[total.usable].max(initial=1e-30)) for total in own)
        for key, own in by_input.items()
    }


def _normal_equations(
    total: Solved, diodes: list[str], strongest: Strongest, floors: Floors
) -> _NormalEquations:
    powers, fit = total.powers, total.fit
    # The patterns come from the fit's model: one that held the readings' noise would seem to explain it.
    each = _patterns(total.modelled(), diodes, strongest, floors)
    causes = list(each)
    effects = fit.misfit_from(total.stacked(list(each.values())))
    misfit = fit.misfit()

    mendable = effects[
        :, [cause.kind in (Kind.STEP_RATIO, Kind.GAIN_WITH_DIODE, Kind.WARM_UP) for cause in causes]
    ]
    left = misfit - mendable @ _inverse(mendable.T @ mendable) @ (mendable.T @ misfit)
    freedom = max(fit.freedom + fit.freedom_in_the_gain, 1.0)
    return _NormalEquations(
        stream=powers.stream,
        causes=causes,
        information=powers.independence * effects.T @ effects,
        pull=powers.independence * effects.T @ misfit,
        excess=float(left @ left) / (freedom * most_variance_ratio(freedom)),
    )


def _patterns(powers: Powers, diodes: list[str], strongest: Strongest, floors: Floors) -> dict[Cause, Floats]:
    stream = powers.stream
    each = {
        Cause(Kind.COMPRESSION): patterns.compression(
            powers, strongest[stream.instrument, stream.tuning.input]
        ),
        Cause(Kind.GAIN_WITH_LOAD): patterns.gain_with_load(powers),
    }
    if stream.instrument is Instrument.ANALYZER:
        each[Cause(Kind.LOG_SLOPE)] = patterns.log_slope(powers, floors)
    for diode in diodes:
        each[Cause(Kind.GAIN_WITH_DIODE, diode)] = patterns.gain_with_diode(powers, diode)
        each[Cause(Kind.STEP_RATIO, diode)] = patterns.larger_step_on_hot(powers, diode)
        each[Cause(Kind.WARM_UP, diode)] = patterns.stronger_when_switched(powers, diode)
    return each


def _inverse(information: Floats) -> Floats:
    """Of causes that may leave no trace, or the same one."""
    return np.asarray(
        np.linalg.inv(information + _LEAST_INFORMATION * _NOTHING_KNOWN * np.eye(len(information)))
    )

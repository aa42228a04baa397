"""The noise budget of the stages in a bench file (after IT-OAN 2001-6)."""

from dataclasses import dataclass
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.bench.bench import Bench
from sessions.model.bench.schema import Curve, Stage, curve_at
from sessions.physics.base import positive
from sessions.physics.noise import before_loss_k, cascade_k


class StageNoise(NamedTuple):
    """`noise_k` is at the stage's own input, and `contribution_k` the same noise at the receiver's."""

    name: str
    physical_k: float | None
    gain_db: float
    noise_k: float
    contribution_k: float
    trx_at_input_k: float


@dataclass(frozen=True)
class NoiseBudget:
    """`held` names the stages whose tables do not reach this frequency, and whose last value was held."""

    pol: str
    ghz: float
    trx_k: float
    stages: list[StageNoise]
    held: list[str]


def _value_at(curve: Curve | None, ghz: float) -> float:
    return float(curve_at(curve, ghz)) if curve else 0.0


def _gain_and_noise(stage: Stage, ghz: float) -> tuple[float, float]:
    """In dB and K. A passive stage's noise follows from its loss and its physical temperature."""
    if stage.loss_db and stage.physical_k:
        loss_db = _value_at(stage.loss_db, ghz)
        gain_db = -loss_db
        noise_k = before_loss_k(0.0, loss_db, stage.physical_k)
    else:
        gain_db = _value_at(stage.gain_db, ghz)
        noise_k = _value_at(stage.noise_k, ghz)
    return gain_db, noise_k + stage.injected_k


def _is_held(stage: Stage, ghz: float) -> bool:
    """Whether one of its tables ends short of this frequency. A single value holds everywhere."""
    for curve in (stage.gain_db, stage.loss_db, stage.noise_k):
        listed_ghz = [row_ghz for row_ghz, _ in curve or []]
        if len(listed_ghz) > 1 and not min(listed_ghz) <= ghz <= max(listed_ghz):
            return True
    return False


def _polarization(bench: Bench, wanted: str | None) -> str:
    """In the bench's own spelling; its first if none is wanted."""
    names = bench.receiver.polarizations
    for name in names:
        if not wanted or name.casefold() == wanted.casefold():
            return name
    raise TcalError(f"The bench has no polarization {wanted!r}. It has {', '.join(names)}.")


def noise_budget(bench: Bench, ghz: float, pol: str | None = None) -> NoiseBudget:
    """Trx and each stage's share of it at one sky frequency; by default for the first polarization."""
    positive(ghz=ghz)
    pol = _polarization(bench, pol)
    stages = [stage for stage in bench.chain if stage.pol in (None, pol)]
    if not stages:
        raise TcalError(
            "The bench file lists no stages. Add a [[chain]] table for each; `tcal init` shows how."
        )
    by_themselves = [_gain_and_noise(stage, ghz) for stage in stages]
    in_cascade = cascade_k(by_themselves)
    rows = []
    for index, stage in enumerate(stages):
        gain_db, noise_k = by_themselves[index]
        contribution_k, trx_at_input_k = in_cascade[index]
        rows.append(
            StageNoise(
                name=stage.name,
                physical_k=stage.physical_k,
                gain_db=gain_db,
                noise_k=noise_k,
                contribution_k=contribution_k,
                trx_at_input_k=trx_at_input_k,
            )
        )
    held = [stage.name for stage in stages if _is_held(stage, ghz)]
    return NoiseBudget(pol=pol, ghz=ghz, trx_k=rows[0].trx_at_input_k, stages=rows, held=held)

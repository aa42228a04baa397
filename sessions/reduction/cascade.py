"""The noise budget of the stages in a bench file (after IT-OAN 2001-6)."""

from dataclasses import dataclass
from typing import NamedTuple

from sessions.errors import TcalError
from sessions.model.bench.description import Bench
from sessions.model.bench.schema import Stage, curve_at
from sessions.physics.base import positive
from sessions.physics.noise import before_loss_k, cascade_k


class StageNoise(NamedTuple):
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


def _gain_and_noise(stage: Stage, ghz: float) -> tuple[float, float]:
    gain_db, loss_db, noise_k = (
        float(curve_at(c, ghz)) if c else 0.0 for c in (stage.gain_db, stage.loss_db, stage.noise_k)
    )
    if stage.loss_db and stage.physical_k:
        gain_db, noise_k = -loss_db, before_loss_k(0.0, loss_db, stage.physical_k)
    return gain_db, noise_k + stage.injected_k


def noise_budget(bench: Bench, ghz: float, pol: str | None = None) -> NoiseBudget:
    """Trx and each stage's share of it at one sky frequency; by default for the first polarization."""
    positive(ghz=ghz)
    pols = bench.receiver.polarizations
    chosen = next((name for name in pols if not pol or name.casefold() == pol.casefold()), None)
    if not chosen:
        raise TcalError(f"The bench has no polarization {pol!r}. It has {', '.join(pols)}.")
    if not (stages := [stage for stage in bench.chain if stage.pol in (None, chosen)]):
        raise TcalError(
            "The bench file lists no stages. Add a [[chain]] table for each; `tcal init` shows how."
        )
    own = [_gain_and_noise(stage, ghz) for stage in stages]
    rows = [
        StageNoise(stage.name, stage.physical_k, *values, *shares)
        for stage, values, shares in zip(stages, own, cascade_k(own), strict=True)
    ]
    held = [
        stage.name
        for stage in stages
        if any(
            c and len(c) > 1 and not c[0][0] <= ghz <= c[-1][0]
            for c in (stage.gain_db, stage.loss_db, stage.noise_k)
        )
    ]
    return NoiseBudget(chosen, ghz, rows[0].trx_at_input_k, rows, held)

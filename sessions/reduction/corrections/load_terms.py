"""Load terms: the window, the reflection, the spillover and the cable between a load and the receiver.

    T_load = (1 − R)·(a·T_B + (1 − a)·T_room) + R·T_reflected + T_spillover

A cable of transmission b then makes that b·T_load + (1 − b)·T_cable.

No reading shows them. They rest on the bench file, and on --spillover-k and the like.
"""

from dataclasses import dataclass, replace

from sessions.physics.base import ratio
from sessions.physics.loads import radiated_k
from sessions.reduction.binning.powers import Powers
from sessions.reduction.corrections.base import Correction
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.loads.load_model import LoadModel
from sessions.reduction.loads.sky import towards_the_horizon


@dataclass(frozen=True)
class LoadTerms(Correction):
    step = steps.LOAD_TERMS

    loads: LoadModel

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, context=replace(powers.context, loads=self.loads))

    def evidence(self, powers: Powers) -> str:
        stated = [
            f"{name} load{terms}" for name in ("hot", "cold") if (terms := self.loads.stated_terms(name))
        ]
        return f"as stated: {'; '.join(stated)}" if stated else "none is stated"

    def symbols(self, powers: Powers) -> Symbols:
        room_k = radiated_k(self.loads.ambient_k, powers.sky_hz[:, None], self.loads.law)
        symbols: Symbols = {"T_room (K)": room_k}
        for name in filter(self.loads.stated_terms, ("hot", "cold")):
            load = self.loads.loads[name]
            symbols |= {
                f"{name} a": ratio(-load.window_loss_db),
                f"{name} R": load.reflection,
                f"{name} T_reflected (K)": room_k if load.reflected_k is None else load.reflected_k,
                f"{name} T_spillover (K)": load.spillover_k
                + load.horizon_spillover_k * towards_the_horizon(load),
            }
            if load.cable_loss_db:
                cable_k = radiated_k(load.cable_k or 0, powers.sky_hz[:, None], self.loads.law)
                symbols |= {f"{name} b": ratio(-load.cable_loss_db), f"{name} T_cable (K)": cable_k}
        return symbols

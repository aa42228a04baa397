"""Load brightness: a load at T radiates less than T.

    T_B = (hf/k) / (exp(hf/kT) − 1)

It rests on the recorded temperatures. `sessions/reduction/loads/` has the other laws, and the loads' uncertainties.
"""

from dataclasses import dataclass, replace

from sessions.physics.base import BOLTZMANN_J_PER_K, PLANCK_J_S
from sessions.reduction.binning.powers import Powers
from sessions.reduction.corrections.base import Correction
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.loads.load_model import LoadModel


@dataclass(frozen=True)
class LoadBrightness(Correction):
    step = steps.LOAD_BRIGHTNESS

    loads: LoadModel

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, context=replace(powers.context, loads=self.loads.without_terms()))

    def evidence(self, powers: Powers) -> str:
        added = {"planck": "", "callen-welton": ", plus hf/2k", "rayleigh-jeans": ", so T stays"}
        image = ", in both sidebands" if powers.placement.image else ""
        return f"the loads' temperatures, by the {self.loads.law.title()} law{added[self.loads.law]}{image}"

    def symbols(self, powers: Powers) -> Symbols:
        return {"hf/k (K)": PLANCK_J_S * powers.sky_hz[:, None] / BOLTZMANN_J_PER_K}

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

_KELVIN_PER_HZ = PLANCK_J_S / BOLTZMANN_J_PER_K


@dataclass(frozen=True)
class LoadBrightness(Correction):
    step = steps.LOAD_BRIGHTNESS

    loads: LoadModel

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, context=replace(powers.context, loads=self.loads.without_terms()))

    def evidence(self, powers: Powers) -> str:
        if not (powers.sky_hz > 0).all():
            return "the sky frequency is unknown"
        added = {"planck": "", "callen-welton": ", which adds hf/2k", "rayleigh-jeans": ", so T stays"}
        parts = [f"the loads' temperatures, by the {self.loads.law.title()} law{added[self.loads.law]}"]
        if powers.placement.image:
            parts.append("it is the mean of both sidebands, with that share for the image")
        for composition in filter(None, map(self.loads.composition, ("hot", "cold"))):
            parts.append(f"in {composition}, that applies to each temperature but a source's")
        return "; ".join(parts)

    def symbols(self, powers: Powers) -> Symbols:
        sky_hz = powers.sky_hz[:, None]
        symbols: Symbols = {"hf/k (K)": _KELVIN_PER_HZ * sky_hz}
        if image := powers.placement.image:
            symbols |= {"image hf/k (K)": _KELVIN_PER_HZ * image.sky_hz(sky_hz), "image share": image.share}
        if any(map(self.loads.composition, ("hot", "cold"))):
            symbols["T_physical (K)"] = powers.physical_k
        if self.loads.loads.cold.kind == "sky":
            symbols["opacity"] = self.loads.sky.opacity(self.loads.loads.cold, sky_hz)
        return symbols

"""Interference: the frequencies that it reaches are left out of all of a tuning's traces.

    P → P − I

I is what those frequencies add to a bin's mean. `binning/interference.py` finds them.
"""

from dataclasses import dataclass, replace

import numpy as np

from sessions.reduction.binning.powers import Powers, Stream
from sessions.reduction.binning.swept import Spectra
from sessions.reduction.corrections.base import Correction
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.worksheet import Symbols
from sessions.reduction.results import Check, Findings, Row

_MOST_IN_A_TOTAL = 5e-4  # of the passband's power. More would move the detector's Y by over its noise
_MOST_LISTED = 8


@dataclass(frozen=True)
class Interference(Correction):
    step = steps.INTERFERENCE

    spectra: dict[Stream, Spectra]

    def concerns(self, powers: Powers) -> bool:
        return powers.stream.instrument.resolves_frequency

    def apply(self, powers: Powers) -> Powers:
        return replace(powers, power=powers.power - powers.interference, interference=0.0)

    def evidence(self, powers: Powers) -> str:
        own = self.spectra.get(powers.stream)
        if not (own and own.interference.searched):
            return "not searched for"
        return (
            f"left out near {_listed(own.interference_mhz)} MHz" if own.interference_mhz else "none was found"
        )

    def symbols(self, powers: Powers) -> Symbols:
        return {"I": np.broadcast_to(powers.interference, powers.power.shape)}

    def reached_detectors(self, detectors: list[Powers]) -> set[Stream]:
        """A detector cannot leave a frequency out."""
        reached = {
            (stream.tuning, stream.repeat)
            for stream, own in self.spectra.items()
            if own.interference.share > _MOST_IN_A_TOTAL
        }
        return {one.stream for one in detectors if (one.stream.tuning, one.stream.repeat) in reached}

    def findings(self, bins: list[Row]) -> Findings:
        name = "interference"
        spectra = list(self.spectra.values())
        places_mhz = [mhz for one in spectra for mhz in one.interference_mhz]
        found = f"Frequencies near {_listed(places_mhz)} MHz are left out"
        if not any(one.interference.searched for one in spectra):
            text = "It takes spectra with many points a bin to find interference."
            check = Check(name, None, text, leaves_open="interference")
        elif any("interference" in row.flags for row in bins):
            check = Check(name, False, f"{found}. A bin that lost over half of its width is flagged.")
        elif places_mhz:
            check = Check(name, True, f"{found}. The rest of each bin gives its value.")
        else:
            check = Check(name, True, "None was found.")
        return Findings(checks=[check], notes=sum((one.findings for one in spectra), Findings()).notes)


def _listed(places_mhz: list[float]) -> str:
    return ", ".join(list(dict.fromkeys(f"{mhz:.0f}" for mhz in places_mhz))[:_MOST_LISTED])

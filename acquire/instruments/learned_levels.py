"""What a run learns of its receiver, and shares between the readers."""

from dataclasses import dataclass, field
from statistics import median

_MOST_MODULATION = 0.015
_REMEMBERED = 5


@dataclass
class LearnedLevels:
    """All are relative to the power."""

    tones: float = 0.0  # the greatest share of the cold load's power that has been seen in tones
    _deviations: list[float] = field(default_factory=list)

    @property
    def modulation(self) -> float:
        """How far one quick sample of a steady input has been seen to deviate, as with a cryocooler."""
        return min(median(self._deviations), _MOST_MODULATION) if self._deviations else 0.0

    @property
    def flutter(self) -> float:
        """How far one sample of the total power deviates. A tone may come and go, and cannot be left out of it."""
        return max(self.modulation, self.tones / 2)

    def add_deviation(self, deviation: float) -> None:
        self._deviations = [*self._deviations, deviation][-_REMEMBERED:]

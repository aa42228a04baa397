"""The result of every bin after each step. A step's size is the result with it, less the result before it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sessions.model.states import Tuning
from sessions.physics.base import Floats
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.ledger.worksheet import ByState, Worksheet


class Part(NamedTuple):
    """What the fit of one tuning and repeat gives to each [bin, quantity]. A bin's result is Σ weight·value."""

    tuning: Tuning
    repeat: int
    weight: Floats
    value_k: Floats


@dataclass(frozen=True, kw_only=True)
class BandLedger:
    """Of one band's bins, or of one tuning's total power. The quantities are Trx, and then Tcal at each level."""

    size: int  # the number of bins
    worksheets: list[Worksheet]
    results_k: dict[LedgerStep, Floats]  # [bin, quantity], after each step
    parts: list[Part] = field(default_factory=list)

    @cached_property
    def sizes_k(self) -> dict[LedgerStep, Floats]:
        """They add up to the last result. Where a step has no result, the next that has one takes its place."""
        sizes_k: dict[LedgerStep, Floats] = {}
        before_k: Floats | float = 0.0
        for step, results_k in self.results_k.items():
            after_k = np.where(np.isfinite(results_k), results_k, before_k)
            sizes_k[step] = after_k - before_k
            before_k = after_k
        return sizes_k


class Place(NamedTuple):
    """Where a row of a table stands in the ledger."""

    band: BandLedger
    bin: int
    level: int | None  # its number among the session's levels. None if there is no diode

    def trx_and_tcal(self, by_quantity: Floats, index: int | None = None) -> tuple[float, float]:
        """Of the band's [bin, quantity] array, or of a worksheet's, in which this bin has that `index`."""
        index = self.bin if index is None else index
        tcal = math.nan if self.level is None else by_quantity.item(index, 1 + self.level)
        return by_quantity.item(index, 0), tcal

    def of_each_state(self, values: ByState, index: int) -> dict[str, float]:
        """Of a worksheet's values, at this level."""
        found = {"hot": values.hot.item(index), "cold": values.cold.item(index)}
        if self.level is None:
            return found | {"on": math.nan, "off": math.nan}
        return found | {"on": values.on.item(index, self.level), "off": values.off.item(index, self.level)}

    def parts(self) -> list[Part]:
        """Those that have a weight in this bin."""
        return [part for part in self.band.parts if (part.weight[self.bin] > 0).any()]

    def worksheets(self) -> list[tuple[Worksheet, int]]:
        """Those whose plain mean is this bin's, each with the bin's index in its own arrays."""
        found = []
        for sheet in self.band.worksheets:
            index = int(np.searchsorted(sheet.bins, self.bin))
            if index < sheet.bins.size and sheet.bins[index] == self.bin and sheet.counts_for[index]:
                found.append((sheet, index))
        return found


@dataclass(frozen=True, kw_only=True)
class Ledger:
    bins: list[BandLedger]
    detector: list[BandLedger]
    level_count: int
    without: tuple[LedgerStep, ...] = ()  # these are left out of the results

    def places(self, bands: list[BandLedger]) -> Iterator[Place]:
        """In the order of the table's rows: band by band, and in each level by level."""
        levels: list[int | None] = [*range(self.level_count)] or [None]
        for band in bands:
            for level in levels:
                yield from (Place(band, index, level) for index in range(band.size))

    @property
    def main(self) -> list[BandLedger]:
        """The bins', or the detector's where there are no spectra."""
        return self.bins or self.detector

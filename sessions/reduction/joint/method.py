"""The joint method: correct the instruments, fit each tuning, combine the sub-bands, cross-check."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sessions.model.readings import Reading, Tuning
from sessions.model.session import grouped
from sessions.reduction.binning.floor import Floor, floor_of, zero_v
from sessions.reduction.binning.swept import Spectra, spectra_of
from sessions.reduction.joint import checks
from sessions.reduction.joint.combine import Piece, combine, disagreements
from sessions.reduction.joint.estimate import Estimate, Powers, estimate, with_measured_noise
from sessions.reduction.layout import Layout
from sessions.reduction.load_model import LoadModel
from sessions.reduction.results import Outcome

U_SLOPE_UNCALIBRATED = 0.01
U_DETECTOR_LINEARITY = 0.001
U_ZERO_V = 0.002
U_UNMEASURED_ZERO = 0.005  # of the strongest reading, which is near the detector's full scale
DETECTOR_NOISE = 0.002  # assumed where nothing was measured twice: ±0.02 V in 9 V


@dataclass(frozen=True)
class Instruments:
    """What the bench file says that the joint method needs."""

    saturation_v: float = math.inf
    zero_v: float | None = None
    drift_limit: float = 0.01


def joint(readings: list[Reading], layout: Layout, loads: LoadModel, bench: Instruments) -> Outcome:
    return _Joint(readings, layout, loads, bench).outcome


def _paired(readings: list[Reading]) -> bool:
    return len({reading.state.load for reading in readings}) == 2


class _Joint:
    def __init__(self, readings: list[Reading], layout: Layout, loads: LoadModel, bench: Instruments) -> None:
        self.layout, self.loads, self.bench, self.outcome = layout, loads, bench, Outcome()
        self.references = [r for r in readings if r.role in ("zero", "floor")]
        self.signals = grouped((r for r in readings if r.role == "signal"), lambda r: r.state.tuning)
        self.zeroed = True
        detectors = self._scaled(self._detectors(), "detector", f"assumed to be {DETECTOR_NOISE:.1%}")
        spectra = self._spectra()
        compression = checks.compression_check(list(detectors.values()))
        slope, u_slope = self._slope(spectra, detectors) if self.zeroed else (None, 0.0)
        trusted = (
            slope is not None and abs(slope - 1) <= checks.SLOPE_LIMIT and compression.passed is not False
        )
        applied = (slope or 1.0, u_slope) if trusted else (1.0, U_SLOPE_UNCALIBRATED)
        floors = {
            tuning: floor_of(self.references, one.readings, applied[0]) for tuning, one in spectra.items()
        }
        cells = {tuning: one.powers(floors[tuning], *applied) for tuning, one in spectra.items()}
        cells = self._scaled(cells, "analyzer", "estimated from neighbouring points")
        sums = {tuning: spectra[tuning].band_sum(powers) for tuning, powers in cells.items()}
        if spectra:
            self._record_corrections(floors, applied if trusted else None)

        # A band sum also carries the gain's wander, which averages down in no cell.
        totals = self._scaled(sums, "", "") | detectors
        returns = checks.hot_returns(list(totals.values())) + checks.epoch_returns(
            list(totals.values()), loads
        )
        self.scatter = checks.visit_scatter(returns)
        self.moved = {one.tuning for one in returns if one.too_large(bench.drift_limit)}
        by_detector = {tuning: self._estimate(powers) for tuning, powers in detectors.items()}
        pairs = {t: (self._estimate(sums[t], quiet=True), by_detector[t]) for t in sums if t in by_detector}
        self._detector_rows(by_detector)
        overlaps = self._bin_rows(spectra, cells)
        self.outcome.checks = [
            checks.instruments_check(pairs, slope),
            checks.overlap_check(*overlaps),
            compression if detectors else checks.compression_check(list(totals.values())),
            checks.attenuator_check(self.outcome.bins or self.outcome.detector),
            checks.drift_check(returns, bench.drift_limit, len(totals)),
        ]

    def _note(self, text: str) -> None:
        self.outcome.notes.append(text)

    def _scaled(self, powers: dict[Tuning, Powers], name: str, otherwise: str) -> dict[Tuning, Powers]:
        scaled, measured = with_measured_noise(list(powers.values()), self.loads, self.layout.levels_db)
        if powers and name and not measured:
            self._note(f"Too few readings repeat to measure the {name}'s noise: it is {otherwise}.")
        return dict(zip(powers, scaled, strict=True))

    def _estimate(self, powers: Powers, quiet: bool = False) -> Estimate:
        result = estimate(powers, self.loads, self.layout.levels_db, self.scatter)
        if not quiet:
            for reading, found in grouped(result.rejected, lambda item: item[0]).items():
                where = f" near {found[0][1] / 1e6:.0f} MHz" if powers.sky_hz.size > 1 else " of the detector"
                self._note(f"An outlier{where} was rejected ({reading.state}).")
        return result

    def _detectors(self) -> dict[Tuning, Powers]:
        found = {}
        every_v = [
            r.detector_v
            for own in self.signals.values()
            for r in own
            if r.detector_v < self.bench.saturation_v
        ]
        strongest_v = max(every_v, default=0.0)
        for tuning, placement in self.layout.detectors.items():
            readings = [r for r in self.signals.get(tuning, []) if math.isfinite(r.detector_v)]
            if not _paired(readings):
                continue
            volts = np.array([[reading.detector_v for reading in readings]])
            zeros = [zero_v(self.references, r) if self.references else None for r in readings]
            zeros = [self.bench.zero_v if zero is None else zero for zero in zeros]
            self.zeroed &= (known := None not in zeros)
            power = volts - np.array([zero or 0.0 for zero in zeros])
            errors = {"detector zero": (U_ZERO_V if known else U_UNMEASURED_ZERO * strongest_v) / power}
            centre_hz = np.array([sum(placement.sky_range_hz) / 2])
            saturated = volts >= self.bench.saturation_v
            found[tuning] = Powers(
                readings, centre_hz, power, np.ones_like(power), DETECTOR_NOISE, saturated, errors
            )
            if known:
                self.outcome.inputs["detector zero"] = f"{zeros[0]:.4f} V"
        if not self.zeroed:
            self._note("Not corrected: the detector's zero was not measured. It counts as an uncertainty.")
        return found

    def _spectra(self) -> dict[Tuning, Spectra]:
        found = {}
        for band in self.layout.bands:
            edges_hz = band.cell_edges_hz()
            for tuning in band.placements:
                readings = [reading for reading in self.signals.get(tuning, []) if reading.trace]
                if _paired(readings) and (spectra := spectra_of(readings, edges_hz)):
                    found[tuning] = spectra
                    for reading, sky_hz in spectra.spurs:
                        self._note(f"A spur at {sky_hz / 1e6:.0f} MHz was rejected ({reading.state}).")
                    if spectra.regridded:
                        self._note(
                            f"The traces of {tuning} have different frequencies, and were interpolated."
                        )
        return found

    def _slope(
        self, spectra: dict[Tuning, Spectra], detectors: dict[Tuning, Powers]
    ) -> tuple[float | None, float]:
        """The stretch of the analyzer's log scale that makes its band-summed ratios match the detector's."""
        both = [tuning for tuning in spectra if tuning in detectors]
        centred = []
        for tuning in both:
            one, detector = spectra[tuning], detectors[tuning]
            analyzer = one.band_sum(one.powers(floor_of(self.references, one.readings, 1.0), 1.0, 0.0))
            volts = {
                r: v
                for r, v, ok in zip(detector.readings, detector.power[0], detector.usable[0], strict=True)
                if ok
            }
            shared = [
                i for i, reading in enumerate(one.readings) if analyzer.usable[0, i] and reading in volts
            ]
            for epoch in grouped(shared, lambda i: one.readings[i].epoch).values():  # noqa: B023
                logs = np.log([(analyzer.power[0, i], volts[one.readings[i]]) for i in epoch]).T
                centred.append(logs - logs.mean(axis=1, keepdims=True))
        shown, true = np.hstack(centred) if centred else np.zeros((2, 0))
        freedom = true.size - len(centred) - 1
        if freedom < 2 or not shown @ true > 0.01:
            return None, 0.0
        slope = float(true @ true / (shown @ true))
        u_fit = math.sqrt(float(np.sum((slope * shown - true) ** 2)) / freedom / float(true @ true))
        return slope, math.hypot(u_fit, U_DETECTOR_LINEARITY)

    def _record_corrections(
        self, floors: dict[Tuning, Floor | None], slope: tuple[float, float] | None
    ) -> None:
        if slope:
            self.outcome.inputs["log slope"] = f"{slope[0]:.4f} ± {slope[1]:.4f}, against the detector"
        else:
            self._note(
                "Not corrected: the analyzer's log scale, which needs a linear detector with a known zero. "
                "It counts as an uncertainty."
            )
        for floor in floors.values():
            if floor:
                self.outcome.inputs["analyzer floor"] = (
                    f"{10 * np.log10(floor.power_mw.mean()):.1f} dBm, {floor.source}"
                )
        if None in floors.values():
            self._note("Not corrected: the analyzer's floor was not measured. It counts as an uncertainty.")

    def _piece(self, tuning: Tuning, cells: np.ndarray, result: Estimate) -> Piece:
        return Piece(tuning, cells, result, ("gain_moved",) if tuning in self.moved else ())

    def _detector_rows(self, estimates: dict[Tuning, Estimate]) -> None:
        levels: list[float | None] = [*self.layout.levels_db] or [None]
        cell = np.zeros(1, int)
        for tuning in self.layout.detectors:
            blanks = [[self.layout.detector_row(tuning, level)] for level in levels]
            pieces = [self._piece(tuning, cell, estimates[tuning])] if tuning in estimates else []
            for row in combine(pieces, blanks, cell, np.ones(1), np.zeros(1, bool)):
                self.outcome.detector.append(
                    replace(row, flags=("saturated",)) if "clipped" in row.flags else row
                )

    def _bin_rows(self, spectra: dict[Tuning, Spectra], cells: dict[Tuning, Powers]) -> tuple[list[str], int]:
        levels: list[float | None] = [*self.layout.levels_db] or [None]
        disagreeing, overlaps = list[str](), 0
        for band in self.layout.bands:
            edges = band.cell_edges_hz()
            middles, width = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
            ranges = [placement.sky_range_hz for placement in band.placements.values()]
            width = width * np.any([(middles > a - 1) & (middles < b + 1) for a, b in ranges], axis=0)
            tunings = [tuning for tuning in band.placements if tuning in cells]
            pieces = [self._piece(t, spectra[t].cells, self._estimate(cells[t])) for t in tunings]
            bad, names, count = disagreements(pieces, width.size)
            disagreeing, overlaps = disagreeing + names, overlaps + count
            blanks = [[band.row(index, level) for index in range(band.centres_hz.size)] for level in levels]
            self.outcome.bins += combine(pieces, blanks, band.bin_of(middles), width, bad)
        return disagreeing, overlaps

"""One bin, from its mean powers to its result, in lines that a reader can repeat on a calculator."""

import math
from collections.abc import Iterable

from sessions.model.states import DiodeLevel
from sessions.output.ledger.entries import Entry, entries_of
from sessions.output.tables.result_tables import Grid
from sessions.physics.significance import COVERAGE_FACTOR
from sessions.reduction.ledger import steps
from sessions.reduction.ledger.ledger import Place
from sessions.reduction.ledger.steps import LedgerStep
from sessions.reduction.ledger.worksheet import Worksheet, WorksheetLine
from sessions.reduction.results import Results, Row, channel_of, level_of

_EQUATIONS = [
    "Each step changes the mean powers P or the loads' temperatures T. Its result then follows from",
    "    Y = P_hot/P_cold        Trx = (T_hot − Y·T_cold)/(Y − 1)",
]
_TCAL_EQUATION = "    Tcal = (P_on − P_off)·(T_hot − T_cold)/(P_hot − P_cold) − (T_on − T_off)"
_MOST_NOTES = 30
_NAME_WIDTH = 26
_VALUE_WIDTH = 16
_SIGNIFICANT = 8  # a weak diode's step is a difference in the third digit


def explanation(row: Row, place: Place, results: Results) -> list[str]:
    lines = [*_marks(results), _heading(row, results), "", *_EQUATIONS]
    if place.level is not None:
        lines.append(_TCAL_EQUATION)
    for sheet, index in place.worksheets():
        lines += ["", *_worksheet(sheet, index, place, level_of(row))]
    if math.isnan(row.trx_k):
        return [*lines, "", f"This bin has no result: it is flagged {' '.join(row.flags)}."]
    if place.parts():
        lines += ["", *_fit(place, is_a_spectrum=bool(results.bins))]
    return [*lines, "", *_sum(entries_of(row, place, results), row), "", *_result(row)]


def cautions(results: Results) -> list[str]:
    """Of the whole session."""
    return [f"Warning, {check.name}: {check.verdict}" for check in results.warnings] + results.notes[
        :_MOST_NOTES
    ]


def _marks(results: Results) -> list[str]:
    marks = ["SIMULATED"] if results.simulated else []
    if results.without:
        marks.append(
            f"WITHOUT {', '.join(results.without)}: each is worked out here, and left out of the sum."
        )
    return marks


def _heading(row: Row, results: Results) -> str:
    where = f"{row.sky_mhz:.12g} MHz" if math.isfinite(row.sky_mhz) else "an unknown frequency"
    text = f"{channel_of(row)} at {where}{'' if results.bins else ', by total power'}".strip()
    return f"{text}, diode {level}" if (level := level_of(row)) else text


def _worksheet(sheet: Worksheet, index: int, place: Place, level: DiodeLevel | None) -> list[str]:
    states = ["hot", "cold"] if place.level is None else ["hot", "cold", "on", "off"]
    lines = [f"== {_name_of(sheet, place)}", *_readings(sheet, index, level), "", _line("", states)]

    before: WorksheetLine | None = None
    for step, line in sheet.lines.items():
        changed = _changed_values(line, before, index, place, sheet.unit)
        if not changed:
            lines.append(f"{step.name}: nothing is corrected ({line.evidence})")
            continue
        if step is steps.TEXTBOOK:
            lines.append(f"{step.name}: {line.evidence}")
        else:
            lines += [f"{step.name}: {step.equation}", f"    from: {line.evidence}"]
        symbols = {name: place.of_each_state(values, index) for name, values in line.symbols.items()}
        for name, values in (symbols | changed).items():
            lines.append(_line(name, (_number(values[state]) for state in states)))
        lines.append(_line_result(line, index, place))
        before = line
    return lines


def _readings(sheet: Worksheet, index: int, level: DiodeLevel | None) -> list[str]:
    """In the order in which they were taken. The corrected powers are those that `weighting` averages."""
    readings = sheet.readings
    lines = [_line("readings", ["seconds", f"P ({sheet.unit})", "corrected"])]
    for number, state in enumerate(readings.states):
        if state.level in (None, level):
            name = f"{state.load}, diode {'on' if state.level else 'off'}" if level else state.load
            powers = (readings.as_read[index, number], readings.corrected[index, number])
            lines.append(_line(name, map(_number, (readings.seconds[number].round(3), *powers))))
    return lines


def _name_of(sheet: Worksheet, place: Place) -> str:
    parts = [str(sheet.tuning) or "The readings"]
    others = place.band.worksheets
    if any(other.repeat != sheet.repeat for other in others):
        parts.append(f"repeat {sheet.repeat}")
    if any(other.epoch != sheet.epoch for other in others):
        parts.append(f"epoch {sheet.epoch}")
    text = ", ".join(parts)
    if place.level is None:
        return text
    return f"{text}. The diode's step, on against off, is that on the {sheet.step_loads[place.level]} load"


def _changed_values(
    line: WorksheetLine, before: WorksheetLine | None, index: int, place: Place, unit: str
) -> dict[str, dict[str, float]]:
    """The powers and the temperatures, as far as they are printed otherwise than before."""
    changed = {}
    for name, field in ((f"P ({unit})", "power"), ("T (K)", "load_k")):
        now = place.of_each_state(getattr(line.means, field), index)
        earlier = place.of_each_state(getattr(before.means, field), index) if before else {}
        if list(map(_number, now.values())) != list(map(_number, earlier.values())):
            changed[name] = now
    return changed


def _line(name: str, cells: Iterable[str]) -> str:
    return f"    {name}".ljust(_NAME_WIDTH) + "".join(f" {cell}".rjust(_VALUE_WIDTH) for cell in cells)


def _number(value: float) -> str:
    return f"{value:.{_SIGNIFICANT}g}" if math.isfinite(value) else "-"


def _line_result(line: WorksheetLine, index: int, place: Place) -> str:
    results = _both(*place.trx_and_tcal(line.means.results_k, index), place)
    return f"    Y = {line.means.y.item(index):.6f}    {results}"


def _both(trx_k: float, tcal_k: float, place: Place) -> str:
    trx = f"Trx = {_kelvin(trx_k)}"
    return trx if place.level is None else f"{trx}    Tcal = {_kelvin(tcal_k)}"


def _kelvin(kelvin: float) -> str:
    return f"{kelvin:.4f} K" if math.isfinite(kelvin) else "none"


def _fit(place: Place, is_a_spectrum: bool) -> list[str]:
    """The one step that a calculator cannot repeat, and the weighted mean after it."""
    lines = ["== The fit", f"{steps.FIT.name}: {steps.FIT.equation}"]
    if not is_a_spectrum:
        lines.append("    It also has any quickly switched readings, which know the diode's step far better.")
    has_repeats = len({part.repeat for part in place.band.parts}) > 1
    weights = []
    for part in place.parts():
        name = f"{part.tuning}, repeat {part.repeat}" if has_repeats else str(part.tuning)
        lines.append(f"    {name}: {_both(*place.trx_and_tcal(part.value_k), place)}")
        of_trx, of_tcal = place.trx_and_tcal(part.weight)
        in_tcal = "" if place.level is None else f", and {of_tcal:.6f} in Tcal"
        weights.append(f"    {name}: weight {of_trx:.6f} in Trx{in_tcal}")
    lines += [f"{steps.OVERLAPS.name}: {steps.OVERLAPS.equation}", *weights, _after(steps.OVERLAPS, place)]
    if steps.TIED_LEVELS in place.band.results_k:
        lines += [f"{steps.TIED_LEVELS.name}: {steps.TIED_LEVELS.equation}", _after(steps.TIED_LEVELS, place)]
    return lines


def _after(step: LedgerStep, place: Place) -> str:
    return f"    {_both(*place.trx_and_tcal(place.band.results_k[step]), place)}"


def _sum(entries: list[Entry], row: Row) -> list[str]:
    rows = [
        [entry.step.name, entry.d_tcal_k, entry.u_tcal_k, entry.d_trx_k, entry.u_trx_k] for entry in entries
    ]
    rows.append(["result", row.tcal_k, row.u_tcal_k, row.trx_k, row.u_trx_k])
    grid = Grid(["step", "d_tcal_k", "u_tcal_k", "d_trx_k", "u_trx_k"], rows).without_empty_columns()
    return [
        "== The ledger",
        "Each d is the result with that step, less the result before it, as a plain mean over the sub-bands.",
        *grid.aligned(digits=4),
    ]


def _result(row: Row) -> list[str]:
    lines = []
    for name, kelvin, u_k in (("Tcal", row.tcal_k, row.u_tcal_k), ("Trx", row.trx_k, row.u_trx_k)):
        if math.isfinite(u_k):
            expanded = f"U = {COVERAGE_FACTOR * u_k:.3f} K (k = {COVERAGE_FACTOR})"
            lines.append(f"{name} = {kelvin:.3f} K, with u = {u_k:.3f} K and {expanded}.")
        elif math.isfinite(kelvin):
            lines.append(f"{name} = {kelvin:.3f} K. This method gives no uncertainty.")
    if row.flags:
        lines.append(f"It is flagged {' '.join(row.flags)}.")
    return lines

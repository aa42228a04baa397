"""Which of the receiver's signals reach which inputs of the spectrometer."""

from collections.abc import Iterator
from itertools import product

from sessions.model.bench.axes import diode_axis
from sessions.model.bench.description import BenchDescription
from sessions.model.bench.schema import Wire
from sessions.model.states import Tuning

SPECTROMETER = "spectrometer"  # its name among the instruments
_AXES = {"feed": "feed", "pol": "polarization", "sideband": "sideband", "band": "band"}  # by a wire's key
_ON_THE_CABLE = ("analyzer", "voltmeter", "power_meter")


def wires_of(bench: BenchDescription) -> list[Wire]:
    """Empty with no spectrometer. One that lists no inputs has its first on the IF cable."""
    spectrometer = bench.instruments.get(SPECTROMETER)
    if not spectrometer:
        return []
    return spectrometer.inputs or [Wire(input=1)]


def _named_by(wire: Wire) -> dict[str, object]:
    return {key: getattr(wire, key) for key in _AXES if getattr(wire, key) is not None}


def wired_axes(bench: BenchDescription) -> set[str]:
    """Those whose every position has an input of its own."""
    return {_AXES[key] for wire in wires_of(bench)[:1] for key in _named_by(wire)}


def needless_axes(bench: BenchDescription) -> set[str]:
    """Nobody has to move these, unless another instrument is on the IF cable."""
    if any(name in bench.instruments for name in _ON_THE_CABLE):
        return set()
    return {axis for axis in wired_axes(bench) if bench.is_manual(axis)}


def read_together(bench: BenchDescription, tuning: Tuning) -> dict[Tuning, int]:
    """The tunings that the spectrometer reads along with this one, each with its input. Empty if there is none.

    They are of one band, and lie under the same loads.
    """

    def loads_over(feed: int | None) -> tuple[object, ...]:
        return bench.covered_with("hot", feed), bench.covered_with("cold", feed)

    has_two_outputs = tuning.sideband in ("USB", "LSB")
    found: dict[Tuning, int] = {}
    for wire in wires_of(bench):
        other = tuning._replace(
            pol=wire.pol or tuning.pol,
            feed=tuning.feed if wire.feed is None else wire.feed,
            sideband=wire.sideband if wire.sideband and has_two_outputs else tuning.sideband,
        )
        if wire.band in (None, tuning.band) and loads_over(other.feed) == loads_over(tuning.feed):
            found.setdefault(other, wire.input)
    return found


def measured_with(bench: BenchDescription, tuning: Tuning) -> list[Tuning]:
    """All that a step at this tuning measures, itself included."""
    return list(read_together(bench, tuning)) or [tuning]


def leading(bench: BenchDescription, tunings: list[Tuning]) -> list[Tuning]:
    """The first of each set that is read at once. The IF cable, if there is one, goes to it."""
    leads: list[Tuning] = []
    covered: set[Tuning] = set()
    for tuning in tunings:
        if tuning not in covered:
            leads.append(tuning)
            covered.update(measured_with(bench, tuning))
    return leads


def switches_diode(bench: BenchDescription, diode: str) -> bool:
    """Whether the spectrometer switches this diode on and off by itself, while it integrates."""
    return bench.control(diode_axis(diode)).instrument == SPECTROMETER


def wiring_problems(bench: BenchDescription) -> Iterator[str]:
    for name, instrument in bench.instruments.items():
        if instrument.inputs and name != SPECTROMETER:
            yield f"instruments.{name}.inputs: only [instruments.spectrometer] has inputs"
    on_the_cable = [name for name in _ON_THE_CABLE if name in bench.instruments]
    if on_the_cable and any(switches_diode(bench, diode) for diode in bench.every_diode) and wires_of(bench):
        cause = "it cannot follow a diode that the spectrometer switches"
        yield f"instruments.{on_the_cable[0]}: {cause}. Remove it, or give the diode another control"
    if wires := wires_of(bench):
        yield from (f"instruments.spectrometer.inputs: {text}" for text in _mistakes(bench, wires))


def _mistakes(bench: BenchDescription, wires: list[Wire]) -> Iterator[str]:
    keys = list(_named_by(wires[0]))
    if any(list(_named_by(wire)) != keys for wire in wires):
        yield "each should name the same of feed, pol, sideband and band"
        return
    if len(wires) > 1 and not keys:
        yield 'say what each input is connected to, as in { input = 1, pol = "LCP" }'
        return

    connected = [tuple(map(str, _named_by(wire).values())) for wire in wires]
    wanted = list(product(*(bench.positions(_AXES[key]) for key in keys)))

    def described(positions: tuple[str, ...]) -> str:
        return ", ".join(f"{key} {position}" for key, position in zip(keys, positions, strict=True))

    for positions in dict.fromkeys(connected):
        if positions not in wanted:
            yield f"the receiver has no {described(positions)}"
        elif connected.count(positions) > 1:
            yield f"{described(positions)} is listed twice"
    if missing := [positions for positions in wanted if positions not in connected]:
        advice = "Add it, or leave out the key that the operator or a switch selects"
        yield f"no input has {described(missing[0])}. {advice}"
    at_one_time = [(wire.input, wire.band) for wire in wires]
    for number, _ in dict.fromkeys(one for one in at_one_time if at_one_time.count(one) > 1):
        yield f"input {number} is listed twice"

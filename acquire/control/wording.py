"""What the operator is told to do."""

from typing import Any, NamedTuple

from acquire.control.moves import Dials, LoadPlace, Positions, reads_every_polarization
from sessions.model.bench import axes
from sessions.model.bench.axes import CABLE_AXES, diode_of, kind_of
from sessions.model.bench.bench import Bench
from sessions.model.bench.loads import elevation_name
from sessions.model.states import Input


class Instruction(NamedTuple):
    title: str  # a few words to read from afar
    text: str


def instruction(bench: Bench, moves: Positions, now: Positions) -> Instruction:
    """For the moves of one manual action. A load gives the title, or else the cable, or a diode that comes on."""
    parts: list[Instruction] = []
    headline = None
    for axis, value in moves.items():
        if axis not in CABLE_AXES:
            parts.append(_move(bench, axis, value))
            if diode_of(axis) and value is True:
                headline = parts[-1]
        elif not headline:
            headline = _cable(bench, now | moves)
            parts.append(headline)
    if "load" in moves:
        headline = _load(bench, moves["load"])
    return Instruction((headline or parts[0]).title, " ".join(part.text for part in parts))


def _cable(bench: Bench, positions: Positions) -> Instruction:
    """It names the whole input, as far as the operator selects it."""
    by_hand = {axis: positions[axis] for axis in CABLE_AXES if axis in positions and bench.is_manual(axis)}
    name = Input(by_hand.get("polarization", ""), by_hand.get("feed"), by_hand.get("sideband", ""))
    return Instruction(
        f"CABLE {name}".replace("CABLE feed", "CABLE FEED"), f"Connect the IF cable to {name}."
    )


def _move(bench: Bench, axis: str, value: Any) -> Instruction:
    diode = diode_of(axis)
    diode_title = f"DIODE {diode}".strip()
    match kind_of(axis):
        case "load":
            return _load(bench, value)
        case "if_attenuator":
            return _dials(bench, value)
        case "synthesizer":
            mhz = f"{value.hz / 1e6:.10g}"
            return Instruction(f"{mhz} MHz", f"Set the synthesizer to {mhz} MHz.")
        case "attenuator":
            whose = f"the attenuator of the diode {diode}" if diode else "the diode's attenuator"
            return Instruction(f"{diode_title} {value:g} dB", f"Set {whose} to {value:g} dB.")
        case "diode":
            word = "on" if value else "off"
            which = f"the noise diode {diode}".strip()
            return Instruction(f"{diode_title} {word.upper()}", f"Switch {which} {word}.")
        case axes.OWN:
            name = diode_of(axis)
            size = f"{value:.12g} {bench.axes[name].unit}".strip()
            return Instruction(f"{name} {size}", f"Set {name} to {size}.")
    return Instruction(f"{axis.upper()} {value}", f"Select the {axis} {value}.")


def _dials(bench: Bench, dials: Dials) -> Instruction:
    if reads_every_polarization(bench):
        return Instruction("IF DIALS", f"Set every IF dial to {dials.db:g} dB.")
    text = f"Set the {dials.pol} IF dial to {dials.db:g} dB"
    others = [pol for pol in bench.receiver.polarizations if pol != dials.pol]
    if others and dials.others_db != dials.db:
        text += f", and {' and '.join(others)} to {dials.others_db:g} dB or as far as it goes"
    return Instruction("IF DIALS", f"{text}.")


def _load(bench: Bench, place: LoadPlace) -> Instruction:
    load = bench.loads[place.name]
    numbers = ", ".join(map(str, place.feeds))
    feeds = f"feeds {numbers}" if len(place.feeds) > 1 else f"feed {numbers}"
    if load.kind == "variable":
        then = "The run then waits until it is steady." if load.thermometer else "Confirm once it is steady."
        return Instruction(
            f"LOAD {load.temperature_k:g} K", f"Set the load to {load.temperature_k:g} K. {then}"
        )
    if load.kind == "noise_source":
        where = f" to {feeds}" if place.feeds else ""
        return Instruction("SOURCE ON", f"Connect the noise source{where} and switch it on.")
    if load.elevations_deg:
        elevation = elevation_name(load.elevation_deg)
        text = (
            f"Take any absorber away, and point at clear sky at {elevation} of elevation. Keep the azimuth."
        )
        return Instruction(f"SKY {elevation}", text)
    if load.kind == "ground":
        text = "Point the antenna at soil or grass, so that it fills the beam. Keep metal, water and people out of it."
        return Instruction("GROUND", text)
    if load.kind == "sky":
        return Instruction("SKY", f"Let the receiver see clear sky, at {load.elevation_deg:g}° of elevation.")
    if load.kind == "absorber" and bench.loads.hot.kind == "noise_source":
        return Instruction("SOURCE OFF", "Switch the noise source off.")

    what = "the absorber in nitrogen" if load.kind == "nitrogen" else f"the {place.name} absorber"
    sentences = [f"Cover {feeds if place.feeds else 'the whole window'} with {what}."]
    if load.hold_s:
        sentences.append(f"It is needed for {load.hold_s:g} s, so confirm at once.")
    if place.name == "hot" and bench.loads.cold.pause_s:
        sentences.append("Dry the window first.")
    return Instruction(f"{place.name.upper()} LOAD", " ".join(sentences))

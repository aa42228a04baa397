"""What the operator is told to do."""

from typing import Any

from acquire.planning.moves import Positions
from sessions.model.bench.description import Bench
from sessions.model.bench.schema import Axis


def _load(bench: Bench, name: str) -> tuple[str, str]:
    load, source = bench.loads[name], bench.loads.hot.kind == "noise_source"
    if load.kind == "noise_source":
        return "SOURCE ON", "Connect the noise source and switch it on."
    if load.kind == "sky":
        return "SKY", f"Let the receiver see clear sky, at {load.elevation_deg:g}° of elevation."
    if source and load.kind == "absorber":
        return "SOURCE OFF", "Switch the noise source off."
    what = "the absorber in nitrogen" if load.kind == "nitrogen" else f"the {name} absorber"
    hold = f" It is needed for {load.hold_s:g} s, so confirm at once." if load.hold_s else ""
    dry = " Dry the window first." if name == "hot" and bench.loads.cold.pause_s else ""
    return f"{name.upper()} LOAD", f"Cover the whole window with {what}.{hold}{dry}"


def _move(bench: Bench, axis: Axis, value: Any) -> tuple[str, str]:
    match axis:
        case "load":
            return _load(bench, value)
        case "polarization":
            return f"CABLE {value}", f"Connect the IF cable to {value}."
        case "if_attenuator":
            others = " and ".join(pol for pol in bench.receiver.polarizations if pol != value.pol)
            text = f"Set the {value.pol} IF dial to {value.db:g} dB"
            if others and value.others_db != value.db:
                text += f", and {others} to {value.others_db:g} dB or as far as it goes"
            return "IF DIALS", f"{text}."
        case "synthesizer":
            mhz = f"{value[0] / 1e6:.10g}"
            return f"{mhz} MHz", f"Set the synthesizer to {mhz} MHz."
        case "attenuator":
            return f"DIODE {value:g} dB", f"Set the diode's attenuator to {value:g} dB."
        case "diode":
            word = "on" if value else "off"
            return f"DIODE {word.upper()}", f"Switch the noise diode {word}."
    return f"{axis.upper()} {value}", f"Select the {axis} {value}."


def instruction(bench: Bench, moves: Positions) -> tuple[str, str]:
    """A few words to read from afar, and the whole instruction."""
    worded = {axis: _move(bench, axis, value) for axis, value in moves.items()}
    return worded.get("polarization", next(iter(worded.values())))[0], " ".join(
        text for _, text in worded.values()
    )

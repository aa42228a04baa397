"""Quantities as people type them: `22 GHz`, `21,5 °C`, `910hPa`."""

import re

from sessions.errors import TcalError

ZERO_CELSIUS_K = 273.15
_ROOM_K = (ZERO_CELSIUS_K + 5, ZERO_CELSIUS_K + 40)
_CELSIUS = (1, ZERO_CELSIUS_K)
_FAHRENHEIT = (5 / 9, ZERO_CELSIUS_K - 32 * 5 / 9)

# For each kind, a unit's factor and offset to the first unit, which a bare number takes.
UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {
        "K": (1, 0),
        "mK": (1e-3, 0),
        **dict.fromkeys(("C", "°C", "degC"), _CELSIUS),
        **dict.fromkeys(("F", "°F", "degF"), _FAHRENHEIT),
    },
    "temperature difference": {"K": (1, 0), "mK": (1e-3, 0)},
    "frequency": {"Hz": (1, 0), "kHz": (1e3, 0), "MHz": (1e6, 0), "GHz": (1e9, 0), "THz": (1e12, 0)},
    "time": {"s": (1, 0), "ms": (1e-3, 0), "us": (1e-6, 0), "µs": (1e-6, 0), "min": (60, 0), "h": (3600, 0)},
    "pressure": {"hPa": (1, 0), "mbar": (1, 0), "Pa": (0.01, 0), "kPa": (10, 0), "mmHg": (1.333224, 0)},
    "length": {"m": (1, 0), "km": (1e3, 0), "ft": (0.3048, 0)},
    "voltage": {"V": (1, 0), "mV": (1e-3, 0)},
    "level": {"dB": (1, 0)},
    "ratio": {"": (1, 0), "dB": (1, 0)},
    "percentage": {"%": (1, 0)},
    "angle": {"deg": (1, 0), "°": (1, 0)},
    "number": {"": (1, 0), "%": (0.01, 0)},
}

_QUANTITY = re.compile(
    r"""
    \s* (?P<number> [-+]? (?: \d+[.,]?\d* | [.,]\d+ ) (?: [eE][-+]?\d{1,2} )? )
    \s* (?P<unit> \S* ) \s*
    """,
    re.VERBOSE,
)
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # as in 1,200
_MOST_DB = 300  # so that the power ratio cannot overflow


def temperature_text(kelvin: float) -> str:
    """In both units, so that a slip in either one shows."""
    return f"{kelvin:.2f} K ({kelvin - ZERO_CELSIUS_K:.1f} °C)"


def is_like_a_room(kelvin: float) -> bool:
    low_k, high_k = _ROOM_K
    return low_k <= kelvin <= high_k


def quantity(text: str, kind: str) -> float:
    """The value of `text` in the first unit of its kind. A frequency must name its unit."""
    units = UNITS[kind]
    names = ", ".join(name for name in units if name)
    match = _QUANTITY.fullmatch(text.replace("−", "-").replace("º", "°"))
    if not match:
        raise TcalError(f"{text!r} is not a {kind}. Give a number and one of: {names}.")
    if _COULD_BE_THOUSANDS.fullmatch(match["number"]):
        raise TcalError(f"The comma in {text!r} could mark decimals or thousands. Use a decimal point.")
    number = float(match["number"].replace(",", "."))
    unit = match["unit"].lower()
    if not unit and kind != "frequency":
        return number
    if kind == "ratio" and unit == "db":
        return float(10 ** (min(number, _MOST_DB) / 10))
    for name, (factor, offset) in units.items():
        if name.lower() == unit:
            return number * factor + offset
    raise TcalError(f"{text!r} needs a unit of {kind}: one of {names}.")

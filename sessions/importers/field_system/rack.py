"""Where each detector lies on the sky, from the commands and replies that set up the rack."""

import math
import re
from typing import NamedTuple

# A converter's number and sideband: 1u to gu, or 001u on a DBBC3. A Mark IV's `d` takes both sidebands.
_BASEBAND = re.compile(r"([1-9a-g]|\d{3})([uld])")
_WHOLE_IF = re.compile(r"i([a-h1-3])")
_CONVERTER = re.compile(r"(bbc|vc)(\d{2,3})")
_LO_NAME = re.compile(r"lo([a-h1-4])")
_PATCHED = re.compile(r"(\d+)[lh]")
_SIGNS = {"usb": 1, "lsb": -1}
_DBBC2_FILTER_CENTRES_MHZ = {"1": 768.0, "2": 261.0, "3": 1792.0, "4": 1280.0}
_IF_CENTRES_MHZ = {"dbbc3": 2048.0, "vlba": 750.0, "mk": 300.0}
_DEFAULT_WIDTHS_MHZ = {"dbbc": 8.0, "dbbc3": 32.0, "vlba": 2.0, "mk": 2.0}


class Channel(NamedTuple):
    """A detector under one setup. What the log does not say is None or empty."""

    detector: str
    pol: str = ""  # LCP or RCP
    sky_mhz: float | None = None  # its centre
    width_mhz: float | None = None  # None for a whole IF too
    lo_mhz: float | None = None

    @property
    def is_whole_if(self) -> bool:
        return is_whole_if(self.detector)


class _Lo(NamedTuple):
    mhz: float
    sign: int
    pol: str


class _Converter(NamedTuple):
    mhz: float
    upper_width_mhz: float
    lower_width_mhz: float


def is_whole_if(name: str) -> bool:
    return bool(_WHOLE_IF.fullmatch(name))


def is_detector(name: str) -> bool:
    return bool(_BASEBAND.fullmatch(name)) or is_whole_if(name)


class Rack:
    """The settings as they stand at one moment of a log."""

    def __init__(self) -> None:
        self.family = "dbbc"  # or dbbc3, vlba, mk
        self.continuous_cal: bool | None = None  # None until the log says
        self.gain_is_automatic = False
        self._los: dict[str, _Lo] = {}  # by IF
        self._converters: dict[int, _Converter] = {}
        self._if_of: dict[int, str] = {}  # by converter
        self._filters: dict[str, str] = {}  # by IF

    @property
    def is_analogue(self) -> bool:
        return self.family in ("vlba", "mk")

    def channel(self, detector: str) -> Channel:
        """Sky = LO ± (converter ± width/2): by the LO's sideband, and then by the detector's."""
        if baseband := _BASEBAND.fullmatch(detector):
            number = int(baseband[1], 10 if len(baseband[1]) == 3 else 17)
            lo = self._los.get(self._if_of.get(number, ""))
            if_mhz, width_mhz = self._baseband_mhz(number, baseband[2])
        else:
            lo = self._los.get(detector[1])
            if_mhz, width_mhz = self._if_centre_mhz(detector[1]), None
        if lo is None:
            return Channel(detector, width_mhz=width_mhz)
        sky_mhz = round(abs(lo.mhz + lo.sign * if_mhz), 6) if if_mhz is not None and lo.sign else None
        return Channel(detector, lo.pol, sky_mhz, width_mhz, lo.mhz)

    def _baseband_mhz(self, number: int, sideband: str) -> tuple[float | None, float | None]:
        """Its centre in the IF, and its width."""
        if number not in self._converters:
            return None, None
        mhz, upper_mhz, lower_mhz = self._converters[number]
        if sideband == "u":
            return mhz + upper_mhz / 2, upper_mhz
        if sideband == "l":
            return mhz - lower_mhz / 2, lower_mhz
        return mhz, upper_mhz + lower_mhz

    def _if_centre_mhz(self, name: str) -> float | None:
        if self.family == "dbbc":
            return _DBBC2_FILTER_CENTRES_MHZ.get(self._filters.get(name, ""))
        return _IF_CENTRES_MHZ[self.family]

    def forget_los(self) -> None:
        self._los.clear()

    def apply(self, label: str, text: str, is_reply: bool = False) -> bool:
        """Take a command or a reply, and say whether it was a setting. A damaged one raises ValueError."""
        fields = [field.strip() for field in text.lower().split(",")]
        if converter := _CONVERTER.fullmatch(label):
            if not fields[0][:1].isdigit():
                return False  # a query, or a word such as `alarm`
            if is_reply and len(fields) < 4:
                raise ValueError(text)
            self._set_converter(converter[1], converter[2], [*fields, *[""] * 5])
        elif label == "lo" and (name := _LO_NAME.fullmatch(fields[0])):
            self._set_lo(name[1], [*fields[1:], "", "", ""], is_reply)
        elif label == "patch" and (name := _LO_NAME.fullmatch(fields[0])):
            patched = filter(None, map(_PATCHED.fullmatch, fields[1:]))
            self._if_of.update({int(converter[1]): name[1] for converter in patched})
        elif label in ("ifa", "ifb", "ifc", "ifd") and len(fields) > 2 and fields[2].isdigit():
            self._filters[label[2]] = fields[2]
        elif label == "cont_cal" and fields[0] in ("on", "off"):
            self.continuous_cal = fields[0] == "on"
        elif label == "equip":
            families = (family for family in ("dbbc3", "vlba", "mk") if fields[0].startswith(family))
            self.family = next(families, "dbbc")
        else:
            return False
        return True

    def _set_lo(self, name: str, fields: list[str], is_reply: bool) -> None:
        mhz, sideband, pol = fields[:3]
        if mhz == "undefined":
            self._los.pop(name, None)
            return
        if is_reply and pol not in ("lcp", "rcp", "unknown"):
            raise ValueError(pol)
        pol = pol.upper() if pol in ("lcp", "rcp") else ""
        self._los[name] = _Lo(_mhz(mhz), _SIGNS.get(sideband, 0), pol)

    def _set_converter(self, module: str, digits: str, fields: list[str]) -> None:
        """A VC takes `MHz,width`, a VLBA's BBC `MHz,IF,upper width,lower width`, a DBBC's `MHz,IF,width`."""
        number = int(digits)
        if module == "vc":
            self.family = "mk"
        elif len(digits) == 3:
            self.family = "dbbc3"
        elif fields[5] in ("agc", "man"):
            self.family = "vlba"
        width = fields[1] if module == "vc" else fields[2]
        upper_mhz = _mhz(width) if width else _DEFAULT_WIDTHS_MHZ[self.family]
        lower_mhz = _mhz(fields[3]) if self.family == "vlba" and fields[3] else upper_mhz
        self._converters[number] = _Converter(_mhz(fields[0]), upper_mhz, lower_mhz)
        if module == "bbc":
            self._if_of[number] = fields[1] or self._default_if(number)
            self.gain_is_automatic = fields[4] == "agc"

    def _default_if(self, number: int) -> str:
        converters_each = 8 if self.family == "dbbc3" else 4
        return "abcdefgh"[(number - 1) // converters_each % 8]


def _mhz(text: str) -> float:
    mhz = float(text)
    if not (math.isfinite(mhz) and mhz >= 0):
        raise ValueError(text)
    return mhz

"""The Lake Shore 218 thermometer, and the 331, 335, 336, 340 and 350 controllers."""

from typing import ClassVar

from drivers.base import DriverOptions
from drivers.families.lakeshore_heater import LakeShoreHeater
from drivers.families.lakeshore_inputs import RS232, USB_SERIAL, LakeShoreInputs

_KELVIN = 1  # among the units
_CLOSED_LOOP = 1  # among the modes of OUTMODE?
_PID_MODES = (1, 4, 5, 6)  # of CMODE?: manual, and three that tune themselves
_NUMBERED_INPUTS = dict(enumerate(("A", "B", "C", "D", "D2", "D3", "D4", "D5"), 1))
_WITH_A_3062_CARD = ("A", "B", "C", "D", "D1", "D2", "D3", "D4", "D5")


class LakeShore218(LakeShoreInputs[DriverOptions]):
    models = ("lakeshore218",)
    identity = r"LSCI,\s*MODEL218"
    serial = RS232
    inputs = tuple("12345678")


class _WithLoops(LakeShoreHeater):
    """The older models. A loop has an input and a unit of its own, and only loop 1 has a heater."""

    serial = RS232
    has_two_heaters = False
    can_disable_its_loop: ClassVar[bool] = False

    def control_input(self) -> str:
        reply = self.link.word("CSET? 1")
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) != 4 or not all(field.isdecimal() for field in fields[1:]):
            raise self.link.garbled("CSET? 1", reply)
        sensor, unit, is_enabled = fields[0], int(fields[1]), int(fields[2])
        is_disabled = self.can_disable_its_loop and not is_enabled
        if is_disabled or sensor not in self.inputs or self.link.number("CMODE? 1") not in _PID_MODES:
            raise self.not_closed()
        if unit != _KELVIN:
            raise self.not_in_kelvin()
        return sensor


class LakeShore331(_WithLoops):
    models = ("lakeshore331",)
    identity = r"LSCI,\s*MODEL331"
    inputs = ("A", "B")
    highest_range = 3


class LakeShore340(_WithLoops):
    models = ("lakeshore340",)
    identity = r"LSCI,\s*MODEL340"
    inputs = ("A", "B", "C", "D")
    good_statuses = (0, 2)  # 2 only says that this reading has been fetched before
    highest_range = 5
    heater_faults: ClassVar = {5: "open", 6: "shorted"}
    can_disable_its_loop = True


class _WithOutputs(LakeShoreHeater):
    """The newer models. An output's set point is in the preferred unit of its control input."""

    serial = USB_SERIAL
    has_two_heaters = True
    input_type_fields: ClassVar[int] = 5  # the fifth is the unit

    def control_input(self) -> str:
        mode, number, _at_power_up = self.link.numbers(f"OUTMODE? {self.options.output}", count=3)
        sensor = _NUMBERED_INPUTS.get(int(number), "")
        if mode != _CLOSED_LOOP or sensor not in self.inputs:
            raise self.not_closed()
        if self.link.numbers(f"INTYPE? {sensor}", count=self.input_type_fields)[4] != _KELVIN:
            raise self.not_in_kelvin()
        return sensor


class LakeShore335(_WithOutputs):
    models = ("lakeshore335",)
    identity = r"LSCI,\s*MODEL335"
    inputs = ("A", "B")
    highest_range = 3


class LakeShore336(_WithOutputs):
    models = ("lakeshore336",)
    identity = r"LSCI,\s*MODEL336"
    inputs = _WITH_A_3062_CARD
    highest_range = 3


class LakeShore350(_WithOutputs):
    models = ("lakeshore350",)
    identity = r"LSCI,\s*MODEL350"
    inputs = _WITH_A_3062_CARD
    highest_range = 5
    input_type_fields = 6

"""The Keithley 2400 SourceMeter, as the source of a bias. It is never reset, since that drops its output."""

from drivers.base import DriverOptions
from drivers.families.bias_source import HEADERS, OTHER, BiasSource, OutputState, Quantity, Tolerances
from drivers.families.scpi import Scpi
from drivers.roles import SourceOutput, SourceReading

_MOST = {"voltage": 210.0, "current": 1.05}  # V and A
_RESOLUTION = 5e-4  # of the largest level, in the range that holds it
_READING_S = 0.1
_OVERFLOW = 9e37
_QUANTITIES: dict[str, Quantity] = {"VOLT": "voltage", "CURR": "current"}


def _level(output: SourceOutput) -> str:
    return f":SOUR:{HEADERS[output.quantity]}"


def _compliance(output: SourceOutput) -> str:
    return f":SENS:{HEADERS[OTHER[output.quantity]]}:PROT"


class Keithley2400(Scpi[DriverOptions], BiasSource[DriverOptions]):
    models = ("keithley2400",)
    identity = r"KEITHLEY.*,\s*MODEL 2400,"

    def start(self) -> dict[str, str]:
        about = {"identity": self.identify()}
        self.link.write("*CLS")
        about |= self.note_what_is_found()
        for output in self.outputs.values():
            self._refuse_what_moves_by_itself(output)
            self._measure_both_quantities(output)
        return about

    def _refuse_what_moves_by_itself(self, output: SourceOutput) -> None:
        if not self.link.word(f"{_level(output)}:MODE?").upper().startswith("FIX"):
            raise self.link.failure("is set to sweep its source. Set a fixed level by hand")
        if self.link.number(":SOUR:CLE:AUTO?"):
            raise self.link.failure("is set to switch its output off after each reading. Disable auto-off")

    def _measure_both_quantities(self, output: SourceOutput) -> None:
        """A fixed measuring range would clamp the output below its compliance."""
        self.link.write(':SENS:FUNC:CONC ON;:SENS:FUNC:OFF "RES";:SENS:FUNC:ON "VOLT","CURR"')
        self.link.write(f":SENS:{HEADERS[OTHER[output.quantity]]}:RANG:AUTO ON;:FORM:ELEM VOLT,CURR")
        self.check_errors()

    def verify(self) -> None:
        self.verify_outputs()

    def read_output(self, channel: int) -> SourceReading:
        output = self.output_of(channel)
        if not self.link.number(":OUTP?"):
            raise self.link.failure("has its output off, so it measures nothing")
        volts, amperes = self.link.numbers(":READ?", count=2, takes_s=_READING_S)
        if max(abs(volts), abs(amperes)) > _OVERFLOW:
            raise self.link.failure("gives no number for its voltage or its current. Somebody has set it")
        return SourceReading(volts, amperes, bool(self.link.number(f"{_compliance(output)}:TRIP?")))

    def why_not(self, output: SourceOutput) -> str:
        if output.channel != 1:
            return "a 2400 has only channel 1"
        too_high = max(-output.lowest, output.highest) > _MOST[output.quantity]
        if too_high or output.compliance > _MOST[OTHER[output.quantity]]:
            return "a 2400 gives 210 V and 1.05 A at most"
        return ""

    def tolerances(self, output: SourceOutput) -> Tolerances:
        return Tolerances(_RESOLUTION * max(-output.lowest, output.highest), _RESOLUTION * output.compliance)

    def read_state(self, output: SourceOutput) -> OutputState:
        sources = self.link.word(":SOUR:FUNC?").upper()
        if sources not in _QUANTITIES:
            raise self.link.failure(f"answers {sources[:40]!r} to :SOUR:FUNC?, not VOLT or CURR")
        return OutputState(
            sources=_QUANTITIES[sources],
            is_on=bool(self.link.number(":OUTP?")),
            level=self.link.number(f"{_level(output)}?"),
            compliance=self.link.number(f"{_compliance(output)}?"),
        )

    def confirm_level(self, output: SourceOutput, level: float) -> None:
        self.expect(f"{_level(output)}?", level, self.tolerances(output).level)

    def send_sources(self, output: SourceOutput, quantity: Quantity) -> None:
        self.link.write(f":SOUR:FUNC {HEADERS[quantity]}")

    def send_compliance(self, output: SourceOutput, compliance: float) -> None:
        self.link.write(f"{_compliance(output)} {compliance:.7g}")

    def send_level(self, output: SourceOutput, level: float) -> None:
        self.link.write(f"{_level(output)} {level:.7g}")

    def send_on(self, output: SourceOutput, is_on: bool) -> None:
        self.link.write(f":OUTP {is_on:d}")

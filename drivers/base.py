"""What every driver shares."""

import math
from typing import ClassVar, Generic, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from drivers.link import Link
from drivers.transports.ports import Serial


class DriverOptions(BaseModel):
    """The `options` of an instrument in the bench file. The serial ones replace the model's own."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    baud: int | None = Field(default=None, gt=0)
    framing: str | None = Field(default=None, pattern=r"^[78][NEO][12]$")


def one_of(*allowed: float) -> AfterValidator:
    """For an option that takes only certain numbers, not all of them whole."""

    def checked(value: float) -> float:
        if value not in allowed:
            raise ValueError(f"should be one of {', '.join(f'{one:g}' for one in allowed)}")
        return value

    return AfterValidator(checked)


Options = TypeVar("Options", bound=DriverOptions)


class Driver(Generic[Options]):
    """One instrument. Making it sends nothing; `start` does. Add the methods of the roles that it plays."""

    models: ClassVar[tuple[str, ...]] = ()
    options_type: ClassVar[type[DriverOptions]] = DriverOptions
    serial: ClassVar[Serial] = Serial()

    def __init__(self, link: Link, options: Options) -> None:
        self.link = link
        self.options = options

    def start(self) -> dict[str, str]:
        """Bring it to a known state. Give its `identity` and settings; no identity if it cannot tell."""
        raise NotImplementedError

    def verify(self) -> None:
        """Raise `InstrumentError` if it has lost its settings. Called with every reading."""

    def hand_back(self) -> None:
        """At the end: send what makes it usable by hand again. Its transport then unlocks the front panel."""

    def expect(self, query: str, wanted: float, tolerance: float = 0.0) -> float:
        """Read a numeric setting back, and raise `InstrumentError` unless it is within `tolerance` of `wanted`."""
        found = self.link.number(query)
        if not math.isclose(found, wanted, rel_tol=1e-9, abs_tol=tolerance):
            raise self.lost(query, f"{found:.10g}", f"{wanted:.10g}")
        return found

    def expect_word(self, query: str, *wanted: str) -> None:
        """Read a setting back, and raise `InstrumentError` unless it is one of these upper-case words."""
        found = self.link.word(query).strip('"').upper()
        if found not in wanted:
            raise self.lost(query, found, wanted[0])

    def lost(self, query: str, found: str, wanted: str) -> Exception:
        """The error to raise for a setting that is not what was sent."""
        return self.link.failure(
            f"answers {found!r} to {query}, not {wanted}. It was reset, or it cannot take that setting"
        )

"""An emulated FFTS's settings, the values that they can take, and the times of its dumps."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

READ_OUT_S = 0.01  # from a dump's end until it is sent


class Refusal(Exception):
    pass


@dataclass(frozen=True)
class Setup:
    """The values of the settings, by their names in the commands."""

    shared: dict[str, Any]
    boards: dict[int, dict[str, Any]]

    @property
    def sync_s(self) -> float:
        return float(self.shared["SYNCTIME"] / 1e6)

    def copy(self) -> "Setup":
        return Setup(dict(self.shared), {number: dict(board) for number, board in self.boards.items()})


def checked(name: str, words: list[str], count: int) -> Any:
    """The value that these words give a setting, in a backend of `count` boards."""
    text = " ".join(words).upper()
    whole = int(text) if re.fullmatch(r"[0-9]{1,9}", text) else -1
    if name == "MODE" and text in ("INTERNAL", "EXTERNAL"):
        return text
    if name == "USEDSECTIONS" and set(words) <= {"0", "1"} and "1" not in words[count:]:
        return [int(word) for word in [*words, *["0"] * count][:count]]
    if name == "BANDWIDTH" and re.fullmatch(r"[0-9]{1,4}(\.[0-9]*)?", text) and float(text) > 0:
        return float(text)
    allowed = {
        "SYNCTIME": range(100000, 5000001),
        "BLANKTIME": range(1000, 5000000),
        "NUMPHASES": range(1, 5),
        "NUMSPECCHAN": [2**power for power in range(4, 17)],
        "MIRRORSPECTRA": range(2),
    }
    if whole in allowed.get(name, ()):
        return whole
    raise Refusal("INVALID_VALUE")


@dataclass(frozen=True)
class Run:
    start_s: float
    setup: Setup
    dumps: float  # after which it ends

    def began_s(self, dump: float) -> float:
        return self.start_s + dump * self.setup.sync_s


class Dump(NamedTuple):
    run: Run
    number: int

    @property
    def ready_s(self) -> float:
        return self.run.began_s(self.number + 1) + READ_OUT_S

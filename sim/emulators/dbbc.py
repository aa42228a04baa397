"""The DBBC2 and DBBC3 with DDC firmware: IFs and converters, each with an AGC, and total powers once a second.

It knows the faults of any reply, and `dropped`.
"""

import math
import re
from typing import ClassVar

import numpy as np

from sim.backend import Backend, Channels
from sim.families.dbbc_units import (
    USUAL_IF_COUNTS,
    USUAL_STEP,
    Converter,
    If,
    Refusal,
    obey_converter,
    obey_if,
    whole,
)
from sim.serving.network import Client, Service
from sim.spec import Wiring
from sim.world.controls import Chopping
from sim.world.world import World

_LETTERS = "abcdefgh"
_FULL_SCALE = 65535
_TICK_S = 0.37  # its seconds begin this long after the computer's
_COUNTS_AT_GAIN_1 = 1.6  # for power 1 at the usual step
_AGC_STEPS_A_SECOND = 2
_LEAST_SUMMED_S = 0.005  # a shorter time goes with the next
_ZONES_OF_FILTERS = {1: 2, 2: 1, 3: 4, 4: 3}


class _Dbbc(Backend):
    """Each converter belongs to the board of one IF, whatever letter it is given."""

    if_count: ClassVar[int]
    converters_a_board: ClassVar[int]
    version: ClassVar[str]
    reply_end: ClassVar[str]
    digits: ClassVar[int]
    lists_lower_first: ClassVar[bool]

    def __init__(self, world: World, wiring: Wiring) -> None:
        self.swapped_converters: set[int] = set()  # whose on and off are the wrong way round
        self._client: Client | None = None
        self.cal: list[str] = []
        is_lower_first = wiring.options.get("lower_first", self.lists_lower_first)
        self._order = slice(None, None, -1 if is_lower_first else 1)
        self.order_of_new_gains = self._order  # no source says that it is that of the replies
        super().__init__(world, wiring)

    def services(self) -> list[Service]:
        return [Service("port", 4000, is_udp=False, accept=self._accept)]

    def power_on(self) -> None:
        numbers = range(1, self.if_count * self.converters_a_board + 1)
        self._board_of = {number: (number - 1) // self.converters_a_board + 1 for number in numbers}
        for board, own in self.wiring.options.get("converters", {}).items():
            self._board_of |= dict.fromkeys(own, int(board))
        self.ifs = {board: If() for board in range(1, self.if_count + 1)}
        self.converters = {
            number: Converter(600.0 + 20 * (number % 16), _LETTERS[(board - 1) % 8])
            for number, board in self._board_of.items()
        }
        self._summed_until_s = self.now_s
        self._sums = {number: np.zeros((2, 2)) for number in self.converters}
        self._set_cal(["off", "0", "80", "0"])

    def leave_in_another_state(self) -> None:
        self.ifs[1] = If(connector=2, step=11, mode="man", filter=self.other_filter())
        self.ifs[2].target = 28000
        self.converters[1] = Converter(212.99, "a", width_mhz=4, seconds=5, mode="man", gains=[250, 17])
        self.converters[2].target = 9000
        self._set_cal(["on", "0", "80", "1"])

    def other_filter(self) -> int:
        return 1

    def passes(self, board: int) -> bool:
        """Whether an IF's filter is that of the Nyquist zone in use."""
        return True

    def if_counts(self, level: float) -> float:
        return USUAL_IF_COUNTS * level

    # Commands

    def _accept(self) -> Client:
        if self._client and not self._client.hung_up:
            return Client()  # a second one is never answered
        self._client = Client(self._hear)
        return self._client

    def _hear(self, client: Client, data: bytes) -> None:
        for message in filter(None, re.split(r"[\0\r\n]", data.decode("latin-1"))):
            if self.hit("dropped"):
                client.hung_up = True
                return
            if self.hit("reset"):
                self.power_on()
            name, _, values = message.lower().partition("=")
            self._measure_until(self.now_s, to_the_moment=bool(values))
            try:
                reply = self._obey(name, values.split(",") if values else [])
            except Refusal as refusal:
                reply = f"ERROR: {refusal}"
            self.answer(client, (reply + self.reply_end).encode("latin-1"))

    def _obey(self, name: str, values: list[str]) -> str:
        fields: list[object]
        if name == "version" and not values:
            fields = [self.version]
        elif name == "cont_cal":
            self._set_cal([*values, *self.cal[len(values) :]])
            fields = [*self.cal]
        elif name == "dbbcgain" and values:
            fields = self._gain(values[0], values[1:])
        elif re.fullmatch(f"dbbcif[{_LETTERS[: self.if_count]}]", name):
            fields = obey_if(self.ifs[_LETTERS.index(name[-1]) + 1], values)
        elif re.fullmatch(rf"dbbc[0-9]{{2,{self.digits}}}", name):
            number = whole(name.removeprefix("dbbc"), tuple(self.converters))
            name, fields = (
                f"dbbc{number:0{self.digits}}",
                obey_converter(self.converters[number], values, self._order),
            )
        else:
            raise Refusal("unknown command")
        return f"{name}/ {','.join(map(str, fields))}"

    def _set_cal(self, values: list[str]) -> None:
        if len(values) != 4 or values[0] not in ("on", "off"):
            raise Refusal("cont_cal is on or off")
        whole(values[1], range(4))
        hertz, holds_it_on = whole(values[2], range(8, 300001)), whole(values[3], range(2))
        if values != self.cal:
            self.cal = values
            chopping = Chopping(self.now_s, 0.5 / hertz, on_first=True)
            self.chop_the_diode(bool(holds_it_on) or (values[0] == "on" and chopping), self.now_s)

    def _gain(self, which: str, values: list[str]) -> list[object]:
        numbers = list(self.converters) if which == "all" else [whole(which, tuple(self.converters))]
        for unit in map(self.converters.__getitem__, numbers):
            match values:
                case []:
                    pass
                case ["man" | "agc" as mode]:
                    unit.mode = mode
                case ["agc", target]:
                    unit.target, unit.mode = whole(target, range(65536)), "agc"
                case [_, _]:
                    gains = [whole(value, range(1, 256)) for value in values]
                    unit.gains = gains[self.order_of_new_gains]
                    unit.mode = "man"
                case _:
                    raise Refusal("wrong number of values")
        return [which, *unit.gains[self._order], unit.mode, *([unit.target] if unit.mode == "agc" else [])]

    # Total powers

    def _measure_until(self, time_s: float, to_the_moment: bool) -> None:
        """Close the last whole second. Before a setting changes, the second in hand is summed `to_the_moment`."""
        tick_s = math.floor(time_s - _TICK_S) + _TICK_S
        if tick_s > self._summed_until_s:
            unseen_s = math.ceil(tick_s - self._summed_until_s - 1 - 1e-4)
            if unseen_s > 0:  # the AGCs have been at work meanwhile
                self._close_the_second(tick_s - 1, agc_s=unseen_s)
            self._close_the_second(tick_s, agc_s=1)
        if to_the_moment:
            self._sum_until(time_s, _LEAST_SUMMED_S)

    def _wired_converters(self) -> dict[int, int]:
        """The board of each."""
        tuned = [number for number, unit in self.converters.items() if unit.width_mhz]
        return {number: self._board_of[number] for number in tuned if self._board_of[number] in self.wires}

    def _sidebands(self, unit: Converter) -> Channels:
        middles_mhz = unit.mhz + np.array([0.5, -0.5]) * unit.width_mhz
        return Channels(self.if_hz(1e6 * middles_mhz), 1e6 * unit.width_mhz)

    def _sum_until(self, time_s: float, least_s: float) -> None:
        start_s, seconds = self._summed_until_s, time_s - self._summed_until_s
        if seconds <= least_s:
            return
        self._summed_until_s = time_s
        phases = (True, False) if self.cal[0] == "on" else (None,)
        for number, board in self._wired_converters().items():
            unit, channels = self.converters[number], self._sidebands(self.converters[number])
            gain = _COUNTS_AT_GAIN_1 * np.square(unit.gains) * self._if_gain(board)
            for row, chopped in enumerate(phases):
                self._sums[number][row] += (
                    seconds * gain * self.power(board, channels, start_s, seconds, chopped)
                )

    def _if_gain(self, board: int) -> float:
        return float(10 ** ((USUAL_STEP - self.ifs[board].step) / 20) * (1 if self.passes(board) else 1e-4))

    def _close_the_second(self, tick_s: float, agc_s: int) -> None:
        if self._summed_until_s < tick_s - 1.01:
            self._summed_until_s = tick_s - 1
            self._sums = {number: np.zeros((2, 2)) for number in self.converters}
        self._sum_until(tick_s, least_s=0)
        gain, is_switched = self.world.gain_over(tick_s - 1, 1), self.cal[0] == "on"
        for number, board in self._wired_converters().items():
            unit, channels = self.converters[number], self._sidebands(self.converters[number])
            sums, self._sums[number] = self._sums[number], np.zeros((2, 2))
            counts = np.array(
                [self.with_noise(gain * row, channels.width_hz, 0.5 if is_switched else 1) for row in sums]
            )
            for row in counts[: 1 + is_switched]:
                self.spoil(board, channels, row)
            if is_switched:
                counts *= self.wiring.options.get("switched_scale", 1)
            is_swapped = (number in self.swapped_converters) != (self.cal[1] in ("2", "3"))
            as_listed = counts[::-1] if is_swapped else counts
            unit.counts = np.minimum(np.rint(as_listed), _FULL_SCALE)
            if unit.mode == "agc":
                wanted = unit.gains * np.sqrt(unit.target / np.maximum(counts[0], 1))
                unit.gains = np.clip(np.rint(wanted), 1, 255).astype(int).tolist()
        for board in self.ifs.keys() & self.wires.keys():
            self._run_the_if(board, tick_s, agc_s)

    def _run_the_if(self, board: int, tick_s: float, agc_s: int) -> None:
        unit, at = self.ifs[board], self.world.controls.at(tick_s)
        low_hz, high_hz, _ = self.world.path.passband(at.mode, self.wires[board].band or at.band)
        passband = Channels(np.array([(low_hz + high_hz) / 2]), high_hz - low_hz)
        level = float(self.power(board, passband, tick_s - 1, 1, chopped=False)[0]) * self._if_gain(board)
        unit.counts = round(min(max(self.if_counts(level), 0), _FULL_SCALE))
        if unit.mode == "agc":
            moves = [step - unit.step for step in range(64)]
            moves = [move for move in moves if abs(move) <= _AGC_STEPS_A_SECOND * agc_s]
            unit.step += min(
                moves, key=lambda move: abs(self.if_counts(level / 10 ** (move / 20)) - unit.target)
            )


class Dbbc2(_Dbbc):
    models = ("dbbc2",)
    if_count = 4
    converters_a_board = 4
    version = "DDC,107,SIMULATED"
    reply_end = "\n"
    digits = 2
    lists_lower_first = False

    def other_filter(self) -> int:
        return 3

    def passes(self, board: int) -> bool:
        options, chosen = self.wiring.options, self.ifs[board].filter
        if options.get("filter"):
            return bool(chosen == options["filter"])
        return bool(_ZONES_OF_FILTERS.get(chosen) == options.get("nyquist_zone", 1))

    def if_counts(self, level: float) -> float:
        return USUAL_IF_COUNTS + 15000 * math.log10(max(level, 1e-12))


class Dbbc3(_Dbbc):
    models = ("dbbc3",)
    if_count = 8
    converters_a_board = 8
    version = "DDC_V,124,SIMULATED"
    reply_end = ";"
    digits = 3
    lists_lower_first = True

"""The MPIfR's FFTS and XFFTS: commands over UDP, and spectra over TCP.

Besides the faults of any reply, it knows `lost_command`, `lost_dump`, `broken_stream` and `garbled_dump`.
"""

import math
import re
import struct
from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, ClassVar

import numpy as np

from sim.backend import Backend, Channels
from sim.families.ffts_state import READ_OUT_S, Dump, Refusal, Run, Setup, checked
from sim.serving.network import Client, Service
from sim.spec import Array, Wiring
from sim.world.controls import Chopping
from sim.world.world import World

_LEAST_BOARDS = 4
_QUEUED_DUMPS = 4  # for a client that does not read. Later ones are lost
_CLOCK_AHEAD_S = 18.0  # it keeps GPS time
_COUNTS_A_SECOND = 2e8
_SPUR = 0.5  # in the middle channel. A calibration of the ADCs leaves a tenth
_DC = 30.0


class _Listener(Client):
    """A dump is worked out only when it is sent, from what the world was at its time."""

    def __init__(self, backend: "Xffts") -> None:
        super().__init__()
        self._backend = backend
        self.queue: deque[Dump] = deque()

    def ready_s(self) -> float:
        coming = self._backend.catch_up()
        dump = self.queue[0] if self.queue else coming
        return dump.ready_s if dump else math.inf

    def take(self) -> bytes:
        self._backend.catch_up()
        if not self.queue:
            return b""
        packet = self._backend.packet(self.queue.popleft())
        if self._backend.hit("broken_stream"):
            self.hung_up = True
            return packet[: len(packet) // 2]
        if self._backend.hit("garbled_dump"):
            return packet[3:]
        return b"" if self._backend.hit("lost_dump") else packet


class Xffts(Backend):
    models: ClassVar[tuple[str, ...]] = ("xffts",)
    usual_prefix = "RPG:XFFTS:"

    def __init__(self, world: World, wiring: Wiring) -> None:
        self.big_endian = False
        self.integers = False
        self.dumps_dropped = 0  # because a client did not read
        self._listeners: list[_Listener] = []
        self._channels: dict[tuple[float, int], Channels] = {}
        super().__init__(world, wiring)

    def services(self) -> list[Service]:
        return [
            Service("command_port", 16210, is_udp=True, accept=lambda: Client(self._hear)),
            Service("data_port", 25144, is_udp=False, accept=self._accept),
        ]

    def power_on(self) -> None:
        count = max([_LEAST_BOARDS, *(wire.input for wire in self.wiring.inputs)])
        shared = {"SYNCTIME": 1000000, "BLANKTIME": 5000, "NUMPHASES": 1, "MODE": "INTERNAL"}
        board = {"BANDWIDTH": 2500.0, "NUMSPECCHAN": 32768, "MIRRORSPECTRA": 0}
        boards = {number: dict(board) for number in range(1, count + 1)}
        self.setup = Setup(shared | {"USEDSECTIONS": [1] * count}, boards)
        self._commanded = self.setup.copy()
        self._run = Run(0.0, self.setup, 0)
        self._announced = 0  # dumps of this run
        self._spur = _SPUR
        self.chop_the_diode(False, self.now_s)

    def leave_in_another_state(self) -> None:
        self.setup = self.setup.copy()
        used = [number % 2 for number in range(len(self.setup.boards))]
        self.setup.shared.update(SYNCTIME=250000, BLANKTIME=4000, NUMPHASES=4, USEDSECTIONS=used)
        for board in self.setup.boards.values():
            board.update(BANDWIDTH=500.0, NUMSPECCHAN=1024)
        self.setup.boards[1]["MIRRORSPECTRA"] = 1
        self._commanded = self.setup.copy()
        self._begin(math.inf)

    @property
    def is_running(self) -> bool:
        return self.now_s < self._run.began_s(self._run.dumps)

    # Commands

    def _hear(self, client: Client, datagram: bytes) -> None:
        if self.hit("lost_command"):
            return
        if self.hit("reset"):
            self.power_on()
        head, *words = datagram.decode("latin-1").split() or [""]
        prefix = self.wiring.options.get("prefix", self.usual_prefix).upper()
        try:
            if not head.upper().startswith(prefix):
                raise Refusal("UNKNOWN_DEVICE")
            values = self._obey(head.upper().removeprefix(prefix), words)
        except Refusal as refusal:
            values = ["ERROR", refusal]
        reply = " ".join(map(str, [head, *values, _iso(self.now_s)[:19]]))
        self.answer(client, reply.encode("latin-1") + b"\n")

    def _obey(self, command: str, words: list[str]) -> list[Any]:
        active, commanded = self.setup.shared, self._commanded.shared
        if of_a_board := re.fullmatch(r"BAND(\d{1,3}):(\w+)", command):
            number, command = int(of_a_board[1]), of_a_board[2]
            if number not in self.setup.boards:
                raise Refusal("INVALID_BAND")
            active, commanded = self.setup.boards[number], self._commanded.boards[number]
        name = command.removeprefix("CMD")
        if name not in active:
            return self._act(command, words)
        if words and name == command:
            raise Refusal("READ_ONLY")
        if words:
            commanded[name] = checked(name, words, len(self.setup.boards))
        value = active[name] if name == command else commanded[name]
        return value if isinstance(value, list) else [value]

    def _act(self, command: str, words: list[str]) -> list[Any]:
        match command, words:
            case "VERSION", []:
                return ["SIMULATED-1.0"]
            case "STATE", []:
                return ["ENABLED" if self.is_running else "DISABLED"]
            case "CONFIGURE", []:
                self._configure()
            case "CALADC", []:
                self._spur = _SPUR / 10
            case "START", []:
                if self._run.dumps < math.inf:
                    self._begin(math.inf)
            case "DUMP", [count] if re.fullmatch(r"[1-9][0-9]{0,5}", count):
                self._begin(int(count))
            case "STOP", []:
                self._end(multiple=self.setup.shared["NUMPHASES"])
            case "ABORT", []:
                self._end(multiple=1)
            case _:
                raise Refusal("UNKNOWN_COMMAND")
        return list(words)

    def _configure(self) -> None:
        if self.is_running:
            raise Refusal("BUSY")
        if self._commanded.shared["BLANKTIME"] >= self._commanded.shared["SYNCTIME"]:
            raise Refusal("BLANKTIME_TOO_LONG")
        self.setup = self._commanded.copy()

    def _begin(self, dumps: float) -> None:
        """Nothing is wired to its external sync input, so in that mode it waits for ever."""
        self.catch_up()
        start_s = self.now_s if self.setup.shared["MODE"] == "INTERNAL" else math.inf
        self._run, self._announced = Run(start_s, self.setup, dumps), 0
        phases, on_phase = self.setup.shared["NUMPHASES"], self.wiring.options.get("diode_phase", 1)
        if phases > 1 and start_s < math.inf:
            self.chop_the_diode(Chopping(start_s, self.setup.sync_s, on_first=on_phase == 1), start_s)
        if dumps < math.inf and start_s < math.inf:
            self.chop_the_diode(False, self._run.began_s(dumps))

    def _end(self, multiple: int) -> None:
        if self._run.start_s == math.inf:
            self._run = Run(0.0, self.setup, 0)
        elif self.is_running:
            begun = math.floor((self.now_s - self._run.start_s) / self._run.setup.sync_s) + 1
            dumps = min(math.ceil(begun / multiple) * multiple, self._run.dumps)
            self._run = replace(self._run, dumps=dumps)
            self.chop_the_diode(False, self._run.began_s(dumps))

    # Spectra

    def _accept(self) -> Client:
        self.catch_up()
        self._listeners.append(_Listener(self))
        return self._listeners[-1]

    def catch_up(self) -> Dump | None:
        """Queue the dumps that have been read out by now, and give the one that comes next."""
        run = self._run
        if run.start_s == math.inf:
            return None
        running_s = self.world.clock.now() - run.start_s - READ_OUT_S + 1e-6
        done = int(min(max(running_s // run.setup.sync_s, 0), run.dumps))
        self._listeners = [listener for listener in self._listeners if not listener.hung_up]
        for listener in self._listeners:
            new = range(self._announced, done)
            fitting = new[: _QUEUED_DUMPS - len(listener.queue)]
            listener.queue.extend(Dump(run, number) for number in fitting)
            self.dumps_dropped += len(new) - len(fitting)
        self._announced = done
        return Dump(run, done) if done < run.dumps else None

    def packet(self, dump: Dump) -> bytes:
        setup, order = dump.run.setup, ">" if self.big_endian else "<"
        blank_us = setup.shared["BLANKTIME"]
        integrated_us = setup.shared["SYNCTIME"] - blank_us
        start_s, seconds = dump.run.began_s(dump.number) + blank_us / 1e6, integrated_us / 1e6
        gain = self.world.gain_over(start_s, seconds)
        used = [number for number, flag in enumerate(setup.shared["USEDSECTIONS"], 1) if flag]
        parts = []
        for number in used:
            counts = self._counts(number, setup.boards[number], gain, start_s, seconds)
            if self.integers:
                counts = np.minimum(np.rint(counts), 2**31 - 1)
            parts.append(struct.pack(order + "2I", number, counts.size))
            parts.append(counts.astype(order + ("i4" if self.integers else "f4")).tobytes())
        header = [
            b"IEEE" if self.big_endian else b"EEEI",
            b"I   " if self.integers else b"F   ",
            struct.pack(order + "I", 64 + sum(map(len, parts))),
            b"XFFTS   ",
            _iso(start_s + seconds / 2)[:24].encode() + b"GPS ",
            struct.pack(
                order + "4I", integrated_us, dump.number % setup.shared["NUMPHASES"] + 1, len(used), 1
            ),
        ]
        return b"".join(header + parts)

    def _counts(
        self, number: int, board: dict[str, Any], gain: float, start_s: float, seconds: float
    ) -> Array:
        channels = self._channels_of(board["BANDWIDTH"] * 1e6, board["NUMSPECCHAN"])
        power = self.with_noise(
            gain * self.power(number, channels, start_s, seconds), channels.width_hz, seconds
        )
        power[0] += _DC
        power[power.size // 2] += self._spur
        counts = power * (_COUNTS_A_SECOND * seconds)
        self.spoil(number, channels, counts)
        return counts[::-1] if board["MIRRORSPECTRA"] else counts

    def _channels_of(self, band_hz: float, count: int) -> Channels:
        if (band_hz, count) not in self._channels:
            baseband_hz = np.linspace(0, band_hz, count, endpoint=False)
            self._channels[band_hz, count] = Channels(
                self.sampled_if_hz(baseband_hz, band_hz), band_hz / count
            )
        return self._channels[band_hz, count]


class Ffts(Xffts):
    models = ("ffts",)
    usual_prefix = "AFFTS:"


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s + _CLOCK_AHEAD_S, UTC).isoformat(timespec="microseconds")

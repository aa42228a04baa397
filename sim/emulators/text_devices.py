"""Devices that take plain lines and have no error queue. Besides the bus's faults they know `stuck`."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from sim.emulator import Emulator, Reply
from sim.families.relays import follow_channels

_RELAY_S = 0.025


class _Terminated(Emulator):
    """It hears nothing until its own terminator comes."""

    terminator = b"\r\n"

    def power_on(self) -> None:
        self.heard = b""

    def clear(self) -> None:
        super().clear()
        self.heard = b""

    def lines(self) -> list[bytes]:
        """Take the whole ones out of what was heard."""
        *lines, self.heard = self.heard.split(self.terminator)
        return lines

    def receive(self, data: bytes) -> None:
        # A line feed between two commands, as a GPIB adapter adds one, is passed over.
        self.heard = (self.heard + data).lstrip(b"\n")
        for line in self.lines():
            super().receive(line.replace(b"\n", b"?") + b"\n")


class _MiniCircuits(_Terminated):
    """It greets a new connection with an empty line, and answers every command: 1 for done, 0 for refused."""

    model: str

    def power_on(self) -> None:
        super().power_on()
        self._greet()

    def clear(self) -> None:
        super().clear()
        self._greet()

    def _greet(self) -> None:
        self.outbox.append(Reply(self.now_s, b"\n"))

    def handle(self, message: str) -> None:
        command = message.upper().removeprefix(":")
        answer = f"MN={self.model} SIMULATED" if command == "MN?" else self.answer(command)
        self.reply(f"{answer}\r\n".encode())

    def answer(self, command: str) -> str:
        raise NotImplementedError


class MiniCircuitsSwitch(_MiniCircuits):
    models = ("minicircuits-switch",)
    model = "RC-8SPDT-A18"

    def power_on(self) -> None:
        super().power_on()
        self.at_port_2: set[int] = set()
        follow_channels(self, self.at_port_2, _RELAY_S)

    def answer(self, command: str) -> str:
        if command == "SWPORT?":
            return str(sum(2 ** (switch - 1) for switch in self.at_port_2))
        found = re.fullmatch(r"SET([A-H])=([01])", command)
        if not found or self.hit("stuck"):
            return "0"
        switch = {ord(found[1]) - ord("A") + 1}
        self.at_port_2 = self.at_port_2 | switch if found[2] == "1" else self.at_port_2 - switch
        follow_channels(self, self.at_port_2, _RELAY_S)
        return "1"


class MiniCircuitsAttenuator(_MiniCircuits):
    """It wakes up at its highest attenuation, and rounds a setting to its own steps."""

    models = ("minicircuits-attenuator",)
    highest_db = 90.0

    def power_on(self) -> None:
        super().power_on()
        channel = self.wiring.options.get("channel")
        self.model = "RC8DAT-8G-90" if channel else "RCDAT-6000-90"
        self.step_db = float(self.wiring.options.get("step_db", 0.25))
        self.wired = int(channel or 1)
        self.db = dict.fromkeys(range(1, 9 if channel else 2), self.highest_db)
        self._changed()

    def _changed(self) -> None:
        for axis in self.wiring.axes:
            self.world.set(axis, self.db[self.wired], self.now_s)

    def answer(self, command: str) -> str:
        if command == "ATT?":
            return " ".join(f"{db:.2f}" for db in self.db.values())
        if len(self.db) == 1:  # a single attenuator has a form of its own
            command = "" if command.startswith("CHAN") else command.replace("SETATT=", "CHAN:1:SETATT:")
        found = re.fullmatch(r"CHAN:(\d):(?:ATT\?|SETATT:(\d+\.?\d*))", command)
        if not found or int(found[1]) not in self.db:
            return "0"
        channel = int(found[1])
        if not found[2]:
            return f"{self.db[channel]:.2f}"
        if self.hit("stuck"):
            return "0"
        nearest_db = round(self.step_db * round(float(found[2]) / self.step_db), 2)
        self.db[channel] = min(nearest_db, self.highest_db)
        self._changed()
        return "1"


class _Move(NamedTuple):
    kind: str  # the option that lists it
    key: Any
    given: dict[str, str]


class TextDevice(_Terminated):
    """It knows just the lines that the bench file gives it, to the letter."""

    models = ("text",)

    def power_on(self) -> None:
        super().power_on()
        options = self.wiring.options
        self.terminator = options.get("terminator", "\n").encode()
        self.reply_end = options.get("reply_terminator") or self.terminator.decode() or "\n"
        self.moves = list(_moves_in(options))
        self.closed: set[int] = set()
        self.answers = {move.given["query"]: "?" for move in self.moves if "query" in move.given}
        for move in self.moves:
            if move.kind in ("off", "open"):
                self._carry_out(move)

    def lines(self) -> list[bytes]:
        if self.terminator:
            return super().lines()
        # With no terminator, a command ends as soon as it is whole.
        known = [line.encode() for line in (*self.answers, *(move.given["send"] for move in self.moves))]
        lines = []
        while whole := [line for line in known if self.heard.startswith(line)]:
            lines.append(max(whole, key=len))
            self.heard = self.heard.removeprefix(lines[-1])
        return lines

    def handle(self, message: str) -> None:
        usual_reply = self.wiring.options.get("reply")
        own = [move for move in self.moves if move.given["send"].strip() == message]
        if own:
            if not self.hit("stuck"):
                for move in own:
                    self._carry_out(move)
            answer = own[0].given.get("reply", usual_reply)
        else:
            answers = {query.strip(): answer for query, answer in self.answers.items()}
            answer = answers.get(message, "UNKNOWN COMMAND" if usual_reply else None)
        if answer:
            self.reply(f"{answer}{self.reply_end}".encode())

    def _carry_out(self, move: _Move) -> None:
        if "query" in move.given:
            self.answers[move.given["query"]] = move.given["answer"]
        for axis, positions in self.wiring.axes.items():
            if positions:
                self._select(axis, positions, move)
            elif axis.startswith("diode") and move.kind in ("on", "off"):
                self.world.set(axis, move.kind == "on", self.now_s)
            elif axis.startswith("attenuator") and move.kind == "attenuation":
                self.world.set(axis, float(move.key), self.now_s)

    def _select(self, axis: str, positions: dict[Any, list[int]], move: _Move) -> None:
        """A channel that has no command to open it is a selector's, and gives way to the next that closes."""
        used = {channel for channels in positions.values() for channel in channels}
        if move.kind not in ("close", "open") or int(move.key) not in used:
            return
        channel = int(move.key)
        if move.kind == "open":
            self.closed.discard(channel)
        else:
            can_open = set(map(int, self.wiring.options.get("open", {})))
            self.closed = self.closed - (used - can_open) | {channel}
        for position, channels in positions.items():
            if self.closed & used == set(channels):
                self.world.set(axis, position, self.now_s + _RELAY_S)


def _moves_in(options: dict[str, Any]) -> Iterator[_Move]:
    tables = {kind: options.get(kind, {}) for kind in ("attenuation", "close", "open")}
    tables |= {kind: {None: options[kind]} for kind in ("on", "off") if kind in options}
    tables["setup"] = dict(enumerate(options.get("setup", [])))
    for kind, table in tables.items():
        for key, given in table.items():
            yield _Move(kind, key, {"send": given} if isinstance(given, str) else given)

"""What a procedure sets. A log lists its text only the first time that it runs, and then only names it."""

from contextlib import suppress
from datetime import datetime, timedelta

from sessions.importers.field_system.log_lines import LogLine, split_message
from sessions.importers.field_system.rack import Rack

_ONE_LISTING = timedelta(seconds=1)  # a later line begins a new listing
_DEEPEST = 10  # procedures within procedures, as in the Field System


class Procedures:
    def __init__(self, rack: Rack) -> None:
        self._rack = rack
        self._commands: dict[str, list[str]] = {}
        self._listed_at: dict[str, datetime] = {}
        self._arguments: dict[str, str] = {}  # of each name's last call; a procedure has it as $

    def take_listing(self, line: LogLine) -> None:
        """Remember one line of a procedure, and carry it out, since the procedure is now running."""
        name = line.label
        if name not in self._listed_at or abs(line.time - self._listed_at[name]) > _ONE_LISTING:
            self._commands[name] = []
        self._listed_at[name] = line.time
        self._commands[name].append(line.text)
        self._carry_out(line.text, callers=(name,))

    def run(self, label: str, text: str, callers: tuple[str, ...] = ()) -> bool:
        """Carry out a command, and say whether it was a setting or a procedure that has been listed."""
        if label == "setup_proc":
            return self.run(*split_message(text), callers)
        self._arguments[label] = text
        if label not in self._commands:
            with suppress(ValueError):  # the Field System refused it too
                return self._rack.apply(label, text)
            return False
        if label not in callers and len(callers) < _DEEPEST:
            for command in self._commands[label]:
                self._carry_out(command, (*callers, label))
        return True

    def _carry_out(self, command: str, callers: tuple[str, ...]) -> None:
        if command.lower() == "lo=":
            self._rack.forget_los()
            return
        command = command.replace("$", self._arguments.get(callers[-1], ""))
        self.run(*split_message(command), callers)

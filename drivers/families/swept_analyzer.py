"""What the analyzers' drivers share: sending only the settings that have changed, and reading those back."""

from typing import NamedTuple

from drivers.base import Driver, Options
from drivers.families.overload import OverloadWatch
from drivers.link import Link
from drivers.roles import Settings

_SPAN = {"start_hz", "stop_hz"}


class Control(NamedTuple):
    """One numeric setting: its command, its argument, and how far from its value it may read back."""

    header: str
    argument: str
    tolerance: float = 0.0


class SweptAnalyzer(Driver[Options]):
    """A model's `sweep` lies between `set_up` and `sweep_is_done`.

    If only the span is new, the sweep is one segment of a reading. What can wait is then checked once, after them all.
    """

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._overload_watch = OverloadWatch(link)
        self._asked: Settings | None = None  # what it is known to be set to,
        self._found: Settings | None = None  # and how that read back
        self._is_a_segment = False
        self._has_unchecked_sweeps = False

    def controls(self, settings: Settings) -> dict[str, Control]:
        """By the field of `Settings`, in the order in which they are sent."""
        raise NotImplementedError

    def ping(self) -> None:
        """One query, which shows a reset."""
        raise NotImplementedError

    def check_errors(self) -> None:
        raise NotImplementedError

    def confirm_unit(self) -> None:
        """Called whenever every setting is sent."""

    def forget_settings(self) -> None:
        self._asked = None

    def set_up(self, settings: Settings) -> Settings:
        """Send what has changed, and give the settings as they read back."""
        changed = _changed_fields(self._asked, settings)
        self.forget_settings()
        self._is_a_segment = changed == _SPAN
        controls = {field: one for field, one in self.controls(settings).items() if field in changed}
        commands = [f"{control.header} {control.argument}" for control in controls.values()]
        queries = [f"{control.header}?" for control in controls.values()]
        if self._is_a_segment:
            queries[0] = ";".join([*commands, queries[0]])
        else:
            if commands:
                self.link.write(";".join(commands))
            self.ping()
        if len(changed) == len(settings):
            self.confirm_unit()
        read_back = {
            field: self.expect(query, getattr(settings, field), control.tolerance)
            for query, (field, control) in zip(queries, controls.items(), strict=True)
        }
        self._found = (self._found or settings)._replace(**read_back)
        return self._found

    def sweep_is_done(self, settings: Settings) -> None:
        if self._is_a_segment:
            self._has_unchecked_sweeps = True
        else:
            self.check_errors()
        self._asked = settings

    def verify(self) -> None:
        if self._has_unchecked_sweeps:
            self._has_unchecked_sweeps = False
            self.ping()
            self.check_errors()


def _changed_fields(known: Settings | None, wanted: Settings) -> set[str]:
    """All of them, if nothing is known."""
    if not known:
        return set(Settings._fields)
    return {field for field in Settings._fields if getattr(known, field) != getattr(wanted, field)}

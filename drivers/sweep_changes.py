"""What the analyzers' drivers share: which settings of a sweep differ from those of the last."""

from drivers.roles import Settings

_SPAN = {"start_hz", "stop_hz"}


def changed_fields(known: Settings | None, wanted: Settings) -> list[str]:
    """All of them, if nothing is known."""
    return [
        field for field in Settings._fields if not known or getattr(known, field) != getattr(wanted, field)
    ]


def is_next_segment(changed: list[str]) -> bool:
    """Only the span is new. Many such sweeps make one reading, so what can wait is checked once, after them all."""
    return set(changed) == _SPAN

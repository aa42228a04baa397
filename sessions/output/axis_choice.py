"""The user's own axes in an output: which setting is meant by `--at`, and their columns."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from sessions.errors import TcalError
from sessions.model.states import AxisValue
from sessions.output.labels import listed
from sessions.output.tables.result_tables import Grid

Setting = tuple[AxisValue, ...]  # where the axes stand. An axis that is not among them is not stated

_MOST_LISTED = 30


def _digits(value: float) -> str:
    """As a message or a table shows it. Two values that look the same there are the same."""
    return f"{value:z.12g}"


def plain_setting(axes: Iterable[AxisValue]) -> Setting:
    """One spelling, in which settings from different files can be compared."""
    return tuple(sorted(AxisValue(name, float(_digits(value))) for name, value in axes))


def setting_text(setting: Setting) -> str:
    return ", ".join(map(str, setting))


def values_by_axis(settings: Iterable[Setting]) -> dict[str, list[float]]:
    """Each axis's values, rising."""
    found: dict[str, set[float]] = {}
    for setting in dict.fromkeys(settings):
        for name, value in setting:
            found.setdefault(name, set()).add(float(_digits(value)))
    return {name: sorted(values) for name, values in found.items()}


def values_text(values: Sequence[float]) -> str:
    if len(values) > _MOST_LISTED:
        return f"{listed(map(_digits, values[:_MOST_LISTED]))} and {len(values) - _MOST_LISTED} more"
    return listed(map(_digits, values))


def choice_hint(name: str, values: Sequence[float]) -> str:
    """For a message that begins with whoever has them."""
    return f"{name} at {values_text(values)}. Choose one, as in --at {AxisValue(name, values[0])}."


def setting_chosen(at: Mapping[str, float] | None, settings: Iterable[Setting]) -> Setting:
    """What the user asked for, if it is among these settings. It may leave axes open."""
    if at is None:
        return ()
    if not isinstance(at, Mapping):
        raise TcalError("`at` maps each axis's name to its value, as in {'drain_v': 1.2}.")
    remaining = list(dict.fromkeys(settings))
    names = list(values_by_axis(remaining))
    chosen: Setting = ()
    for given_name, given_value in at.items():
        name = _axis_named(str(given_name), names)
        (wanted,) = plain_setting([AxisValue(name, _number(name, given_value))])
        values = values_by_axis(remaining).get(name, [])
        if wanted.value not in values:
            beside = f" with {setting_text(chosen)}" if chosen else ""
            raise TcalError(
                f"Nothing was measured at {wanted}{beside}. The values are {values_text(values)}."
            )
        chosen += (wanted,)
        remaining = [setting for setting in remaining if agree(setting, chosen)]
    return plain_setting(chosen)


def _axis_named(text: str, names: list[str]) -> str:
    alike = [name for name in names if name.casefold() == text.strip().casefold()]
    if text in names or len(alike) == 1:
        return text if text in names else alike[0]
    remedy = f"The axes are {listed(names)}." if names else "Leave out --at: there are no axes."
    raise TcalError(f"There is no axis {text[:80]!r}. {remedy}")


def _number(name: str, given: float) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise TcalError(f"The value of the axis {name} is a number, not {str(given)[:40]!r}.")
    return value


def agree(one: Setting, other: Setting) -> bool:
    """Whether every axis that both state has the same value in both."""
    theirs = dict(other)
    return all(_digits(value) == _digits(theirs[name]) for name, value in one if name in theirs)


def completed(setting: Setting, like: Setting) -> Setting:
    """With the other's value for each axis that it does not state."""
    return plain_setting(map(AxisValue._make, (dict(like) | dict(setting)).items()))


def column_name(axis: str, taken: Collection[str]) -> str:
    """An axis never takes the place of a table's own column."""
    return f"{axis} (axis)" if axis in taken else axis


def with_axis_columns(grid: Grid, settings: Sequence[Setting]) -> Grid:
    """`settings` has one for each row. The columns come last, in a file too."""
    axes = list(values_by_axis(settings))
    columns = [column_name(axis, grid.columns) for axis in axes]
    rows = [[*row, *map(dict(setting).get, axes)] for row, setting in zip(grid.rows, settings, strict=True)]
    return grid._replace(
        columns=[*grid.columns, *columns], rows=rows, optional=[*grid.optional, *columns], axes=columns
    )

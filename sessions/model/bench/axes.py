"""The names of the axes. Each named diode has two of its own, such as `diode.low` and `attenuator.low`."""

CABLE_AXES = ("feed", "polarization", "sideband")  # together they select the input
OWN = "axes"  # the kind of the user's own, such as `axes.drain_v`

# An axis gets a column in each table, so it cannot have the name of another.
_COLUMN_NAMES = {
    *(
        "pol",
        "band",
        "mode",
        "feed",
        "sideband",
        "diode",
        "y",
        "flags",
        "flagged",
        "repeats",
        "repeat",
        "epoch",
    ),
    *("simulated", "method", "inputs", "warnings", "program", "levels", "without", "mended"),
    *("step", "evidence", "unit", "step_load", "load", "term"),
}
_COLUMN_BEGINNINGS = ("tcal_", "trx_", "u_", "d_", "sd_", "p_", "t_", "diode_", "sky_", "synth_", "image_")
_COLUMN_ENDINGS = ("_k", "_db", "_mhz", "hot", "cold", "_on", "_off")


def is_a_column(name: str) -> bool:
    """Whether the tables have such a column of their own."""
    name = name.casefold()
    return name in _COLUMN_NAMES or (name.startswith(_COLUMN_BEGINNINGS) and name.endswith(_COLUMN_ENDINGS))


def own_axis(name: str) -> str:
    return f"{OWN}.{name}"


def diode_axis(diode: str) -> str:
    return f"diode.{diode}" if diode else "diode"


def attenuator_axis(diode: str) -> str:
    return f"attenuator.{diode}" if diode else "attenuator"


def kind_of(axis: str) -> str:
    """Its key in `[controls]`."""
    return axis.partition(".")[0]


def diode_of(axis: str) -> str:
    """The name of the diode that it belongs to, if any; or the user's name for an axis of their own."""
    return axis.partition(".")[2]

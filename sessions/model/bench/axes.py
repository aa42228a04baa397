"""The names of the axes. Each named diode has two of its own, such as `diode.low` and `attenuator.low`."""

CABLE_AXES = ("feed", "polarization", "sideband")  # together they select the input


def diode_axis(diode: str) -> str:
    return f"diode.{diode}" if diode else "diode"


def attenuator_axis(diode: str) -> str:
    return f"attenuator.{diode}" if diode else "attenuator"


def kind_of(axis: str) -> str:
    """Its key in `[controls]`."""
    return axis.partition(".")[0]


def diode_of(axis: str) -> str:
    """The name of the diode that it belongs to, if any."""
    return axis.partition(".")[2]

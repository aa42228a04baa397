"""A power meter's readings take a detector's place in a file, under a name and a unit of their own."""

from typing import Any

from sessions.model.session import Header, Session

_VOLTS, _WATTS = "detector_v", "power_w"


def holds_watts(header: Header) -> bool:
    bench = Session(header, steps=[], readings=[]).bench
    return bool(bench and bench.has_power_meter) and header.procedure != "import"


def name_as_watts(file: Any) -> None:
    """Rename the datasets, once the readings are written."""
    for group in (file, file.get("records", {}), file["series"]):
        if _VOLTS in group:
            group.move(_VOLTS, _WATTS)
            group[_WATTS].attrs.update(units="W", long_name="power meter, zero not subtracted")


def dataset_in(group: Any, column: str) -> Any:
    """Under whichever name the file has it."""
    return group[_WATTS if column == _VOLTS and _WATTS in group else column]

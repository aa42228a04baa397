"""A session's raw readings as an xarray Dataset, laid out alike whatever the format of its file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from sessions.errors import TcalError
from sessions.model.session import Session, utc
from sessions.output.notebooks.coordinates import axis_coordinates, coordinates_of
from sessions.output.notebooks.extras import need
from sessions.store.opening import open_session

if TYPE_CHECKING:
    import xarray


def to_xarray(session_or_path: Session | str | Path, *, superseded: bool = False) -> "xarray.Dataset":
    """The dimension `reading` has an entry for each input that a step read. `superseded` keeps rejected ones too.

    A spectrum is fetched when it is used, so the session's file must stay in place until `Dataset.load`.
    """
    need("xarray")
    import xarray

    from sessions.output.notebooks.variables import variables_of

    session = _opened(session_or_path)
    every = [reading for together in session.by_input for reading in together]
    readings = [reading for reading in every if superseded or not reading.superseded]
    variables = variables_of(session, readings)
    coordinates = coordinates_of(readings) | variables.coordinates
    named = coordinates | variables.data
    taken = {*named, *(dimension for variable in named.values() for dimension in variable.dims)}
    coordinates |= axis_coordinates(session, readings, taken)
    return xarray.Dataset(variables.data, coordinates, _attributes(session))


def _opened(session_or_path: object) -> Session:
    if isinstance(session_or_path, Session):
        return session_or_path
    if not isinstance(session_or_path, str | os.PathLike):
        raise TcalError("to_xarray takes a session, or the path of one. For results there is to_dataframe.")
    return open_session(Path(session_or_path))


def _attributes(session: Session) -> dict[str, str | int]:
    """Texts and numbers only, so that netCDF can hold them."""
    header = session.header
    remarks = {"mended": session.mends, "warning": session.lacks}
    return {
        "name": session.name,
        "simulated": int(session.simulated),
        "complete": int(session.complete),
        "kind": header.kind,
        "procedure": header.procedure,
        "created_utc": utc(header.created_s),
        "program": header.program,
        "session_id": header.session_id,
        **{name: text for name, text in remarks.items() if text},
    }

"""What a heater's and a bias's drivers share: they leave the instrument as they found it."""

from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from drivers.base import Driver, Options
from drivers.errors import InstrumentError
from drivers.roles import NOT_RESTORED


class Record(BaseModel):
    """Settings that were found. They come back from a session file, so nothing in them is taken on trust."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True, defer_build=True)


_Record = TypeVar("_Record", bound=Record)


def parsed(kind: type[_Record], record: str) -> _Record | None:
    """None if it is no such record."""
    try:
        return kind.model_validate_json(record)
    except ValidationError:
        return None


class PutsBack(Driver[Options]):
    """Until `is_changed` is set, `restore` sends nothing."""

    is_changed = False

    def put_back(self) -> None:
        """Send the settings that were found, and raise `InstrumentError` unless they hold."""
        raise NotImplementedError

    def found_in_words(self) -> str:
        raise NotImplementedError

    def restore(self) -> None:
        if not self.is_changed:
            return
        try:
            self._put_back_twice_if_need_be()
        except InstrumentError as error:
            raise InstrumentError(f"{error} {self.what_to_set_by_hand()}") from error
        self.is_changed = False

    def _put_back_twice_if_need_be(self) -> None:
        try:
            self.put_back()
        except InstrumentError:
            self.put_back()

    def what_to_set_by_hand(self) -> str:
        return f"The {self.link.name} {NOT_RESTORED}. Set it by hand: {self.found_in_words()}."

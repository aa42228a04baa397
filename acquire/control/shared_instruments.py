"""Instruments that observers use too are left as they were found, however a job ends."""

import logging
import signal
import threading

from acquire.control.drivers import Drivers
from drivers.errors import InstrumentError
from drivers.roles import NOT_RESTORED, Recoverable, Shared
from sessions.model.session import Session

_logger = logging.getLogger("tcal.restore")


def left_unrestored(session: Session) -> dict[str, dict[str, str]]:
    """What `start` gave of each shared instrument in the session's last run, if that run did not put it back."""
    pending: dict[str, dict[str, str]] = {}
    for event in session.events:
        if event.name == "instruments":
            pending = {name: about for name, about in event.data["instruments"].items() if "found" in about}
        elif event.name == "finished" and NOT_RESTORED not in event.data["text"]:
            pending = {}
    return pending


class SharedInstruments:
    """Until it is closed, a signal that would end the program at once lets it tidy up first."""

    def __init__(self, drivers: Drivers) -> None:
        self._drivers = {name: driver for name, driver in drivers.items() if isinstance(driver, Shared)}
        self._is_restored = False
        self._caught = _deadly_signals() if self._drivers else []
        for number in self._caught:
            signal.signal(number, _exit)

    def recall(self, pending: dict[str, dict[str, str]]) -> None:
        """Before they are started."""
        for name, about in pending.items():
            driver = self._drivers.get(name)
            if isinstance(driver, Recoverable):
                driver.recall(about["found"])

    def restore(self) -> list[str]:
        """Gives what to tell the user of each that is not as it was found."""
        self._is_restored = True
        failures = []
        for name, driver in self._drivers.items():
            try:
                driver.restore()
            except InstrumentError as error:
                failures.append(str(error))
            except (KeyboardInterrupt, SystemExit):
                if isinstance(driver, Recoverable):
                    failures.append(driver.what_to_set_by_hand())
                else:
                    failures.append(f"The {name} {NOT_RESTORED}.")
        return failures

    def close(self) -> None:
        """A job that ends by an error has nobody left to listen, so a failure goes to standard error."""
        try:
            for failure in [] if self._is_restored else self.restore():
                _logger.error("%s", failure)
        finally:
            if threading.current_thread() is threading.main_thread():
                for number in self._caught:
                    signal.signal(number, signal.SIG_DFL)


def _deadly_signals() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []  # no other thread may set a handler
    numbers = [getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")]  # Windows has no SIGHUP
    return [number for number in numbers if number and signal.getsignal(number) == signal.SIG_DFL]


def _exit(number: int, _frame: object) -> None:
    raise SystemExit(128 + number)

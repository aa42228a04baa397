"""The log of `tcal --verbose`."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sessions.model.text import one_line, say

_LEVELS = {"tcal.events": logging.INFO, "tcal.bus": logging.DEBUG}


class _Lines(logging.Handler):
    """One line for each record, whatever characters an instrument has sent."""

    def emit(self, record: logging.LogRecord) -> None:
        say(one_line(self.format(record)))


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = _Lines()
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(message)s"))
    with ExitStack() as afterwards:
        for name, level in _LEVELS.items():
            logger = logging.getLogger(name)
            afterwards.callback(logger.setLevel, logger.level)
            afterwards.callback(logger.removeHandler, handler)
            logger.setLevel(level)
            logger.addHandler(handler)
        yield

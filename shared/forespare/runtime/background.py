"""Work that repeats in a thread of its own and outlives a database outage."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from forespare.errors import UnavailableError

log = logging.getLogger(__name__)
_PAUSE_AFTER_FAULT = 1.0
_PATIENCE_AT_STOP = 10.0


@contextmanager
def repeating(name: str, step: Callable[[], float]) -> Iterator[None]:
    """Call `step` until the block ends. It gives the seconds to wait before the next call."""
    stopping = threading.Event()
    thread = threading.Thread(target=_repeat, args=(name, step, stopping), name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_PATIENCE_AT_STOP)


def _repeat(name: str, step: Callable[[], float], stopping: threading.Event) -> None:
    pause, fault = 0.0, ""
    while not stopping.wait(pause):
        try:
            pause = step()
        except Exception as error:
            if repr(error) != fault:  # once for a lasting fault, not once a second
                unexpected = not isinstance(error, UnavailableError)
                log.error("%s is held up: %s", name, error, exc_info=unexpected)
            pause, fault = _PAUSE_AFTER_FAULT, repr(error)
        else:
            if fault:
                log.info("%s has resumed", name)
            fault = ""

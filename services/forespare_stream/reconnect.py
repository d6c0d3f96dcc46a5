"""Background work that holds connections of its own, and drops them all after any fault."""

from collections.abc import Callable

import psycopg

from forespare.errors import UnavailableError


def step_or_close(step: Callable[[], float], close: Callable[[], None]) -> float:
    """Closing gives up the database lock, so that another process can take the work over."""
    try:
        return step()
    except Exception as error:
        close()
        if isinstance(error, psycopg.OperationalError):
            raise UnavailableError("The database cannot be reached.") from error
        raise

"""The one error policy, for every way in.

Only an InputError is bad input, and only bad input is set aside. An UnavailableError is an outage,
which passes. Anything else is an InternalError. After either, nothing has been acknowledged, so
the sender or the broker still has the events.
"""

import psycopg
from psycopg import errors
from psycopg_pool import PoolTimeout

from forespare.errors import InputError, InternalError, UnavailableError

STORE_ERRORS = (psycopg.Error, UnavailableError, InternalError)
"""What a call to the store may raise, other than for bad input."""
_OUTAGES = (
    psycopg.OperationalError,
    errors.ReadOnlySqlTransaction,
    errors.IdleInTransactionSessionTimeout,
)
_LIMIT_EXCEEDED = "54"  # a class of SQLSTATE that psycopg counts as operational, yet never passes


class LockedError(UnavailableError):
    """Another transaction holds a lock that this one needs."""


class DuplicateKeyError(InternalError):
    """The row exists. Ingest expects that of a repeated event, and tries again."""


class StatementTimeoutError(UnavailableError):
    """A statement met the time limit, or was cancelled."""


def classify(error: Exception) -> Exception:
    """Give the error to raise for this one, which is itself if it is of a known kind already."""
    if isinstance(error, InputError | UnavailableError | InternalError | OSError):
        return error
    if isinstance(error, PoolTimeout):
        return UnavailableError("The database cannot be reached.")
    message = f"The database cannot serve: {first_line(error)}."
    if isinstance(error, errors.LockNotAvailable | errors.DeadlockDetected):
        return LockedError(message)
    if isinstance(error, errors.UniqueViolation):
        return DuplicateKeyError(*internal_error(error).args)
    if isinstance(error, errors.QueryCanceled):
        return StatementTimeoutError(message)
    if isinstance(error, _OUTAGES) and not (error.sqlstate or "").startswith(_LIMIT_EXCEEDED):
        return UnavailableError(message)
    return internal_error(error)


def internal_error(error: Exception, place: str = "its own work") -> InternalError:
    cause = f"{type(error).__name__}: {first_line(error):.300}"
    return InternalError(f"Forespare failed on {place} ({cause}).")


def first_line(error: Exception) -> str:
    return " ".join(str(error).partition("\n")[0].split()).rstrip(".")

"""Plant-wide holds on automatic approval, each with a name and a reason.

A part hears of a change when it is next locked, by an event in its own log, so a rebuild makes the
same decisions.
"""

from psycopg import Connection

from forespare.store.queries import fetch_value

REASON = "SELECT reason FROM approval_holds WHERE starts <= now() ORDER BY starts, name LIMIT 1"


def hold_approval(connection: Connection, name: str, reason: str, *, after: float = 0.0) -> None:
    """Stop automatic approval, now or after some seconds. It replaces the hold of this name."""
    connection.execute(
        "INSERT INTO approval_holds VALUES (%s, %s, now() + make_interval(secs => %s)) "
        "ON CONFLICT (name) DO UPDATE SET reason = excluded.reason, starts = excluded.starts",
        [name, reason[:500], after],
    )


def release_approval(connection: Connection, name: str) -> None:
    connection.execute("DELETE FROM approval_holds WHERE name = %s", [name])


def reason_held(connection: Connection) -> str | None:
    """Give the reason of the oldest hold in force."""
    reason: str | None = fetch_value(connection, REASON)
    return reason

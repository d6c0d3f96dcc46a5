"""The troubles and heartbeats of the sources of events, such as Kafka and MQTT.

A source calls `expect` when it starts, `beat` while it works, and `forget` when it is given up.
A condition, such as a broker that is away, ends by itself. An incident, such as a loss, stays until
a person acknowledges it. Each shows in Data health, the API, the metrics and the alert rules.
"""

import logging
from dataclasses import dataclass
from datetime import datetime

from psycopg import Connection

from forespare.errors import ConflictError, NotFoundError
from forespare.store.holds import hold_approval, release_approval
from forespare.store.queries import fetch_dicts, fetch_value, storable

log = logging.getLogger(__name__)
SILENT_SECONDS = 120
CONDITION_SECONDS = 120.0
_LONGEST_MESSAGE = 1000
_HELD = "Events were lost, and nobody has acknowledged it in Data health."
_RECORDED = "troubles WHERE acknowledged IS NULL AND (until IS NULL OR until > now())"
OPEN = f"""(
    SELECT id, source, cause, message, is_loss, until IS NULL AS needs_acknowledging, messages,
        since, latest FROM {_RECORDED}
    UNION ALL
    SELECT NULL, source, 'silent', 'No process is reading from ' || source
        || '. Start it, or look at its log.', false, false, 0, seen, now()
    FROM heartbeats h WHERE seen < now() - interval '{SILENT_SECONDS} seconds'
        AND NOT EXISTS (SELECT FROM troubles WHERE source = h.source AND acknowledged IS NULL
            AND until > now() AND place = '')
) AS open_troubles"""
"""A source counts as silent only while no condition of the whole source gives a better cause."""


@dataclass(frozen=True, slots=True)
class Trouble:
    """`message` is about the latest time; `messages` counts those affected in all, if known.

    While one that `is_loss` is open, no suggestion is approved automatically.
    """

    id: int | None
    source: str
    cause: str
    message: str
    is_loss: bool
    needs_acknowledging: bool
    messages: int
    since: datetime
    latest: datetime


def expect(connection: Connection, source: str) -> None:
    """Start to count a source's silence, so that one that never gets to work is noticed."""
    connection.execute("INSERT INTO heartbeats VALUES (%s) ON CONFLICT DO NOTHING", [source])


def beat(connection: Connection, source: str) -> None:
    """Note that a source works, whether or not messages come. Call it every few seconds."""
    connection.execute(
        "INSERT INTO heartbeats VALUES (%s) ON CONFLICT (source) DO UPDATE SET seen = now()",
        [source],
    )


def forget(connection: Connection, source: str) -> None:
    """Stop watching a source that the plant has given up. Its incidents stay."""
    connection.execute("DELETE FROM heartbeats WHERE source = %s", [source])
    connection.execute("DELETE FROM troubles WHERE source = %s AND until IS NOT NULL", [source])


def silence_seconds(connection: Connection) -> dict[str, float]:
    query = "SELECT source, greatest(0, date_part('epoch', now() - seen)) FROM heartbeats"
    return dict(connection.execute(query).fetchall())


def report_condition(
    connection: Connection,
    source: str,
    cause: str,
    message: str,
    *,
    place: str = "",
    seconds: float = CONDITION_SECONDS,
) -> None:
    """Record something that is wrong now. It lapses after `seconds` unless reported again."""
    connection.execute("DELETE FROM troubles WHERE until <= now()")
    _record(connection, (source, cause, place), message, False, 0, seconds)


def end_condition(connection: Connection, source: str, cause: str, *, place: str = "") -> None:
    connection.execute(
        "DELETE FROM troubles WHERE (source, cause, place) = (%s, %s, %s) AND until IS NOT NULL",
        [source, cause, place],
    )


def report_incident(
    connection: Connection,
    source: str,
    cause: str,
    message: str,
    *,
    place: str = "",
    messages: int = 0,
    is_loss: bool = False,
) -> None:
    """Record and log something that a person must see. Those of a cause and place add up."""
    if new := _record(connection, (source, cause, place), message, is_loss, messages, None):
        if is_loss:
            hold_approval(connection, _hold_of(new), _HELD)
        log.error("%s", message, extra={"source": source, "cause": cause})


def list_open(connection: Connection) -> list[Trouble]:
    """List what is wrong, losses first."""
    query = f"SELECT * FROM {OPEN} ORDER BY is_loss DESC, since, source, cause LIMIT 1000"
    return [Trouble(**row) for row in fetch_dicts(connection, query)]


def acknowledge(connection: Connection, trouble: int, by: str, note: str | None = None) -> None:
    """Take an incident off the list. If it happens again, it is a new one."""
    row = connection.execute(
        "SELECT until FROM troubles WHERE id = %s FOR UPDATE", [trouble]
    ).fetchone()
    if row is None:
        raise NotFoundError(f"There is no trouble {trouble}.")
    if row[0] is not None:
        raise ConflictError("This trouble ends by itself, once its cause is mended.")
    connection.execute(
        "UPDATE troubles SET acknowledged = now(), acknowledged_by = %s, note = %s "
        "WHERE id = %s AND acknowledged IS NULL",
        [by, note and storable(note), trouble],
    )
    release_approval(connection, _hold_of(trouble))


def _hold_of(trouble: int) -> str:
    return f"loss {trouble}"


def _record(
    connection: Connection,
    key: tuple[str, str, str],
    message: str,
    is_loss: bool,
    messages: int,
    seconds: float | None,
) -> int | None:
    """Open a trouble and give its id, or add to the open one."""
    query = """INSERT INTO troubles (source, cause, place, message, is_loss, messages, until)
        VALUES (%s, %s, %s, %s, %s, %s, now() + %s::float * interval '1 second')
        ON CONFLICT (source, cause, place) WHERE acknowledged IS NULL DO UPDATE
        SET message = excluded.message, latest = now(), until = excluded.until,
            messages = troubles.messages + excluded.messages
        RETURNING CASE WHEN xmax = 0 THEN id END"""
    values = [*key, storable(message[:_LONGEST_MESSAGE]), is_loss, messages, seconds]
    new: int | None = fetch_value(connection, query, values)
    return new

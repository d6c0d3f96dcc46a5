"""What ingest and re-tuning must know about the events that retention has deleted."""

from collections.abc import Collection

from psycopg import Connection

from forespare.core.state import NEVER
from forespare.events.types import Event
from forespare.store.engine.bulk import as_json

RAW_SIGNALS = ("forespare.prediction.made", "forespare.sensor.read")
# One statement for both tables, as an event can pass from one to the other at any moment.
_KNOWN = """
    WITH sent AS (
        SELECT * FROM json_to_recordset(%s::json) AS s(part text, day date, source text, id text)
    )
    SELECT source, id FROM sent WHERE fingerprint(source, id) IN (
        SELECT unnest(fingerprints) FROM pruned WHERE (part, day) IN (SELECT part, day FROM sent))
    UNION ALL
    SELECT e.source, e.id FROM sent s,
        LATERAL (SELECT source, id FROM events WHERE id = s.id AND source = s.source LIMIT 1) e
"""


def signals_from(connection: Connection, part: str) -> float:
    """The instant from which a part's predictions and readings are complete; NEVER if all are.

    It moves before anything is deleted, so read it after the events that it is to vouch for.
    """
    row = connection.execute("SELECT signals_from FROM checkpoints WHERE part = %s", [part])
    return next((start.timestamp() for (start,) in row), NEVER)


def already_pruned(connection: Connection, events: Collection[Event]) -> set[tuple[str, str]]:
    """The source and id of repeats from the pruned past. Call it under the parts' locks."""
    [(boundary,)] = connection.execute("SELECT max(signals_from) FROM checkpoints").fetchall()
    if boundary is None:
        return set()
    old = [
        {
            "part": event.subject,
            "day": event.time.astimezone(boundary.tzinfo).date(),
            "source": event.source,
            "id": event.id,
        }
        for event in events
        if event.time < boundary and event.type in RAW_SIGNALS
    ]
    return set(connection.execute(_KNOWN, [as_json(old)], prepare=False)) if old else set()

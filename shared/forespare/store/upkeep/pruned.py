"""What ingest and re-tuning must know about the events that retention has deleted."""

from collections.abc import Collection, Mapping

from psycopg import Connection

from forespare.core.part import LivePart
from forespare.core.state import NEVER
from forespare.events.samples import Sample
from forespare.events.types import Event
from forespare.store.engine.bulk import as_json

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
    query = "SELECT extract(epoch FROM signals_from)::float8 FROM checkpoints WHERE part = %s"
    row = connection.execute(query, [part]).fetchone()
    return row[0] if row else NEVER


def already_pruned(
    connection: Connection, events: Collection[Event | Sample], parts: Mapping[str, LivePart]
) -> set[tuple[str, str]]:
    """Find the source and id of repeats from the pruned past. Call it under the parts' locks."""
    [(boundary,)] = connection.execute(
        "SELECT nullif(max(signals_from), '-infinity') FROM checkpoints"
    ).fetchall()
    if boundary is None:
        return set()
    old = [
        {
            "part": parts[event.subject].name,
            "day": event.time.astimezone(boundary.tzinfo).date(),
            "source": event.source,
            "id": event.id,
        }
        for event in events
        if event.time < boundary and event.is_prunable and event.subject in parts
    ]
    return set(connection.execute(_KNOWN, [as_json(old)], prepare=False)) if old else set()

"""What re-tuning reads of a part. Nothing is locked: the log only grows at its end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from psycopg import Connection

from forespare.events.parsing import parse_logged
from forespare.events.types import Event, Supersession
from forespare.plant.rules import PREDICTION_RULES
from forespare.store.engine.log_reading import logged_events
from forespare.store.event_types import IS_VOID, OF_NOTE, STANDS


@dataclass(frozen=True, slots=True)
class LogHead:
    """`drifted_at` is when the part's rates last shifted."""

    part: str
    version: int
    seq: int
    latest: float | None
    drifted_at: float | None


def log_heads(connection: Connection, scope: str, name: str) -> list[LogHead]:
    """Read the log's end for a part, a repair group or all parts, if still in the plant file."""
    condition = {"part": "part = %(name)s", "group": "repair_group = %(name)s"}.get(scope, "true")
    rows = connection.execute(
        "SELECT part, p.policy_version, seq, extract(epoch FROM latest)::float8, "
        "extract(epoch FROM drifted_at)::float8 FROM parts p "
        f"LEFT JOIN tuning_marks USING (part) WHERE {condition} AND active ORDER BY 1".encode(),
        {"name": name},
    )
    return [LogHead(*row) for row in rows]


def events_with_earlier_numbers(
    connection: Connection, head: LogHead, most: int, most_of_note: int
) -> Iterator[tuple[Event, float]]:
    """Yield the part's `recent_events`, then those of each number whose log it has taken over."""
    heads = [head]
    for each in heads:
        for event, instant in recent_events(connection, each, most, most_of_note):
            old = event.data
            if isinstance(old, Supersession) and all(old.number != known.part for known in heads):
                heads.append(replace(head, part=old.number, seq=old.until))
            yield event, instant


def recent_events(
    connection: Connection, head: LogHead, most: int, most_of_note: int
) -> Iterator[tuple[Event, float]]:
    """Yield the latest `most` events, after the latest earlier ones that are not signals.

    Each comes with the time by which it counts. Voids and what they take back are left out.
    """
    of_note = f"part = %s AND {OF_NOTE} AND {STANDS}"
    oldest = connection.execute(
        f"SELECT seq FROM events WHERE {of_note} ORDER BY seq DESC OFFSET %s LIMIT 1",
        [head.part, most_of_note],
    ).fetchone()
    first = oldest[0] if oldest else 0
    whole_from = max(first, head.seq - most)
    for body, time in connection.execute(
        f"SELECT body, time FROM events WHERE {of_note} AND seq > %s AND seq <= %s ORDER BY seq",
        [head.part, first, whole_from],
    ):
        yield parse_logged(body), time.timestamp()
    for seq, event, instant in logged_events(connection, head.part, whole_from, voided=False):
        if seq > head.seq:
            return
        if event.role != "void":
            yield event, instant


def has_voids_after(connection: Connection, seqs: Mapping[str, int]) -> bool:
    """Whether a void has come for any of these parts since its log ended at that `seq`."""
    found = connection.execute(
        "SELECT FROM unnest(%s::text[], %s::bigint[]) AS head (name, last), LATERAL (SELECT FROM "
        f"events WHERE part = name AND seq > last AND {OF_NOTE} AND {IS_VOID} LIMIT 1) e LIMIT 1",
        [list(seqs), list(seqs.values())],
    )
    return found.fetchone() is not None


def first_alert_on_predictions(connection: Connection, part: str) -> float | None:
    """Find when predictions first led to an inspection, even if they have since been deleted."""
    [(first,)] = connection.execute(
        "SELECT extract(epoch FROM min(time))::float8 FROM (SELECT time FROM decisions "
        "WHERE part = %s AND kind IN ('inspect', 'replace') AND why ->> 'rule' = ANY(%s) "
        "ORDER BY seq LIMIT 100) AS alerts",
        [part, PREDICTION_RULES],
    ).fetchall()
    return None if first is None else float(first)

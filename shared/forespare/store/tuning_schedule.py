"""When each part was last re-tuned and looked at for drift. Parts are read a slice at a time."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta

from psycopg import Connection
from psycopg.types.json import Json

from forespare.events.parsing import parse_logged
from forespare.events.types import OWN_SOURCE
from forespare.models.learning.drift import Look
from forespare.models.standing_events import Fact, in_order_once, net_demands
from forespare.store.event_types import OF_NOTE, STANDS
from forespare.store.queries import fetch_value
from forespare.store.store import read_setting, write_setting
from forespare.store.tuning_log import has_voids_after

_LOCK = 0x54756E65
_CATALOGUE_TUNED = "catalogue_tuned_at"
_LATE = timedelta(weeks=1)
"""An event that comes later than this is taken for loaded history."""
_SLICE = "p.part > %(after)s AND p.part <= %(last)s AND p.active AND p.latest IS NOT NULL"
_PRESENT = "coalesce(%(now)s::timestamptz, p.latest)"
_LATEST = f"least(p.latest, {_PRESENT})"


@dataclass(frozen=True, slots=True)
class Due:
    """A part that is due for re-tuning, for a look, or both. `present` is its own time."""

    part: str
    group: str | None
    present: datetime
    for_tuning: bool
    for_look: bool
    looked_at: datetime
    looked_seq: int
    seq: int
    policy_version: int
    looks: list[Look]
    """Those made under the present policy: a new one changes the rates by design."""


def take_turn(connection: Connection) -> bool:
    """Try to take the scheduler's lock, until the transaction ends."""
    return connection.execute("SELECT pg_try_advisory_xact_lock(%s)", [_LOCK]).fetchone() == (True,)


def slice_end(connection: Connection, after: str, size: int) -> str | None:
    query = "SELECT max(part) FROM (SELECT part FROM parts WHERE part > %s ORDER BY 1 LIMIT %s) p"
    last = fetch_value(connection, query, [after, size])
    return None if last is None else str(last)


def due_parts(
    connection: Connection,
    between: tuple[str, str],
    now: datetime | None,
    every: timedelta | None,
    look_every: timedelta | None,
) -> list[Due]:
    """List the parts due, counting from their first events. `now` is None on the event clock.

    On the wall clock, a part whose old history is still coming in waits for the rest of it.
    """
    values: dict[str, object] = {"after": between[0], "last": between[1], "own": OWN_SOURCE}
    values |= {"now": now, "every": every, "look_every": look_every}
    connection.execute(
        f"""INSERT INTO tuning_marks
        SELECT p.part, first.time, first.time, {_PRESENT}, p.seq, p.policy_version, '[]'
        FROM parts p, LATERAL (
            SELECT least(time, {_PRESENT}) AS time FROM events e
            WHERE e.part = p.part AND NOT starts_with(source, %(own)s) AND {STANDS}
            ORDER BY seq LIMIT 1
        ) AS first
        WHERE {_SLICE} AND NOT EXISTS (SELECT FROM tuning_marks m WHERE m.part = p.part)""",
        values,
        prepare=False,
    )
    rows = connection.execute(
        f"""SELECT * FROM (
            SELECT p.part, p.repair_group, {_PRESENT},
                greatest({_PRESENT} - m.tuned_at, {_LATEST} - m.tuned_latest)
                    >= %(every)s::interval IS TRUE AS for_tuning,
                {_PRESENT} - m.looked_at >= %(look_every)s::interval IS TRUE AS for_look,
                m.looked_at, m.looked_seq, p.seq, p.policy_version,
                CASE WHEN m.policy_version = p.policy_version THEN m.looks END
            FROM parts p JOIN tuning_marks m USING (part)
            WHERE {_SLICE} AND m.part > %(after)s AND m.part <= %(last)s
        ) AS due
        WHERE (for_tuning OR for_look) AND (%(now)s::timestamptz IS NULL OR (
            SELECT received < %(now)s - interval '1 minute' OR time > received - interval '1 day'
            FROM events e WHERE e.part = due.part ORDER BY seq DESC LIMIT 1
        )) ORDER BY part""",
        values,
        prepare=False,
    )
    return [replace(Due(*row), looks=[Look(**each) for each in row[-1] or ()]) for row in rows]


def look_at(connection: Connection, due: Due) -> Look:
    """Count the demands, failures and inspections since the last look, except loaded history."""
    facts = _facts(connection, due.part, due.looked_seq, due.seq, due.looked_at - _LATE)
    return Look(due.looked_at.timestamp(), due.present.timestamp(), _counts(facts))


def earlier_looks(connection: Connection, due: Due) -> list[Look]:
    """Give the stored looks, counted again if a void has come since the last."""
    if not due.looks or not has_voids_after(connection, {due.part: due.looked_seq}):
        return due.looks
    start = datetime.fromtimestamp(due.looks[0].start, UTC)
    facts = _facts(connection, due.part, 0, due.looked_seq, start)
    return [
        replace(
            look, counts=_counts([each for each in facts if look.start < each.time <= look.end])
        )
        for look in due.looks
    ]


def _facts(connection: Connection, part: str, after: int, last: int, since: datetime) -> list[Fact]:
    # Bodies are parsed here, as PostgreSQL's json refuses some that the log holds.
    rows = connection.execute(
        "SELECT body, time FROM events WHERE part = %s AND seq > %s AND seq <= %s AND time > %s "
        f"AND {OF_NOTE} AND {STANDS} AND NOT starts_with(source, %s) ORDER BY seq",
        [part, after, last, since, OWN_SOURCE],
    )
    return in_order_once(Fact.of(parse_logged(body), time.timestamp()) for body, time in rows)


def _counts(facts: list[Fact]) -> tuple[int, int, int]:
    failures = sum(kind == "part.removed" and data.reason == "failed" for _, kind, data in facts)
    inspections = sum(fact.kind == "part.inspected" for fact in facts)
    return len(net_demands(facts)), failures, inspections


def mark_looked(
    connection: Connection, due: Due, looks: list[Look], drifted_at: float | None
) -> None:
    kept = Json([asdict(look) for look in looks])
    connection.execute(
        "UPDATE tuning_marks SET looked_at = %s, looked_seq = %s, policy_version = %s, looks = %s, "
        "drifted_at = coalesce(to_timestamp(%s), drifted_at) WHERE part = %s",
        [due.present, due.seq, due.policy_version, kept, drifted_at, due.part],
    )


def mark_tuned(connection: Connection, due: Due) -> None:
    """Record that a part, or its whole repair group, has been re-tuned."""
    column = "repair_group" if due.group else "part"
    connection.execute(
        "UPDATE tuning_marks m SET tuned_at = %(now)s, tuned_latest = least(p.latest, %(now)s) "
        f"FROM parts p WHERE p.part = m.part AND p.{column} = %(name)s".encode(),
        {"now": due.present, "name": due.group or due.part},
    )


def mark_all_tuned(connection: Connection, now: datetime | None) -> None:
    """Record that every part has been re-tuned. `now` is None on the event clock."""
    connection.execute(
        f"""INSERT INTO tuning_marks
        SELECT p.part, {_PRESENT}, {_PRESENT}, {_PRESENT}, p.seq, p.policy_version, '[]'
        FROM parts p WHERE p.active AND {_PRESENT} IS NOT NULL
        ON CONFLICT (part) DO UPDATE
        SET tuned_at = excluded.tuned_at, tuned_latest = excluded.tuned_latest""",
        {"now": now},
    )


def take_catalogues_turn(connection: Connection, now: datetime, every: timedelta) -> bool:
    """Record that the catalogue is re-tuned now, unless that was done less than `every` ago."""
    last = read_setting(connection, _CATALOGUE_TUNED)
    if last is not None and now.timestamp() - last < every.total_seconds():
        return False
    write_setting(connection, _CATALOGUE_TUNED, now.timestamp())
    return True

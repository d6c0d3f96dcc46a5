"""Alerts as work to hand out: when each is due and whose it is. See the `tasks` table."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime

from psycopg import Connection

from forespare.core.part import LivePart
from forespare.decisions.outcomes import ACTIVE
from forespare.decisions.views import DecisionView
from forespare.errors import ConflictError
from forespare.store.engine.bulk import as_json

CALLS_FOR_A_VISIT = ("inspect", "replace", "retire")
_ADD = """
    INSERT INTO tasks SELECT decision, machine, to_timestamp(due), assignee, assigned_by
    FROM json_to_recordset(%s::json) AS new(decision text, machine text, due float8)
    LEFT JOIN LATERAL (
        SELECT assignee, assigned_by FROM tasks t WHERE t.machine = new.machine
        ORDER BY due, decision LIMIT 1
    ) AS visit ON true
    ON CONFLICT DO NOTHING
"""


def add_tasks(
    connection: Connection, made: Iterable[DecisionView], parts: Mapping[str, LivePart]
) -> None:
    """Enter the new alerts. Each goes to whoever has its machine's most urgent one."""
    rows = [
        {"decision": each.id, "machine": each.machine, "due": _due(each, parts[each.part])}
        for each in made
        if each.kind in CALLS_FOR_A_VISIT and each.status in ACTIVE
    ]
    if rows:
        connection.execute(_ADD, [as_json(rows)], prepare=False)


def assign(
    connection: Connection, alerts: Collection[str], to: str | None, due: datetime | None, by: str
) -> list[str]:
    """Give alerts to a person, or to nobody, and with `due` a new time. Gives their machines.

    Those that have ended meanwhile are passed over.
    """
    rows = connection.execute(
        "UPDATE tasks SET assignee = %s, assigned_by = %s, due = coalesce(%s, due) WHERE decision "
        "IN (SELECT decision FROM tasks WHERE decision = ANY(%s) ORDER BY decision FOR UPDATE) "
        "RETURNING machine",
        [to, by, due, list(alerts)],
        prepare=False,
    ).fetchall()
    if not rows:
        raise ConflictError("None of these is an open alert to inspect, replace or retire.")
    return sorted({machine for (machine,) in rows})


def _due(alert: DecisionView, part: LivePart) -> float:
    """The day that its rule names, or else the end of the machine's next worked shift."""
    policy = part.rules.policy
    line = policy.plant.calendar_name(alert.machine or "")
    calendar = policy.plant.working(line) if line else policy.working
    if "due" in alert.why:
        return policy.plant.calendar.end_of_day(date.fromisoformat(alert.why["due"]))
    return calendar.end_of(calendar.shift_at(alert.time.timestamp()) + 1)

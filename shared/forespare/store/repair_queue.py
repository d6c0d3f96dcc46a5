"""The repair queue: jobs are scored per part by the core, and ranked here by a query."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from psycopg import Connection
from psycopg.rows import class_row


@dataclass(frozen=True, slots=True)
class QueuedJob:
    """`rank` counts from 1 within the group. `mark` is "pin", "hold" or null."""

    rank: int
    id: str
    group: str
    part: str
    quantity: int
    serial: str | None
    since: datetime
    due: datetime | None
    priority: str
    mark: str | None
    marked_by: str | None
    note: str | None
    sentence: str
    why: dict[str, Any]


def read_queue(
    connection: Connection, group: str | None = None, limit: int = 200
) -> list[QueuedJob]:
    """The first `limit` jobs of each group, or of one."""
    with connection.cursor(row_factory=class_row(QueuedJob)) as cursor:
        return [
            job
            for name in ([group] if group else waiting_by_group(connection))
            for job in cursor.execute(
                "SELECT row_number() OVER (ORDER BY lane, score, since, part, turn) AS rank, id, "
                'repair_group AS "group", part, quantity, serial, since, due, priority, mark, '
                "marked_by, note, sentence, why FROM jobs WHERE repair_group = %s "
                "ORDER BY lane, score, since, part, turn LIMIT %s",
                [name, limit],
            ).fetchall()
        ]


def waiting_by_group(connection: Connection) -> dict[str, int]:
    rows = connection.execute("SELECT repair_group, count(*) FROM jobs GROUP BY 1 ORDER BY 1")
    return dict(rows.fetchall())

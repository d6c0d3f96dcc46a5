"""The queries behind the Prometheus metrics."""

import time
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from psycopg import Connection

from forespare.store.queries import fetch_dicts, fetch_value

_SUMMED = "backorders on_hand on_order awaiting_repair in_repair expected_ok position"
_OF_PLANT = [*_SUMMED.split(), "reserved", "on_bench", "to_inspect", "stopped_units"]
_TOTALS = f"""
    SELECT {", ".join(f"coalesce(sum({name}), 0) AS {name}" for name in _OF_PLANT)},
        sum(filled) / nullif(sum(demand), 0) AS fill_rate,
        count(*) AS parts,
        count(*) FILTER (WHERE backorders > 0) AS parts_short,
        coalesce(sum(greatest(on_hand, 0) * price), 0) AS stock_value,
        count(repair_group) AS shop_parts,
        max(latest) AS latest,
        clock_timestamp() AS database_time
    FROM parts WHERE active
"""
# The stored totals end at a part's last movement; its stock has stood still from then to now.
_BY_GROUP = """
    WITH until_now AS (
        SELECT repair_group, backorders, in_repair, demand, filled, at_minimum,
            repairs_due, repairs_on_time,
            nullif(seconds + still, 0) AS seconds,
            backorder_seconds + still * backorders AS backorder_seconds,
            seconds_at_minimum + still * at_minimum::integer AS seconds_at_minimum
        FROM parts,
            greatest(0, date_part('epoch', %(now)s::timestamptz - accounted_at)) AS still
        WHERE active AND repair_group IS NOT NULL
    ), served AS (
        SELECT repair_group,
            sum(backorders) AS backorders,
            sum(coalesce(backorder_seconds / seconds, backorders)) AS mean_backorders,
            coalesce(sum(backorder_seconds) / nullif(sum(demand - filled), 0), 0)
                AS backorder_duration_seconds,
            sum(filled) / nullif(sum(demand), 0) AS fill_rate,
            sum(demand * coalesce(seconds_at_minimum / seconds, at_minimum::integer))
                / nullif(sum(demand), 0) AS minrate,
            sum(repairs_on_time) / nullif(sum(repairs_due), 0) AS on_time_share,
            sum(in_repair) AS in_repair
        FROM until_now GROUP BY repair_group
    )
    SELECT * FROM served, LATERAL (
        SELECT count(*) AS queue_jobs,
            count(*) FILTER (WHERE mark = 'hold') AS held_jobs,
            count(*) FILTER (WHERE due < %(now)s) AS late_jobs,
            greatest(0, date_part('epoch', %(now)s::timestamptz - min(since)))
                AS longest_wait_seconds
        FROM jobs WHERE jobs.repair_group = served.repair_group COLLATE "C"
    ) AS queue
    ORDER BY repair_group
"""


def begin_snapshot(connection: Connection) -> None:
    """Read one instant, with a time limit that reports a stuck database within a scrape."""
    connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
    connection.execute("SET LOCAL statement_timeout = '8s'")


def plant_totals(connection: Connection) -> dict[str, Any]:
    return fetch_dicts(connection, _TOTALS)[0]


def pressing_parts(
    connection: Connection, columns: Iterable[str], limit: int
) -> list[dict[str, Any]]:
    """List the parts that most need a look. One with no event yet has no known stock."""
    query = f"""SELECT part, {", ".join(columns)} FROM parts WHERE active AND latest IS NOT NULL
        ORDER BY backorders DESC, at_minimum, position - coalesce(reorder_level, 0), part
        LIMIT {limit}"""
    return fetch_dicts(connection, query)


def repair_groups(connection: Connection, now: datetime) -> list[dict[str, Any]]:
    return fetch_dicts(connection, _BY_GROUP, {"now": now})


def recent_fill_rate(connection: Connection, today: date, days: int) -> float | None:
    query = "SELECT sum(filled) / nullif(sum(demand), 0) FROM daily WHERE day > %s::date - %s::int"
    rate = fetch_value(connection, query, [today, days])
    return None if rate is None else float(rate)


def reviews_overdue(connection: Connection, grace_seconds: float) -> int:
    query = "SELECT count(*) FROM parts WHERE tick_at < %s AND tick_at < 'infinity'"
    return int(fetch_value(connection, query, [time.time() - grace_seconds]))


def tuning_backlog(connection: Connection) -> tuple[int, int, float]:
    """Count the queued and the running jobs, and give the age of the oldest in seconds."""
    [(queued, running, age)] = connection.execute(
        """SELECT count(*) FILTER (WHERE status = 'queued'),
            count(*) FILTER (WHERE status = 'running'),
            greatest(0, date_part('epoch', now() - min(requested)))
        FROM tuning_jobs WHERE status IN ('queued', 'running')"""
    ).fetchall()
    return queued, running, age

"""Levels over time, daily sums and running totals: what charts and metrics are drawn from."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, datetime

from psycopg import Connection

from forespare.core.forecast import order_rule_now
from forespare.core.position import Position
from forespare.plant.amounts import exact
from forespare.store.engine.bulk import as_json
from forespare.store.engine.part_rows import to_datetime
from forespare.store.engine.stored_part import StoredPart
from forespare.store.queries import fetch_all

SLOTS = 8
LATENCY_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0, 600.0)


@dataclass(frozen=True, slots=True)
class Level:
    time: datetime
    on_hand: int | float
    backorders: int | float
    position: float
    reorder_level: int | float | None


@dataclass(frozen=True, slots=True)
class Day:
    """One day's demand, and the backorders at its end."""

    day: date
    demand: int | float
    filled: int | float
    backorders: int | float


class TrendUpdates:
    """What one transaction adds."""

    def __init__(self) -> None:
        self.totals: Counter[tuple[str, str]] = Counter()
        self._latency_seconds = 0.0
        self._levels: dict[tuple[str, float], tuple[Position, float | None]] = {}
        self._days: defaultdict[date, list[float]] = defaultdict(lambda: [0, 0, 0])

    def add_levels(self, part: StoredPart) -> None:
        """Add a part's levels for its latest shift, and its demand for the days of its facts."""
        position, calendar = Position.of(part), part.rules.calendar
        shift = calendar.shift_at(max(part.state.latest, part.state.clock))
        key, rule = (part.name, calendar.start_of(shift)), order_rule_now(part.rules, part.state)
        self._levels[key] = (position, rule.reorder_level if rule else None)
        for time, added, sign in part.served:
            sums = self._days[calendar.day(time)]
            for index in range(3):
                sums[index] = exact(sums[index] + sign * added[index])
        part.served.clear()

    def add_latency(self, seconds: float, decisions: int) -> None:
        bucket = next((str(each) for each in LATENCY_BUCKETS if seconds <= each), "+Inf")
        self.totals["latency", bucket] += decisions
        self._latency_seconds += max(0.0, seconds) * decisions

    def save(self, connection: Connection) -> None:
        """Shared rows are written last and in order, so that writers cannot deadlock on them."""
        slot = connection.info.backend_pid % SLOTS
        if self._levels:
            levels = (
                {"part": part, "time": to_datetime(start), "reorder_level": reorder_level}
                | {name: getattr(position, name) for name in ("on_hand", "backorders", "position")}
                for (part, start), (position, reorder_level) in self._levels.items()
            )
            connection.execute(
                "INSERT INTO levels SELECT * FROM json_populate_recordset(NULL::levels, %s::json) "
                "ON CONFLICT (part, time) DO UPDATE SET on_hand = excluded.on_hand, "
                "backorders = excluded.backorders, position = excluded.position, "
                "reorder_level = excluded.reorder_level",
                [as_json(levels)],
            )
        if self._days:
            days = (
                {"day": day, "slot": slot, "demand": a, "filled": b, "backorder_change": c}
                for day, (a, b, c) in sorted(self._days.items())
            )
            connection.execute(
                "INSERT INTO daily SELECT * FROM json_populate_recordset(NULL::daily, %s::json) "
                "ON CONFLICT (day, slot) DO UPDATE SET demand = daily.demand + excluded.demand, "
                "filled = daily.filled + excluded.filled, "
                "backorder_change = daily.backorder_change + excluded.backorder_change",
                [as_json(days)],
            )
        amounts = {**self.totals, ("latency_seconds", ""): self._latency_seconds}
        totals = [
            {"name": name, "label": label, "slot": slot, "value": value}
            for (name, label), value in sorted(amounts.items())
            if value
        ]
        if totals:
            connection.execute(
                "INSERT INTO totals SELECT * FROM json_populate_recordset(NULL::totals, %s::json) "
                "ON CONFLICT (name, label, slot) "
                "DO UPDATE SET value = totals.value + excluded.value",
                [as_json(totals)],
            )


def read_totals(connection: Connection) -> dict[str, dict[str, float]]:
    """Read the totals by name and label: events, decisions, duplicates, rejected, latency."""
    totals: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for name, label, value in connection.execute(
        "SELECT name, label, sum(value) FROM totals GROUP BY 1, 2 ORDER BY 1, 2"
    ):
        totals[name][label] = value
    return totals


def read_days(connection: Connection) -> list[Day]:
    """List every day on which demand or backorders changed, oldest first."""
    query = """SELECT day, sum(demand) AS demand, sum(filled) AS filled,
        (sum(sum(backorder_change)) OVER (ORDER BY day)) AS backorders
        FROM daily GROUP BY day ORDER BY day"""
    return fetch_all(connection, Day, query)


def read_levels(connection: Connection, part: str, limit: int = 1000) -> list[Level]:
    """List a part's latest levels, oldest first."""
    query = """SELECT time, on_hand, backorders, position, reorder_level FROM levels
        WHERE part = %s ORDER BY time DESC LIMIT %s"""
    return fetch_all(connection, Level, query, [part, limit])[::-1]

"""What has changed since the plant started on Forespare, against the year before."""

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from operator import itemgetter

from psycopg import Connection

from forespare.core.clock import Clock
from forespare.core.period_totals import PeriodTotals, add_part
from forespare.plant.durations import DAY, YEAR
from forespare.store.engine.part_source import decode_entry
from forespare.store.queries import fetch_all, fetch_value

FEWEST_DAYS = 90
"""Stock follows new levels only as parts are used and delivered."""
_PARTS_AT_ONCE = 1000
_PROPOSALS_LISTED = 20


@dataclass(frozen=True, slots=True)
class PeriodFigures:
    """Money is at today's prices. A share is None where there was nothing to take it of."""

    start: datetime
    end: datetime
    days: float
    mean_stock_value: float | None
    closing_stock_value: float
    empty_share: float | None
    """How much of the time the shelf of a part that is kept in stock was empty."""
    issues: int
    line_fill_rate: float | None
    fill_rate: float | None
    value_fill_rate: float | None
    failures: int
    planned_replacements: int
    deliveries: int


@dataclass(frozen=True, slots=True)
class CountChange:
    """A count since the start, and what the earlier rate would have given in as many days."""

    count: int
    expected: float | None
    beyond_chance: bool
    """By a two-sided test at 5%, which takes the events as independent."""


@dataclass(frozen=True, slots=True)
class AppliedProposal:
    id: int
    sentence: str
    parts: int


@dataclass(frozen=True, slots=True)
class Progress:
    """`before` is the year before the start, or as much of it as is on record."""

    before: PeriodFigures
    since: PeriodFigures
    counts: dict[str, CountChange]
    """Of issues, failures, planned_replacements and deliveries."""
    orders_suggested: dict[str, int]
    """Since the start, by their present status."""
    parts_changed: int
    """Whose settings a planner, a proposal, the plant file or the ERP has changed."""
    proposals: list[AppliedProposal]
    """The latest that are in effect."""
    cautions: list[str]


def read_progress(connection: Connection, clock: Clock, start: datetime | None) -> Progress:
    """Without a `start`, it is when the database got its first part. Reads a year of ledgers."""
    [(created, latest)] = connection.execute(
        "SELECT min(received), max(latest) FROM parts JOIN events e USING (part) WHERE e.seq = 1"
    ).fetchall()
    now = latest.timestamp() if clock == "events" and latest else time.time()
    began = min(now, (start or created or datetime.now(UTC)).timestamp())
    query = "SELECT min(time) FROM ledger WHERE time >= %s AND time <= %s"
    first = fetch_value(connection, query, [began - YEAR, began])
    before = PeriodTotals(began if first is None else math.nextafter(first, 0), began)
    since = PeriodTotals(began, now)
    _add_ledgers(connection, [before, since])
    moment = datetime.fromtimestamp(began, UTC)
    suggested = connection.execute(
        "SELECT status, count(*) FROM decisions WHERE kind = 'reorder' AND NOT history "
        "AND time > %s GROUP BY 1 ORDER BY 2 DESC",
        [moment],
    )
    changed = fetch_value(
        connection,
        "SELECT count(DISTINCT part) FROM policies v JOIN events e USING (part, seq) "
        "WHERE version > 1 AND time >= %s",
        [moment],
    )
    proposals = fetch_all(
        connection,
        AppliedProposal,
        "SELECT id, sentence, (SELECT count(applied_version) FROM proposal_parts "
        "WHERE proposal = id) AS parts FROM proposals WHERE status = 'applied' "
        "ORDER BY id DESC LIMIT %s",
        [_PROPOSALS_LISTED],
    )
    cautions = _cautions(before, since, has_changes=bool(changed))
    figures = _figures(before), _figures(since), _counts(before, since)
    return Progress(*figures, dict(suggested.fetchall()), changed, proposals, cautions)


def _add_ledgers(connection: Connection, periods: list[PeriodTotals]) -> None:
    parts = connection.execute(
        "SELECT part, on_hand::float8, coalesce(price, 0), coalesce(reorder_level >= 0, false) "
        "FROM parts WHERE active ORDER BY part"
    ).fetchall()
    for at in range(0, len(parts), _PARTS_AT_ONCE):
        some = parts[at : at + _PARTS_AT_ONCE]
        rows = connection.execute(
            "SELECT part, entry FROM ledger WHERE part = ANY(%s) AND time > %s "
            "ORDER BY part, time, number",
            [[row[0] for row in some], periods[0].start],
            binary=True,
            prepare=False,
        )
        ledgers = {
            part: [decode_entry(entry) for _, entry in entries]
            for part, entries in groupby(rows, itemgetter(0))
        }
        for part, on_hand, price, stocked in some:
            add_part(periods, ledgers.get(part, ()), on_hand=on_hand, price=price, stocked=stocked)


def _figures(totals: PeriodTotals) -> PeriodFigures:
    def share(part: float, whole: float) -> float | None:
        return min(1.0, max(0.0, part / whole)) if whole > 0 else None

    seconds = totals.end - totals.start
    is_long = seconds >= 1
    return PeriodFigures(
        start=datetime.fromtimestamp(totals.start, UTC),
        end=datetime.fromtimestamp(totals.end, UTC),
        days=round(seconds / DAY, 2),
        mean_stock_value=round(totals.value_seconds / seconds, 2) if is_long else None,
        closing_stock_value=round(totals.closing_value, 2),
        empty_share=share(totals.empty_seconds, totals.stocked_seconds) if is_long else None,
        issues=totals.issues,
        line_fill_rate=share(totals.issues_filled, totals.issues),
        fill_rate=share(totals.units_filled, totals.units),
        value_fill_rate=share(totals.value_filled, totals.value),
        failures=totals.failures,
        planned_replacements=totals.planned,
        deliveries=totals.deliveries,
    )


def _counts(before: PeriodTotals, since: PeriodTotals) -> dict[str, CountChange]:
    """Goods movements may go back less far than work orders, so each has its own earlier span."""
    whole, moving = (
        before.end - each for each in (before.start, before.first_movement or before.end)
    )
    worked = whole if before.failures + before.planned else 0.0
    later = since.end - since.start
    return {
        "issues": _change(before.issues, moving, since.issues, later),
        "failures": _change(before.failures, worked, since.failures, later),
        "planned_replacements": _change(before.planned, worked, since.planned, later),
        "deliveries": _change(before.deliveries, moving, since.deliveries, later),
    }


def _change(earlier: int, earlier_seconds: float, later: int, seconds: float) -> CountChange:
    """At equal rates, the later count is binomial among all that were seen."""
    from scipy.special import bdtr, bdtrc

    if earlier_seconds < 7 * DAY:
        return CountChange(later, None, beyond_chance=False)
    both, share = earlier + later, seconds / (seconds + earlier_seconds)
    tail = min(bdtr(later, both, share), bdtrc(later - 1, both, share)) if both else 1.0
    is_beyond = bool(tail < 0.025) and seconds >= 28 * DAY  # a week or a holiday is no trend
    return CountChange(later, round(earlier * seconds / earlier_seconds, 1), is_beyond)


def _cautions(before: PeriodTotals, since: PeriodTotals, *, has_changes: bool) -> list[str]:
    earlier, later = ((each.end - each.start) / DAY for each in (before, since))
    cautions = []
    if later < FEWEST_DAYS:
        passed = "Less than a day has" if later < 1 else f"Only {later:,.0f} days have"
        cautions.append(
            f"{passed.replace(' 1 days have', ' one day has')} passed since the start, which is "
            "too early to judge. Stock follows new levels only as parts are used and delivered, "
            "and often rises first."
        )
    if earlier < 1:
        cautions.append("Nothing is on record before the start, so there is little to compare.")
    elif earlier < FEWEST_DAYS:
        cautions.append(f"The record before the start covers only {math.ceil(earlier)} day(s).")
    if not has_changes:
        cautions.append("No setting has changed since the start, so no difference is due to one.")
    return cautions

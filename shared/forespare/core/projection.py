"""Where a part's stock is heading if nothing more is ordered, under any ordering rule.

It sums over time what the forecast rule sums over one horizon. It decides nothing.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from forespare.core.forecast import uses_parts, what_is_left
from forespare.core.rules import Rules
from forespare.core.state import NEVER, NOT_DUE, Machine, PartState
from forespare.models import forecast
from forespare.models.arrays import Floats
from forespare.models.learning.issues import Issues, estimate_issues
from forespare.models.standing_events import Fact
from forespare.plant.calendar import Calendar
from forespare.plant.durations import DAY, YEAR
from forespare.plant.part import Spares

BAND = 0.9
"""The stock stays above the band's lower edge with this chance, and below its upper edge too."""
_MOST_DAYS = 120
_SHORTEST_VIEW, _USUAL_COVER, _SHORTEST_RECORD = 90 * DAY, 30 * DAY, 30 * DAY
_LONGEST_VIEW = 10 * YEAR

Moves = list[tuple[float, float]]
"""Instants, each with the units that come in then, or go out."""


@dataclass(frozen=True, slots=True)
class ProjectedStock:
    """Stock less what waits for it: below 0 it is short. `chance` is of a stock-out by then."""

    time: datetime
    expected: float
    low: float
    high: float
    chance: float


@dataclass(frozen=True, slots=True)
class Projection:
    """The stock to come, from what is on hand, on order, suggested and in repair.

    `chance` is that of a stock-out by `until`, when the next review's order would arrive. From
    `earliest_stock_out` it is one in ten, and from `stock_out` one in two; null if past the points.
    """

    part: str
    as_of: datetime
    until: datetime
    chance: float
    earliest_stock_out: date | None
    stock_out: date | None
    sentence: str
    basis: list[str]
    """What it rests on, and what it leaves out."""
    points: list[ProjectedStock]


@dataclass(frozen=True, slots=True)
class Record:
    """What is read of a part. Each machine stands for `weight`; `facts` go back to `since`."""

    machines: Sequence[Machine]
    weight: float
    facts: Sequence[Fact]
    since: float
    until: float
    is_whole: bool
    """Whether no facts of that time were left unread, so that the record may be very short."""


def project(rules: Rules, state: PartState, record: Record, now: float) -> Projection:
    until, basis = _covered_until(rules, now), list[str]()
    moves = _supply(rules, state, now, basis)
    moves += [(max(due, now), -units) for units, due in state.books.reservations.values()]
    times = _instants(rules, now, until, moves)
    demand = _net_demand(rules, record, now, times, basis)
    stock = state.books.stock
    supply = np.full(
        times.size, float(max(0, stock.on_hand) - stock.owed - state.books.unserved_machines)
    )
    for time, units in moves:
        supply += units * (times >= time)
    if stock.counted_at == NEVER:
        basis.append("The stock has never been counted.")
    points = _points(rules, times, supply.round(6), demand)
    chance = max(each.chance for each in points if each.time.timestamp() <= until + 1e-3)
    earliest, likely = (
        next((each.time.date() for each in points if each.chance >= least), None)
        for least in (1 - BAND, 0.5)
    )
    local = rules.calendar.local
    sentence = _sentence(points, local(until), chance, earliest, likely)
    return Projection(
        rules.policy.name,
        local(now),
        local(until),
        chance,
        earliest,
        likely,
        sentence,
        basis,
        points,
    )


def _covered_until(rules: Rules, now: float) -> float:
    """The time that no order of a later review can reach. With no lead time, a month."""
    review = now
    if rules.reviews:
        review = rules.calendar.start_of(rules.reviews.next_after(rules.calendar.shift_at(now)))
    until = review + rules.lead_time if rules.lead_time else max(review, now + _USUAL_COVER)
    return min(until, now + _longest_view(rules))


def _longest_view(rules: Rules) -> float:
    return min(_LONGEST_VIEW, forecast.MAX_HORIZON * rules.calendar.shift_seconds)


def _instants(rules: Rules, now: float, until: float, moves: Moves) -> Floats:
    """Days up to twice the time covered, and the moments on either side of each move."""
    view = min(max(2 * (until - now), _SHORTEST_VIEW), _longest_view(rules))
    days = np.arange(now, now + view, math.ceil(view / DAY / _MOST_DAYS) * DAY)
    largest = sorted(moves, key=lambda move: -abs(move[1]))[:_MOST_DAYS]
    edges = [
        time - early for time, _ in largest for early in (0, 60) if now < time - early < now + view
    ]
    return np.unique([*days, until, *edges])


def _supply(rules: Rules, state: PartState, now: float, basis: list[str]) -> Moves:
    lines = [line for order in state.open_lines.values() for line in order.values()]
    moves = [(line.due, line.open) for line in lines if now <= line.due < NOT_DUE]
    if late := sum(line.open for line in lines if line.due < now):
        basis.append(f"Left out: {late:,g} on order that are overdue.")
    undated = sum(line.open for line in lines if line.due == NOT_DUE)
    if suggested := sum(each.quantity for each in state.suggestions.values()):
        if rules.lead_time:
            moves.append((now + rules.lead_time, suggested))
            basis.append(f"The {suggested:,g} that are suggested count as ordered now.")
        else:
            undated += suggested
    books, repair_time = state.books, _repair_time(rules)
    if repair_time is None:
        undated += books.in_repair.quantity + books.awaiting_repair.quantity
    else:
        moves.append((now + repair_time, books.in_repair.quantity))
        moves.append((now + repair_time + _repair_wait(rules), books.awaiting_repair.quantity))
        basis.append(
            f"Repairs come back within {(repair_time + _repair_wait(rules)) / DAY:,.0f} days."
        )
    if undated:
        basis.append(f"Left out: {undated:,g} on their way with no due date.")
    return [move for move in (*moves, (now, books.on_bench)) if move[1]]


def _repair_time(rules: Rules) -> float | None:
    if rules.shop:
        days = rules.shop.repair_days
        return (days + rules.shop.transport_days) * DAY if days else None
    span = rules.policy.get("repair.lead_time")
    return None if span is None else rules.policy.seconds(span)


def _repair_wait(rules: Rules) -> float:
    """How long a removed unit waits to be sent, on average."""
    return rules.policy.seconds(rules.repair_reviews.period) / 2 if rules.repair_reviews else 0.0


def _net_demand(
    rules: Rules, record: Record, now: float, times: Floats, basis: list[str]
) -> Floats:
    """The three moments of the demand by each time, less what is back from repair."""
    demand = _demand(rules, record, now, times, basis)
    if (repair_time := _repair_time(rules)) is None:
        return demand
    cycles = rules.policy.get("repair.max_cycles")
    kept = cycles / (cycles + 1) if cycles else 1.0
    sent_by = times - repair_time - _repair_wait(rules)
    return np.maximum([each - kept * np.interp(sent_by, times, each) for each in demand], 0.0)


def _demand(rules: Rules, record: Record, now: float, times: Floats, basis: list[str]) -> Floats:
    """Machines count by their parts' ages if swaps are reported, or else if nothing is issued."""
    wearing, part = forecast.Wearing.of(rules.policy), rules.policy.part
    is_followed = any(machine.changed_at > NEVER for machine in record.machines)
    issues = _issues(rules, record, besides_removals=bool(wearing and is_followed))
    unheard = max(0.0, (part.machines or 0) - len(record.machines) * record.weight)
    demand = np.zeros((3, times.size))
    by_wear = wearing and (is_followed or not issues) and (record.machines or unheard)
    if wearing and by_wear:
        demand += _replacements(rules, wearing, record, unheard, now, times)
        basis.append(
            "Replacements follow from the lifetime and what is known of each running part."
        )
    if issues:
        years = _shifts_until(rules.working, now, times) / rules.policy.shifts_per_year
        rate, stated = issues.per_year, " and the plant file's figure" if _stated(rules) else ""
        ratio = issues.variance_to_mean * (1 + years / issues.years)  # the rate is in doubt too
        demand += (
            rate.value * years * np.array([np.ones(times.size), ratio, ratio * (2 * ratio - 1)])
        )
        basis.append(
            f"{'Other demand' if by_wear else 'Demand'} is about {rate.value:,.1f} a year, "
            f"going by {rate.count:,} on record{stated}."
        )
    if not (by_wear or issues):
        basis.append("No demand is on record or in the plant file, so none is expected.")
    return demand


def _stated(rules: Rules) -> Spares | None:
    spares, monthly = rules.policy.part.spares, rules.policy.get("repair.demand_per_month")
    if spares and spares.demand_per_year is not None:
        return spares
    is_all_demand = monthly is not None and rules.policy.part.lifetime is None
    return Spares(demand_per_year=12 * monthly) if is_all_demand else None


def _issues(rules: Rules, record: Record, *, besides_removals: bool) -> Issues | None:
    years = max(record.until - record.since, _SHORTEST_RECORD if record.is_whole else 1.0) / YEAR
    stated = _stated(rules) or rules.policy.part.spares
    return estimate_issues(record.facts, years, stated, besides_removals=besides_removals)


def _replacements(
    rules: Rules,
    wearing: forecast.Wearing,
    record: Record,
    unheard: float,
    now: float,
    times: Floats,
) -> Floats:
    lines: dict[Calendar, list[forecast.LifeLeft | None]] = defaultdict(list)
    for machine in record.machines:
        if uses_parts(rules, machine, now):
            lines[rules.calendar_of(machine)].append(what_is_left(rules, machine, now))
    demand = unheard * wearing.over_time([None], _shifts_until(rules.working, now, times))[:, 0]
    for calendar, parts in lines.items():
        moments, weight = (
            wearing.over_time(parts, _shifts_until(calendar, now, times)),
            record.weight,
        )
        demand += weight * moments.sum(axis=1)
        demand[1] += weight * (weight - 1) * len(parts) * moments[0].var(axis=0)  # of sampling
    return demand


def _shifts_until(calendar: Calendar, now: float, times: Floats) -> Floats:
    shifts = (
        forecast.ForecastRule.shifts_until(calendar, now, time) for time in times[1:].tolist()
    )
    return np.array([0, *shifts], dtype=float)


def _points(rules: Rules, times: Floats, supply: Floats, demand: Floats) -> list[ProjectedStock]:
    """The chance of a stock-out by a time is taken as the highest of being short until then."""
    points, chance, score = [], 0.0, forecast.z_score(BAND)
    for time, units, mean, variance, lean in np.column_stack([times, supply, *demand]).tolist():
        chance = max(chance, round(forecast.chance_of_more(mean, variance, lean, units), 6))
        most = forecast.stock_needed(mean, variance, lean, BAND, score)
        least = forecast.stock_needed(mean, variance, lean, 1 - BAND, -score)
        expected, low, high = (round(units - used, 3) for used in (mean, most, least))
        points.append(ProjectedStock(rules.calendar.local(time), expected, low, high, chance))
    return points


def _sentence(
    points: Sequence[ProjectedStock],
    until: datetime,
    chance: float,
    earliest: date | None,
    likely: date | None,
) -> str:
    if points[0].expected < 0:
        return f"Stock has run out: it is {-points[0].expected:,g} short."
    odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    head = f"The chance of a stock-out by {until.date()} is {odds}. With no further order, stock"
    last = points[-1].time.date()
    if likely and earliest and earliest < likely:
        return f"{head} runs out around {likely}, and may from {earliest}."
    if likely:
        return f"{head} runs out around {likely}."
    if earliest:
        return f"{head} may run out from {earliest}, but more likely lasts past {last}."
    return f"{head} lasts past {last}."

"""What the page's charts draw. The same figures stand in a table for those who cannot see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

from forespare.core.projection import Projection
from forespare.decisions.proposals import LifetimeEvidence, RiskEvidence
from forespare.models.spares.planning import SparesPlan
from forespare.store.trends import Day, Level

Unit = Literal["time", "day", "count", "number", "share", "money"]
RECENT_DAYS = 30
TREND_WEEKS = 26


@dataclass(frozen=True, slots=True)
class Series:
    """Each `look` has a stroke of its own, so that colour is never the only difference.

    Two series of the look `band` are its upper and its lower edge.
    """

    label: str
    values: Sequence[float | None]
    look: Literal["line", "dotted", "steps", "filled", "dashed", "point", "band"] = "line"


@dataclass(frozen=True, slots=True)
class Chart:
    """Times are POSIX seconds."""

    title: str
    x_label: str
    x_unit: Unit
    y_unit: Unit
    x: Sequence[float]
    series: Sequence[Series]


@dataclass(frozen=True, slots=True)
class ServiceTrend:
    """The plant's service in the RECENT_DAYS up to `until`, and in as many before those."""

    until: date
    demand: float
    fill_rate: float | None
    fill_rate_before: float | None
    backorders: float
    backorders_week_before: float
    fill_rate_chart: Chart
    backorders_chart: Chart


def service_of(days: Sequence[Day], until: date, zone: tzinfo) -> ServiceTrend:
    by_age = {(until - each.day).days: each for each in days}
    span = min(max(by_age, default=0), 7 * TREND_WEEKS - 1)

    def between(newest: int, length: int) -> list[Day]:
        return [by_age[age] for age in range(newest, newest + length) if age in by_age]

    def instant(age: int) -> float:
        return datetime.combine(until - timedelta(age), time(), zone).timestamp()

    backlog = next((each.backorders for each in days[::-1] if (until - each.day).days > span), 0)
    backorders = []
    for age in range(span, -1, -1):
        backlog = by_age[age].backorders if age in by_age else backlog
        backorders.append(backlog)
    weeks = range(span // 7 * 7, -1, -7)
    weekly = [_fill_rate(between(age, 7)) for age in weeks]
    return ServiceTrend(
        until=until,
        demand=sum(each.demand for each in between(0, RECENT_DAYS)),
        fill_rate=_fill_rate(between(0, RECENT_DAYS)),
        fill_rate_before=_fill_rate(between(RECENT_DAYS, RECENT_DAYS)),
        backorders=backlog,
        backorders_week_before=backorders[-8] if len(backorders) >= 8 else 0,
        fill_rate_chart=Chart(
            "Fill rate by week",
            "Week to",
            "day",
            "share",
            [instant(age) for age in weeks],
            [Series("Fill rate", weekly)],
        ),
        backorders_chart=Chart(
            "Backorders by day",
            "Day",
            "day",
            "count",
            [instant(age) for age in range(span, -1, -1)],
            [Series("Backorders", backorders, "filled")],
        ),
    )


def levels_chart(levels: Sequence[Level]) -> Chart:
    series = [
        Series("On hand", [each.on_hand for each in levels], "filled"),
        Series("Position", [round(each.position, 2) for each in levels], "steps"),
    ]
    if any(each.reorder_level is not None for each in levels):
        series.append(Series("Reorder level", [each.reorder_level for each in levels], "dashed"))
    if any(each.backorders for each in levels):
        series.append(Series("Backorders", [each.backorders for each in levels], "dotted"))
    times = [each.time.timestamp() for each in levels]
    return Chart("Stock, position and reorder level", "Shift of", "time", "count", times, series)


def plan_charts(plan: SparesPlan, service: str) -> list[Chart]:
    """Service and yearly cost against investment, with the plan's own place marked."""
    points = sorted({*plan.curve, plan.outcome}, key=lambda each: each.investment)
    x = [each.investment for each in points]

    def chart(title: str, unit: Unit, values: list[float]) -> Chart:
        own = [y if each == plan.outcome else None for each, y in zip(points, values, strict=True)]
        series = [Series(title, values), Series("This plan", own, "point")]
        return Chart(f"{title} by investment", "Investment", "money", unit, x, series)

    return [
        chart(service, "share", [each.service for each in points]),
        chart("Yearly cost", "money", [each.yearly_cost for each in points]),
    ]


def survival_chart(lifetime: LifetimeEvidence) -> Chart:
    """The data's steps and the two curves have ages of their own, so each has gaps."""
    steps = {0.0: 1.0} | {each.time: each.survival for each in lifetime.points}
    curves = {each.time: each for each in lifetime.curves}
    ages = sorted(steps.keys() | curves.keys())
    points = [curves.get(age) for age in ages]
    series = [
        Series("What happened", [steps.get(age) for age in ages], "steps"),
        Series("Fitted", [each.fitted if each else None for each in points]),
        Series("Plant file", [each.plant_file if each else None for each in points], "dashed"),
    ]
    return Chart("Share still running", f"Age in {lifetime.unit}", "number", "share", ages, series)


def calibration_chart(risk: RiskEvidence) -> Chart:
    """Points on the diagonal are risks that came true."""
    bands = {each.predicted: each for each in risk.bands}
    x = sorted({0.0, *bands, 1.0})
    series = [
        Series("Observed", [bands[at].observed if at in bands else None for at in x]),
        Series("As predicted", x, "dashed"),
    ]
    return Chart(
        "Share that failed, by predicted risk", "Predicted risk", "share", "share", x, series
    )


def _fill_rate(days: Sequence[Day]) -> float | None:
    demand = sum(each.demand for each in days)
    return sum(each.filled for each in days) / demand if demand else None


def projection_chart(projection: Projection) -> Chart:
    points = projection.points
    series = [
        Series("Expected", [round(each.expected, 1) for each in points]),
        Series("At most, 9 times in 10", [each.high for each in points], "band"),
        Series("At least, 9 times in 10", [each.low for each in points], "band"),
    ]
    times = [each.time.timestamp() for each in points]
    return Chart("Projected stock, with no further order", "Day", "day", "count", times, series)

"""A plan as table rows and as one summary object."""

from dataclasses import asdict, astuple, fields

from forespare.models.spares.months import month_name
from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.stocking import StockPerformance

LABELS = {
    "plan": "This plan",
    "supplier_package": "Supplier's package",
    "current_stock": "Today's stock",
    "usual_rule": "Mean + 1.645σ",
    "fill-rate": "Fill rate",
    "line-fill": "Line fill rate",
    "machine": "Machine service",
}
Rows = tuple[list[str], list[list[object]]]


def plan_rows(plan: SparesPlan) -> Rows:
    """Columns and a row per part. A plant's [[part_tables]] loads them as live levels."""
    records = [_record(plan, index) for index in range(len(plan.study.parts))]
    return list(records[0]), [list(record.values()) for record in records]


def curve_rows(plan: SparesPlan) -> Rows:
    rows: list[list[object]] = [[round(x, 6) for x in astuple(point)] for point in plan.curve]
    return [each.name for each in fields(StockPerformance)], rows


def summary(plan: SparesPlan) -> dict[str, object]:
    study, history = plan.study, plan.study.history
    pairs = zip(study.parts, study.forecasts, strict=True)
    tests = {part.name: asdict(forecast.test) for part, forecast in pairs if forecast.test}
    backtest = None
    if history and plan.backtest:
        backtest = {
            "planned_on": period(history.planning_months),
            "replayed_on": period(history.months[-history.held_out :]),
        } | {name: asdict(each) for name, each in plan.backtest.items()}
    return {
        "stock": plan.stock,
        **asdict(plan.outcome),
        "measure": plan.target.measure,
        "bounded": plan.bounded,
        "bound": plan.bound,
        "gap": plan.gap,
        "comparisons": {
            name: asdict(each.outcome)
            | {"investment_for_same_service": each.investment_for_same_service}
            for name, each in plan.comparisons.items()
        },
        "poisson": {"tests": tests, "failed": study.poisson_failures},
        "backtest": backtest,
        "curve": [asdict(point) for point in plan.curve],
        "warnings": list(study.warnings),
    }


def period(months: range) -> str:
    return f"{month_name(months[0])} to {month_name(months[-1])}"


def _record(plan: SparesPlan, index: int) -> dict[str, object]:
    part, forecast = plan.study.parts[index], plan.study.forecasts[index]
    level, model, test = int(plan.levels[index]), forecast.model, forecast.test
    return {
        "part": part.name,
        "description": part.description[:500],  # all that a plant file takes
        "base_stock": level,
        "price": part.price,
        "lead_time_days": _figure(part.lead_time_days),
        "demand_per_year": _figure(model.per_year),
        "emergency_cost": _figure(part.emergency_cost),
        "investment": round(level * part.price, 2),
        "yearly_cost": round(float(plan.yearly_costs[index]), 2),
        "fill_rate": round(float(plan.fill_rates[index]), 6),
        **{name: levels[index] for name, levels in plan.study.alternatives.items()},
        "demand_source": forecast.source,
        "distribution": "negative binomial" if model.is_lumpy else "Poisson",
        "chi_square": round(test.chi_square, 2) if test else None,
        "poisson_p_value": round(test.p_value, 6) if test else None,
        "spares.variance_to_mean": _figure(model.variance_to_mean),
        "costs.holding_rate": part.holding_rate,
        "ordering.rule": "base_stock",
    }


def _figure(value: float) -> float:
    return float(f"{value:.10g}")

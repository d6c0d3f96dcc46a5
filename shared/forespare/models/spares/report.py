"""A plan as table rows, as one summary object and in words."""

import math
from dataclasses import asdict, astuple, fields

import numpy as np

from forespare.errors import some_of
from forespare.models.spares.backtest import REPLAYED, Backtest
from forespare.models.spares.months import month_name
from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.stocking import StockPerformance, dearest_tenth

LABELS = {
    "plan": "This plan",
    "supplier_package": "Supplier's package",
    "current_stock": "Today's stock",
    "min_max": "Today's levels",
    "usual_rule": "Mean + 1.645σ",
    "fill-rate": "Fill rate",
    "line-fill": "Line fill rate",
    "value-fill": "Fill rate by value",
    "dearest": "Fill rate of the dearest tenth",
    "machine": "Machine service",
}
_LEVEL_COLUMNS = {"quantity": "order_quantity"}
_COSTS = {"holding": "holding rate", "emergency": "shortage cost", "ordering": "order cost"}
Rows = tuple[list[str], list[list[object]]]


def plan_rows(plan: SparesPlan) -> Rows:
    """Columns and a row per part. A plant's [[part_tables]] loads them as live levels."""
    records = [_record(plan, index) for index in range(len(plan.study.parts))]
    columns = list({column: None for record in records for column in record})
    return columns, [[record.get(column) for column in columns] for record in records]


def curve_rows(plan: SparesPlan) -> Rows:
    rows: list[list[object]] = [[round(x, 6) for x in astuple(point)] for point in plan.curve]
    return [each.name for each in fields(StockPerformance)], rows


def summary(plan: SparesPlan) -> dict[str, object]:
    study, history = plan.study, plan.study.history
    pairs = zip(study.parts, study.forecasts, strict=True)
    tests = {part.name: asdict(forecast.test) for part, forecast in pairs if forecast.test}
    levels = zip(plan.spares, plan.levels.tolist(), strict=True)
    return {
        "stock": plan.stock,
        "levels": {spare.name: spare.replenishment.settings(level) for spare, level in levels},
        **asdict(plan.outcome),
        "measure": plan.target.measure,
        "bounded": plan.bounded,
        "bound": plan.bound,
        "gap": plan.gap,
        "borne_out": plan.borne_out,
        "period": period(history.planning_months) if history else None,
        "expected": plan.expected and {REPLAYED[k]: asdict(v) for k, v in plan.expected.items()},
        "classes": class_service(plan),
        "comparisons": {
            name: asdict(each.outcome)
            | {
                "investment_for_same_service": each.investment_for_same_service,
                "borne_out": each.borne_out,
            }
            for name, each in plan.comparisons.items()
        },
        "changes": _changes(plan),
        "poisson": {"tests": tests, "failed": study.poisson_failures},
        "trial": _backtest(plan.trial),
        "backtest": _backtest(plan.backtest),
        "curve": [asdict(point) for point in plan.curve],
        "warnings": warnings(plan),
    }


def period(months: range) -> str:
    return f"{month_name(months[0])} to {month_name(months[-1])}"


def warnings(plan: SparesPlan) -> list[str]:
    """Those about the tables, and dear parts that are in use and get no stock."""
    parts, rates = plan.study.parts, [spare.demand.per_year for spare in plan.spares]
    is_dear = dearest_tenth(np.array([part.price for part in parts]))
    dropped = [
        at
        for at in np.flatnonzero(is_dear * (plan.levels == 0)).tolist()
        if rates[at] >= 1 and plan.spares[at].force is None
    ]
    if not dropped:
        return list(plan.study.warnings)
    names = [parts[at].name for at in sorted(dropped, key=lambda at: -rates[at])]
    return [
        *plan.study.warnings,
        f"Among the dearest tenth, used at least once a year and not stocked: {some_of(names)}. "
        "Plan by value, or give their class a floor, if they matter.",
    ]


def class_service(plan: SparesPlan) -> dict[str, dict[str, float | None]]:
    """By criticality class: its floor, parts, investment and the model's fill rate."""
    classes = np.array([part.criticality for part in plan.study.parts])
    rates = np.array([spare.demand.per_year for spare in plan.spares])
    service: dict[str, dict[str, float | None]] = {}
    for name in sorted(set(classes.tolist()) - {""}):
        members = np.flatnonzero(classes == name)
        demand = float(rates[members].sum())
        filled = float(np.nansum(rates[members] * plan.fill_rates[members]))
        service[name] = {
            "floor": plan.study.parts[members[0]].floor or None,
            "parts": members.size,
            "parts_stocked": int(np.count_nonzero(plan.levels[members])),
            "investment": float(plan.investments[members].sum()),
            "fill_rate": filled / demand if demand else None,
        }
    return service


def verdict(plan: SparesPlan) -> str:
    """How near the best the plan is. Only a replay can make that more than the model's word."""
    limit = f"above {plan.bound:.4%}" if plan.bounded == "service" else f"under {plan.bound:,.2f}"
    claim = f"on these terms, no plan's {plan.bounded.replace('_', ' ')} is {limit}."
    near = f"Within {100 * plan.gap:.2g}% of the best"
    if plan.borne_out:
        return f"{near if plan.gap else 'Proven best (gap 0)'}: {claim} The replay bears it out."
    doubt = "No replay tests it." if plan.borne_out is None else "The replay does not bear it out."
    return f"{near if plan.gap else 'The best'} in the model: {claim} {doubt}"


def comparison_sentences(plan: SparesPlan) -> list[str]:
    sentences = []
    for name, each in plan.comparisons.items():
        least, now = each.investment_for_same_service, each.outcome.investment
        if least is None or least >= now:
            continue
        if each.borne_out:
            claim = f"its service can be had for {least:,.2f}, not {now:,.2f}."
        elif each.borne_out is None:
            claim = f"the model expects the same service from {least:,.2f}. No replay tests it."
        else:
            claim = (
                "a cheaper plan for its service filled fewer units, lines or value in the replay."
            )
        sentences.append(f"{LABELS[name]}: {claim}")
    return sentences


def change_sentences(plan: SparesPlan) -> list[str]:
    changes = plan.changes
    if changes is None:
        return []
    verb = "saves" if changes.yearly_saving >= 0 else "costs an extra"
    sentences = [
        f"Against {LABELS[changes.against].lower()}, the plan {verb} "
        f"{abs(changes.yearly_saving):,.2f} a year in the model."
    ]
    for guess in changes.guessed_costs:
        cost, sign = _COSTS[guess.cost], "adds" if guess.saving > 0 else "takes"
        sentences.append(
            f"The {cost} is a guess for {guess.parts:,} of the parts, and {sign} "
            f"{abs(guess.saving):,.2f} {'to' if guess.saving > 0 else 'from'} the saving."
        )
        if guess.break_even:
            sentences[-1] += f" At {guess.break_even:.2f} times the guess, the saving is nil."
    if changes.stops_stocking:
        sentences.append(f"It stops stocking {some_of(changes.stops_stocking)}.")
    prices = np.array([part.price for part in plan.study.parts])
    for action, quantities in (("Buy now", changes.buy_now), ("Run down", changes.run_down)):
        if quantities is not None and quantities.any():
            values = prices * quantities
            order = [at for at in np.argsort(-values, kind="stable") if quantities[at]]
            names = some_of([plan.study.parts[at].name for at in order])
            sentences.append(f"{action}, worth {values.sum():,.2f}: {names}.")
    return sentences


def _backtest(backtest: Backtest | None) -> dict[str, object] | None:
    if backtest is None:
        return None
    return {
        "planned_on": period(backtest.planned_on),
        "replayed_on": period(backtest.replayed_on),
        "stated_service": backtest.stated.service,
    } | {name: asdict(each) for name, each in backtest.results.items()}


def _changes(plan: SparesPlan) -> dict[str, object] | None:
    if plan.changes is None:
        return None
    changes = asdict(plan.changes)
    for key in ("buy_now", "run_down"):
        if changes[key] is not None:
            pairs = zip(plan.study.parts, changes[key].tolist(), strict=True)
            changes[key] = {part.name: int(quantity) for part, quantity in pairs if quantity}
    return changes


def _record(plan: SparesPlan, index: int) -> dict[str, object]:
    part, forecast = plan.study.parts[index], plan.study.forecasts[index]
    level, model, test = int(plan.levels[index]), forecast.model, forecast.test
    rule, fill_rate = plan.spares[index].replenishment, float(plan.fill_rates[index])
    return {
        "part": part.name,
        "description": part.description[:500],  # all that a plant file takes
        **({"base_stock": level} if rule.rule == "base_stock" else {}),
        **{_LEVEL_COLUMNS.get(key, key): value for key, value in rule.settings(level).items()},
        "price": part.price,
        "lead_time_days": _figure(part.lead_time_days),
        "demand_per_year": _figure(model.per_year),
        "emergency_cost": _figure(part.emergency_cost),
        "investment": round(float(plan.investments[index]), 2),
        "yearly_cost": round(float(plan.yearly_costs[index]), 2),
        "fill_rate": None if math.isnan(fill_rate) else round(fill_rate, 6),
        **{k: v[index] for k, v in plan.study.alternatives.items() if k != "min_max"},
        "demand_source": forecast.source,
        "distribution": "negative binomial" if model.is_lumpy else "Poisson",
        "chi_square": round(test.chi_square, 2) if test else None,
        "poisson_p_value": round(test.p_value, 6) if test else None,
        "spares.variance_to_mean": _figure(model.variance_to_mean),
        "costs.holding_rate": part.holding_rate,
        "ordering.rule": rule.live_rule,
        **_terms(plan, index),
        **_change(plan, index),
    }


def _terms(plan: SparesPlan, index: int) -> dict[str, object]:
    """The keys that the live rule and re-tuning need, of those that are not at their default."""
    part, spare = plan.study.parts[index], plan.spares[index]
    terms = {
        "ordering.review": part.review and str(part.review),
        "ordering.multiple": part.terms.multiple > 1 and part.terms.multiple,
        "ordering.minimum": part.terms.minimum > 1 and part.terms.minimum,
        "spares.order_cost": "ordering" not in part.guessed_costs and part.terms.order_cost,
        "spares.service_target": spare.floor,
        "spares.insurance": plan.study.is_insurance(index) and spare.force is None and "yes",
    }
    return {key: value for key, value in terms.items() if value}


def _change(plan: SparesPlan, index: int) -> dict[str, object]:
    changes, part = plan.changes, plan.study.parts[index]
    if changes is None:
        return {}
    today = plan.study.alternatives[changes.against][index]
    record: dict[str, object] = {}
    if changes.against == "min_max" and today:
        record = {"today_min": today - 1, "today_max": today - 1 + part.today_rule.quantity}
    record["stops_stocking"] = "yes" if today and not plan.levels[index] else None
    if changes.buy_now is not None and changes.run_down is not None:
        record |= {"buy_now": int(changes.buy_now[index]), "run_down": int(changes.run_down[index])}
    return record


def _figure(value: float) -> float:
    return float(f"{value:.10g}")

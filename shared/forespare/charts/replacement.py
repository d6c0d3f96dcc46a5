"""The cost of replacing at each age."""

from pathlib import Path

import numpy as np

from forespare.charts.figure import chart
from forespare.models.replacement.age import cost_rates
from forespare.models.replacement.plan import ReplacementPlan


def draw_cost_curve(path: Path, plan: ReplacementPlan, unit: str) -> None:
    """Draw cost against replacement age. `unit` is the lifetime's unit, in the singular."""
    marked = [("o", "Best", plan.best), ("s", "Today", plan.current)]
    oldest = max(plan.curve()[-1].age or 0, 1.1 * (plan.current.age or 0) if plan.current else 0)
    ages = np.linspace(0, oldest, 401)[1:]
    rates, never = cost_rates(plan.lifetime, plan.costs, ages), plan.run_to_failure.cost_rate
    with chart(path) as figure:
        axes = figure.subplots()
        axes.plot(ages, rates, label="Replace at this age")
        axes.axhline(never, color="0.3", linestyle="--", label=f"Run to failure: {never:,.5g}")
        top = max(1.6 * never, 1.2 * rates.min())
        for marker, name, outcome in marked:
            if outcome is not None and outcome.age is not None:
                label = f"{name}: {outcome.cost_rate:,.5g} at age {outcome.age:,.4g}"
                axes.plot(outcome.age, outcome.cost_rate, marker, markersize=8, label=label)
                top = max(top, 1.1 * outcome.cost_rate)
        axes.set(xlim=(0, oldest), ylim=(0, top), title="Cost by replacement age")
        axes.set(xlabel=f"Age ({unit}s)", ylabel=f"Cost per installed part and {unit}")
        axes.legend(loc="lower right")

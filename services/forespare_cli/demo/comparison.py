"""One simulated year under two sets of rules, side by side."""

from forespare.models.simulation.runs import figures_by_run
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.plant import Policy
from forespare_cli.output import print_table

YEARS = 300
"""For the mean beside the one year, which chance has a large say in."""
_ROWS = {
    "reactive": "Failures",
    "predictive": "Caught in time",
    "inspections": "Inspections",
    "shortage_shifts": "Machine-shifts without a part",
    "stock_value": "Stock on the shelf, mean value",
    "maintenance_cost": "Cost of maintenance",
    "stock_cost": "Cost of holding and shortages",
    "parts_consumed_cost": "Cost of parts used",
    "cost_with_parts": "All costs",
}

Sides = dict[str, dict[str, float]]
"""The figures under `today` and `tuned`, and under each with `_mean` for many years."""


def compare_years(truth: Policy, tuned: Policy, on_hand: int, seed: int) -> Sides:
    """Simulate a part under its true figures. Both sides meet the same lives and alarms."""
    conditions = Conditions(years=1, truth=truth, on_hand=on_hand + (truth.part.machines or 0))
    sides = {}
    for side, policy in (("today", truth), ("tuned", tuned)):
        runs = figures_by_run(scenario_of(policy, conditions), range(YEARS), seed)
        runs["stock_value"] = runs["on_hand"] * (truth.part.price or 0)
        runs["stock_cost"] = runs["holding_cost"] + runs["shortage_cost"]
        sides[side] = {key: float(runs[key][0]) for key in _ROWS}
        sides[f"{side}_mean"] = {key: float(runs[key].mean()) for key in _ROWS}
    return sides


def print_sides(sides: Sides, currency: str) -> None:
    def row(key: str) -> tuple[str, ...]:
        today, tuned = sides["today"][key], sides["tuned"][key]
        usual = sides["tuned_mean"][key] - sides["today_mean"][key]
        changes = (f"{round(each):+,}" for each in (tuned - today, usual))
        return _ROWS[key], f"{today:,.0f}", f"{tuned:,.0f}", *changes

    print_table(
        f"The next year, simulated twice with the same lives and alarms ({currency})",
        ("", "Today's practice", "Tuned rules", "Change", f"Over {YEARS} years, mean"),
        map(row, _ROWS),
    )

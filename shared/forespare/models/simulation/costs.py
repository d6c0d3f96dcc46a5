"""What a part's actions cost, and a run's yearly figures."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forespare.models.simulation.records import COUNTS, Array
from forespare.models.simulation.scenario import Scenario
from forespare.models.simulation.timetable import years_of
from forespare.plant.part import Costs
from forespare.plant.policy import Policy
from forespare.plant.rules import INSPECTION_RULES, InspectionRuleName

Figures = dict[str, NDArray[np.float64]]
"""By name, a figure's value in each run."""


@dataclass(frozen=True, slots=True)
class ActionCosts:
    """Money per action. `part` is the value that one removal uses up, net of salvage."""

    inspection: float
    installation: float
    predictive: float
    reactive: float
    repair: float
    part: float

    @classmethod
    def of(cls, policy: Policy) -> Self:
        costs, repair = policy.part.costs or Costs(), policy.part.repair
        part = (policy.part.price or 0.0) - costs.salvage
        fee = repair.price if repair else 0.0
        if repair:
            part = part / (repair.max_cycles + 1) if repair.max_cycles else 0.0
        predictive = costs.assembly + costs.predictive_removal
        reactive = costs.assembly + costs.reactive_removal
        if costs.preventive is None and costs.failure is None:
            return cls(costs.inspection, costs.installation, predictive, reactive, fee, part)
        # The plant states whole replacements, which include the part and its installation.
        rest = costs.installation + fee + part
        predictive = predictive + rest if costs.preventive is None else costs.preventive
        reactive = reactive + rest if costs.failure is None else costs.failure
        return cls(costs.inspection, 0.0, predictive, reactive, 0.0, 0.0)


def yearly_figures(scenario: Scenario, tallies: Array) -> Figures:
    """Counts and costs a year, with the mean stock and the fill rate."""
    truth, prices = scenario.truth, ActionCosts.of(scenario.truth)
    costs, price = truth.part.costs or Costs(), truth.part.price or 0.0
    years = years_of(truth, scenario.shifts)
    shelf_time = int(scenario.timetable.shelf_time[1:].sum())
    is_ample = scenario.conditions.ample_stock
    on_hand = tallies["stock_shifts"] * (0.0 if is_ample else 1 / shelf_time)
    counts = {name: tallies[name] / years for name in COUNTS.split()}
    missed = (tallies["demands"] - tallies["covered"]) / np.maximum(tallies["demands"], 1)
    charges = {
        "maintenance_cost": prices.predictive * counts["predictive"]
        + prices.reactive * counts["reactive"]
        + prices.installation * counts["installations"]
        + prices.inspection * counts["inspections"],
        "holding_cost": costs.holding_rate * price * on_hand,
        "shortage_cost": costs.shortage * counts["shortage_shifts"],
        "ordering_cost": scenario.conditions.order_cost * counts["orders"],
        "repair_cost": prices.repair * counts["repairs"],
    }
    total = sum(charges.values())
    parts = prices.part * (counts["predictive"] + counts["reactive"])
    return {
        "on_hand": on_hand,
        **counts,
        "fill_rate": 1 - missed,
        **charges,
        "total_cost": total,
        "purchases": price * counts["received"],
        "salvage": costs.salvage * counts["scrapped"],
        "parts_consumed_cost": parts,
        "cost_with_parts": total + parts,
    }


def fair_measure(*compared: Policy | InspectionRuleName) -> str:
    """The cost to compare policies or rules by: with parts, if one discards sound ones."""
    return "cost_with_parts" if any(map(_discards_sound_parts, compared)) else "total_cost"


def _discards_sound_parts(rule: Policy | InspectionRuleName) -> bool:
    if isinstance(rule, str):
        return bool(INSPECTION_RULES[rule].discard_at)
    inspection = rule.part.inspection
    return inspection.replaces_unseen or _discards_sound_parts(inspection.rule)

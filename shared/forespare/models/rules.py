"""The definitions of the rules that the live core, the simulator and the backtest all run.

The functions that take only numbers stay that plain, so that numba can compile them unchanged.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, assert_never

from forespare.errors import InputError
from forespare.plant.amounts import exact
from forespare.plant.policy import Policy
from forespare.plant.rules import LEVEL, ORDERING_RULES, TOP, OrderingRuleName

# Sums of chances carry rounding error, which must not decide whether an order is placed.
TOLERANCE = 1e-6
FORECAST_SCALE = 10**6
"""A forecast is summed in whole parts of this scale, so that no order or processor changes it."""
Demand = tuple[int, int, int]
"""A demand's mean, variance and third central moment, scaled. Those of independent ones add up."""
NO_DEMAND: Demand = (0, 0, 0)


def check_inspection_keys(policy: Policy) -> None:
    """Raise an error that names a key which the part's inspection rule needs and lacks."""
    traits, purpose = policy.part.inspection.traits, f"the {policy.part.inspection.rule} rule"
    for key in traits.needs:
        policy.need(key, purpose)
    if traits.limits and not any(map(policy.get, traits.limits)):
        if len(traits.limits) > 1:
            purpose += f", without {traits.limits[1].removeprefix('inspection.')},"
        policy.need(traits.limits[0], purpose)


def alarms_needed(threshold: float, low: int, high: int) -> int:
    """The fewest failure predictions in the window (low, high] whose share meets the threshold."""
    return max(1, math.ceil(threshold * (high - low) - TOLERANCE))


def whole_shifts_of(policy: Policy, key: str) -> int:
    """A duration such as `inspection.pause`, rounded up to worked shifts; 0 if it is absent."""
    span = policy.get(key)
    return math.ceil(policy.shifts(span) - TOLERANCE) if span else 0


def predictive_values(
    recall: float, fallout: float, low: int, high: int, mean_life: float
) -> tuple[float, float, float]:
    """The chance that a part's end lies in the window: unseen, after an alarm, and after none.

    With d = min(1, (high - low) / mean life), these are d, the positive predictive value
    and the false omission rate.
    """
    base_rate = min(1.0, (high - low) / mean_life)
    alarms = base_rate * recall + (1 - base_rate) * fallout
    silences = base_rate * (1 - recall) + (1 - base_rate) * (1 - fallout)
    after_alarm = base_rate * recall / alarms if alarms > 0 else base_rate
    after_silence = base_rate * (1 - recall) / silences if silences > 0 else base_rate
    return base_rate, after_alarm, after_silence


def expected_ok_values(policy: Policy, review: int) -> tuple[float, float, float] | None:
    """The part's `predictive_values`; None if its window says nothing of the next review."""
    purpose = "expected_ok"
    low, high = policy.window(purpose)
    if high <= review:
        return None
    recall, fallout = (policy.need(f"predictor.{key}", purpose) for key in ("recall", "fallout"))
    return predictive_values(recall, fallout, low, high, policy.mean_life_shifts(purpose))


def chance_ok(alarms: int, predictions: int, values: tuple[float, float, float]) -> float:
    """One machine's term of E[OK], from its predictions that speak of the review period."""
    base_rate, after_alarm, after_silence = values
    if predictions == 0:
        return 1 - base_rate
    share = alarms / predictions
    return 1 - after_alarm * share - after_silence * (1 - share)


def order_quantity(position: float, reorder_level: int, batch: int, order_up_to: int) -> int:
    """How many to order, which is none above the reorder level s.

    With a batch, (R,s,nQ): the fewest whole batches that lift the position above s.
    With a batch of 0, (R,s,S): enough to reach S. With s = S that is (R,S) and base stock.
    """
    if position > reorder_level + TOLERANCE:
        return 0
    if batch:
        return batch * (math.floor((reorder_level - position + TOLERANCE) / batch) + 1)
    return max(0, math.ceil(order_up_to - position - TOLERANCE))


def added(demand: Demand, other: Demand, times: int) -> Demand:
    return demand[0] + times * other[0], demand[1] + times * other[1], demand[2] + times * other[2]


def packed(quantity: int, multiple: int, minimum: int) -> int:
    """Round an order up to the supplier's minimum and to whole packs."""
    if quantity <= 0:
        return 0
    return (max(quantity, minimum) + multiple - 1) // multiple * multiple


@dataclass(frozen=True, slots=True)
class OrderRule:
    """A part's ordering rule as the numbers that `order_quantity` takes."""

    name: OrderingRuleName | Literal["turnaround"]
    reorder_level: float
    batch: float = 0
    order_up_to: float = 0
    level_name: str = "the order-up-to level"
    multiple: float = 0
    minimum: float = 0
    steps: int = 1
    """In one unit: 10 for a part that is counted to one decimal."""

    def in_steps(self, amount: float) -> int:
        return round(amount * self.steps)

    def at_level(self, level: int) -> "OrderRule":
        """The same rule, ordering as soon as the position is below a level."""
        return replace(self, reorder_level=exact(level - 1 / self.steps), order_up_to=level)

    def shortfall(self, position: float) -> float:
        """What the rule calls for, before packs and the minimum."""
        levels = (
            self.in_steps(each) for each in (self.reorder_level, self.batch, self.order_up_to)
        )
        return exact(order_quantity(position * self.steps, *levels) / self.steps)

    def rounded_up(self, quantity: float) -> float:
        multiple, minimum = self.in_steps(self.multiple) or 1, self.in_steps(self.minimum)
        return exact(packed(self.in_steps(quantity), multiple, minimum) / self.steps)

    @property
    def is_continuous(self) -> bool:
        return self.name == "turnaround" or ORDERING_RULES[self.name].is_continuous


def order_rule(policy: Policy) -> OrderRule | None:
    """Work out the part's ordering rule. Without one, a shop still keeps its turn-around stock."""
    rule, ordering = _levels(policy), policy.part.ordering
    steps = 10 ** (policy.part.decimals or 0)
    return rule and replace(
        rule, multiple=ordering.multiple or 0, minimum=ordering.minimum or 0, steps=steps
    )


def _levels(policy: Policy) -> OrderRule | None:
    ordering, repair = policy.part.ordering, policy.part.repair
    name, purpose = ordering.rule, f"the {ordering.rule} rule"
    match name:
        case "batch":
            level = policy.need(LEVEL, purpose)
            return OrderRule(name, level, batch=policy.need("ordering.quantity", purpose))
        case "up_to":
            top = policy.need(TOP, purpose)
            level = top if ordering.reorder_level is None else ordering.reorder_level
            if level > top:
                raise InputError(
                    f"parts.{policy.name}.ordering: reorder_level {level} is above "
                    f"order_up_to {top}."
                )
            return OrderRule(name, level, order_up_to=top)
        case "base_stock":
            top = policy.need("ordering.base_stock", purpose)
            return OrderRule(name, top, order_up_to=top, level_name="the base stock")
        case "forecast":  # its level moves: see `at_level`
            return OrderRule(name, 0, batch=ordering.quantity or 0)
        case "none":
            if repair and repair.by == "shop" and (top := repair.turnaround_stock) is not None:
                return OrderRule("turnaround", top, 0, top, "the turn-around stock")
            return None
    assert_never(name)


def review_shifts(policy: Policy) -> int | None:
    """The shifts between the part's periodic reviews, if it has any."""
    ordering = policy.part.ordering
    if ordering.rule == "none" or (ordering.traits.is_continuous and ordering.review is None):
        return None
    return policy.whole_shifts("ordering.review", f"the {ordering.rule} rule")

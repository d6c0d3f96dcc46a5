"""A plan for a parts list as a proposal for a running plant, against the levels that it has now."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from forespare.decisions.proposals import (
    STOCK_VALUE,
    Compared,
    Evidence,
    PartEffect,
    Proposed,
    Saving,
    SettingChange,
)
from forespare.errors import InputError, some_of
from forespare.models.spares import report
from forespare.models.spares.parts_list import ListedPart
from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.plant_parts import level_settings, todays_levels, why_not_planned
from forespare.models.spares.replenishment import Replenishment
from forespare.models.spares.stocking import Spare, Stocking
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare.plant.durations import DAY

_NEAR = 0.2
"""By what share a listed price or lead time may differ from the plant's without a remark."""
_FIGURES = {
    "investment": STOCK_VALUE,
    "yearly_cost": "Cost a year",
    "fill_rate": report.LABELS["fill-rate"],
    "value_fill_rate": report.LABELS["value-fill"],
}


@dataclass(frozen=True, slots=True)
class _Pair:
    policy: Policy
    old: Spare
    old_level: int
    new: Spare
    new_level: int
    changes: tuple[SettingChange, ...]


def plan_proposal(
    plan: SparesPlan, policies: Mapping[str, Policy], versions: Mapping[str, int], name: str
) -> Proposed:
    """`policies` are by the list's part numbers, and `versions` by the plant's."""
    pairs: dict[str, _Pair] = {}
    remarks: dict[str, list[str]] = defaultdict(list)
    for part, spare, level in zip(plan.study.parts, plan.spares, plan.levels.tolist(), strict=True):
        policy = policies.get(part.name)
        if policy is None:
            remarks["Left out, as the plant has no such part"].append(part.name)
        elif policy.name in pairs:
            raise InputError(
                f"{part.place}: '{part.name}' is {policy.name}, which is listed twice."
            )
        elif why := why_not_levelled(policy):
            remarks[f"Left out, as they {why}"].append(part.name)
        else:
            pairs[policy.name] = _pair(policy, part, spare, level)
            if _differs(policy, part):
                remarks["Planned for another price or lead time than the plant's"].append(part.name)
    notes = [f"{words}: {some_of(names)}." for words, names in remarks.items()]
    changed = [each for each in pairs.values() if each.changes]
    if not changed:
        raise InputError(" ".join(["This plan changes none of the plant's parts.", *notes]))
    compared, effects = _weighed(changed)
    cost, currency = compared[1], changed[0].policy.plant.currency
    saved = cost.current - cost.proposed
    money = f"{'saves' if saved >= 0 else 'costs an extra'} {currency} {abs(saved):,.0f} a year"
    caution = f" See the notes on {sum(map(len, remarks.values())):,} part(s)." if notes else ""
    unit, value = (f"{e.current:.1%} to {e.proposed:.1%}" for e in compared[2:])
    money += f", and takes their fill rate from {unit}, by value from {value}"
    basis = "The figures cover the changed parts, and rest on the list's demand, prices and costs."
    return Proposed(
        scope="catalogue",
        name=name,
        kind="slow_mover",
        sentence=f"Change the levels of {len(changed):,} of the {len(plan.spares):,} parts in "
        f"{name}. In the model it {money}.{caution}",
        changes=tuple(change for each in changed for change in each.changes),
        saving=Saving.between(
            saved, saved, saved, of=cost.current, currency=currency, per="a year"
        ),
        evidence=Evidence(
            compared=compared, notes=(*notes, *report.warnings(plan), basis), parts=effects
        ),
        versions={each.policy.name: versions[each.policy.name] for each in changed},
    )


def why_not_levelled(policy: Policy) -> str | None:
    """Say why a list's plan cannot set a part's levels. The list has the price and lead time."""
    return why_not_planned(policy.with_settings({"price": 0, "lead_time": "1 day"}))


def _pair(policy: Policy, part: ListedPart, spare: Spare, level: int) -> _Pair:
    """The plant's pack size and least order hold where the list has none."""
    terms, (old_level, today) = spare.replenishment, todays_levels(policy)
    settings = level_settings(spare, level) | {"ordering.rule": terms.live_rule}
    if part.review and terms.review_days and not _is_alike(today.review_days, terms.review_days):
        settings |= {"ordering.review": str(part.review), "ordering.review_on": None}
    for key in ("multiple", "minimum"):
        if (size := getattr(terms, key)) > 1:
            settings[f"ordering.{key}"] = size
        else:
            terms = replace(terms, **{key: getattr(today, key)})
    # In a running plant, demand that finds no stock waits.
    old = replace(today, order_cost=terms.order_cost, backorders=True)
    return _Pair(
        policy,
        replace(spare, replenishment=old),
        old_level,
        replace(spare, replenishment=replace(terms, backorders=True)),
        level,
        changes_to(policy, settings),
    )


def _is_alike(one: float, other: float) -> bool:
    return abs(one - other) <= _NEAR * max(one, other)


def _differs(policy: Policy, part: ListedPart) -> bool:
    price, lead_time = policy.part.price, policy.part.lead_time
    days = policy.seconds(lead_time) / DAY if lead_time else part.lead_time_days
    return not (_is_alike(price or part.price, part.price) and _is_alike(days, part.lead_time_days))


def _weighed(pairs: list[_Pair]) -> tuple[tuple[Compared, ...], tuple[PartEffect, ...]]:
    """Give the totals, and the parts with the largest change in stock first."""
    old, was = Stocking([each.old for each in pairs]), np.array([e.old_level for e in pairs])
    new, now = Stocking([each.new for each in pairs]), np.array([e.new_level for e in pairs])
    before, after = old.outcome(was), new.outcome(now)
    added = new.investments(now) - old.investments(was)
    saved = old.yearly_costs(was) - new.yearly_costs(now)
    old_fill, new_fill = old.fill_rates(was), new.fill_rates(now)
    effects = [
        PartEffect(
            part=each.policy.name,
            old=_in_words(each.old.replenishment, each.old_level, each.policy)
            if each.policy.part.ordering.rule != "none"
            else "no rule",
            new=_in_words(each.new.replenishment, each.new_level, each.policy),
            added_stock=round(added[at], 2),
            saving=round(saved[at], 2),
            old_fill_rate=round(old_fill[at], 4) if each.new.demand.per_year else None,
            new_fill_rate=round(new_fill[at], 4) if each.new.demand.per_year else None,
        )
        for at, each in enumerate(pairs)
    ]
    compared = tuple(
        Compared(label=label, current=getattr(before, key), proposed=getattr(after, key))
        for key, label in _FIGURES.items()
    )
    return compared, tuple(sorted(effects, key=lambda each: -abs(each.added_stock)))


def _in_words(terms: Replenishment, level: int, policy: Policy) -> str:
    words = terms.in_words(level, policy.part.unit)
    return (
        "not stocked"
        if not level
        else f"base stock {words}"
        if terms.rule == "base_stock"
        else words
    )

"""Settings that are allowed, but seldom meant: idle keys, odd values, rules that never fire."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from forespare.errors import did_you_mean
from forespare.plant.amounts import fits
from forespare.plant.calendar_warnings import about_calendars, about_review_days
from forespare.plant.durations import YEAR
from forespare.plant.effects import GROUP_KEYS, PART_KEYS, SITE_KEYS, TUNING_KEYS
from forespare.plant.file import Plant, unpadded
from forespare.plant.link_warnings import about_links
from forespare.plant.policy import Policy
from forespare.plant.section import Section

_IMPLAUSIBLE_YEARS_OF_STOCK = 100
_IMPLAUSIBLE_YEARS_OF_WAITING = 5
_IMPLAUSIBLE_LIVES = 10
_WAITS = ("lead_time", "ordering.review", "repair.review", "repair.lead_time")
_HARDLY_EVER = 0.001
_MOST_NAMED = 3
_SHARED_MATERIAL = "stands for another part too, so events under it do not come to this one."
Found = Iterator[tuple[str, str]]
"""Dotted keys, each with a warning. It holds no part's figures, so that parts can share a line."""


def warnings_about(plant: Plant) -> list[str]:
    """One line for each kind of fault, however many parts have it."""
    parts: dict[tuple[str, str], list[str]] = defaultdict(list)
    inherited: dict[str, str] = {}
    effective: set[str] = set()
    for name in plant.parts:
        policy = plant.policy(name)
        for key in _stated(policy.part):
            why = PART_KEYS[key](policy)
            if not plant.inherits(name, key):
                if why:
                    parts[_idle(policy, key, why)].append(name)
            elif why:
                inherited.setdefault(key, why)
            else:
                effective.add(key)
        for found in odd_settings(policy):
            parts[found].append(name)
        material = policy.part.erp.get("material")
        if material and plant.resolve(material) != name and unpadded(material) != unpadded(name):
            parts["erp.material", _SHARED_MATERIAL].append(name)
    return [
        *(f"{key}: {warning}" for key, warning in _plant_wide(plant)),
        *(
            f"defaults.{key}: has no effect on any part that takes it ({why})."
            for key, why in inherited.items()
            if key not in effective
        ),
        *(f"parts.{each[0]}.{key}: {text}{_others(each)}" for (key, text), each in parts.items()),
    ]


def odd_settings(policy: Policy) -> Found:
    """What is odd about one part's values, whoever set them."""
    if fault := policy.part.erp_unit_fault:
        yield "erp.unit", f"its orders are refused: {fault}"
    for check in (_implausible, _odd_units, about_review_days, _never_firing):
        yield from check(policy)


def _others(names: list[str]) -> str:
    if len(names) == 1:
        return ""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f" Likewise {', '.join(names[1:_MOST_NAMED])}{more}."


def _changed(section: Section) -> list[str]:
    """The keys that the file sets to something other than their defaults."""
    fields = type(section).__pydantic_fields__
    stated = sorted(section.model_fields_set)
    return [key for key in stated if getattr(section, key) != fields[key].default]


def _stated(part: Section) -> Iterator[str]:
    for name in sorted(part.model_fields_set):
        if (value := getattr(part, name)) is None:
            continue
        if name in PART_KEYS:
            yield name
        else:
            yield from (f"{name}.{key}" for key in _changed(value))


def _idle(policy: Policy, key: str, why: str) -> tuple[str, str]:
    """Where a section names no rule, it is the rule that was forgotten."""
    section, _, name = key.partition(".")
    if why == f'under {section}.rule = "none"':
        return f"{section}.rule", f"absent or 'none', so {name} has no effect."
    return key, f"has no effect {why}."


def _plant_wide(plant: Plant) -> Found:
    site, tuning = plant.site, plant.tuning
    idle = [(f"plant.{key}", SITE_KEYS[key](plant)) for key in _changed(site)]
    if tuning:
        idle += [(f"tuning.{key}", TUNING_KEYS[key](plant)) for key in _changed(tuning)]
    repairs = (part.repair for part in plant.parts.values())
    groups_in_use = {repair.group for repair in repairs if repair and repair.by == "shop"}
    for name, group in plant.repair_groups.items():
        place = f"repair_groups.{name}"
        if name in groups_in_use:
            idle += [(f"{place}.{key}", GROUP_KEYS[key](group.benches)) for key in _changed(group)]
        else:
            idle.append((place, "as no part is repaired there"))
    yield from ((key, f"has no effect {why}.") for key, why in idle if why)
    yield from about_calendars(plant)
    yield from about_links(plant)
    delay = site.calendar.seconds(site.review_delay)
    if "review_delay" in site.model_fields_set and delay > site.shift_seconds / 2:
        yield "plant.review_delay", "is cut to half a shift."
    for name in tuning.skip if tuning else ():
        if name not in plant.parts and name not in plant.repair_groups:
            hint = did_you_mean(name, plant.parts) if len(plant.parts) <= 2000 else ""
            yield "tuning.skip", f"'{name}' is neither a part nor a repair group.{hint}"


def _implausible(policy: Policy) -> Found:
    part, repair, costs = policy.part, policy.part.repair, policy.part.costs
    if part.ordering.rule != "none" and part.lead_time is None:
        yield "lead_time", "absent, so an order without a due date is never reported as overdue."
    for key in _WAITS:
        if (span := policy.get(key)) and policy.seconds(
            span
        ) > _IMPLAUSIBLE_YEARS_OF_WAITING * YEAR:
            yield key, f"is over {_IMPLAUSIBLE_YEARS_OF_WAITING} years. Check its unit."
    inspection = part.inspection
    if part.ordering.traits.forecasts:
        if (part.ordering.service_level or 1) < 0.5:
            yield "ordering.service_level", "is below 0.5, so stock runs out more often than not."
        if inspection.discard_at and inspection.discard_at.is_usage:
            yield "inspection.discard_at", "is in units, so the forecast does not foresee it."
    if inspection.traits.measure == "failure_chance" and (inspection.threshold or 0) > 0.3:
        yield "inspection.threshold", "high for the posterior rule, which does well near 0.04."
    if inspection.rule == "learned" and not (inspection.model or part.counts_alarms_meanwhile):
        fitted = "`forespare backtest` fits one" + (
            ", as re-tuning does" if costs else ", given costs"
        )
        yield (
            "inspection.model",
            f"absent, and until there is one, signals raise no alert. {fitted}.",
        )
    recall, fallout = policy.get("predictor.recall"), policy.get("predictor.fallout")
    if recall is not None and fallout is not None and recall <= fallout:
        yield "predictor", "recall is not above fallout, so an alarm says nothing of failure."
    for name, limit in part.sensors.items():
        if limit.above is not None and limit.below is not None and limit.below > limit.above:
            yield f"sensors.{name}", "'below' is over 'above', so every reading is an alarm."
    if costs and costs.holding_rate > 1:
        yield "costs.holding_rate", "is over 100% of the price a year. For 10%, write 0.1."
    if costs and part.price and costs.salvage > part.price:
        yield "costs.salvage", "is above the price of a new part."
    if costs and costs.failure is not None and (costs.preventive or 0) > costs.failure:
        yield "costs.preventive", "is above costs.failure, so replacing early never pays."
    if repair and repair.turnaround_stock and repair.demand_per_month:
        years = repair.turnaround_stock / repair.demand_per_month / 12
        if years > _IMPLAUSIBLE_YEARS_OF_STOCK:
            yield "repair.turnaround_stock", f"covers over {_IMPLAUSIBLE_YEARS_OF_STOCK} years."


def _odd_units(policy: Policy) -> Found:
    part = policy.part
    if part.units and part.unit is None:
        yield "units", "without 'unit', an event that names the part's own unit is set aside."
    for name, size in (part.units or {}).items():
        if part.unit and name.casefold() == part.unit.casefold():
            if size != 1:
                yield f"units.{name}", "has no effect, as it is the part's own unit."
        elif size > 1 and not part.decimals and not fits(size, 0):
            yield f"units.{name}", "is no whole number, so it needs 'decimals'."


def _never_firing(policy: Policy) -> Found:
    part, traits = policy.part, policy.part.inspection.traits
    keys = dict.fromkeys(("inspection.inspect_after", "inspection.discard_at", *traits.limits))
    limits = {key: span for key in keys if (span := policy.get(key))}
    is_watched = part.lifetime and (traits.keys or limits)
    life = policy.mean_life_shifts("a check") if is_watched else math.inf
    if traits.measure == "alarm_share":
        yield from _unreachable_share(policy, life)
    if traits.measure and (window := policy.get("predictor.window")):
        width = policy.shifts(window[1]) - policy.shifts(window[0])
        if policy.held_shifts > max(1, round(width)):
            yield "predictor.every", "is longer than the window, so many failures come unannounced."
    runs = {key: s.amount if s.is_usage else policy.shifts(s) for key, s in limits.items()}
    for key, span in limits.items():
        ends = limits.keys() - {key, "inspection.inspect_after"}
        if not span.is_usage and runs[key] > _IMPLAUSIBLE_LIVES * life:
            yield key, f"is over {_IMPLAUSIBLE_LIVES} mean lives, so hardly any part reaches it."
        if any(limits[end].is_usage == span.is_usage and runs[end] <= runs[key] for end in ends):
            yield key, "is never reached, as the part is discarded first."
    batch, pool = policy.get("repair.batch"), policy.get("repair.turnaround_stock")
    if batch and pool is not None and batch > max(pool, 1):
        yield "repair.batch", "is above turnaround_stock, so stock runs out before a batch is full."


def _unreachable_share(policy: Policy, life: float) -> Found:
    low, high = policy.window("the window rule")
    width, key, held = high - low, "inspection.threshold", policy.held_shifts
    needed = math.ceil(round(policy.need(key, "the window rule") * width, 6))
    if low + needed > life:
        yield key, "takes more shifts of alarms than the mean life has. Check the window."
    chances = policy.get("predictor.curve") or [policy.get("predictor.recall")]
    if None not in chances:
        best = max(*chances, policy.get("predictor.fallout") or 0.0)
        alarms, predictions = math.ceil(needed / held), math.ceil(width / held)
        if _chance_of_at_least(alarms, predictions, best) < _HARDLY_EVER:
            yield key, "is out of the predictor's reach: too few of its shifts raise an alarm."


@lru_cache(maxsize=1024)
def _chance_of_at_least(needed: int, trials: int, chance: float) -> float:
    return math.fsum(
        math.comb(trials, hits) * chance**hits * (1 - chance) ** (trials - hits)
        for hits in range(needed, trials + 1)
    )

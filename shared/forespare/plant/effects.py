"""When each key of a plant file has an effect: live, in a study, or in re-tuning.

Each entry gives the reason why its key has none, or None. A test sees to it that no key lacks one.
"""

from collections.abc import Callable

from forespare.plant.amounts import exact, fits
from forespare.plant.file import Plant
from forespare.plant.policy import Policy
from forespare.plant.rules import INSPECTION_RULES, ORDERING_RULES

WhyIdle = Callable[[Policy], str | None]


def _always(_: object) -> None:
    return None


def _of_rule(section: str, key: str) -> WhyIdle:
    def why(policy: Policy) -> str | None:
        chosen = getattr(policy.part, section)
        return None if key in chosen.traits.keys else f'under {section}.rule = "{chosen.rule}"'

    return why


def _repaired_by(repairer: str) -> WhyIdle:
    def why(policy: Policy) -> str | None:
        by = policy.get("repair.by")
        return None if by == repairer else f'under repair.by = "{by}"'

    return why


def _given_way_to(key: str) -> WhyIdle:
    return lambda policy: None if policy.get(key) is None else f"beside {key}"


def _review(policy: Policy) -> str | None:
    is_used = policy.part.ordering.rule != "none" or policy.part.inspection.traits.job == "age"
    return None if is_used else 'under ordering.rule = "none"'


def _expected_ok(policy: Policy) -> str | None:
    ordering, window = policy.part.ordering, policy.get("predictor.window")
    if ordering.traits.forecasts:
        return f'under ordering.rule = "{ordering.rule}"'
    if ordering.rule == "none" or ordering.review is None:
        return "without an ordering rule that has a review"
    if policy.part.inspection.traits.measure in ("failure_chance", "learned_risk"):
        return None
    outlasts = window and policy.seconds(window[1]) > policy.seconds(ordering.review)
    return None if outlasts else "unless the window outlasts the review"


def _keeps_a_pool(policy: Policy) -> bool:
    is_stocked = policy.group is not None and policy.get("repair.turnaround_stock") is not None
    return is_stocked and policy.part.ordering.rule == "none"


def _orders(policy: Policy) -> str | None:
    orders = policy.part.ordering.rule != "none" or _keeps_a_pool(policy)
    return None if orders else 'under ordering.rule = "none"'


def _smallest_step(policy: Policy) -> float:
    """What every order is a multiple of, before it is packed."""
    batch = policy.part.ordering.traits.batch
    return float((batch and policy.get(batch)) or 10.0 ** -(policy.part.decimals or 0))


def _multiple(policy: Policy) -> str | None:
    ordering = policy.part.ordering
    sizes = (_smallest_step(policy), ordering.minimum or 0)
    is_kept = all(fits(exact(each / (ordering.multiple or 1)), 0) for each in sizes)
    return _orders(policy) or ("as every order is a multiple of it anyway" if is_kept else None)


def _minimum(policy: Policy) -> str | None:
    ordering = policy.part.ordering
    is_kept = (ordering.minimum or 0) <= max(_smallest_step(policy), ordering.multiple or 0)
    is_kept = is_kept and ordering.minimum != ordering.multiple  # one pack, said twice
    return _orders(policy) or ("as no order is smaller anyway" if is_kept else None)


def _every(policy: Policy) -> str | None:
    return None if policy.held_shifts > 1 else "as it is no longer than one worked shift"


def _repair_batch(policy: Policy) -> str | None:
    return _repaired_by("shop")(policy) or ("at 1" if policy.get("repair.batch") == 1 else None)


def _levels_only(policy: Policy) -> str | None:
    return None if _keeps_a_pool(policy) else "unless a shop keeps its turn-around stock"


def _auto_approval(policy: Policy) -> str | None:
    if idle := _orders(policy):
        return idle
    ordering, price = policy.part.ordering, policy.part.price
    if not price:
        return "with a price of 0"
    fewest = max(_smallest_step(policy), ordering.multiple or 0, ordering.minimum or 0)
    is_in_reach = price * fewest < (ordering.auto_approve_under or 0)
    return None if is_in_reach else "when the smallest order costs more"


def _recall(policy: Policy) -> str | None:
    by_posterior = policy.part.inspection.traits.measure == "failure_chance"
    gives_expected_ok = policy.part.ordering.counts_expected_ok and not by_posterior
    return None if gives_expected_ok else _given_way_to("predictor.curve")(policy)


def _by_predictions(policy: Policy) -> str | None:
    inspection = policy.part.inspection
    return None if inspection.traits.measure else f'under inspection.rule = "{inspection.rule}"'


def _inspecting(policy: Policy) -> str | None:
    return 'under inspection.action = "replace"' if policy.part.inspection.replaces_unseen else None


def _pause(policy: Policy) -> str | None:
    is_long = policy.shifts(policy.need("inspection.pause", "a pause")) > 1
    brief = None if is_long else "as it is no longer than one worked shift"
    return _by_predictions(policy) or _inspecting(policy) or brief


def _order_ahead(policy: Policy) -> str | None:
    return None if policy.get("repair.max_cycles") else "without repair.max_cycles"


def _spares_cost(policy: Policy) -> str | None:
    """The report weighs first levels for a part that has none."""
    return None if policy.part.price and policy.part.lead_time else _spares(policy)


def _spares(policy: Policy) -> str | None:
    ordering = policy.part.ordering
    return None if ordering.traits.job else f'under ordering.rule = "{ordering.rule}"'


def _each(section: str, names: str, why: WhyIdle) -> dict[str, WhyIdle]:
    return {f"{section}.{name}".lstrip("."): why for name in names.split()}


PART_KEYS: dict[str, WhyIdle] = {
    **{key: _of_rule("inspection", key) for rule in INSPECTION_RULES.values() for key in rule.keys},
    **{key: _of_rule("ordering", key) for rule in ORDERING_RULES.values() for key in rule.keys},
    # `backtest` and `optimize` try every inspection rule, whichever is in use.
    **_each("", "description machines price lead_time lifetime sensors erp", _always),
    **_each("predictor", "fallout window threshold curve", _always),
    "predictor.recall": _recall,
    **_each("predictor", "correlation mode_recall", _always),
    "inspection.action": _always,
    "inspection.pause": _pause,
    "inspection.min_age": _by_predictions,
    "inspection.detection": _inspecting,
    **_each("inspection", "rule wear_limit", _always),
    **_each("inspection", "inspect_after discard_at", _always),
    **_each("", "calendar unit decimals units replaces", _always),
    "predictor.every": _every,
    "ordering.multiple": _multiple,
    "ordering.minimum": _minimum,
    "ordering.review_on": _review,
    "ordering.rule": _always,
    "ordering.review": _review,
    "ordering.expected_ok": _expected_ok,
    "ordering.auto_approve_under": _auto_approval,
    **_each("repair", "by price max_cycles minimum_level", _always),
    **_each("repair", "review review_on minimum_batch lead_time", _repaired_by("supplier")),
    **_each("repair", "group turnaround_stock threshold", _repaired_by("shop")),
    **_each("repair", "demand_per_month shape scale_days", _repaired_by("shop")),
    "repair.batch": _repair_batch,
    "repair.levels_only": _levels_only,
    "repair.order_ahead_cycles": _order_ahead,
    **_each("costs", "holding_rate shortage inspection installation assembly", _always),
    **_each("costs", "salvage preventive failure", _always),
    "costs.predictive_removal": _given_way_to("costs.preventive"),
    "costs.reactive_removal": _given_way_to("costs.failure"),
    **_each("spares", "demand_per_year variance_to_mean", _spares),
    **_each("spares", "emergency_cost order_cost", _spares_cost),
    **_each("spares", "service_target prior_years insurance model", _spares),
}


def _silence(plant: Plant) -> str | None:
    is_watched = any(part.is_watched for part in plant.parts.values())
    return None if is_watched else "as no part has a predictor or sensors"


def _unasked_tuning(plant: Plant) -> str | None:
    is_on = plant.tuning and (plant.tuning.on_schedule or plant.tuning.on_drift)
    return None if is_on else "while on_schedule and on_drift are both false"


def _applying(plant: Plant) -> str | None:
    return None if plant.tuning and plant.tuning.apply else "without tuning.apply"


def _planning_a_shop(benches: int | None) -> str | None:
    return None if benches else "without benches, which re-tuning needs"


_PLAIN_SITE = "name timezone currency shift first_shift review_delay answer_within overdue_after"
_PLAIN_TUNING = "on_schedule on_drift look_back prior_failures least_saving least_share"
SITE_KEYS: dict[str, Callable[[Plant], str | None]] = {
    **dict.fromkeys(
        f"{_PLAIN_SITE} longest_gap assume_deliveries working_time calendars".split(), _always
    ),
    "assume_fitted": _always,
    "silent_after": _silence,
}
TUNING_KEYS: dict[str, Callable[[Plant], str | None]] = {
    **dict.fromkeys(
        f"{_PLAIN_TUNING} min_fill_rate switch_rules first_rules time_limit apply".split(), _always
    ),
    **dict.fromkeys(("every", "skip", "whole_catalogue"), _unasked_tuning),
    **dict.fromkeys(("largest_change", "bounds"), _applying),
}
GROUP_KEYS: dict[str, Callable[[int | None], str | None]] = {
    **dict.fromkeys(("rule", "benches", "transport", "regular_lead_time"), _always),
    "days_per_month": _always,
    **dict.fromkeys(("max_backorders", "min_fill_rate"), _planning_a_shop),
}
"""These are given the group's `benches`."""

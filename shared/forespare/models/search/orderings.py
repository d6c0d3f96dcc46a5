"""Moving a part to another ordering rule, and comparing two of them fairly."""

from dataclasses import replace

from forespare.errors import InputError
from forespare.models.forecast import ForecastRule
from forespare.models.search.space import TUNABLE, SearchOptions, why_ordering_stays
from forespare.models.simulation.scenario import scenario_of
from forespare.plant.amounts import exact
from forespare.plant.policy import Policy
from forespare.plant.rules import LEVEL, LEVEL_KEYS, SERVICE, TOP

INSPECTION_KEYS = frozenset(key for key in TUNABLE if key.startswith("inspection."))
_FIRST_SERVICE_LEVEL = 0.99
_LONGER = 4
_FEWEST_RUNS = 16


def move_to(policy: Policy, options: SearchOptions, *, is_free: bool) -> dict[str, object] | None:
    """The settings that put a part under the other ordering rule that a search is to try, if any.

    A free search tries the forecast where the part allows it and no level is bound or held.
    """
    ordering, stays = policy.part.ordering, why_ordering_stays(policy, options)
    if options.ordering == ordering.rule:
        return None
    if options.ordering and stays:
        raise InputError(f"--ordering {options.ordering} cannot be tuned. {stays}")
    if options.ordering and options.ordering != "forecast":
        return {"ordering.rule": options.ordering}
    if options.ordering:
        return _to_forecast(policy)
    is_pinned = any(key in LEVEL_KEYS for key in (*options.hold, *options.bounds))
    if not is_free or stays or is_pinned or ordering.traits.forecasts:
        return None
    try:
        return _to_forecast(policy)
    except InputError:
        return None


def _to_forecast(policy: Policy) -> dict[str, object]:
    """Keep the review and the size of an order, and clear the keys that would be idle."""
    ordering = policy.part.ordering
    move: dict[str, object] = {"ordering.rule": "forecast"}
    move |= {key: None for key in LEVEL_KEYS if policy.get(key) is not None}
    move[SERVICE] = ordering.service_level or _FIRST_SERVICE_LEVEL
    if ordering.expected_ok:
        move["ordering.expected_ok"] = False
    if ordering.rule == "up_to" and ordering.reorder_level is not None:
        move["ordering.quantity"] = exact(policy.get(TOP) - policy.get(LEVEL)) or None
    ForecastRule.of(policy.with_settings(move))
    return move


def in_the_long_run(options: SearchOptions, present: Policy, other: Policy) -> SearchOptions:
    """Fewer and longer runs, from one stock: in a short one, the start would decide.

    Both rules meet the other issues that a forecast counts on.
    """
    conditions = options.conditions
    scenario = scenario_of(present, conditions)
    truth = scenario.truth
    if other.part.ordering.traits.forecasts:
        conditions = replace(conditions, other_issues=True)
    if conditions.on_hand is None:
        conditions = replace(conditions, on_hand=int(scenario.settings["first_stock"]))
    for longer in (_LONGER, _LONGER // 2):
        stretched = replace(conditions, years=longer * scenario.shifts / truth.shifts_per_year)
        try:
            scenario_of(present, stretched)
        except InputError:  # past the limit on a run's length
            continue
        runs = max(min(options.runs, _FEWEST_RUNS), options.runs // longer)
        return replace(options, runs=runs, conditions=stretched)
    return replace(options, conditions=conditions)

"""Today's stock levels against better ones: replayed on unseen months, then planned on all."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from forespare.assessment.costs import assumed_costs
from forespare.assessment.findings import Advice, with_replay
from forespare.assessment.stock_replay import SERVICE_LABELS, Planner, StockReplay, replay_stock
from forespare.decisions.proposals import Evidence, PartEffect, SettingChange
from forespare.errors import InputError
from forespare.models.spares.improvement import FIRST_SERVICE, Levels, first_levels, improve
from forespare.models.spares.plant_parts import level_settings, why_not_planned
from forespare.models.spares.plant_study import DemandRecord, plant_study
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import MAX_LEVELS
from forespare.models.spares.study import SparesStudy
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare.plant.durations import DAY

FEWEST_DAYS = 180
NO_BASELINE = (
    "Neither levels nor stock are on record, so the comparison is with holding no stock at all, "
    "and its figures are no saving on today."
)
_NO_BETTER = "no levels were found that give today's service from less stock."


@dataclass(frozen=True, slots=True)
class NewLevels:
    """One part whose levels change. Quantities are in its unit, and figures are the model's."""

    policy: Policy
    effect: PartEffect
    changes: tuple[SettingChange, ...]
    shortages_avoided: float
    """A year."""
    to_order: int
    """At the first review."""
    to_order_today: int
    excess: float
    """Stock and orders above the new max."""
    used_in_a_year: float


@dataclass(frozen=True, slots=True)
class StockAssessment:
    """There is `advice`, or else `because` says why not. A replay that lost is still given."""

    because: str = ""
    advice: Advice | None = None
    replay: StockReplay | None = None
    parts: Sequence[NewLevels] = ()
    planned: int = 0
    held_value: float = 0.0
    """What the planned parts really have on hand."""
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """By reason, in words that follow "they"."""
    without_levels: Sequence[str] = ()
    """Parts with no min and max, for which keeping today's stock stands in."""
    is_first: bool = False
    """No part has levels, and these aim at a service level, whether or not they save money."""


def assess_stock(
    records: Sequence[DemandRecord], step: Callable[[str], object] = lambda _name: None
) -> StockAssessment:
    """Propose levels for the catalogue, unless the replay speaks against them."""
    policies = {each.part: each.policy for each in records if each.policy}
    covered, left_out = _covered(records)
    stand_ins = [each.part for each in covered if policies[each.part].part.ordering.rule == "none"]
    held = sum(max(each.on_hand, 0) * (policies[each.part].part.price or 0) for each in covered)
    found = StockAssessment(
        planned=len(covered), held_value=held, left_out=left_out, without_levels=stand_ins
    )
    since, until = _period(records)
    if because := _why_not(covered, since, until):
        return replace(found, because=because)
    try:
        step("Forecasting demand")
        study = study_of_catalogue(covered, (since, until))
        earlier = study.for_trial()
        if earlier is None:
            return replace(found, because="too few of the months hold goods issues for a replay.")
        step("Replaying the stock")
        plan: Planner = improve
        replay = replay_stock(earlier, plan)
        if len(stand_ins) == len(covered) and (replay is None or replay.objection):
            # With no levels at all there is no rule to keep, so first ones need not save money.
            plan, found = first_levels, replace(found, is_first=True)
            replay = replay_stock(earlier, plan)
        if replay is None:
            return replace(found, because=_NO_BETTER)
        found = replace(found, replay=replay)
        if replay.objection and not found.is_first:
            return replace(found, because=replay.objection)
        step("Planning the stock")
        today, better = plan(study)
    except InputError as error:
        return replace(found, because=str(error))
    parts = _new_levels(study, today, better, policies) if better else []
    if not parts:
        return replace(found, because=_NO_BETTER)
    evidence = Evidence(
        events=sum(len(each.demands) + len(each.deliveries) for each in covered),
        since=datetime.fromtimestamp(since, UTC),
        until=datetime.fromtimestamp(until, UTC),
        parts=tuple(each.effect for each in parts),
        notes=(NO_BASELINE,) if found.is_first and not held else (),
    )
    advice = _advice(parts, replay, evidence, is_first=found.is_first)
    return replace(found, parts=parts, advice=advice)


def study_of_catalogue(
    records: Sequence[DemandRecord], period: tuple[float, float] | None = None
) -> SparesStudy:
    """Forecast the demand of parts that all have a price and a lead time."""
    since, until = period or _period(records)
    watched = [_as_planned(each, since, until) for each in records]
    return plant_study(watched, _settings(watched), name="The catalogue")


def _covered(records: Sequence[DemandRecord]) -> tuple[list[DemandRecord], dict[str, list[str]]]:
    covered, left_out = [], defaultdict(list)
    for record in records:
        assert record.policy
        part = record.policy.part
        reason = why_not_planned(record.policy) if part.price else "have no price"
        if reason and part.price and part.lead_time is None:
            reason = "have no lead time"
        if not reason and part.ordering.rule == "none" and not record.demands:
            reason = "have no min and max, and were never issued"
        if not reason and _has_placeholder_max(record):
            reason = "have a max far above all their stock and use"
        if reason:
            left_out[reason].append(record.part)
        else:
            covered.append(record)
    sizes = np.array([_levels_to_weigh(each) for each in covered])
    order = np.argsort(sizes, kind="stable")
    too_large = set(order[(sizes[order].cumsum() > MAX_LEVELS / 2)].tolist())
    for at in sorted(too_large):
        left_out["move in quantities too large to plan unit by unit"].append(covered[at].part)
    return [each for at, each in enumerate(covered) if at not in too_large], dict(left_out)


def _has_placeholder_max(record: DemandRecord) -> bool:
    """Nobody fills up to a max of 9999, and a replay that did would show a huge false saving."""
    top = record.policy and record.policy.part.ordering.order_up_to
    seen = record.on_hand + record.on_order + sum(units for _, units in record.demands)
    return bool(top and top > 10 * max(seen, 9))


def _levels_to_weigh(record: DemandRecord) -> float:
    """Estimate how many levels the plan must weigh: a lead time's demand, and a long tail."""
    policy, sizes = record.policy, [units for _, units in record.demands]
    assert policy
    if not sizes:
        return 0.0
    span = max((record.last or 0.0) - record.demands[0][0], FEWEST_DAYS * DAY)
    lead_time = policy.seconds(policy.need("lead_time", "planning stock levels"))
    return 3 * sum(sizes) * lead_time / span + 30 * max(sizes)


def _period(records: Sequence[DemandRecord]) -> tuple[float, float]:
    """Work orders may reach further back than goods movements, so wear parts do not set it."""
    plain = [each for each in records if each.policy and not each.policy.part.machines] or records
    firsts = [each.demands[0][0] for each in plain if each.demands]
    last = max((each.last for each in plain if each.last is not None), default=0.0)
    return min(firsts, default=last), last


def _why_not(covered: Sequence[DemandRecord], since: float, until: float) -> str | None:
    if until <= since:
        return "there is no history of goods issues."
    if (days := (until - since) / DAY) < FEWEST_DAYS:
        return f"the goods issues cover {days:,.0f} days, and a replay needs {FEWEST_DAYS}."
    if not any(each.demands for each in covered):
        return "no part that was issued has both a price and a lead time."
    return None


def _as_planned(record: DemandRecord, since: float, until: float) -> DemandRecord:
    policy = record.policy
    assert policy
    if policy.part.ordering.rule == "none":
        held = max(0, int(record.on_hand))
        levels = {"ordering.reorder_level": held - 1, "ordering.order_up_to": held}
        policy = policy.with_settings(_first_rule(policy) | levels)
    demands = [each for each in record.demands if since <= each[0] <= until]
    return replace(record, policy=policy, first=since, last=until, demands=demands)


def _first_rule(policy: Policy) -> dict[str, object]:
    """The keys besides its levels that put a part with no ordering rule on min and max."""
    ordering = policy.part.ordering
    if ordering.rule != "none":
        return {}
    return {"ordering.rule": "up_to", "ordering.review": str(ordering.review or "1 week")}


def _settings(records: Sequence[DemandRecord]) -> SparesSettings:
    """A cost that the plant file leaves out is the one that set-up would have assumed."""
    policies = [each.policy for each in records if each.policy]
    prices = (each.part.price or 0.0 for each in policies)
    costs, _ = assumed_costs(policies[0].plant.currency, prices, {})
    guess = {key: value for key, (value, _) in costs.items()}
    return SparesSettings.model_validate(
        {
            "holding": {"rate": guess["costs.holding_rate"]},
            "rush": {"minimum": guess["spares.emergency_cost"], "share": 0},
            "ordering": {"order_cost": guess["spares.order_cost"]},
        }
    )


def _new_levels(
    study: SparesStudy, today: Levels, better: Levels, policies: dict[str, Policy]
) -> list[NewLevels]:
    """Largest change in stock first."""
    added = (better.investments - today.investments).round(2).tolist()
    saved = (today.yearly_costs - better.yearly_costs).round(2).tolist()
    avoided = (today.lines_missed - better.lines_missed).tolist()
    fills = [each.model.fill_rates(each.levels).round(4).tolist() for each in (today, better)]
    found = []
    for at, part in enumerate(study.parts):
        spare, policy = better.model.spares[at], policies[part.name]
        old, new = today.model.spares[at].replenishment, spare.replenishment
        was, level = int(today.levels[at]), int(better.levels[at])
        has_rule, unit = policy.part.ordering.rule != "none", policy.part.unit
        if new.settings(level) == old.settings(was) and (has_rule or not level):
            continue
        effect = PartEffect(
            part=part.name,
            old=old.in_words(was, unit) if has_rule else "no rule",
            new=new.in_words(level, unit),
            added_stock=added[at],
            saving=saved[at],
            old_fill_rate=fills[0][at] if spare.demand.per_year else None,
            new_fill_rate=fills[1][at] if spare.demand.per_year else None,
        )
        position = part.current_stock + part.on_order
        excess = max(0, position - (level and level - 1 + new.lot))
        found.append(
            NewLevels(
                policy,
                effect,
                changes_to(policy, _first_rule(policy) | level_settings(spare, level)),
                shortages_avoided=avoided[at],
                to_order=new.order(level, position),
                to_order_today=old.order(was, position) if has_rule else 0,
                excess=excess,
                used_in_a_year=spare.demand.per_year,
            )
        )
    return sorted((e for e in found if e.changes), key=lambda e: -abs(e.effect.added_stock))


def _advice(
    parts: Sequence[NewLevels], replay: StockReplay, evidence: Evidence, *, is_first: bool
) -> Advice:
    figures = {"Stock on hand, by value": replay.stock_value}
    figures |= {SERVICE_LABELS[key]: each for key, each in replay.service.items()}
    figures |= {"Orders a year": replay.orders, "Cost a year": replay.cost}
    replayed = (
        f"{replay.replayed_on}, under levels planned on {replay.planned_on}. Those of each part "
        "are what the model expects."
    )
    return Advice(
        f"Give {len(parts):,} of the parts a first min and max"
        if is_first
        else f"Change the stock levels of {len(parts):,} of the parts in the catalogue",
        tuple(change for each in parts for change in each.changes),
        replay.cost.as_saving(parts[0].policy.plant.currency),
        with_replay(evidence, figures, replayed),
        f"{FIRST_SERVICE:.0%} of demand should be filled" if is_first else None,
    )

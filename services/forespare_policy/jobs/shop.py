"""A repair group: turn-around stock and minimum levels, from demand and repair times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from forespare.decisions.proposals import Compared, Evidence, Measured, Saving, SettingChange
from forespare.errors import InputError
from forespare.models.learning.rates import learn_duration, learn_rate
from forespare.models.lifetimes.optimizer import Z95
from forespare.models.shop.planning import plan_stock
from forespare.models.shop.records import Levels, Runs, Shop, ShopPart, Targets
from forespare.models.shop.simulation import PlanComparison, ShopService, compare_plans, simulate
from forespare.plant import Policy
from forespare.plant.changes import changes_to, rounded
from forespare.plant.durations import DAY
from forespare_policy import flows
from forespare_policy.case import Case, Finding, measured

_PURPOSE = "re-tuning the repair shop"
_ESTIMATED = ("repair.demand_per_month", "repair.scale_days")
_SIGNIFICANT = 0.005
_TOLERANCE = 1.1
"""Shortages this far over their target are not yet a reason to buy stock."""
_BUSY = 0.9
_MOST_FIGURES = 40
_JOBS_PER_PLAN = 5e6
_LEVELS_ONLY = (
    "demand cannot be learned from stock levels alone, as a repair between two counts hides a fall."
)


@dataclass(frozen=True, slots=True)
class Member:
    """One part without its log. `surprises` are the log's χ² against the figures in force."""

    policy: Policy
    estimates: dict[str, object]
    figures: list[Measured]
    surprises: list[float]
    demands: int
    notes: list[str]


def learn_member(case: Case) -> Member:
    policy, file, group = case.policy, case.file, case.policy.group
    assert group
    if not case.log.events:
        return Member(policy, {}, [], [], 0, [])
    if policy.get("repair.levels_only"):
        return Member(policy, {}, [], [], 0, [f"{policy.name} keeps its figures: {_LEVELS_ONLY}"])
    since, notes = case.after_drift()
    months = max((case.log.until - since) / DAY / group.days_per_month, 1.0)
    count = round(sum(units for _, units in flows.demands(case.log, since)))
    stated = file.get("repair.demand_per_month")
    demand = learn_rate(count, months, stated, case.tuning.prior_failures)
    estimates: dict[str, object] = {"repair.demand_per_month": rounded(demand.value)}
    figures = [measured(f"{policy.name}: demand", demand, stated, "a month")]
    expected = (policy.get("repair.demand_per_month") or 0.0) * months
    surprises = [4 * (math.sqrt(count + 3 / 8) - math.sqrt(expected + 3 / 8)) ** 2]

    shape = file.need("repair.shape", _PURPOSE)
    stated, in_force = (shape * each.need("repair.scale_days", _PURPOSE) for each in (file, policy))
    seen, transport = (
        flows.repair_times(case.log, case.since),
        policy.seconds(group.transport) / DAY,
    )
    ended, unfinished = (
        [max(d - transport, 0) for d in days] for days in (seen.ended, seen.unfinished)
    )
    if repair := learn_duration(ended, unfinished, stated, variation=shape**-0.5):
        estimates["repair.scale_days"] = rounded(repair.value / shape)
        figures.append(measured(f"{policy.name}: repair time", repair, stated, "days"))
        surprises.append((Z95 * (repair.value - in_force) / (repair.high - repair.value)) ** 2)
    return Member(policy, estimates, figures, surprises, count, notes)


def study(
    members: Sequence[Member], evidence: Evidence, least_demands: float, seed: int
) -> Finding:
    """A plan fitted to the noise in each part's estimates would always seem to save.

    So the figures in force stay until the log as a whole, or one part's, speaks against them.
    """
    if all(member.policy.get("repair.levels_only") for member in members):
        return Finding(evidence, _LEVELS_ONLY)
    demands = sum(member.demands for member in members)
    is_news = _is_news([each for member in members for each in member.surprises])
    evidence = _with_figures(evidence, members, demands, is_news)
    if demands < least_demands and not is_news:
        return Finding(evidence, f"the log says too little (demands so far: {demands}).")
    learned = [member.estimates if is_news else {} for member in members]
    policies = [m.policy.with_settings(each) for m, each in zip(members, learned, strict=True)]
    parts, shop = [_part(policy) for policy in policies], _shop(policies[0])
    runs = Runs(seed=seed)
    jobs = sum(map(shop.demand_per_day, parts)) * runs.days
    runs = replace(runs, count=int(np.clip(_JOBS_PER_PLAN / max(jobs, 1), 10, runs.count)))
    targets = _targets(policies[0], simulate(parts, shop, replace(runs, stream=4)))
    planned = plan_stock(parts, shop, targets, runs)
    result = compare_plans(parts, shop, {}, planned.plan, runs)
    evidence = _with_comparison(evidence, result, targets, shop.load(parts) / shop.benches)
    if not planned.meets_targets:
        return Finding(evidence, "the best plan found missed its targets on fresh runs.")
    changes: list[SettingChange] = []
    for member, estimates in zip(members, learned, strict=True):
        levels = _settings(member.policy, planned.plan[member.policy.name])
        changes += changes_to(member.policy, estimates | levels, _ESTIMATED)
    saved, stock, currency = result.saving, result.current.investment, policies[0].plant.currency
    return Finding(
        evidence,
        changes=tuple(changes),
        saving=Saving.between(saved, saved, saved, of=stock, currency=currency, per="in stock"),
        needed=_missed_target(result.current, targets),
    )


def _is_news(surprises: Sequence[float]) -> bool:
    if not surprises:
        return False
    together = chdtrc(len(surprises), sum(surprises))
    return bool(min(together, len(surprises) * chdtrc(1, max(surprises))) < _SIGNIFICANT)


def _part(policy: Policy) -> ShopPart:
    keys = ("price", "repair.demand_per_month", "repair.shape", "repair.scale_days")
    price, demand, shape, scale = (policy.need(key, _PURPOSE) for key in keys)
    stock = policy.need("repair.turnaround_stock", _PURPOSE)
    levels = Levels.of(stock, policy.get("repair.minimum_level"), policy.get("repair.threshold"))
    return ShopPart(
        policy.name, price, demand, shape, scale, levels, policy.get("repair.batch") or 1
    )


def _shop(policy: Policy) -> Shop:
    group = policy.group
    if group is None or group.benches is None:
        name = policy.get("repair.group")
        raise InputError(f"repair_groups.{name}.benches is missing; {_PURPOSE} needs it.")
    return Shop(
        group.benches,
        group.rule,
        rerank=True,
        transport_days=policy.seconds(group.transport) / DAY,
        regular_days=policy.seconds(group.regular_lead_time) / DAY,
        days_per_month=group.days_per_month,
    )


def _targets(policy: Policy, present: ShopService) -> Targets:
    """The group's targets. Without `max_backorders`, the service that the present stock gives."""
    group = policy.group
    assert group
    if group.max_backorders is not None:
        return Targets(group.max_backorders, group.min_fill_rate or 0.0)
    fill_rate = group.min_fill_rate or min(present["fill_rate"].mean, 0.999)
    return Targets(max(present["backorders"].mean, 0.01), fill_rate)


def _missed_target(present: ShopService, targets: Targets) -> str | None:
    """Say which target the present stock misses by more than chance and the tolerance."""
    backorders, fill_rate = present["backorders"], present["fill_rate"]
    if backorders.mean - (backorders.ci95 or 0) > _TOLERANCE * targets.max_backorders:
        return f"backorders average {backorders.mean:.3g}, above {targets.max_backorders:.3g}"
    if 1 - fill_rate.mean - (fill_rate.ci95 or 0) > _TOLERANCE * (1 - targets.min_fill_rate):
        return f"the fill rate is {fill_rate.mean:.1%}, below {targets.min_fill_rate:.1%}"
    return None


def _settings(policy: Policy, levels: Levels) -> dict[str, object]:
    settings: dict[str, object] = {
        "repair.turnaround_stock": levels.turnaround_stock,
        "repair.minimum_level": levels.minimum_level,
    }
    if policy.get("repair.threshold") is not None:
        settings["repair.threshold"] = levels.threshold
    return settings


def _with_figures(
    evidence: Evidence, members: Sequence[Member], demands: int, is_news: bool
) -> Evidence:
    ranked = sorted(
        (pair for m in members for pair in zip(m.surprises, m.figures, strict=True)),
        key=lambda pair: -pair[0],
    )
    verdict = "differ from" if is_news else "agree with"
    notes = [
        f"The {demands:,} demands for {len(members):,} parts and their repair times {verdict} "
        f"the figures in force, which {'are replaced' if is_news else 'stay'}.",
        *[note for member in members for note in member.notes][:_MOST_FIGURES],
    ]
    if len(ranked) > _MOST_FIGURES:
        notes.append(f"Shown are the {_MOST_FIGURES} figures that differ most.")
    figures = tuple(figure for _, figure in ranked[:_MOST_FIGURES])
    return evidence.model_copy(update={"figures": figures, "notes": tuple(notes)})


def _with_comparison(
    evidence: Evidence, result: PlanComparison, targets: Targets, utilisation: float
) -> Evidence:
    old, new = result.current, result.proposed
    rows = (
        Compared(label="Value of the stock", current=old.investment, proposed=new.investment),
        *(
            Compared(label=label, current=old[name].mean, proposed=new[name].mean)
            for name, label in (("backorders", "Backorders"), ("fill_rate", "Fill rate"))
        ),
    )
    floor = f" and a fill rate of {targets.min_fill_rate:.1%}" if targets.min_fill_rate else ""
    notes = [
        f"Planned for at most {targets.max_backorders:.3g} backorders{floor}. "
        f"On fresh runs, backorders change by {result.backorders_change:.2f}.",
        "Stock above a lowered level goes as scrapped units are not replaced.",
    ]
    if utilisation >= _BUSY:
        notes.append(
            f"The repairs take {utilisation:.0%} of the benches' time, so much of this stock only "
            "covers the wait for a bench. One more bench may cost less."
        )
    return evidence.model_copy(update={"compared": rows, "notes": (*evidence.notes, *notes)})

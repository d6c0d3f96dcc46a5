"""The whole catalogue: every slow mover's levels at once, for one budget or service level."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from forespare.assessment.stock import FEWEST_DAYS, StockAssessment, assess_stock
from forespare.decisions.proposals import (
    STOCK_VALUE,
    CatalogueAim,
    Compared,
    Evidence,
    PartEffect,
    Saving,
    SettingChange,
)
from forespare.errors import InputError, some_of
from forespare.models.spares import report
from forespare.models.spares.planning import SparesPlan, SparesTarget, plan_spares
from forespare.models.spares.plant_parts import level_settings
from forespare.models.spares.plant_study import DemandRecord, plant_study
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import SHARES
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare.plant.durations import DAY
from forespare_policy.case import Finding

_CAUTION = "it covers the whole catalogue"


def retune(records: Sequence[DemandRecord], aim: CatalogueAim) -> Finding:
    """Each part keeps its rule and review. One with no ordering rule is left as it is."""
    if aim.improve:
        found = assess_stock(records)
        return Finding.of(found.advice, _CAUTION) if found.advice else _no_change(found)
    first = min((each.first for each in records if each.first is not None), default=0.0)
    last = max((each.last for each in records if each.last is not None), default=0.0)
    policies = {each.part: each.policy for each in records if each.policy}
    ordered = {name: each for name, each in policies.items() if each.part.ordering.rule != "none"}
    unknown = []
    if last - first < FEWEST_DAYS * DAY:
        unknown = [k for k, each in ordered.items() if each.get("spares.demand_per_year") is None]
    wanted = ordered.keys() - unknown
    if not wanted:
        raise InputError(
            f"no part has an ordering rule, and either a log of {FEWEST_DAYS} days or a "
            "spares.demand_per_year."
        )
    study = plant_study(
        [each for each in records if each.part in wanted], SparesSettings(), name="The catalogue"
    )
    plan = plan_spares(study, SparesTarget(aim.budget, aim.service, aim.measure, aim.goal))
    changes = {
        spare.name: found
        for spare, found in zip(plan.spares, _changes(plan, policies), strict=True)
        if found
    }
    short = f"Left out, as the log is too short to show their demand: {some_of(unknown)}."
    evidence = Evidence(
        events=sum(len(each.demands) + len(each.deliveries) for each in records),
        since=datetime.fromtimestamp(first, UTC),
        until=datetime.fromtimestamp(last, UTC),
        compared=tuple(_compared(plan)),
        notes=(*_notes(plan), *([short] if unknown else [])),
        parts=tuple(_effects(plan, {name: policies[name].part.unit for name in changes})),
    )
    currency = next(iter(policies.values())).plant.currency
    return Finding(
        evidence,
        changes=tuple(change for found in changes.values() for change in found),
        saving=_saving(plan, currency),
        needed=aim.in_words(currency),
        caution=_CAUTION,
    )


def _no_change(found: StockAssessment) -> Finding:
    notes = (f"Left out, as they {why}: {some_of(each)}." for why, each in found.left_out.items())
    return Finding(Evidence(notes=tuple(notes)), found.because)


def _changes(plan: SparesPlan, policies: dict[str, Policy]) -> Iterator[tuple[SettingChange, ...]]:
    for part, spare, level in zip(plan.study.parts, plan.spares, plan.levels.tolist(), strict=True):
        settings = level_settings(spare, level)
        is_same = spare.replenishment.settings(level) == part.today_rule.settings(part.today_level)
        yield () if is_same else changes_to(policies[part.name], settings)


def _effects(plan: SparesPlan, changed: dict[str, str | None]) -> list[PartEffect]:
    """Largest change in stock first. `changed` has each such part's unit."""
    model, levels = plan.rivals["min_max"]
    stock, costs = model.investments(levels), model.yearly_costs(levels)
    fill_rates = model.fill_rates(levels)
    effects = [
        PartEffect(
            part=spare.name,
            old=model.spares[at].replenishment.in_words(int(levels[at]), changed[spare.name]),
            new=spare.replenishment.in_words(int(plan.levels[at]), changed[spare.name]),
            added_stock=round(plan.investments[at] - stock[at], 2),
            saving=round(costs[at] - plan.yearly_costs[at], 2),
            old_fill_rate=round(fill_rates[at], 4) if spare.demand.per_year else None,
            new_fill_rate=round(plan.fill_rates[at], 4) if spare.demand.per_year else None,
        )
        for at, spare in enumerate(plan.spares)
        if spare.name in changed
    ]
    return sorted(effects, key=lambda each: -abs(each.added_stock))


def _compared(plan: SparesPlan) -> Iterator[Compared]:
    labels = {"investment": STOCK_VALUE, "yearly_cost": "Cost a year"}
    labels |= {field: report.LABELS[share] for share, field in SHARES.items()}
    today = plan.comparisons["min_max"].outcome
    for field, label in (labels | {"parts_stocked": "Parts stocked"}).items():
        yield Compared(
            label=label, current=getattr(today, field), proposed=getattr(plan.outcome, field)
        )


def _saving(plan: SparesPlan, currency: str) -> Saving:
    """Its interval is that of the share missed, applied to the shortage costs on both sides."""
    assert plan.expected
    today, filled = plan.comparisons["min_max"].outcome, plan.expected["fill-rate"]
    mean = today.yearly_cost - plan.outcome.yearly_cost
    averted = today.emergency_cost - plan.outcome.emergency_cost
    factors = [(1 - each) / max(1 - filled.value, 1e-9) for each in (filled.low, filled.high)]
    # More misses cannot cost more than it would to miss everything.
    most = 1 / max(1 - min(today.fill_rate, filled.value), 1e-9)
    ends = [mean, *(mean + (min(factor, most) - 1) * averted for factor in factors)]
    return Saving.between(
        mean, min(ends), max(ends), of=today.yearly_cost, currency=currency, per="a year"
    )


def _notes(plan: SparesPlan) -> Iterator[str]:
    assert plan.expected
    filled = plan.expected["fill-rate"]
    yield f"Expect a fill rate of {filled.low:.1%} to {filled.high:.1%} over a year."
    if trial := plan.trial:
        ours, today = (trial.results[name].unit_fill_rate or 0 for name in ("plan", "min_max"))
        yield (
            f"Planned on {report.period(trial.planned_on)} and replayed on "
            f"{report.period(trial.replayed_on)}, such a plan filled {ours:.1%} of units, and "
            f"today's levels {today:.1%}."
        )
    else:
        yield "The log is too short for a trial, so these figures are the model's word alone."
    yield from report.change_sentences(plan)[1:]
    yield from report.warnings(plan)

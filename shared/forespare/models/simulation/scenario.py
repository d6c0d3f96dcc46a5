"""From a part's policy to the numbers that the compiled simulator takes."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forespare.errors import InputError
from forespare.models import posterior, rules
from forespare.models.forecast import ForecastRule, Renewals, issues_of
from forespare.models.lifetimes.distributions import life_pmf
from forespare.models.simulation import records, timetable
from forespare.models.simulation.records import UNLIMITED, Array, Run, Timetable
from forespare.plant.durations import Span
from forespare.plant.lifetime import Lifetime
from forespare.plant.policy import Policy
from forespare.plant.rules import THRESHOLD

PURPOSE = "a simulation"
MAX_RUN_SHIFTS = 2_000_000
MAX_MACHINE_SHIFTS = 50_000_000
_USUAL_RUN_SHIFTS = 10_000
_NO_MODEL = posterior.build_model([(0.5, 0.5)], hazard=(0.5,), wear_limit=0)
_NO_RENEWALS = Renewals((), (), (), (), ())
_MOST_ISSUES_A_SHIFT = 10_000

Numbers = dict[str, float]


@dataclass(frozen=True, slots=True)
class Conditions:
    """How to simulate, apart from the policy."""

    years: float | None = None
    """The length of a run; by default see `run_shifts`."""
    truth: Policy | None = None
    """The true lifetime, predictor, lead times and costs, where the policy has them wrong."""
    on_hand: int | None = None
    """The stock at the start; by default the rule's level plus one for each machine."""
    ample_stock: bool = False
    """A part is always at hand and costs nothing to hold, so that only maintenance counts."""
    order_cost: float = 0.0
    """What it costs to place an order, whatever its size."""
    units_per_shift: float | None = None
    """Turns limits that are stated in units into shifts."""
    threads: int | None = None
    """By default, one for each processor."""
    other_issues: bool = False
    """Also issue `spares.demand_per_year` under any ordering rule, not only under `forecast`."""


@dataclass(frozen=True, slots=True)
class Scenario:
    """A policy and the truth that it meets, as the numbers of a simulation."""

    truth: Policy
    machines: int
    settings: Numbers
    timetable: Timetable
    life_cdf: Array
    sort_cdf: Array
    alarm: Array
    model: posterior.Model
    renewals: Renewals
    conditions: Conditions

    @property
    def shifts(self) -> int:
        return int(self.settings["shifts"])

    @property
    def work(self) -> float:
        """One run's cost, in shifts of one machine under the window rule."""
        bins = len(self.model.alarm) if self.settings.get("uses_posterior") else 0
        work = (self.machines + 1) * self.shifts * (1 + bins / 3)
        if self.settings.get("forecasts"):
            reviews = self.shifts / self.timetable.review[0]
            work += self.machines * reviews * self.timetable.horizon.max() / 4
        return work + 10 * self.shifts * self.settings.get("issues", 0)

    def new_run(self, log_lines: int = 0) -> Run:
        settings = np.zeros(1, records.SETTINGS)[0]
        for name, value in self.settings.items():
            settings[name] = value
        removals = self.machines * self.shifts if settings["max_cycles"] else 0
        return Run(
            settings=settings,
            timetable=self.timetable,
            life_cdf=self.life_cdf,
            sort_cdf=self.sort_cdf,
            alarm=self.alarm,
            model=as_arrays(self.model),
            renewals=Renewals._make(np.asarray(each, dtype=float) for each in self.renewals),
            books=np.zeros(1, records.BOOKS)[0],
            machines=np.zeros(self.machines, records.MACHINE),
            history=np.zeros(self.shifts + 1, np.int32),
            belief=np.zeros(len(self.model.alarm)),
            near=np.zeros(posterior.reach(self.model)),
            schedule=np.zeros(self.shifts + 1, records.SHIFT),
            cycles=np.empty(removals, np.int32),
            log=np.zeros(log_lines, records.LOG),
        )


def as_arrays(model: posterior.Model) -> posterior.Model:
    """The posterior model in the form that compiled code takes."""
    alarm: Array = np.asarray(model.alarm, dtype=float)
    hazard: Array = np.asarray(model.hazard, dtype=float)
    after: Array = np.asarray(model.alarm_after, dtype=float)
    return model._replace(alarm=alarm, hazard=hazard, alarm_after=after)


def scenario_of(policy: Policy, conditions: Conditions) -> Scenario:
    """Check that a policy can be simulated; the error names the key that stands in the way."""
    truth = conditions.truth or policy
    machines = truth.need("machines", PURPOSE)
    if machines < 1:
        raise InputError(f"parts.{policy.name}.machines is 0; {PURPOSE} needs at least one.")
    shifts = run_shifts(truth, conditions.years)
    if shifts > MAX_RUN_SHIFTS or machines * shifts > MAX_MACHINE_SHIFTS:
        raise InputError(
            f"A run of {shifts:,.9g} shifts on {machines:,} machines is past the limit of "
            f"{MAX_RUN_SHIFTS:,} shifts or {MAX_MACHINE_SHIFTS:,} machine-shifts. Lower --years."
        )
    for key in ("inspection", "ordering"):
        section = policy.get(key)
        if why := section.traits.not_simulated:
            raise InputError(f"parts.{policy.name}.{key}.rule: the {section.rule} rule {why}.")
    settings = _inspection(policy) | _repair(policy, truth)
    settings |= {"shifts": shifts, "wear_limit": posterior.wear_limit_shifts(truth)}
    settings["held"], settings["miss"] = (
        truth.held_shifts,
        1 - (truth.get("inspection.detection") or 1),
    )
    settings["correlation"] = truth.get("predictor.correlation") or 0.0
    forecast = None
    if conditions.ample_stock:
        settings["first_stock"] = machines * shifts
    else:
        settings |= _ordering(policy, truth) | _issues(policy, truth, conditions)
        if policy.part.ordering.traits.forecasts:
            policy.need("lifetime", PURPOSE)
            forecast = ForecastRule.of(policy)
            settings |= _forecast(forecast, machines)
        level = max(0, settings.get("reorder_level", 0), settings.get("order_up_to", 0))
        given = conditions.on_hand
        settings["first_stock"] = level + machines if given is None else given
    predicts = policy.part.inspection.traits.measure or settings.get("ok_horizon")
    sorts = posterior.failure_sorts(truth, PURPOSE) if predicts else []
    alarm = np.array([sort.alarm for sort in sorts] or [(0.0,)], dtype=float)
    longest = shifts + max(alarm.shape[1], int(settings["wear_limit"])) + 1
    times = _timetable(policy, truth, conditions, shifts, forecast)
    wearing, unit_shifts = forecast and forecast.wearing, truth.lifetime_unit_shifts(PURPOSE)
    life_cdf = _life_cdf(truth.part.lifetime, unit_shifts, longest)
    return Scenario(
        truth=truth,
        machines=machines,
        settings=settings | {"predicts": bool(predicts)},
        timetable=times,
        life_cdf=life_cdf,
        sort_cdf=_sort_cdf(sorts, unit_shifts, longest, len(life_cdf)),
        alarm=alarm,
        model=posterior.model_of(policy) if settings.get("uses_posterior") else _NO_MODEL,
        renewals=wearing.renewals(int(times.horizon.max())) if wearing else _NO_RENEWALS,
        conditions=conditions,
    )


def run_shifts(truth: Policy, years: float | None) -> int:
    """By default a year (at most 10,000 shifts), stretched to three mean lives or lead times."""
    slowest = truth.mean_life_shifts(PURPOSE)
    if years is not None:
        return max(1, round(years * truth.shifts_per_year))
    if truth.part.lead_time:
        slowest = max(slowest, truth.shifts(truth.part.lead_time))
    return max(1, round(max(min(truth.shifts_per_year, _USUAL_RUN_SHIFTS), 3 * slowest)))


def limit_shifts(policy: Policy, key: str, units_per_shift: float | None = None) -> int:
    """A limit or lead time as the whole shifts after which it is reached; UNLIMITED if absent."""
    span: Span | None = policy.get(key)
    if span is None:
        return UNLIMITED
    if not span.is_usage:
        return math.ceil(policy.shifts(span) - 1e-6)
    if units_per_shift is None:
        raise InputError(
            f"parts.{policy.name}.{key} is '{span}'; say how many units a machine makes "
            "with --units-per-shift."
        )
    return min(UNLIMITED, math.ceil(span.amount / units_per_shift - 1e-6))


@lru_cache(maxsize=16)
def _life_cdf(lifetime: Lifetime, unit_shifts: float, longest: int) -> Array:
    return np.cumsum(life_pmf(lifetime, unit_shifts, longest))


def _sort_cdf(
    sorts: list[posterior.FailureSort], unit_shifts: float, longest: int, lives: int
) -> Array:
    if len(sorts) < 2:
        return np.empty((0, 0))
    chances = np.zeros((lives, len(sorts)))
    for index, sort in enumerate(sorts):
        own = sort.share * np.diff(_life_cdf(sort.lifetime, unit_shifts, longest), prepend=0)
        chances[: len(own), index] = own
    cumulative = chances.cumsum(axis=1)
    return cumulative / np.maximum(cumulative[:, -1:], 1e-300)


def _timetable(
    policy: Policy,
    truth: Policy,
    conditions: Conditions,
    shifts: int,
    forecast: ForecastRule | None,
) -> Timetable:
    def due(of: Policy, key: str, least: int = 0) -> Array:
        wait = limit_shifts(of, key, conditions.units_per_shift)
        return timetable.due(of, key, shifts, max(least, wait))

    def reviews(section: str) -> Array:
        return timetable.reviews(policy.schedule(section, PURPOSE), shifts)

    never, always = timetable.after(shifts, UNLIMITED), timetable.after(shifts, 1)
    rule = None if conditions.ample_stock else rules.order_rule(policy)
    periodic = reviews("ordering") if rule and rules.review_shifts(policy) else never
    repair, traits = policy.part.repair, policy.part.inspection.traits
    replacement = due(policy, traits.discard_at, 1) if traits.discard_at else never
    return Timetable(
        review=always if rule and rule.is_continuous else periodic,
        periodic_review=periodic,
        repair_review=(reviews("repair") if repair.review else always) if repair else never,
        delivery=due(truth, "lead_time") if rule else never,
        repair=due(truth, "repair.lead_time") if repair else never,
        inspection=due(policy, "inspection.inspect_after", 1),
        discard=np.minimum(due(policy, "inspection.discard_at", 1), replacement),
        replacement=replacement,
        shelf_time=timetable.shelf_time(truth, shifts),
        horizon=timetable.horizons(forecast, shifts) if forecast else never,
    )


def _inspection(policy: Policy) -> Numbers:
    traits = policy.part.inspection.traits
    rules.check_inspection_keys(policy)
    numbers: Numbers = {
        key: min(rules.whole_shifts_of(policy, f"inspection.{key}"), UNLIMITED)
        for key in ("pause", "min_age")
    }
    numbers["replaces_unseen"] = policy.part.inspection.replaces_unseen
    if (
        traits.plans_replacements
        and traits.discard_at
        and not policy.part.ordering.traits.forecasts
    ):
        numbers["replace_at"] = max(1, limit_shifts(policy, traits.discard_at))
    threshold = policy.get(THRESHOLD)
    match traits.measure:
        case "alarm_share":
            low, high = policy.window(PURPOSE)
            needed = rules.alarms_needed(threshold, low, high)
            numbers |= {"low": low, "high": high, "alarms_needed": needed}
        case "failure_chance":
            numbers |= {"uses_posterior": True, "threshold": threshold}
    return numbers


def _ordering(policy: Policy, truth: Policy) -> Numbers:
    rule, review = rules.order_rule(policy), rules.review_shifts(policy)
    if policy.part.decimals:
        raise InputError(
            f"parts.{policy.name}.decimals: {PURPOSE} counts stock in whole units, one for each "
            "machine. Give --set decimals=0, or leave stock out with --ample-stock."
        )
    if rule is None:
        return {"reorder_level": policy.part.ordering.reorder_level or 0}
    truth.need("lead_time", f"the {rule.name} rule")
    return _expected_ok(policy, review) | {
        "reorder_level": rule.reorder_level,
        "is_continuous": rule.is_continuous,
        "batch": rule.batch,
        "order_up_to": rule.order_up_to,
        "multiple": rule.multiple or 1,
        "minimum": rule.minimum,
    }


def _issues(policy: Policy, truth: Policy, conditions: Conditions) -> Numbers:
    is_forecast = any(each.part.ordering.traits.forecasts for each in (policy, truth))
    if not (is_forecast or conditions.other_issues):
        return {}
    issues, lumpiness = issues_of(truth)
    if issues > _MOST_ISSUES_A_SHIFT:
        raise InputError(
            f"parts.{policy.name}.spares.demand_per_year: {PURPOSE} issues at most "
            f"{_MOST_ISSUES_A_SHIFT:,} units a shift."
        )
    return {"issues": issues, "lumpiness": lumpiness}


def _forecast(rule: ForecastRule, machines: int) -> Numbers:
    return {
        "forecasts": True,
        "service": rule.service,
        "score": rule.score,
        "expected_issues": rule.issues,
        "expected_lumpiness": rule.lumpiness,
        "order_up_to": rule.usual_level(machines),  # for the stock at the start
    }


def _expected_ok(policy: Policy, review: int | None) -> Numbers:
    if review is None or not policy.part.ordering.counts_expected_ok:
        return {}
    if policy.part.inspection.traits.measure == "failure_chance":
        return {"ok_horizon": review}
    if not (values := rules.expected_ok_values(policy, review)):
        return {}
    low, high = policy.window(PURPOSE)
    named = zip(("base_rate", "after_alarm", "after_silence"), values, strict=True)
    return {"ok_horizon": review, "low": low, "high": high, **dict(named)}


def _repair(policy: Policy, truth: Policy) -> Numbers:
    repair = policy.part.repair
    if repair is None:
        return {}
    if repair.by == "shop":
        raise InputError(
            f"parts.{policy.name}.repair.by: parts that share your own shop are simulated "
            "together. Use `forespare shop simulate`."
        )
    purpose = "repair by a supplier"
    truth.need("repair.lead_time", purpose)
    return {"max_cycles": repair.max_cycles or UNLIMITED, "minimum_batch": repair.minimum_batch}

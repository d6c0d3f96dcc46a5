"""Read the inputs of `plan replacement`: options, over a fitted file or a plant file's part."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from forespare.errors import InputError
from forespare.models.lifetimes.files import fitted_lifetime
from forespare.models.replacement import from_policy
from forespare.models.replacement.age import Downtime, ReplacementCosts, ReplacementJob
from forespare.models.replacement.plan import Fleet
from forespare.models.replacement.stock import StockTarget
from forespare.plant import Policy, load_plant, parse_assignments
from forespare.plant.calendar import Calendar
from forespare.plant.durations import YEAR, Span, parse_span
from forespare.plant.lifetime import FAMILIES, PARAMETERS, Family, Lifetime, Mode
from forespare.plant.section import read_toml, validated
from forespare.plant.site import Site

Options = Mapping[str, Any]
_TARGETS = ("service", "fill_rate", "shortage_cost")
_RATES = {"downtime": "downtime_rate", "labour": "labour_rate"}


@dataclass(frozen=True, slots=True)
class ReplacementInputs:
    lifetime: Lifetime
    unit: str | None
    """None where the user named no unit; the lifetime's own is then a mere default."""
    costs: ReplacementCosts
    step: float | None
    current_age: float | None
    fleet: Fleet | None
    policy: Policy | None
    downtime: Downtime | None


def read_inputs(given: Options) -> ReplacementInputs:
    policy = None
    if given["file"] is None:
        refuse(given, ("part",), "needs a plant file")
        lifetime, unit = _stated_lifetime(given), given["unit"]
    else:
        refuse(given, (*PARAMETERS, "family", "unit"), "clashes with the lifetime in the file")
        policy, lifetime = _from_file(given)
        unit = lifetime.unit
    if given["assignments"] and policy is None:
        raise InputError("--set needs a plant file and --part.")
    if given["preventive_cost"] is not None and given["failure_cost"] is not None:
        refuse(given, ("price", *_RATES.values()), "has no effect when both costs are given whole")
    preventive, failure = _cost(given, "preventive", policy), _cost(given, "failure", policy)
    step, current_age = given["step"], given["current_age"]
    if policy is None:
        costs = ReplacementCosts(preventive or 0.0, failure or 0.0)
    else:
        costs = from_policy.costs_of(policy, preventive, failure)
        step = step or from_policy.round_step(policy, costs)
        current_age = current_age or from_policy.current_age_of(policy)
    fleet = _fleet(given, unit, policy)
    return ReplacementInputs(
        lifetime, unit, costs, step, current_age, fleet, policy, _downtime(given, unit, policy)
    )


def _stated_lifetime(given: Options) -> Lifetime:
    family: Family = given["family"] or "weibull"
    names = FAMILIES[family].parameters
    if {name for name in PARAMETERS if given[name] is not None} != set(names):
        raise InputError(
            f"A {family} lifetime takes {' and '.join(map(_flag, names))}. Give these, another "
            "--family with its own, or a fitted file or plant file."
        )
    mode = Mode.model_validate({"family": family} | {name: given[name] for name in names})
    return Lifetime(unit=given["unit"] or "shifts", modes=(mode,))


def _from_file(given: Options) -> tuple[Policy | None, Lifetime]:
    path, name = given["file"], given["part"]
    content = read_toml(path)
    if "lifetime" in content:
        refuse(given, ("part",), f"needs a plant file, and {path} is a fitted file")
        return None, fitted_lifetime(content, str(path))
    refuse(given, ("shift",), "clashes with the plant file")
    plant = load_plant(path)
    if not plant.parts:
        raise InputError(f"{path} holds neither a fitted lifetime nor any parts.")
    if name is None and len(plant.parts) > 1:
        raise InputError(f"{path} has {len(plant.parts):,} parts. Choose one with --part.")
    policy = plant.policy(name or next(iter(plant.parts)))
    policy = policy.with_settings(parse_assignments(given["assignments"]))
    if given["machines"]:
        policy = policy.with_settings({"machines": given["machines"]})
    return policy, policy.need("lifetime", from_policy.PURPOSE)


def _cost(given: Options, kind: str, policy: Policy | None) -> float | None:
    """A cost as stated or built from its pieces; None leaves it to the plant file."""
    pieces = [f"{kind}_{piece}" for piece in (*_RATES, "fee")]
    priced = pieces[given["downtime_rate"] is None :]  # hours alone only give the availability
    if given[f"{kind}_cost"] is not None:
        refuse(given, priced, f"clashes with --{kind}-cost, which is the whole cost")
        return float(given[f"{kind}_cost"])
    if all(given[name] is None for name in (*priced, "price")):
        if policy is None:
            raise InputError(
                f"Give --{kind}-cost, or build it from --price, {', '.join(map(_flag, pieces))}."
            )
        return None
    for piece, rate in _RATES.items():
        if given[rate] is None:
            refuse(given, (f"{kind}_{piece}",), f"is in hours, and needs {_flag(rate)}")
    job = ReplacementJob(*(given[name] or 0.0 for name in pieces))
    price = policy.part.price if policy and given["price"] is None else given["price"]
    return job.cost(price or 0.0, given["downtime_rate"] or 0.0, given["labour_rate"] or 0.0)


def _downtime(given: Options, unit: str | None, policy: Policy | None) -> Downtime | None:
    hours = given["preventive_downtime"], given["failure_downtime"]
    if hours == (None, None):
        return None
    if unit is None:
        if given["downtime_rate"] is None:
            raise InputError("Downtime and availability need --unit, the unit of the lifetime.")
        return None
    calendar = _working(given, policy)
    unit_hours = calendar.shifts(Span(1, unit)) * calendar.shift_seconds / 3600
    return Downtime(hours[0] or 0.0, hours[1] or 0.0, unit_hours, calendar.worked_share)


def _working(given: Options, policy: Policy | None) -> Calendar:
    if given["shift"]:
        return validated(Site, {"shift": given["shift"]}, "--shift").calendar
    return policy.working if policy else Site().calendar


def _fleet(given: Options, unit: str | None, policy: Policy | None) -> Fleet | None:
    working = _working(given, policy)
    fleet = from_policy.fleet_of(policy, holding_cost=given["holding_cost"]) if policy else None
    if fleet is None and given["machines"]:
        if unit is None:
            raise InputError("--machines needs --unit, the unit of the lifetime's parameters.")
        fleet = Fleet(given["machines"], YEAR / working.seconds(Span(1, unit)))
    for_stock = ("review", "holding_cost", *_TARGETS)
    if fleet is None:
        refuse(given, ("lead_time", *for_stock), "needs --machines")
        return None
    if given["lead_time"] is not None:
        fleet = replace(fleet, lead_time_years=years_of(given, "lead_time", working))
    if fleet.lead_time_years is None:
        refuse(given, for_stock, "needs --lead-time")
    if given["review"] is not None:
        fleet = replace(fleet, review_years=years_of(given, "review", working))
    return replace(fleet, target=_target(given, policy) or fleet.target)


def _target(given: Options, policy: Policy | None) -> StockTarget | None:
    if sum(given[name] is not None for name in _TARGETS) > 1:
        raise InputError("Give only one of --service, --fill-rate and --shortage-cost.")
    if given["shortage_cost"] is not None:
        holding = given["holding_cost"] or (policy and from_policy.holding_cost_of(policy))
        if not holding:
            raise InputError("--shortage-cost needs --holding-cost.")
        return StockTarget("shortage_cost", given["shortage_cost"], holding)
    if policy is None:
        refuse(given, ("holding_cost",), "needs --shortage-cost")
    return service_target(given)


def service_target(given: Options) -> StockTarget | None:
    if given["fill_rate"]:
        return StockTarget("fill_rate", given["fill_rate"])
    return StockTarget("cycle_service", given["service"]) if given["service"] else None


def years_of(given: Options, name: str, working: Calendar) -> float:
    try:
        span = parse_span(given[name])
    except InputError as error:
        raise InputError(f"{_flag(name)}: {error}") from None
    if span.is_usage:
        raise InputError(f"{_flag(name)}: '{span}' is not a length of time.")
    return working.seconds(span) / YEAR


def refuse(given: Options, names: Iterable[str], cause: str) -> None:
    """Refuse these options if given, because they would be ignored."""
    for name in names:
        if given[name] is not None:
            raise InputError(f"{_flag(name)} {cause}.")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"

"""Read the stock options of `plan retirement`, over those of a plant file's part."""

from forespare.errors import InputError
from forespare.models.replacement.stock import StockTarget
from forespare.models.retirement.stock import ToolSupply
from forespare.plant import Policy
from forespare.plant.durations import YEAR
from forespare.plant.site import Site
from forespare_cli.options.replacement import Options, refuse, service_target, years_of


def read_supply(given: Options, policy: Policy | None) -> ToolSupply | None:
    if given["products_per_year"] is None:
        refuse(given, ("lead_time", "review", "service", "fill_rate"), "needs --products-per-year")
        return None
    calendar = policy.working if policy else Site().calendar

    def years(option: str, key: str) -> float | None:
        if given[option] is not None:
            return years_of(given, option, calendar)
        span = policy.get(key) if policy else None
        return None if span is None else calendar.seconds(span) / YEAR

    if (lead_time := years("lead_time", "lead_time")) is None:
        raise InputError("--products-per-year needs --lead-time, or a part that has one.")
    review = years("review", "ordering.review") or 0.0
    if given["fill_rate"]:
        refuse(given, ("service",), "clashes with --fill-rate")
    target = service_target(given) or StockTarget()
    return ToolSupply(given["products_per_year"], lead_time, review, target)

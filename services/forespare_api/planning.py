"""What a stock plan is asked for, and the plan for uploaded tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

from fastapi import Depends, Query

from forespare.errors import InputError
from forespare.models.spares.columns import Source
from forespare.models.spares.planning import SparesPlan, SparesTarget, plan_spares
from forespare.models.spares.replenishment import Rule
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import Measure
from forespare.models.spares.study import read_study
from forespare.plant.section import validated
from forespare.tables import TableOptions, Upload
from forespare_api.console.forms import heavy_work

AimKind = Literal["budget", "budget-service", "service"]
Short = Annotated[str, Query(max_length=40)]


@dataclass(frozen=True, slots=True)
class Aim:
    """`amount` is a budget in the plant's currency, or a service level in percent."""

    aim: AimKind = "service"
    amount: Short = "95"
    measure: Measure = "fill-rate"
    rule: Rule = "base_stock"
    review: Short = ""
    order_cost: Short = ""
    floors: Annotated[str, Query(max_length=200, description='In percent: "A=98, B=90".')] = ""
    lead_time_unit: Literal["", "days", "weeks", "months"] = ""
    first_month: Short = ""
    last_month: Short = ""
    column: Annotated[tuple[str, ...], Query(max_length=50, description="KEY=HEADER")] = ()

    @property
    def settings(self) -> SparesSettings:
        floors = {}
        for floor in filter(str.strip, self.floors.split(",")):
            name, _, percent = floor.partition("=")
            try:
                floors[name.strip()] = float(percent.strip(" %")) / 100
            except ValueError:
                raise InputError(f"Floors: write '{floor.strip()}' as in A=98, B=90.") from None
        given = {
            "ordering": _filled(rule=self.rule, review=self.review, order_cost=self.order_cost),
            "demand": _filled(first_month=self.first_month, last_month=self.last_month),
            "floors": floors,
            "columns": self.columns,
            **_filled(lead_time_unit=self.lead_time_unit),
        }
        return validated(SparesSettings, given, "The form")

    @property
    def columns(self) -> dict[str, str]:
        return dict(each.partition("=")[::2] for each in self.column if each)

    @property
    def target(self) -> SparesTarget:
        try:
            amount = float(self.amount)
        except ValueError:
            raise InputError(f"Amount: '{self.amount}' is not a number.") from None
        if self.aim != "service":
            goal: Literal["cost", "service"] = "cost" if self.aim == "budget" else "service"
            return SparesTarget(budget=amount, measure=self.measure, goal=goal)
        if not 1 <= amount <= 100:
            raise InputError(f"Amount: a service level is a percentage such as 95, not {amount:g}.")
        return SparesTarget(service=amount / 100, measure=self.measure)


AimDep = Annotated[Aim, Depends()]


def plan_for(files: Mapping[str, Sequence[Upload]], aim: Aim, options: TableOptions) -> SparesPlan:
    """`files` holds one under "parts", and may hold one under "history"."""
    with heavy_work():
        history = next(iter(files.get("history", [])), None)
        return _cached_plan(files["parts"][0], history, aim, options)


def _filled(**fields: str) -> dict[str, str]:
    return {key: text for key, text in fields.items() if text}


@lru_cache(maxsize=1)  # the download or the proposal follows the page
def _cached_plan(
    parts: Upload, history: Upload | None, aim: Aim, options: TableOptions
) -> SparesPlan:
    target, demand = aim.target, Source(history.content, history.name) if history else None
    table = Source(parts.content, parts.name)
    return plan_spares(read_study(table, demand, settings=aim.settings, options=options), target)

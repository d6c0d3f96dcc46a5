"""Planning: a parts list and a budget or a service level give a stock plan."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal, get_args
from urllib.parse import urlencode
from uuid import UUID

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import RedirectResponse

from forespare.decisions.proposals import CatalogueAim
from forespare.errors import InputError
from forespare.importing import Upload
from forespare.models.spares import report
from forespare.models.spares.columns import Source
from forespare.models.spares.erp_levels import erp_rows
from forespare.models.spares.planning import SparesPlan, SparesTarget, plan_spares
from forespare.models.spares.replenishment import Rule
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import MEASURES, Measure
from forespare.models.spares.study import read_study
from forespare.plant.section import validated
from forespare.store import tuning_jobs
from forespare.store.uploads import keep_uploads, read_uploads
from forespare.tables import TableOptions
from forespare_api.console.charts import plan_charts
from forespare_api.console.forms import FormDep, TableOptionsDep, heavy_work
from forespare_api.console.rendering import Format, download
from forespare_api.console.request_context import Acting, Viewing

router = APIRouter(prefix="/planning")
AimKind = Literal["budget", "budget-service", "service"]
_LISTED = 50
_TEMPLATE = ["part", "description", "price", "demand_per_year", "lead_time_days", "emergency_cost"]


@dataclass(frozen=True, slots=True)
class Aim:
    """`amount` is a budget in the plant's currency, or a service level in percent."""

    aim: AimKind = "service"
    amount: Annotated[str, Query(max_length=40)] = "95"
    measure: Measure = "fill-rate"
    rule: Rule = "base_stock"
    review: Annotated[str, Query(max_length=40)] = ""
    order_cost: Annotated[str, Query(max_length=40)] = ""
    floors: Annotated[str, Query(max_length=200)] = ""
    """As "A=98, B=90", in percent."""

    @property
    def settings(self) -> SparesSettings:
        ordering = {"rule": self.rule, "review": self.review, "order_cost": self.order_cost}
        floors = {}
        for floor in filter(str.strip, self.floors.split(",")):
            name, _, percent = floor.partition("=")
            try:
                floors[name.strip()] = float(percent.strip(" %")) / 100
            except ValueError:
                raise InputError(f"Floors: write '{floor.strip()}' as in A=98, B=90.") from None
        given = {
            "ordering": {key: each for key, each in ordering.items() if each},
            "floors": floors,
        }
        return validated(SparesSettings, given, "The form")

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


@router.get("")
def show_planning(context: Viewing) -> Response:
    return context.page("planning", aim=Aim(), upload=None, labels=report.LABELS)


@router.get("/template.{format}")
def export_template(_: Viewing, format: Format) -> Response:
    return download("parts-list", format, _TEMPLATE, [["BRG-1", "A bearing", 185, 1.6, 14, 900]])


@router.post("/upload")
def upload_parts_list(context: Acting, form: FormDep) -> Response:
    files = {role: form.files(role)[:1] for role in ("parts", "history")}
    if not files["parts"]:
        raise InputError("Choose a parts list to upload.")
    aim = {name: given for name in Aim.__slots__ if (given := form.typed(name))}
    return RedirectResponse(f"/planning/{keep_uploads(context.store, files)}?{urlencode(aim)}", 303)


@router.post("/catalogue")
def request_catalogue_job(context: Acting, form: FormDep) -> Response:
    kind, measure = form.choice("aim", get_args(AimKind)), form.choice("measure", MEASURES)
    target = Aim(kind, form.typed("amount", 40) or "", measure).target
    given = {key: getattr(target, key) for key in ("budget", "service", "measure", "goal")}
    with context.store.transaction() as connection:
        aim = validated(CatalogueAim, given, "Amount")
        job = tuning_jobs.request_catalogue(connection, aim, by=context.name)
    return RedirectResponse(f"/policies/jobs/{job.id}", 303)


@router.get("/{upload}")
def show_plan(context: Acting, upload: UUID, aim: AimDep, options: TableOptionsDep) -> Response:
    files = read_uploads(context.store, upload, "parts")
    asked = {"aim": aim, "upload": upload, "name": files["parts"][0].name, "labels": report.LABELS}
    try:
        plan = _plan(files, aim, options)
    except InputError as error:
        return context.page("planning", 422, plan=None, refusal=str(error), **asked)
    return context.page(
        "planning",
        200,
        plan=plan,
        charts=plan_charts(plan, report.LABELS[aim.measure]),
        largest=(-plan.investments).argsort(kind="stable")[:_LISTED].tolist(),
        report=report,
        **asked,
    )


@router.get("/{upload}/{table}.{format}")
def export_plan(
    context: Acting,
    upload: UUID,
    table: Literal["plan", "curve", "erp"],
    format: Format,
    aim: AimDep,
    options: TableOptionsDep,
) -> Response:
    plan = _plan(read_uploads(context.store, upload, "parts"), aim, options)
    tables: dict[str, Callable[[SparesPlan], report.Rows]] = {
        "plan": report.plan_rows,
        "curve": report.curve_rows,
        "erp": erp_rows,
    }
    return download(table, format, *tables[table](plan))


def _plan(files: dict[str, list[Upload]], aim: Aim, options: TableOptions) -> SparesPlan:
    with heavy_work():
        return _cached_plan(
            files["parts"][0], next(iter(files.get("history", [])), None), aim, options
        )


@lru_cache(maxsize=1)  # the download follows the page
def _cached_plan(
    parts: Upload, history: Upload | None, aim: Aim, options: TableOptions
) -> SparesPlan:
    target, demand = aim.target, Source(history.content, history.name) if history else None
    table = Source(parts.content, parts.name)
    return plan_spares(read_study(table, demand, settings=aim.settings, options=options), target)

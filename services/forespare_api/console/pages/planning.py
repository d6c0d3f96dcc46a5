"""Planning: a parts list and a budget or a service level give a stock plan."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Literal, get_args
from urllib.parse import urlencode
from uuid import UUID

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from forespare.decisions.proposals import CatalogueAim
from forespare.errors import InputError
from forespare.importing import Upload
from forespare.models.spares import report
from forespare.models.spares.erp_levels import erp_rows
from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.plant_list import plant_list
from forespare.models.spares.settings import ColumnKey
from forespare.models.spares.stocking import MEASURES
from forespare.plant.section import validated
from forespare.store import tuning_jobs
from forespare.store.demand_records import LOOK_BACK, all_records
from forespare.store.plan_proposals import propose_plan
from forespare.store.uploads import keep_uploads, read_uploads
from forespare.tables import TableOptions, read_table
from forespare_api.console.charts import plan_charts
from forespare_api.console.forms import FormDep, TableOptionsDep, heavy_work
from forespare_api.console.rendering import Format, download
from forespare_api.console.request_context import Planning, Viewing
from forespare_api.planning import Aim, AimDep, AimKind, plan_for

router = APIRouter(prefix="/planning")
_LISTED, _MOST_HEADERS = 50, 200
_USUAL_COLUMNS = ("part", "price", "lead_time", "demand_per_year", "date", "quantity")


@router.get("")
def show_planning(context: Viewing) -> Response:
    return context.page("planning", aim=Aim(), upload=None, labels=report.LABELS)


@router.get("/template.{format}")
def export_parts_list(context: Viewing, format: Format) -> Response:
    store = context.store
    with heavy_work():
        with store.transaction() as connection:
            columns, rows = plant_list(all_records(connection, store.clock, LOOK_BACK))
        return download("parts-list", format, columns, rows)


@router.post("/upload")
def upload_parts_list(context: Planning, form: FormDep) -> Response:
    files = {role: form.files(role)[:1] for role in ("parts", "history")}
    if not files["parts"]:
        raise InputError("Choose a parts list to upload.")
    aim = {name: given for name in Aim.__slots__ if (given := form.typed(name))}
    return RedirectResponse(f"/planning/{keep_uploads(context.store, files)}?{urlencode(aim)}", 303)


@router.post("/catalogue")
def request_catalogue_job(context: Planning, form: FormDep) -> Response:
    given: dict[str, object] = {"improve": True}
    if form.typed("aim") != "improve":
        kind = form.choice("aim", get_args(AimKind))
        target = Aim(kind, form.typed("amount", 40) or "", form.choice("measure", MEASURES)).target
        given = {key: getattr(target, key) for key in ("budget", "service", "measure", "goal")}
    with context.store.transaction() as connection:
        aim = validated(CatalogueAim, given, "Amount")
        job = tuning_jobs.request_catalogue(connection, aim, by=context.name)
    return RedirectResponse(f"/policies/jobs/{job.id}", 303)


@router.get("/{upload}")
def show_plan(context: Planning, upload: UUID, aim: AimDep, options: TableOptionsDep) -> Response:
    files = read_uploads(context.store, upload, "parts")
    asked = {"aim": aim, "upload": upload, "name": files["parts"][0].name, "labels": report.LABELS}
    asked |= {"headers": _headers(files, options), "usual_columns": _USUAL_COLUMNS}
    asked["columns"] = [key for key in get_args(ColumnKey) if key != "lead_time_days"]
    try:
        plan = plan_for(files, aim, options)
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


@router.post("/{upload}/apply")
def apply_plan(context: Planning, upload: UUID, aim: AimDep, options: TableOptionsDep) -> Response:
    """File the plan as a proposal, whose page shows each change and takes the approval."""
    files = read_uploads(context.store, upload, "parts")
    plan, name = plan_for(files, aim, options), files["parts"][0].name
    proposal = propose_plan(context.store, plan, name, by=context.name)
    notice = "Nothing has changed yet. Check the new levels, then approve them."
    return context.go(notice, f"/policies/proposals/{proposal.id}")


@router.get("/{upload}/{table}.{format}")
def export_plan(
    context: Planning,
    upload: UUID,
    table: Literal["plan", "curve", "erp"],
    format: Format,
    aim: AimDep,
    options: TableOptionsDep,
) -> Response:
    plan = plan_for(read_uploads(context.store, upload, "parts"), aim, options)
    tables: dict[str, Callable[[SparesPlan], report.Rows]] = {
        "plan": report.plan_rows,
        "curve": report.curve_rows,
        "erp": erp_rows,
    }
    return download(table, format, *tables[table](plan))


def _headers(files: dict[str, list[Upload]], options: TableOptions) -> list[str]:
    """List the files' columns, for saying which holds what."""
    found: list[str] = []
    for file in chain.from_iterable(files.values()):
        with suppress(InputError), heavy_work():
            found += read_table(file.content, name=file.name, options=options).columns
    return list(dict.fromkeys(filter(None, found)))[:_MOST_HEADERS]

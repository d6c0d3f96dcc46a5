"""Importing a person's own tables: upload, preview, load."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Response
from fastapi.responses import RedirectResponse

from forespare.errors import InputError
from forespare.importing import Conversion, KnownPlant, ListOptions, convert, parse_mapping
from forespare.store.fitted_parts import fitted_parts
from forespare.store.ingest import ingest
from forespare.store.list_sizes import count_parts_with
from forespare.store.uploads import keep_uploads, read_uploads
from forespare_api.console.forms import MAX_FILES, FormDep, TableOptionsDep, heavy_work
from forespare_api.console.rendering import Format, download
from forespare_api.console.request_context import Planning, RequestContext

router = APIRouter(prefix="/import")
_BATCH = 2000


@dataclass(frozen=True, slots=True)
class Import:
    """Uploaded files, and how to read them. Unless `live`, old events cause nothing outside."""

    context: Planning
    upload: UUID
    options: TableOptionsDep
    live: bool = False

    def convert(self) -> Conversion:
        files = read_uploads(self.context.store, self.upload, "mapping")
        mapping = parse_mapping(files["mapping"][0].content, files["mapping"][0].name)
        plant = self.context.service.watcher.plant
        known = KnownPlant(plant, partial(fitted_parts, self.context.store))
        lists = ListOptions(expected=partial(count_parts_with, self.context.store))
        return convert(
            mapping, files["tables"], options=self.options, live=self.live, known=known, lists=lists
        )


ImportDep = Annotated[Import, Depends()]


@router.post("/upload")
def upload_tables(context: Planning, form: FormDep) -> Response:
    files = {"mapping": form.files("mapping")[:1], "tables": form.files("tables")}
    if not files["mapping"] or not 0 < len(files["tables"]) <= MAX_FILES:
        raise InputError(f"Choose a mapping file, and from 1 to {MAX_FILES} tables.")
    return RedirectResponse(f"/import/{keep_uploads(context.store, files)}", 303)


@router.get("/{upload}")
def preview_import(asked: ImportDep) -> Response:
    context = asked.context
    with heavy_work():
        try:
            conversion = asked.convert()
        except InputError as error:
            return context.page("import", 422, job=asked, summary=None, refusal=str(error))
        return context.page(
            "import",
            job=asked,
            summary=conversion.summary(),
            preview=conversion.preview(),
            unknown=_unknown_parts(context, conversion.bodies),
        )


@router.get("/{upload}/set-aside.{format}")
def export_set_aside(asked: ImportDep, format: Format) -> Response:
    with heavy_work():
        return download("set-aside", format, *asked.convert().set_aside_table())


@router.post("/{upload}")
def load_import(asked: ImportDep) -> Response:
    """Each batch is committed by itself. After a failure, load again: repeats change nothing."""
    context = asked.context
    accepted = duplicates = refused = 0
    with heavy_work():
        bodies = asked.convert().bodies
        for start in range(0, len(bodies), _BATCH):
            receipt = ingest(
                context.store, bodies[start : start + _BATCH], f"import ({context.name})"
            )
            accepted, duplicates = accepted + receipt.accepted, duplicates + receipt.duplicates
            refused += len(receipt.rejected)
    notice = f"Loaded: {accepted:,} new, {duplicates:,} already there, {refused:,} rejected."
    return context.done(notice, "/data-health")


def _unknown_parts(context: RequestContext, bodies: Sequence[bytes]) -> list[str]:
    named = {json.loads(body)["subject"] for body in bodies}
    return sorted(filter(KnownPlant(context.service.watcher.plant).lacks, named))

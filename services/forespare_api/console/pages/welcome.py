"""Where a set-up in the console ends: what was made of the files, and what to look at first."""

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, RedirectResponse

from forespare.errors import NotFoundError
from forespare.setup.building import SET_ASIDE
from forespare.store import proposals
from forespare_api.console.request_context import Viewing

router = APIRouter(prefix="/setup")


@router.get("")
def show_welcome(context: Viewing) -> Response:
    """After a restart, the report has the same findings."""
    if context.service.set_up is None:
        return RedirectResponse("/", 303)
    with context.store.transaction() as connection:
        waiting = proposals.count_open(connection)
    return context.page("setup/welcome", outcome=context.service.set_up, proposals=waiting)


@router.get("/set-aside.csv")
def export_set_aside(context: Viewing) -> Response:
    plant = context.service.watcher.plant
    path = plant.sources[0].with_name(SET_ASIDE)
    if plant.history is None or not path.is_file():
        raise NotFoundError("No rows were set aside when this plant was set up.")
    return FileResponse(path, headers={"Cache-Control": "no-store"}, filename=SET_ASIDE)

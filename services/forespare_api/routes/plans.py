"""A stock plan for an uploaded parts list, filed as a proposal."""

from fastapi import APIRouter

from forespare.decisions.proposals import ProposalView
from forespare.errors import InputError
from forespare.events.types import Name
from forespare.store.plan_proposals import propose_plan
from forespare_api.access import Planner, signed_by
from forespare_api.console.forms import FormDep, TableOptionsDep
from forespare_api.context import StoreDep
from forespare_api.planning import AimDep, plan_for

router = APIRouter(prefix="/v1/plans", tags=["re-tuning"])
_FILE = {"type": "string", "format": "binary"}
_TABLES = {
    "type": "object",
    "required": ["parts"],
    "properties": {"parts": _FILE, "history": _FILE},
}
_BODY = {"required": True, "content": {"multipart/form-data": {"schema": _TABLES}}}


@router.post("", status_code=201, openapi_extra={"requestBody": _BODY})
def propose_a_plan(
    caller: Planner,
    store: StoreDep,
    aim: AimDep,
    options: TableOptionsDep,
    form: FormDep,
    by: Name | None = None,
) -> ProposalView:
    """Plan the stock of a parts list. Nothing changes until the proposal is approved."""
    files = {role: form.files(role)[:1] for role in ("parts", "history")}
    if not files["parts"]:
        raise InputError("Send the parts list as the file 'parts' of a multipart form.")
    plan = plan_for(files, aim, options)
    return propose_plan(store, plan, files["parts"][0].name, by=signed_by(caller, by))

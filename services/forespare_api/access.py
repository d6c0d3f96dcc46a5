"""The rights that the API's routes ask for."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from anyio import to_thread
from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from forespare.plant.roles import Right
from forespare.store.authority import Caller, acting
from forespare_api.gate import Gate

_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def gate_of(request: Request) -> Gate:
    gate: Gate = request.app.state.gate
    return gate


def admit(request: Request, caller: Caller, rights: tuple[Right, ...]) -> Caller:
    """Let a caller act for the rest of this request, if they have any of these rights."""
    gate_of(request).note_request(request.headers)
    request.state.caller, request.state.about_access = caller, "manage" in rights
    caller.need(*rights)
    service = request.app.state.service
    limit = service.watcher.plant.approval.limits.get(caller.role) if service else None
    limited = replace(caller, limit=limit)
    acting.set(limited)
    return limited


@dataclass(frozen=True)
class Needs:
    """A route's dependency: a token with any of these rights."""

    rights: tuple[Right, ...]
    in_an_outage: bool = False

    async def __call__(self, request: Request, bearer: _Bearer) -> Caller:
        find = partial(gate_of(request).token_holder, in_an_outage=self.in_an_outage)
        caller = await to_thread.run_sync(find, bearer.credentials if bearer else "")
        if caller is None:
            detail = "Send a valid token, as 'Authorization: Bearer TOKEN'."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return admit(request, caller, self.rights)


Viewer = Annotated[Caller, Depends(Needs(("view",)))]
Monitor = Annotated[Caller, Depends(Needs(("view",), in_an_outage=True))]
Ingester = Annotated[Caller, Depends(Needs(("send", "record", "order")))]
"""The store checks the type of each event, as it does the kind of a decision for a Worker."""
Recorder = Annotated[Caller, Depends(Needs(("record",)))]
Worker = Annotated[Caller, Depends(Needs(("record", "order")))]
Planner = Annotated[Caller, Depends(Needs(("plan",)))]


def signed_by(caller: Caller, claimed: str | None) -> str:
    """Name who acts: the one signed in, or without sign-in the name that the caller gave."""
    return claimed if claimed and caller.is_anonymous else caller.name

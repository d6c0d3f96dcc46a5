"""Writes down who did what, for every request that changes something or is refused a change."""

import logging

from anyio import to_thread
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forespare.store import activity
from forespare.store.authority import Caller
from forespare.store.error_policy import STORE_ERRORS
from forespare_api.gate import Gate
from forespare_api.guards import RateLimit

log = logging.getLogger(__name__)
_REFUSALS_A_SECOND, _REFUSALS_AT_ONCE = 0.1, 100  # a misconfigured gateway tries all day


class Audit:
    """A request is listed by what it says it `did`, or else by its route, before it is answered.

    The request's state has `refusals`, and may hold `caller`, `about_access` and `says_all`.
    With the last, a request that has said nothing is not listed.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._refusals = RateLimit(_REFUSALS_A_SECOND, _REFUSALS_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        said: list[str] = []
        state = scope.setdefault("state", {})
        state["refusals"] = []

        async def recording(message: Message) -> None:
            if message["type"] == "http.response.start" and (caller := state.get("caller")):
                is_change = scope["method"] not in ("GET", "HEAD")
                if is_change and message["status"] < 400 and not (said or state.get("says_all")):
                    said.append(f"{_route(scope)}.")
                refused = [
                    f"{_route(scope)}: {refusal}"
                    for refusal in state["refusals"]
                    if is_change and self._refusals.allows(caller.name)
                ]
                if said or refused:
                    await to_thread.run_sync(_write, scope, caller, said, refused)
            await send(message)

        before = activity.done.set(said)
        try:
            await self._app(scope, receive, recording)
        finally:
            activity.done.reset(before)


def _route(scope: Scope) -> str:
    """Put a route into words, such as "Answer proposal 7 approve"."""
    words = scope["route"].name.replace("_", " ").capitalize()
    return " ".join([words, *map(str, scope.get("path_params", {}).values())])


def _write(scope: Scope, caller: Caller, said: list[str], refused: list[str]) -> None:
    gate: Gate = scope["app"].state.gate
    about_access = scope["state"].get("about_access", False)
    role = None if caller.is_anonymous else caller.role
    try:
        with gate.store.transaction() as connection:
            for sentences, is_refusal in ((said, False), (refused, True)):
                activity.record(
                    connection,
                    caller.name,
                    role,
                    sentences,
                    refused=is_refusal,
                    about_access=about_access,
                )
    except STORE_ERRORS as error:  # the change itself is committed, and must be acknowledged
        log.error("Not listed under Activity (%s): %r: %r", error, caller.name, said + refused)

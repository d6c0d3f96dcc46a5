"""Taking events in: structured, batched or binary CloudEvents."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from urllib.parse import unquote

import anyio
from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers

from forespare.errors import InputError
from forespare.events.parsing import (
    MAX_BATCH_EVENTS,
    MAX_EVENT_BYTES,
    TooLargeError,
    from_binary_mode,
    parse_event,
    split_batch,
)
from forespare.events.types import PREFIX
from forespare.store import Store, activity
from forespare.store.authority import Caller
from forespare.store.ingest import Receipt, ingest, ingest_unreadable
from forespare_api.access import Ingester
from forespare_api.context import StoreDep, free_slot_while_waiting
from forespare_api.problems import problem

router = APIRouter(tags=["events"])
_NAMED = 5
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_EVENT = {"$ref": "#/components/schemas/PlantEvent"}
_BATCH = {"type": "array", "items": _EVENT, "maxItems": MAX_BATCH_EVENTS}
_BODY = {
    "required": True,
    "content": {
        "application/cloudevents+json": {"schema": _EVENT},
        "application/cloudevents-batch+json": {"schema": _BATCH},
        "application/json": {"schema": {"anyOf": [_EVENT, _BATCH]}},
    },
}


@router.post("/v1/events", response_model=Receipt, openapi_extra={"requestBody": _BODY})
async def post_events(
    request: Request, store: StoreDep, caller: Ingester
) -> Receipt | JSONResponse:
    """Answers after the commit.

    A batch gets 200, with the events that were set aside under `rejected`. A single event that
    is set aside gets 422. In binary mode the attributes come as `ce-` headers.
    """
    body, writers = await request.body(), request.app.state.writers
    request.state.says_all = True
    free_slot_while_waiting(writers)
    return await anyio.to_thread.run_sync(
        _take_in, store, request.headers, body, caller, limiter=writers
    )


def _take_in(store: Store, headers: Headers, body: bytes, caller: Caller) -> Receipt | JSONResponse:
    attributes, origin = _binary_attributes(headers), f"http ({caller.name})"
    is_batch = not attributes and body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")
    if not body.strip():
        raise InputError("The request has no body.")
    if not is_batch and len(body) > MAX_EVENT_BYTES:
        raise TooLargeError(f"The event has {len(body):,} bytes; the limit is {MAX_EVENT_BYTES:,}.")
    try:
        events = [from_binary_mode(attributes, body)] if attributes else split_batch(body)
    except TooLargeError:
        raise
    except InputError as error:
        return _refused(400, ingest_unreadable(store, body, origin, str(error)))
    receipt = ingest(store, events, origin)
    if receipt.accepted and caller.role != "ingest" and not caller.is_anonymous:
        _list_facts(events, receipt)
    return _refused(422, receipt) if receipt.rejected and not is_batch else receipt


def _list_facts(bodies: Sequence[bytes], receipt: Receipt) -> None:
    """List what was sent under Activity: a few events by name, many by their number."""
    if len(bodies) > _NAMED:
        activity.did(f"Sent {receipt.accepted:,} events.")
        return
    refused = {each.index for each in receipt.rejected}
    for event in (parse_event(body) for at, body in enumerate(bodies) if at not in refused):
        if event.role != "signal":
            kind = event.type.removeprefix(PREFIX)
            activity.did(f"Sent {kind} for {event.subject}, with the id {event.id}.")


def _binary_attributes(headers: Headers) -> dict[str, str]:
    if headers.get("content-type", "").lower().startswith("application/cloudevents"):
        return {}
    return {name[3:]: _decoded(value) for name, value in headers.items() if name.startswith("ce-")}


def _decoded(value: str) -> str:
    """Undo HTTP's quoting of a header value, and then the percent-encoding."""
    if quoted := _QUOTED.fullmatch(value):
        value = re.sub(r"\\(.)", r"\1", quoted[1])
    return unquote(value)


def _refused(status: int, receipt: Receipt) -> JSONResponse:
    return problem(status, receipt.rejected[0].reason, None, **asdict(receipt))

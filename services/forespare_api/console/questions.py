"""Asking "are you sure?" before a doubtful form takes effect."""

from collections.abc import Sequence
from hashlib import sha256

from fastapi import Response
from fastapi.responses import JSONResponse

from forespare_api.console.forms import Form
from forespare_api.console.rendering import came_from, own_page
from forespare_api.console.request_context import RequestContext


def ask(context: RequestContext, form: Form, doubts: Sequence[str]) -> Response | None:
    """Give the question to answer with, unless there is no doubt or just these were confirmed."""
    doubts = list(dict.fromkeys(doubts))
    if is_confirmed(form, doubts):
        return None
    confirmed = _digest(doubts)
    if context.is_scripted:
        question = {"detail": " ".join(doubts), "questions": doubts, "confirmed": confirmed}
        return JSONResponse(question, 409)
    fields = [each for each in form.entries() if each[0] not in ("confirmed", "back")]
    return context.page(
        "question",
        409,
        doubts=doubts,
        fields=fields,
        confirmed=confirmed,
        action=context.request.url.path,
        back=way_back(context, form),
    )


def is_confirmed(form: Form, doubts: Sequence[str]) -> bool:
    return not doubts or form.typed("confirmed") == _digest(doubts)


def _digest(doubts: Sequence[str]) -> str:
    return sha256(repr(list(dict.fromkeys(doubts))).encode()).hexdigest()[:16]


def way_back(context: RequestContext, form: Form) -> str:
    """Give the page on which the person began, also after a question or a preview."""
    back = form.typed("back", 8000)
    return own_page(back) if back else came_from(context.request)

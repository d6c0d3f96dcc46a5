"""The set-up pages: upload, check the reading, watch the progress."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from forespare.errors import InputError
from forespare.setup import KINDS, ROLES, Reading
from forespare.setup.exports import MAX_FILES
from forespare_api.console.formatting import anchor
from forespare_api.console.forms import MAX_EXPORT_BYTES, Form, FormDep, WideFormDep
from forespare_api.console.rendering import render
from forespare_api.console.request_context import Planning
from forespare_api.setup.session import SetupSession

router = APIRouter(prefix="/setup")


async def _session(context: Planning) -> SetupSession:
    session: SetupSession = context.request.app.state.setup
    return session


SessionDep = Annotated[SetupSession, Depends(_session)]


@router.get("")
def show_setup(request: Request, session: SessionDep) -> Response:
    state = session.state
    page = "progress" if state.steps or state.written else "reading" if state.reading else "upload"
    return render(
        request,
        f"setup/{page}",
        state=state,
        folder=session.folder.absolute(),
        kinds=KINDS,
        roles=ROLES,
        limits=f"Up to {MAX_FILES} files, of {MAX_EXPORT_BYTES // 2**20} MiB in all.",
    )


@router.post("/files")
def add_files(session: SessionDep, form: WideFormDep) -> Response:
    files = form.files("files")
    if not files:
        raise InputError("Choose at least one file.")
    session.change_files(files)
    return _onward()


@router.post("/remove")
def remove_file(session: SessionDep, form: FormDep) -> Response:
    session.change_files(
        removed=[name for name in session.state.files if anchor(name) == form.typed("file")]
    )
    return _onward()


@router.post("/answers")
def take_answers(session: SessionDep, form: WideFormDep) -> Response:
    reading = session.state.reading
    answers = dict(_changed(form, reading)) if reading else {}
    session.answer(answers, start=form.typed("then") == "start")
    return _onward()


@router.post("/cancel")
def cancel(session: SessionDep) -> Response:
    session.cancel()
    return _onward()


@router.post("/start")
def start_again(session: SessionDep) -> Response:
    session.start_again()
    return _onward()


def _onward() -> Response:
    return RedirectResponse("/setup", 303)


def _changed(form: Form, reading: Reading) -> Iterator[tuple[str, str]]:
    """Give what the person has changed, so that a page that has aged overrules nothing.

    A choice that is left as shown sends nothing. A text comes with what it was.
    """
    keys = [
        *(each.id for each in reading.questions if each.choices),
        *(table.key for table in reading.tables),
        *(column.key for table in reading.tables for column in table.columns),
    ]
    for key in keys:
        if chosen := next(filter(None, form.every(anchor(key))), None):
            yield key, chosen
    for question in reading.questions:
        name = anchor(question.id)
        if not question.choices and form.every(name):
            text = form.typed(name, 500) or ""
            if text != (form.typed(f"{name}-was", 500) or ""):
                yield question.id, text

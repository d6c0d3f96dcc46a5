"""A part's settings with who set each, and adding or removing a part."""

from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Response

from forespare.core.policy_change import policy_of
from forespare.core.policy_layers import settings_of
from forespare.errors import NotFoundError
from forespare.plant.part import Part
from forespare.plant.section import dotted
from forespare.store import aliases, part_settings, parts, policies
from forespare.store.setting_origins import read_settings
from forespare_api.console.formatting import part_url
from forespare_api.console.forms import Form, FormDep
from forespare_api.console.questions import ask, is_confirmed
from forespare_api.console.request_context import Planning, RequestContext, Viewing
from forespare_api.console.setting_fields import changed_settings, groups, in_labels, in_labels_of
from forespare_api.context import Text

router = APIRouter()
_FIRST_REVIEW = {"ordering.rule": "up_to", "ordering.review": "1 day"}


@router.get("/settings")
def show_settings(context: Viewing, part: Text) -> Response:
    with context.store.transaction() as connection:
        part = aliases.resolve(connection, part)
        found = read_settings(connection, context.service.watcher.plant, part)
        view = parts.get_part(connection, part)
        versions = policies.policy_versions(connection, part)
    return context.page(
        "settings",
        part=part,
        view=view,
        found=found,
        versions=versions,
        groups=groups(is_new=False),
        values={each.key: each.value for each in found.settings},
        origins={each.key: each for each in found.settings},
    )


@router.post("/settings")
def change_settings(context: Planning, form: FormDep) -> Response:
    part, seen = form.name("part"), form.count("version")
    with context.store.transaction() as connection:
        changes = {number: each for number, _, each in policies.logged_changes(connection, part)}
    if seen not in changes:
        raise NotFoundError(f"Part '{part}' has no policy version {seen}.")
    hand_back = form.every("hand_back")
    with in_labels_of(part):
        result = part_settings.change_settings(
            context.store,
            part,
            changed_settings(form, settings_of(policy_of(changes[seen])), is_new=False),
            by=context.name,
            consent=_consent(form),
            hand_back=hand_back,
            seen_version=seen,
            note=form.note(),
        )
    notice = f"{part} now runs on version {result.version} of its settings."
    return _question(context, form, result) or context.go(notice, _address(part))


@router.get("/add-part")
def show_new_part(context: Planning, part: Text = "") -> Response:
    defaults = _defaults(context)
    values = defaults if defaults["ordering.rule"] != "none" else defaults | _FIRST_REVIEW
    values = values | {"ordering.review": defaults.get("ordering.review", "1 day")}
    return context.page(
        "add_part", part=part, groups=groups(is_new=True), values=values, origins={}
    )


@router.post("/add-part")
def add_part(context: Planning, form: FormDep) -> Response:
    part = form.typed("new_part") or ""
    with in_labels_of(part):
        result = part_settings.add_part(
            context.store,
            context.service.watcher.plant,
            part,
            changed_settings(form, _defaults(context), is_new=True),
            by=context.name,
            consent=_consent(form),
            note=form.note(),
        )
    notice = f"{part} is added. Enter a count to give it its stock."
    return _question(context, form, result) or context.go(notice, part_url(part))


@router.post("/remove-part")
def remove_part(context: Planning, form: FormDep) -> Response:
    part = form.name("part")
    doubt = f"{part} will take no more bookings and get no more orders. Its history stays."
    if question := ask(context, form, [doubt]):
        return question
    part_settings.remove_part(context.store, context.service.watcher.plant, part, by=context.name)
    return context.go(f"{part} is removed.", "/parts")


def _address(part: str) -> str:
    return f"/settings?{urlencode({'part': part})}"


def _defaults(context: RequestContext) -> dict[str, Any]:
    built_in = Part().model_dump(mode="json", exclude_none=True)
    return dotted(built_in) | dotted(context.service.watcher.plant.defaults)


def _consent(form: Form) -> part_settings.Consent:
    return lambda doubts: is_confirmed(form, list(map(in_labels, doubts)))


def _question(
    context: RequestContext, form: Form, result: part_settings.SettingsResult
) -> Response | None:
    return None if result.stored else ask(context, form, list(map(in_labels, result.warnings)))

"""A planner's changes: adding and removing a part, setting its values, and rolling them back."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from pydantic import Field, JsonValue

from forespare.events.types import Name
from forespare.store import aliases, part_settings, policies
from forespare.store.part_settings import SettingsResult
from forespare_api.access import Planner, signed_by
from forespare_api.context import AppContextDep, StoreDep
from forespare_api.routes.decisions import Remark

router = APIRouter(prefix="/v1/parts", tags=["settings"])


class NewSettings(Remark):
    """`settings` holds keys of a part's section in the plant file, dotted or as tables."""

    settings: dict[str, JsonValue] = Field(default_factory=dict)
    dry_run: bool = False
    """Give the changes and the warnings, and store nothing."""


class NewPart(NewSettings):
    part: Name


class SettingsChange(NewSettings):
    """A value of null clears its key."""

    hand_back: Annotated[tuple[Name, ...], Field(max_length=100)] = ()
    """Keys that are to follow the plant file or the ERP again."""
    seen_version: Annotated[int, Field(ge=1)] | None = None
    """If a section that is touched has changed since this version, the change is refused."""


@router.post("", status_code=201, responses={200: {"model": SettingsResult}})
def add_part(
    new: NewPart, service: AppContextDep, caller: Planner, request: Request, response: Response
) -> SettingsResult:
    """Add a part over the plant file's defaults. A repeat or a dry run answers 200."""
    request.state.says_all = new.dry_run
    result = part_settings.add_part(
        service.store,
        service.watcher.plant,
        new.part,
        new.settings,
        by=signed_by(caller, new.by),
        consent=lambda _: not new.dry_run,
        note=new.note,
    )
    response.status_code = 201 if result.stored else 200
    return result


@router.patch("/{part:path}/settings")
def change_settings(
    part: str, change: SettingsChange, store: StoreDep, caller: Planner, request: Request
) -> SettingsResult:
    """Set values that win over the plant file's and the ERP's until they are handed back."""
    request.state.says_all = change.dry_run
    return part_settings.change_settings(
        store,
        _resolved(store, part),
        change.settings,
        by=signed_by(caller, change.by),
        consent=lambda _: not change.dry_run,
        hand_back=change.hand_back,
        seen_version=change.seen_version,
        note=change.note,
    )


@router.post("/{part:path}/policies/{version}/restore")
def restore_policy_version(
    part: str,
    version: Annotated[int, Path(ge=1)],
    store: StoreDep,
    caller: Planner,
    remark: Remark | None = None,
) -> policies.PolicyVersion:
    """Go back to what planners and proposals had set then. Gives the version now in effect."""
    part, remark = _resolved(store, part), remark or Remark()
    by = signed_by(caller, remark.by)
    store.write(
        lambda work: policies.restore_version(store, work, part, version, by=by, note=remark.note)
    )
    with store.transaction() as connection:
        return policies.policy_versions(connection, part)[0]


@router.delete("/{part:path}")
def remove_part(
    part: str, service: AppContextDep, caller: Planner, by: Name | None = None
) -> SettingsResult:
    """Take a part that a planner added out of use. Its log stays."""
    return part_settings.remove_part(
        service.store, service.watcher.plant, part, by=signed_by(caller, by)
    )


def _resolved(store: StoreDep, number: str) -> str:
    with store.transaction() as connection:
        return aliases.resolve(connection, number)

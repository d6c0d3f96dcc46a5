"""Parts, and what belongs to one: machines, orders, reviews, policy versions and its log."""

from typing import Annotated

from fastapi import APIRouter, Depends

from forespare.core.projection import Projection
from forespare.core.slots import slot
from forespare.errors import NotFoundError
from forespare.store import aliases, bench, decisions, parts, policies, stock
from forespare.store.projection import read_projection
from forespare.store.queries import Page
from forespare.store.setting_origins import PartSettings, read_settings
from forespare_api.access import Viewer
from forespare_api.context import AppContextDep, Limit, NameCursor, NumberCursor, StoreDep

router = APIRouter(prefix="/v1/parts", tags=["parts"])


def _part_number(_: Viewer, part: str, store: StoreDep) -> str:
    with store.transaction() as connection:
        return aliases.resolve(connection, part)


PartNumber = Annotated[str, Depends(_part_number)]
"""The part that a path names, also by a superseded number or its material number."""


@router.get("")
def list_parts(
    store: StoreDep, _: Viewer, limit: Limit = 100, cursor: NameCursor = ""
) -> Page[parts.PartView]:
    with store.transaction() as connection:
        return parts.list_parts(connection, limit=limit, cursor=cursor)


# A part number may hold slashes, so the longer paths come first.
@router.get("/{part:path}/machines/{machine:path}")
def get_machine(
    part: PartNumber, machine: str, store: StoreDep, _: Viewer, position: str | None = None
) -> parts.MachineView:
    with store.transaction() as connection:
        if found := parts.list_machines(connection, part, only=slot(machine, position)).items:
            return found[0]
    raise NotFoundError(f"Part '{part}' has no machine '{machine}'.")


@router.get("/{part:path}/machines")
def list_machines(
    part: PartNumber, store: StoreDep, _: Viewer, limit: Limit = 100, cursor: NameCursor = ""
) -> Page[parts.MachineView]:
    with store.transaction() as connection:
        return parts.list_machines(connection, part, limit=limit, cursor=cursor)


@router.get("/{part:path}/orders")
def list_open_orders(part: PartNumber, store: StoreDep, _: Viewer) -> Page[parts.OpenOrder]:
    with store.transaction() as connection:
        return Page(parts.open_orders(connection, part), None)


@router.get("/{part:path}/storerooms")
def list_holdings(part: PartNumber, store: StoreDep, _: Viewer) -> Page[stock.Holding]:
    """The stock on hand, by storeroom and superseded number."""
    with store.transaction() as connection:
        return Page(stock.holdings(parts.read_state(connection, part)), None)


@router.get("/{part:path}/reservations")
def list_reservations(part: PartNumber, store: StoreDep, _: Viewer) -> Page[stock.ReservationView]:
    with store.transaction() as connection:
        return Page(stock.reservations(parts.read_state(connection, part)), None)


@router.get("/{part:path}/units-to-install")
def list_units_to_install(part: PartNumber, store: StoreDep, _: Viewer) -> Page[bench.UnitView]:
    """Sound units on the shelf, the most repaired or worn first."""
    with store.transaction() as connection:
        return Page(bench.units_to_install(connection, part), None)


@router.get("/{part:path}/projection")
def get_projection(part: PartNumber, store: StoreDep, _: Viewer) -> Projection:
    """The stock to come with no further order, and the chance and date of a stock-out."""
    with store.transaction() as connection:
        return read_projection(connection, part, store.clock)


@router.get("/{part:path}/reviews")
def list_reviews(
    part: PartNumber, store: StoreDep, _: Viewer, limit: Limit = 20
) -> Page[decisions.ReviewView]:
    """The latest reviews, newest first, with why each did or did not order."""
    with store.transaction() as connection:
        parts.get_part(connection, part)
        return Page(decisions.latest_reviews(connection, part, limit), None)


@router.get("/{part:path}/policies")
def list_policy_versions(
    part: PartNumber, store: StoreDep, _: Viewer
) -> Page[policies.PolicyVersion]:
    with store.transaction() as connection:
        parts.get_part(connection, part)
        return Page(policies.policy_versions(connection, part), None)


@router.get("/{part:path}/settings")
def get_settings(part: PartNumber, service: AppContextDep, _: Viewer) -> PartSettings:
    """Each value in effect, and whether the plant file, the ERP, a person or a proposal set it."""
    with service.store.transaction() as connection:
        return read_settings(connection, service.watcher.plant, part)


@router.get("/{part:path}/events")
def list_events(
    part: PartNumber,
    store: StoreDep,
    _: Viewer,
    limit: Limit = 100,
    cursor: NumberCursor = None,
    signals: bool = False,
) -> Page[parts.LoggedEvent]:
    """The part's log, newest first. `signals` adds predictions, readings, usage and ticks."""
    with store.transaction() as connection:
        parts.get_part(connection, part)
        return parts.list_events(connection, part, limit=limit, cursor=cursor, signals=signals)


@router.get("/{part:path}")
def get_part(part: PartNumber, store: StoreDep, _: Viewer) -> parts.PartView:
    with store.transaction() as connection:
        return parts.get_part(connection, part)

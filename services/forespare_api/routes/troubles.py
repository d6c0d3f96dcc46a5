"""What is wrong with the sources of events, such as Kafka and MQTT."""

from typing import Annotated

from fastapi import APIRouter, Body

from forespare.store import troubles
from forespare_api.access import Planner, Viewer
from forespare_api.context import RowId, StoreDep

router = APIRouter(prefix="/v1/troubles", tags=["troubles of sources"])


@router.get("")
def list_troubles(store: StoreDep, _: Viewer) -> list[troubles.Trouble]:
    """The open ones, losses first."""
    with store.transaction() as connection:
        return troubles.list_open(connection)


@router.post("/{trouble}/acknowledge", status_code=204)
def acknowledge_trouble(
    trouble: RowId,
    store: StoreDep,
    caller: Planner,
    note: Annotated[str | None, Body(embed=True, max_length=2000)] = None,
) -> None:
    """Take it off the list. Automatic approval goes on once no loss is open."""
    with store.transaction() as connection:
        troubles.acknowledge(connection, trouble, caller.name, note)

"""What the routes are given."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from anyio import CapacityLimiter, from_thread
from fastapi import Depends, Path, Query, Request

from forespare.setup import Outcome
from forespare.store import Store
from forespare.store.engine.lock_waits import while_waiting
from forespare.store.plant_watcher import PlantWatcher
from forespare_api.gate import Gate

MAX_PAGE = 1000


@dataclass(frozen=True, slots=True)
class AppContext:
    store: Store
    watcher: PlantWatcher
    gate: Gate
    set_up: Outcome | None = None
    """What came of the set-up, if this process made the plant."""


def free_slot_while_waiting(threads: CapacityLimiter) -> None:
    """Let another request have this one's thread slot for as long as it waits for a locked part."""

    def resize(by: int) -> None:
        threads.total_tokens += by

    @contextmanager
    def freed() -> Iterator[None]:
        from_thread.run_sync(resize, 1)
        try:
            yield
        finally:
            from_thread.run_sync(resize, -1)

    while_waiting.set(freed)


async def _service(request: Request) -> AppContext:
    service: AppContext = request.app.state.service
    return service


async def _store(request: Request) -> Store:
    return (await _service(request)).store


AppContextDep = Annotated[AppContext, Depends(_service)]
StoreDep = Annotated[Store, Depends(_store)]
RowId = Annotated[int, Path(ge=1, lt=2**62)]
Text = Annotated[str, Query(max_length=200)]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
NumberCursor = Annotated[
    int | None, Query(ge=0, lt=2**62, description="`next` of the page before.")
]
NameCursor = Annotated[str, Query(max_length=200, description="`next` of the page before.")]
PairCursor = Annotated[
    str, Query(max_length=401, pattern=r"^[^\x00]*$", description="`next` of the page before.")
]

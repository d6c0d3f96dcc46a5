"""What the long-running commands share: a store that follows its plant file, and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from forespare.errors import InputError, InternalError
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.output import note, progress, steps

if TYPE_CHECKING:
    from forespare.core.clock import Clock
    from forespare.plant import Plant
    from forespare.store import Store
    from forespare.store.plant_watcher import PlantWatcher


def checked_plant(path: Path) -> "Plant":
    """Load a plant file, and check that every part has what its rules need."""
    from forespare.core.rules import Rules
    from forespare.plant import load_plant

    plant = load_plant(path)
    if not plant.parts:
        raise InputError(f"{path}: it names no parts. Add a [parts.NAME] section or a part table.")
    try:
        for name in plant.parts:
            Rules(plant.policy(name))
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    return plant


@contextmanager
def watched_store(
    plant: "Plant",
    database: DatabaseChoice,
    clock: "Clock | None" = None,
    *,
    join: bool = True,
    on_progress: Callable[[str, float], None] | None = None,
) -> "Iterator[tuple[Store, PlantWatcher]]":
    """Open the store, with its history loaded and the plant file adopted whenever it changes."""
    from forespare.runtime.background import repeating
    from forespare.store.history import load_history
    from forespare.store.plant_watcher import PlantWatcher

    with database.store(clock, join=join) as store:
        with progress("Reading the parts", len(plant.parts)) as advance:
            watcher = PlantWatcher(store, plant, advance)
        with steps() as step:
            load_history(store, watcher.plant, on_progress or step)
        with repeating("The plant file watcher", watcher.step):
            yield store, watcher


@contextmanager
def until_stopped() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C, SIGTERM or a closed terminal sets, for an orderly shutdown.

    A second signal interrupts at once.
    """
    stopping = threading.Event()

    def stop(number: int, frame: object) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt
        stopping.set()

    with _handling((signal.SIGINT, signal.SIGTERM, signal.SIGHUP), stop):
        yield stopping


@contextmanager
def standalone(
    plant: "Plant", database: DatabaseChoice, clock: "Clock | None" = None
) -> "Iterator[tuple[Store, PlantWatcher, Callable[[str], None]]]":
    """Set up a process for one service. The function yielded says a line and waits for Ctrl-C."""
    from forespare.runtime.logs import configure_logging

    def wait(announcement: str) -> None:
        note(f"{announcement} Ctrl-C stops it.")
        while not stopping.wait(0.5):
            if fault := store.fault:  # with no health check, it reports a fault of ours by ending
                raise InternalError(fault)

    configure_logging()
    with until_stopped() as stopping, watched_store(plant, database, clock) as (store, watcher):
        yield store, watcher, wait


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """SIGTERM or a closed terminal unwinds the command, as Ctrl-C does, so nothing is left over."""

    def leave(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    with _handling((signal.SIGTERM, signal.SIGHUP), leave):
        yield


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    before = {
        number: signal.signal(number, handler)
        for number in numbers
        if threading.current_thread() is threading.main_thread()
        and (number, signal.getsignal(number)) != (signal.SIGHUP, signal.SIG_IGN)  # nohup
    }
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)

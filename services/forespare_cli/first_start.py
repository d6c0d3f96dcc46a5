"""Serving with no plant: the set-up pages first, and then the new plant in the same process."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from forespare.errors import InputError, UnavailableError
from forespare.setup import Outcome, Progress
from forespare.store.parts import latest_event_time
from forespare_api.app import create_app
from forespare_api.context import AppContext
from forespare_api.server import Switchboard, serving, url_of
from forespare_api.setup import create_setup_app
from forespare_api.setup.session import SetupSession
from forespare_cli.lifecycle import checked_plant
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.output import note
from forespare_cli.wiring import HttpSettings, Services


@contextmanager
def running_setup(
    database: DatabaseChoice, http: HttpSettings, services: Services
) -> Iterator[str]:
    """Serve the set-up, and once it is done the plant; yield the URL."""
    with (
        http.listening(database) as listener,
        database.reached(join=False) as url,
        ExitStack() as stack,
    ):
        reached, folder = DatabaseChoice(database.folder, url), database.plant_file.parent
        if name := _plant_in(reached):
            raise InputError(
                f"This database holds the stock and log of '{name}'. Name its plant file, as in "
                "`forespare serve plant.toml`. Another plant needs a --data-dir or --database of "
                "its own."
            )
        gate = http.gate(stack.enter_context(reached.store()))
        starter = _Starter(reached, http, services, stack)
        session = SetupSession(folder, starter)
        board = starter.board = Switchboard(
            create_setup_app(session, gate, hosts=http.hosts, rate=http.rate)
        )
        with closing(session), serving(board, listener):
            yield url_of(listener)


class _Starter:
    """The plant runs until `stack` is closed, and `board` leads to it."""

    board: Switchboard

    def __init__(
        self, database: DatabaseChoice, http: HttpSettings, services: Services, stack: ExitStack
    ) -> None:
        self._database, self._http, self._services, self._stack = database, http, services, stack

    def start(self, outcome: Outcome, progress: Progress) -> None:
        plant, http = checked_plant(outcome.plant_file), self._http
        running = self._services.running(plant, self._database, progress)
        store, watcher = self._stack.enter_context(running)
        service = AppContext(store, watcher, http.gate(store), outcome)
        self.board.app = create_app(service, hosts=http.hosts, rate=http.rate)
        note(f"{plant.site.name} is set up and running. Its plant file is {outcome.plant_file}.")

    def is_unused(self) -> bool:
        try:
            return _plant_in(self._database) is None
        except UnavailableError:
            return False


def _plant_in(database: DatabaseChoice) -> str | None:
    """Name the plant whose events the database holds, if it holds any."""
    with database.store() as store, store.transaction() as connection:
        return (store.site.name or "a plant") if latest_event_time(connection) else None

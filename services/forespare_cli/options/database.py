"""Which database a command uses: the embedded one in a folder, or an external one by URL."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from forespare.errors import InputError

if TYPE_CHECKING:
    from forespare.core.clock import Clock
    from forespare.store import Store

DEFAULT_FOLDER = Path("forespare-data")
MOVED_NOTE = "MOVED.txt"
"""Left in a data folder by `db move`: a service on the old copy would order a second time."""


@dataclass(frozen=True, slots=True)
class DatabaseChoice:
    folder: Path = DEFAULT_FOLDER
    url: str | None = None
    durable: bool = True

    @property
    def plant_file(self) -> Path:
        """Where a set-up in the console writes its plant, and where the next start finds it."""
        return self.folder / "plant" / "plant.toml"

    @contextmanager
    def reached(self, *, join: bool = True, create: bool = True) -> Iterator[str]:
        """The database's URL. With `join`, a running service's embedded database is shared."""
        from forespare.store.embedded import EmbeddedDatabase, has_database, running_url
        from forespare.store.engine.database import checked_url

        if self.url is not None:
            yield checked_url(self.url)
            return
        if (note := self.folder / MOVED_NOTE).exists():
            raise InputError(
                f"The database in {self.folder} has been moved. Name the new one with --database; "
                f"to go back to this outdated copy, delete {note}."
            )
        if url := running_url(self.folder) if join else None:
            yield url
            return
        if not create and not has_database(self.folder):
            raise InputError(f"{self.folder}: no database is there. Give --data-dir or --database.")
        with EmbeddedDatabase(self.folder, durable=self.durable) as database:
            yield database.url

    @contextmanager
    def store(
        self,
        clock: "Clock | None" = None,
        *,
        join: bool = True,
        create: bool = True,
        read_only: bool = False,
    ) -> "Iterator[Store]":
        """Open the store, and migrate its schema unless `read_only`."""
        from forespare.store import Store

        with (
            self.reached(join=join, create=create) as url,
            Store(url, clock, read_only=read_only) as store,
        ):
            yield store


def database_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --data-dir and --database, and passes `database: DatabaseChoice`."""

    @click.option(
        "--data-dir",
        type=click.Path(file_okay=False, path_type=Path),
        default=DEFAULT_FOLDER,
        envvar="FORESPARE_DATA_DIR",
        show_default=True,
        help="The embedded database's folder.",
    )
    @click.option(
        "--database",
        metavar="URL",
        envvar="FORESPARE_DATABASE",
        show_envvar=True,
        help="Use this PostgreSQL instead of the embedded one.",
    )
    @functools.wraps(command)
    def with_database(data_dir: Path, database: str | None, **others: Any) -> Any:
        return command(database=DatabaseChoice(data_dir, database), **others)

    return with_database

"""forespare db: backup, restore, move, prune and upgrade."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.errors import ConflictError, InputError
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, json_option
from forespare_cli.options.database import MOVED_NOTE, DatabaseChoice, database_options
from forespare_cli.output import note, print_json, progress, say

if TYPE_CHECKING:
    from forespare.store.upkeep.snapshots import Contents


@click.group("db")
def command() -> None:
    """Back up, restore, move and prune the database."""


@command.command()
@click.argument("file", type=NEW_FILE)
@database_options
@click.option("--replace", is_flag=True, help="Replace FILE, once the new backup is complete.")
@json_option
def backup(file: Path, database: DatabaseChoice, replace: bool, as_json: bool) -> None:
    """Write the whole database to FILE. Safe while the service runs.

    A plant that was set up in the console lies in the data folder, and its files go with it.
    """
    from forespare.store.upkeep.archives import write_archive
    from forespare.store.upkeep.snapshots import plain_connection, take_snapshot

    if file.exists() and not file.is_file():
        raise InputError(f"{file}: a backup can only be written to an ordinary file.")
    if file.exists() and not replace:
        raise InputError(f"{file} exists. Choose another name, or give --replace.")
    plant_files = _plant_files(database)
    with database.reached(create=False) as url, plain_connection(url, "The backup") as connection:
        snapshot = take_snapshot(connection)
        with progress("Backing up", snapshot.contents.rows) as advance:
            write_archive(snapshot, file, advance, plant_files)
    size = file.stat().st_size
    if as_json:
        print_json(
            _summary(snapshot.contents) | {"file": file, "bytes": size, "plant": plant_files}
        )
    else:
        say(f"Backed up {_extent(snapshot.contents)} to {file} ({size / 1e6:,.1f} MB).")
        if plant_files:
            say(f"It also holds the files in {database.plant_file.parent}.")


@command.command()
@click.argument("file", type=EXISTING_FILE)
@database_options
@click.option(
    "--hold-orders/--no-hold-orders",
    default=True,
    show_default=True,
    help="Disable the ERP destinations until a retry. Needless if no service ran after the backup.",
)
@json_option
def restore(file: Path, database: DatabaseChoice, hold_orders: bool, as_json: bool) -> None:
    """Load a backup into a new data folder or an empty database: all of it or nothing."""
    from forespare.store.upkeep.archives import opened_archive
    from forespare.store.upkeep.snapshots import restore_snapshot

    with (
        opened_archive(file) as snapshot,
        _restore_target(database) as url,
        _restoring_plant_files(file, database.plant_file),
        progress("Restoring", snapshot.contents.rows) as advance,
    ):
        held = restore_snapshot(url, snapshot, hold_orders=hold_orders, advance=advance)
    contents = snapshot.contents
    if as_json:
        print_json(_summary(contents) | {"held": held})
    else:
        say(f"Restored {_extent(contents)}, as of {contents.taken:%Y-%m-%d %H:%M:%S} UTC.")
    if any(contents.tables[name].rows for name in contents.tables.keys() & {"people", "tokens"}):
        note(
            "People, passwords and tokens are as they were then, and everyone is signed out. "
            "Repeat any withdrawal since: see `forespare people list`."
        )
    if hold_orders:
        note(
            f"Nothing is sent to {', '.join(held) or 'an ERP'} until "
            "`forespare relay retry --all`. "
            "First send the events and enter the orders that came after the backup."
        )


@command.command()
@database_options
@json_option
def move(database: DatabaseChoice, as_json: bool) -> None:
    """Move the embedded database in --data-dir to the empty one at --database.

    Stop the service first. The folder is kept, and marked so that no service starts on it.
    """
    from forespare.store.embedded import running_url
    from forespare.store.engine.database import checked_url
    from forespare.store.upkeep.snapshots import move_snapshot, plain_connection, take_snapshot

    if database.url is None:
        raise click.UsageError("Name the database to move to with --database URL.")
    folder, target = database.folder, checked_url(database.url)
    if running_url(folder):
        raise ConflictError(f"{folder} is being served. Stop the service, then move it.")
    with (
        DatabaseChoice(folder).reached(join=False, create=False) as url,
        _marked_as_moved(folder),
        plain_connection(url, "The move") as source,
    ):
        snapshot = take_snapshot(source)
        with progress("Moving", snapshot.contents.rows) as advance:
            move_snapshot(source, snapshot, target, advance)
    if as_json:
        print_json(_summary(snapshot.contents))
    else:
        say(f"Moved {_extent(snapshot.contents)}, and found every table equal.")
        say("From now on, start Forespare with --database or FORESPARE_DATABASE.")


@command.command()
@database_options
@json_option
def pack(database: DatabaseChoice, as_json: bool) -> None:
    """Pack the sensor readings of closed shifts now. `serve` does so by itself."""
    from forespare.store.upkeep.packing import pack_readings

    with database.store(create=False) as store:
        packed = pack_readings(store)
    if as_json:
        print_json({"readings": packed})
    else:
        say(f"Packed {packed:,} readings.")


@command.command()
@click.option("--keep", required=True, metavar="SPAN", help='How much to keep, such as "180 days".')
@database_options
@click.option("--dry-run", is_flag=True, help="Only count what would be deleted.")
@json_option
def prune(keep: str, database: DatabaseChoice, dry_run: bool, as_json: bool) -> None:
    """Delete old predictions, sensor readings and routine records. Safe while the service runs.

    Decisions, stock movements, lives, counts of use, orders and policies are always kept.
    """
    from forespare.store.status import read_status
    from forespare.store.upkeep import retention

    try:
        span = retention.parse_keep(keep)
    except InputError as error:
        raise InputError(f"--keep: {error}") from None
    with (
        database.store(create=False, read_only=dry_run) as store,
        progress("Pruning", read_status(store).parts) as advance,
    ):
        result = retention.prune(store, span, write=not dry_run, advance=advance)
    if as_json:
        print_json(result)
        return
    say(
        f"{'Would delete' if dry_run else 'Deleted'} {result.events:,} predictions, readings and "
        f"clock ticks, {result.reviews:,} reviews, {result.levels:,} stock levels and "
        f"{result.messages:,} sent messages."
    )
    if result.before:
        say(f"Everything from {result.before.astimezone(store.zone):%Y-%m-%d %H:%M} on is kept.")


@command.command()
@database_options
def upgrade(database: DatabaseChoice) -> None:
    """Migrate the schema, as starting a service does. Older versions then refuse the database."""
    with database.store(create=False):
        say("The schema is up to date.")


def _plant_files(database: DatabaseChoice) -> list[Path]:
    """Subfolders come back empty, as exports or orders in them would count a second time."""
    home = database.plant_file.parent
    found = sorted(home.glob("[!.]*")) if database.plant_file.exists() else []
    found = [each for each in found if each.exists() and each.suffix != ".zip"]  # no older backup
    if locked := [each for each in found if not os.access(each, os.R_OK)]:
        raise InputError(f"{locked[0]} belongs in the backup, but cannot be read.")
    return found


@contextmanager
def _restoring_plant_files(file: Path, plant_file: Path) -> Iterator[None]:
    """The backup's plant appears if the block ends well. One that is there already stays."""
    from forespare.setup.staging import staged
    from forespare.store.upkeep.archives import holds_plant_files, unpack_plant_files

    home = plant_file.parent
    if not holds_plant_files(file):
        yield
    elif home.exists() and any(home.glob("[!.]*")):
        yield
        note(f"{home} stays as it is. The backup has its own copy, under plant/ in the zip.")
    else:
        with staged(home, plant_file.name) as stage:
            unpack_plant_files(file, stage)
            yield
        note(f"The plant's files are in {home}.")


@contextmanager
def _restore_target(database: DatabaseChoice) -> Iterator[str]:
    """An embedded database that is made for the restore goes again if that fails."""
    from forespare.store.embedded import EmbeddedDatabase, has_database

    folder = database.folder
    if database.url is not None or has_database(folder) or (folder / MOVED_NOTE).exists():
        with database.reached(join=False) as url:
            yield url
        return
    is_new = not folder.exists()
    with EmbeddedDatabase(folder) as embedded:
        try:
            yield embedded.url
        except ConflictError:  # another process filled it first
            raise
        except BaseException:
            embedded.discard()
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise


@contextmanager
def _marked_as_moved(folder: Path) -> Iterator[None]:
    """Marked beforehand, so that nothing joins during the move, or starts after a crash in it."""
    mark = folder / MOVED_NOTE
    try:
        mark.write_text("`forespare db move` has moved this database to an external server.\n")
        yield
    except BaseException:
        mark.unlink(missing_ok=True)
        raise


def _extent(contents: "Contents") -> str:
    rows = {name: table.rows for name, table in contents.tables.items()}
    return f"{rows['parts']:,} part(s) and {rows['events']:,} events"


def _summary(contents: "Contents") -> dict[str, object]:
    rows = {name: table.rows for name, table in contents.tables.items()}
    return {"taken": contents.taken, "schema": max(contents.migrations), "rows": rows}

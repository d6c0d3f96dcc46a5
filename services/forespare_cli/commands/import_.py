"""`forespare import`: a user's tables as events, written to a file or loaded into a plant."""

import functools
import json
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from forespare.importing import Conversion, KnownPlant, ListOptions, convert, load_mapping
from forespare.plant import Plant, load_plant
from forespare.tables import TableOptions, write_table
from forespare.tables.writing import check_table_ending
from forespare_cli.client import Client
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, as_of_option, json_option
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.options.tables import table_options
from forespare_cli.output import note, print_json, progress, say

_BATCH_EVENTS = 5000
_BATCH_BYTES = 8 * 2**20
_LISTED = 20


@dataclass(frozen=True, slots=True)
class LoadTarget:
    """Where events are loaded: a service's `url`, or else a plant file and its database."""

    plant: Plant | None
    database: DatabaseChoice
    url: str | None

    def fitted_parts(self, machines: Collection[str]) -> list[tuple[str, str]]:
        """Pair each of these machines with the parts that the plant's books know in it."""
        if self.plant is not None:
            from forespare.store.fitted_parts import fitted_parts

            with self.database.store() as store:
                return fitted_parts(store, machines)
        with Client(self.url or "") as client:
            return [
                (each["machine"], part["part"])
                for part in _all_pages(client, "/v1/parts")
                if part["running"] or part["waiting"]
                for each in _all_pages(client, f"/v1/parts/{quote(part['part'], '')}/machines")
            ]

    def served_parts(self) -> list[str]:
        with Client(self.url or "") as client:
            return [part["part"] for part in _all_pages(client, "/v1/parts")]

    def parts_with(self, kind: str) -> int:
        """Count the parts that the books show with stock, or with open orders."""
        if self.plant is not None:
            from forespare.store.list_sizes import count_parts_with

            with self.database.store() as store:
                return count_parts_with(store, kind)
        with Client(self.url or "") as client:
            return sum(
                part["on_hand"] > 0 if kind == "stock" else part["on_order"] > part["suggested"]
                for part in _all_pages(client, "/v1/parts")
            )


def _all_pages(client: Client, path: str) -> Iterator[Any]:
    page = client.get(path, limit=1000)
    yield from page["items"]
    while page["next"] is not None:
        page = client.get(path, limit=1000, cursor=page["next"])
        yield from page["items"]


def load_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --load and --url, and pass on `target: LoadTarget | None`."""

    @click.option(
        "--load",
        metavar="PLANT",
        type=EXISTING_FILE,
        help="Load the events into this plant's database, whether or not it is being served.",
    )
    @database_options
    @click.option("--url", help="Send them to a running service; its token is FORESPARE_TOKEN.")
    @functools.wraps(command)
    def with_target(
        load: Path | None, database: DatabaseChoice, url: str | None, **others: Any
    ) -> Any:
        if load and url:
            raise click.UsageError("Give --load or --url, not both.")
        target = LoadTarget(load_plant(load) if load else None, database, url)
        return command(target=target if load or url else None, **others)

    return with_target


def load_events(target: LoadTarget, conversion: Conversion) -> dict[str, Any]:
    """Load the events, and give their counts and the rows of those that were rejected.

    Each batch is committed by itself. After a failure, load again: repeats change nothing.
    """
    report: dict[str, Any] = {"accepted": 0, "duplicates": 0, "rejected": [], "decisions": 0}
    with _open_target(target) as send, progress("Loading", len(conversion.events)) as advance:
        for start, batch in _batches(conversion.bodies):
            receipt = send(batch)
            report["accepted"] += receipt["accepted"]
            report["duplicates"] += receipt["duplicates"]
            report["decisions"] += len(receipt["decisions"])
            for each in receipt["rejected"]:
                event = conversion.events[start + each["index"]]
                rejected = {"file": event.file, "row": event.row, "reason": each["reason"]}
                report["rejected"].append(rejected)
            advance(len(batch))
    return report


def _batches(bodies: Sequence[bytes]) -> Iterator[tuple[int, Sequence[bytes]]]:
    start = size = 0
    for index, body in enumerate(bodies):
        if index - start == _BATCH_EVENTS or (index > start and size + len(body) > _BATCH_BYTES):
            yield start, bodies[start:index]
            start, size = index, 0
        size += len(body)
    if bodies:
        yield start, bodies[start:]


@contextmanager
def _open_target(target: LoadTarget) -> Iterator[Callable[[Sequence[bytes]], Any]]:
    """Yield a function that stores a batch and gives the receipt as the API would."""
    if target.plant is None:
        with Client(target.url or "") as client:
            yield client.send_events
        return
    from forespare.store.history import load_history
    from forespare.store.ingest import ingest
    from forespare.store.policies import adopt_plant

    with target.database.store() as store:
        adopt_plant(store, target.plant)
        load_history(store, target.plant)

        def send(batch: Sequence[bytes]) -> dict[str, Any]:
            receipt = ingest(store, batch, "import")
            return {
                "accepted": receipt.accepted,
                "duplicates": receipt.duplicates,
                "rejected": [asdict(each) for each in receipt.rejected],
                "decisions": receipt.decisions,
            }

        yield send


@click.command("import")
@click.argument("mapping_file", metavar="MAPPING", type=EXISTING_FILE)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=EXISTING_FILE)
@click.option("--out", type=NEW_FILE, help="Write the events here, not to standard output.")
@click.option("--set-aside", type=NEW_FILE, help="Write the rows set aside to a .csv or .xlsx.")
@click.option("--preview", is_flag=True, help="Show a few events and the account; load nothing.")
@click.option("--live", is_flag=True, help="Let events older than two days cause alerts outside.")
@as_of_option
@click.option(
    "--complete", is_flag=True, help="Take the lists as they are, even if short or empty."
)
@click.option(
    "--plant",
    "plant_file",
    type=EXISTING_FILE,
    help="Without --load: take the calendar and the part numbers from this plant file.",
)
@load_options
@table_options
@json_option
def command(
    mapping_file: Path,
    files: tuple[Path, ...],
    out: Path | None,
    set_aside: Path | None,
    preview: bool,
    live: bool,
    as_of: datetime | None,
    complete: bool,
    plant_file: Path | None,
    target: LoadTarget | None,
    table_options: TableOptions,
    as_json: bool,
) -> None:
    """Turn your own tables into events, as the MAPPING file says.

    Every row is used or set aside with a reason. Importing a row again changes nothing.
    The exit status is 1 if rows were bad or the plant rejected events.
    """
    if set_aside:
        check_table_ending(set_aside)
    mapping = load_mapping(mapping_file)
    if plant_file and target and target.plant:
        raise click.UsageError("Give --load or --plant, not both.")
    plant = load_plant(plant_file) if plant_file else target.plant if target else None
    known, lists = KnownPlant(plant), ListOptions(as_of, complete)
    if target:
        known = KnownPlant(plant, target.fitted_parts, target.served_parts)
        lists = ListOptions(as_of, complete, target.parts_with)
    with progress("Reading", len(files)) as advance:
        conversion = convert(
            mapping,
            files,
            options=table_options,
            live=live,
            known=known,
            lists=lists,
            advance=advance,
        )
    report = conversion.summary()
    if conversion.refused:
        report["notes"] = [*report["notes"], "If the list is right, import it with --complete."]
    if conversion.masters and not conversion.lists:
        report["notes"] = [*report["notes"], "Only a watched folder follows a part_list."]
    if set_aside:
        write_table(set_aside, *conversion.set_aside_table())
    piped = not (out or target or preview or as_json)
    if preview or not (out or target or piped):
        report["preview"] = conversion.preview()
    else:
        if out or piped:
            with click.open_file(str(out or "-"), "wb") as file:
                file.writelines(event.body + b"\n" for event in conversion.events)
        if target:
            report["loaded"] = load_events(target, conversion)
    if as_json:
        print_json(report)
    elif piped:
        note(_format_report(report))
    else:
        say(_format_report(report))
    if conversion.bad or conversion.refused or report.get("loaded", {}).get("rejected"):
        raise SystemExit(1)


def _format_report(report: dict[str, Any]) -> str:
    lines = [_format_event(**each) for each in report.get("preview", ())]
    lines.append(
        f"{report['rows']:,} rows: {report['used']:,} used, {report['set_aside']:,} set aside, "
        f"{report['bad']:,} of them bad."
    )
    reasons = []
    for each in report["reasons"]:
        mark, first = "BAD: " if each.bad else "", "first in " if each.rows > 1 else ""
        place = _place(each.file, each.first_row)
        reasons.append(f"{each.rows:>9,}  {mark}{each.reason} ({first}{place})")
    lines += _truncate(reasons, "--set-aside FILE lists every row")
    history = f", {report['history']:,} of them history that causes nothing outside"
    lines.append(f"{report['events']:,} events{history if report['history'] else ''}.")
    lines += [f"{count:>9,}  {name}" for name, count in report["by_type"].items()]
    if loaded := report.get("loaded"):
        lines.append(
            f"Loaded: {loaded['accepted']:,} new, {loaded['duplicates']:,} already there, "
            f"{len(loaded['rejected']):,} rejected; {loaded['decisions']:,} decisions."
        )
        rejected = [f"  {_place(e['file'], e['row'])}: {e['reason']}" for e in loaded["rejected"]]
        lines += _truncate(rejected, "--json lists them all")
    return "\n".join([*lines, *report["notes"]])


def _format_event(file: str, row: int | None, event: dict[str, Any]) -> str:
    kind, data = event["type"].partition(".")[2], json.dumps(event["data"], ensure_ascii=False)
    return f"{event['time']}  {kind}  {event['subject']}  {data}  ({_place(file, row)})"


def _place(file: str, row: int | None) -> str:
    return file if row is None else f"{file}, row {row}"


def _truncate(lines: list[str], hint: str) -> list[str]:
    more = len(lines) - _LISTED
    return [*lines[:_LISTED], f"  and {more:,} more; {hint}."] if more > 0 else lines

"""forespare relay: run it alone, test its destinations, and deal with what has failed."""

from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import click

from forespare_cli.client import Client, url_option
from forespare_cli.lifecycle import checked_plant, standalone
from forespare_cli.options.common import json_option, plant_argument
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.output import print_json, print_table, say

_STATUSES = ("pending", "delivered", "failed", "unrouted", "skipped")
_UNDELIVERED = ("pending", "failed", "unrouted")
_ID = click.IntRange(1, 2**62 - 1)


@click.group("relay")
def command() -> None:
    """Deliver to the ERP and others; list and retry failures."""


@command.command()
@plant_argument
@database_options
def run(plant_file: Path, database: DatabaseChoice) -> None:
    """Run the relay alone, next to `serve --without relay`. Several may run at once."""
    from forespare_relay.service import running

    plant = checked_plant(plant_file)
    with standalone(plant, database) as (store, watcher, wait), running(store, watcher):
        wait(f"The relay of {plant.site.name} is running.")


@command.command()
@plant_argument
@click.argument("names", metavar="[DESTINATION]...", nargs=-1)
@json_option
def test(plant_file: Path, names: tuple[str, ...], as_json: bool) -> None:
    """Try each destination's connection; exit with 1 if one fails.

    Nothing is ordered. Webhooks, e-mail and chat get a test message.
    """
    from forespare_relay.connection_check import check_destinations

    checks = check_destinations(checked_plant(plant_file), names)
    if as_json:
        print_json({"destinations": checks})
    else:
        rows = ((c.destination, "works" if c.works else "FAILS", c.detail) for c in checks)
        print_table("Destinations", ("Name", "Result", "Detail"), rows)
    if not all(each.works for each in checks):
        raise SystemExit(1)


@command.command("list")
@click.option(
    "--status",
    "statuses",
    type=click.Choice(_STATUSES),
    multiple=True,
    default=_UNDELIVERED,
    show_default=True,
)
@click.option("--destination", help="Only this destination's.")
@click.option("--limit", type=click.IntRange(1, 1000), default=50, show_default=True)
@url_option
@json_option
def list_(
    statuses: tuple[str, ...], destination: str | None, limit: int, url: str, as_json: bool
) -> None:
    """Show the destinations and the latest deliveries that have not arrived."""
    with Client(url) as client:
        status = client.get("/v1/deliveries/status")
        page = client.get("/v1/deliveries", status=statuses, destination=destination, limit=limit)
    if as_json:
        print_json(status | page)
        return
    _print_destinations(status)
    if not page["items"]:
        say(f"No delivery is {' or '.join(statuses)}.")
        return
    for each in page["items"]:
        if until := each.get("held_until"):
            each["status"] = f"held until {datetime.fromisoformat(until).astimezone():%F %R %Z}"
    keys = ("id", "destination", "status", "attempts", "sentence", "document", "error")
    print_table(
        f"The latest {limit} deliveries" if page["next"] else "Deliveries",
        ("Id", "Destination", "Status", "Attempts", "About", "Document", "Problem"),
        ([None if each[key] == "" else each[key] for key in keys] for each in page["items"]),
    )


@command.command()
@click.argument("ids", metavar="[ID]...", type=_ID, nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every failed delivery.")
@click.option("--destination", help="Every failed delivery of this destination.")
@click.option(
    "--unrouted",
    is_flag=True,
    help="With --all: also approved suggestions that had no ERP destination.",
)
@url_option
@json_option
def retry(
    ids: tuple[int, ...],
    everything: bool,
    destination: str | None,
    unrouted: bool,
    url: str,
    as_json: bool,
) -> None:
    """Queue failed deliveries again, and enable their destinations. Nothing is ordered twice."""
    if bool(ids) == bool(everything or destination) or (unrouted and not everything):
        raise click.UsageError("Give either ids, --destination NAME, or --all [--unrouted].")
    with Client(url) as client:
        if ids:
            for each in set(ids):
                client.post(f"/v1/deliveries/{each}/retry")
            retried = len(set(ids))
        else:
            query = {"unrouted": unrouted} | ({"destination": destination} if destination else {})
            retried = client.post(f"/v1/deliveries/retry?{urlencode(query)}")["retried"]
    if as_json:
        print_json({"retried": retried})
    else:
        say(f"Queued again: {retried:,}.")


@command.command()
@click.argument("ids", metavar="ID...", type=_ID, nargs=-1, required=True)
@url_option
@json_option
def discard(ids: tuple[int, ...], url: str, as_json: bool) -> None:
    """Give up failed or unrouted deliveries. Their decisions stay as they are."""
    with Client(url) as client:
        for each in set(ids):
            client.post(f"/v1/deliveries/{each}/discard")
    discarded = len(set(ids))
    if as_json:
        print_json({"discarded": discarded})
    else:
        say(f"Discarded: {discarded:,}.")


def _print_destinations(status: dict[str, Any]) -> None:
    if not status["destinations"]:
        say("No relay has reported a destination. Add one under [relay] in the plant file.")
        return
    counts = {(each["destination"], each["status"]): each["count"] for each in status["counts"]}
    rows = []
    for each in status["destinations"]:
        totals = [counts.get((each["name"], key), 0) for key in ("delivered", "pending", "failed")]
        problem = f"Disabled. {each['error']}" if each["disabled"] else each["error"]
        rows.append([each["name"], each["type"], *(f"{total:,}" for total in totals), problem])
    print_table("Destinations", ("Name", "Type", "Delivered", "Pending", "Failed", "Problem"), rows)

"""forespare status: how a running plant stands."""

import click

from forespare_cli.client import Client, url_option
from forespare_cli.options.common import json_option
from forespare_cli.output import note, print_json, print_table, say
from forespare_cli.reports.positions import counts, percent, print_positions

_LATEST = 15


@click.command("status")
@url_option
@json_option
def command(url: str, as_json: bool) -> None:
    """Show a running plant's fill rate, backorders, positions and open decisions."""
    with Client(url) as client:
        status = client.get("/v1/status")
        page = client.get("/v1/parts", limit=1000)
        parts = {part["part"]: part for part in page["items"]}
        while page["next"]:
            page = client.get("/v1/parts", limit=1000, cursor=page["next"])
            parts |= {part["part"]: part for part in page["items"]}
        to_do = client.get("/v1/decisions", status="active", order="newest", limit=_LATEST)["items"]
    if as_json:
        print_json(status | {"positions": parts, "latest_open": to_do})
        return
    say(
        f"{status['plant']}: fill rate {percent(status['fill_rate'])}, {status['backorders']:,} "
        f"backorder(s), {status['events']:,} events, {status['rejected']:,} rejected."
    )
    say(f"Open: {counts(status['active'])}. Repair jobs waiting: {status['repair_jobs']:,}.\n")
    print_positions(parts)
    if to_do:
        print_table(
            "The latest open decisions",
            ("Time", "Status", "Decision"),
            (
                (each["time"][:16].replace("T", " "), each["status"], each["sentence"])
                for each in to_do
            ),
        )
    if status["plant_file_problem"]:
        note(f"The changed plant file is not in use: {status['plant_file_problem']}")

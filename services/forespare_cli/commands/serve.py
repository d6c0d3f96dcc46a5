"""forespare serve: everything in one process."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from forespare_cli.client import DEFAULT_PORT
from forespare_cli.lifecycle import checked_plant, until_stopped
from forespare_cli.options.common import EXISTING_FILE, Number
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.options.kafka import kafka_options
from forespare_cli.output import note

if TYPE_CHECKING:
    from forespare_api.tokens import Tokens
    from forespare_stream.settings import KafkaSettings


@click.command("serve")
@click.argument("plant_file", metavar="[PLANT]", type=EXISTING_FILE, required=False)
@click.option("--host", default="127.0.0.1", show_default=True, help="Off loopback, needs sign-in.")
@click.option("--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, show_default=True)
@database_options
@kafka_options(required=False)
@click.option(
    "--clock",
    type=click.Choice(["wall", "events"]),
    default="wall",
    show_default=True,
    help="Run reviews by the time of day, or by the times on each part's events.",
)
@click.option(
    "--tokens",
    "tokens_file",
    type=EXISTING_FILE,
    help="A file of NAME:ROLE:TOKEN lines, followed as it changes. Or set FORESPARE_TOKENS.",
)
@click.option(
    "--oidc",
    "oidc_file",
    type=EXISTING_FILE,
    envvar="FORESPARE_OIDC",
    help="A TOML file that names an OpenID provider. Its secret goes in FORESPARE_OIDC_SECRET.",
)
@click.option(
    "--allowed-host",
    multiple=True,
    envvar="FORESPARE_ALLOWED_HOSTS",
    help="A host name by which the service is reached.",
)
@click.option(
    "--rate-limit",
    type=Number(min=1),
    default=500,
    show_default=True,
    help="Requests a second from one address.",
)
@click.option(
    "--without",
    type=click.Choice(["relay", "policy", "mqtt"]),
    multiple=True,
    help="Leave out a service that runs in a process of its own.",
)
@click.option(
    "--keep-signals",
    metavar="DURATION",
    help='Prune predictions and readings older than this once a day, such as "180 days".',
)
def command(
    plant_file: Path | None,
    host: str,
    port: int,
    database: DatabaseChoice,
    kafka: "KafkaSettings | None",
    clock: Literal["wall", "events"],
    tokens_file: Path | None,
    oidc_file: Path | None,
    allowed_host: tuple[str, ...],
    rate_limit: float,
    without: tuple[str, ...],
    keep_signals: str | None,
) -> None:
    """Run the API, the console, the review clock, the relay and the policy service.

    With no PLANT it serves the one in the data folder, or else a page that sets one up from your
    ERP's exports. With --kafka it is also a Kafka worker, and with [mqtt] in the plant file an
    MQTT bridge.
    """
    from forespare.plant.warnings import warnings_about
    from forespare.runtime.logs import configure_logging
    from forespare.store.upkeep import retention
    from forespare_api.openid import Provider
    from forespare_cli.first_start import running_setup
    from forespare_cli.wiring import HttpSettings, Services, running_service

    configure_logging()
    own = database.plant_file
    plant = checked_plant(plant_file or own) if plant_file or own.exists() else None
    for warning in warnings_about(plant) if plant else ():
        note(f"Warning: {warning}")
    secret = os.environ.get("FORESPARE_OIDC_SECRET", "").strip() or None
    if secret and not oidc_file:
        note("Warning: FORESPARE_OIDC_SECRET has no effect without --oidc FILE.")
    provider = Provider.from_file(oidc_file, secret) if oidc_file else None
    http = HttpSettings(host, port, _tokens(tokens_file), allowed_host, rate_limit, provider)
    keep = retention.parse_keep(keep_signals) if keep_signals else None
    with until_stopped() as stopping, ExitStack() as stack:
        if plant:
            running = running_service(plant, database, http, clock, without, kafka, keep)
            url, _ = stack.enter_context(running)
            note(f"{plant.site.name} is served at {url}. Ctrl-C stops it.")
        else:
            services = Services(clock, without, kafka, keep)
            url = stack.enter_context(running_setup(database, http, services))
            if Path(own.name).exists():
                note(f"To serve the {own.name} in this folder, name it: forespare serve {own.name}")
            note(f"There is no plant yet. Set it up at {url}. Ctrl-C stops it.")
        stopping.wait()


def _tokens(file: Path | None) -> "Tokens":
    from forespare_api.tokens import Tokens

    if file is None:
        return Tokens(os.environ.get("FORESPARE_TOKENS", ""), "FORESPARE_TOKENS")
    return Tokens.following(file)

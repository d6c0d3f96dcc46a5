"""forespare stream: Kafka workers, the MQTT bridge, topics, and sending a file."""

from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from forespare.errors import InputError
from forespare_cli.lifecycle import checked_plant, standalone
from forespare_cli.options.common import EXISTING_FILE, json_option, plant_argument
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.options.kafka import kafka_options
from forespare_cli.output import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from forespare_stream.settings import KafkaSettings

_clock_option = click.option(
    "--clock",
    type=click.Choice(["wall", "events"]),
    help="As for `serve`. By default the clock that the database last ran on, at first wall.",
)


@click.group("stream")
def command() -> None:
    """Kafka and MQTT: run a worker, set up topics, send a file."""


@command.command()
@plant_argument
@kafka_options()
@database_options
@_clock_option
def worker(
    plant_file: Path,
    kafka: "KafkaSettings",
    database: DatabaseChoice,
    clock: Literal["wall", "events"] | None,
) -> None:
    """Store events from Kafka and publish decisions to it. Several workers share the load."""
    from forespare.store.clock import review_clock
    from forespare_stream.worker import running

    plant = checked_plant(plant_file)
    with (
        standalone(plant, database, clock) as (store, watcher, wait),
        running(store, kafka, watcher),
        review_clock(store),
    ):
        wait(f"{plant.site.name} reads {kafka.events_topic} at {kafka.address}.")


@command.command()
@plant_argument
@database_options
@_clock_option
def mqtt(
    plant_file: Path, database: DatabaseChoice, clock: Literal["wall", "events"] | None
) -> None:
    """Run the MQTT bridge alone. One bridge is active at a time; others stand by."""
    from forespare_stream.mqtt.bridge import running

    plant = checked_plant(plant_file)
    if plant.mqtt is None:
        raise InputError(f"{plant_file}: it has no [mqtt] section, which names broker and topics.")
    with (
        standalone(plant, database, clock) as (store, watcher, wait),
        running(store, watcher, needs_broker=True),
    ):
        wait(f"The MQTT bridge of {plant.site.name} is running.")


@command.command()
@plant_argument
@kafka_options(required=False)
@click.option(
    "--seconds",
    type=click.IntRange(1, 3600),
    default=10,
    show_default=True,
    help="How long to listen.",
)
@click.option(
    "--messages",
    type=click.IntRange(1, 10_000),
    default=100,
    show_default=True,
    help="Stop after this many.",
)
@click.option("--from-start", is_flag=True, help="Read Kafka topics from their oldest message.")
@json_option
def listen(
    plant_file: Path,
    kafka: "KafkaSettings | None",
    seconds: int,
    messages: int,
    from_start: bool,
    as_json: bool,
) -> None:
    """Show what each message of the mapped topics would become. Nothing is stored."""
    from forespare_cli.reports.listening import print_outcome
    from forespare_stream import listening

    plant = checked_plant(plant_file)
    if plant.mqtt is None and plant.kafka is None:
        raise InputError(f"{plant_file}: it has no [[mqtt.topics]] or [[kafka.topics]].")
    if plant.mqtt is None and kafka is None:
        raise InputError("Name the brokers of [[kafka.topics]] with --kafka.")
    if plant.kafka and kafka is None:
        note("Warning: without --kafka, [[kafka.topics]] are left out.")
    elif plant.kafka is None and from_start:
        note("Warning: --from-start has no effect without [[kafka.topics]].")
    outcomes = []
    heard = listening.listen(plant, kafka, seconds, note, from_start=from_start)
    with suppress(KeyboardInterrupt), closing(heard):
        for outcome in islice(heard, messages):
            outcomes.append(outcome)
            if not as_json:
                print_outcome(outcome)
    refused = sum(bool(each.set_aside) for each in outcomes)
    if as_json:
        print_json({"messages": outcomes})
    elif outcomes:
        events = sum(len(each.events) for each in outcomes)
        say(
            f"{len(outcomes):,} messages would give {events:,} events; {refused:,} would be set "
            "aside in whole or part. Nothing was stored."
        )
    else:
        say("No message came. Check the topics and this user's rights, or give more --seconds.")
    if refused:
        raise SystemExit(1)


@command.command()
@kafka_options()
@click.option(
    "--partitions",
    type=click.IntRange(1, 1000),
    default=12,
    show_default=True,
    help="The most workers that can share the events. Hard to change later.",
)
@click.option("--replicas", type=click.IntRange(1, 100), help="By default 3, or all brokers.")
@json_option
def topics(kafka: "KafkaSettings", partitions: int, replicas: int | None, as_json: bool) -> None:
    """Create the topics that are missing, and list them. Existing ones are left as they are."""
    from forespare_stream.clients import ensure_topics
    from forespare_stream.topic_check import topic_faults

    found = ensure_topics(kafka, partitions, replicas)
    faults = topic_faults(kafka, kafka.events_topic)
    for fault in faults:
        note(f"Warning: {fault.message}")
    if as_json:
        print_json({"topics": found, "warnings": faults})
    else:
        rows = ((t.name, t.partitions, "created" if t.created else "was there") for t in found)
        print_table("Topics", ("Topic", "Partitions", "State"), rows)


@command.command()
@click.argument("file", type=EXISTING_FILE)
@kafka_options()
@click.option(
    "--pack",
    type=click.IntRange(1, 10_000),
    default=1,
    show_default=True,
    help="Put up to this many events of a part in one message, as an array. Much faster.",
)
@json_option
def send(file: Path, kafka: "KafkaSettings", pack: int, as_json: bool) -> None:
    """Send a file of events, keyed by part and in order. Sending it twice changes nothing."""
    from forespare.events.files import read_events
    from forespare_cli.reports.positions import MOST_ROWS
    from forespare_stream.producer import send_events

    with progress("Sending", file.stat().st_size) as advance:
        sent = send_events(kafka, read_events(file, advance), pack)
    for each in sent.rejected[:MOST_ROWS]:
        note(f"{file}, line {each.line}: {each.reason}")
    if as_json:
        print_json(sent)
    else:
        say(
            f"Sent {sent.events:,} events in {sent.messages:,} messages to {kafka.events_topic}; "
            f"{len(sent.rejected):,} could not be read and were not sent."
        )
    if sent.rejected:
        raise SystemExit(1)


@command.command()
@database_options
@click.confirmation_option(prompt="Drop the messages that still wait for Kafka?")
def leave(database: DatabaseChoice) -> None:
    """For a plant that gives up Kafka: stop keeping messages for it. Stop the workers first."""
    from forespare.store.streaming import stop_publishing

    with database.store(create=False) as store, store.transaction() as connection:
        dropped = stop_publishing(connection)
    say(f"Nothing is kept for Kafka any more; {dropped:,} waiting messages were dropped.")

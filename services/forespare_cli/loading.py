"""Loading many events into a plant: straight into its database, or through a running service."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from forespare_cli.client import Client
from forespare_cli.options.common import EXISTING_FILE
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.output import progress

_BATCH_EVENTS = 5000
_BATCH_BYTES = 8 * 2**20
_Sender = Callable[[Sequence[bytes]], tuple[int, int, list[tuple[int, str]], int]]


@dataclass(frozen=True, slots=True)
class Target:
    """A service's `url`, or else a plant file and its database."""

    plant_file: Path | None
    database: DatabaseChoice
    url: str | None


@dataclass(slots=True)
class LoadReport:
    """`rejected` holds each event's index with its reason; `decisions` is how many were made."""

    accepted: int = 0
    duplicates: int = 0
    rejected: list[tuple[int, str]] = field(default_factory=list)
    decisions: int = 0


def load_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds --load and --url, and passes `target: Target | None`."""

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
        return command(target=Target(load, database, url) if load or url else None, **others)

    return with_target


def load_events(target: Target, bodies: Sequence[bytes]) -> LoadReport:
    """Each batch is committed by itself. After a failure, load again: repeats change nothing."""
    report = LoadReport()
    with _sender(target) as send, progress("Loading", len(bodies)) as advance:
        for start, batch in _batches(bodies):
            accepted, duplicates, rejected, decisions = send(batch)
            report.accepted += accepted
            report.duplicates += duplicates
            report.rejected += [(start + index, reason) for index, reason in rejected]
            report.decisions += decisions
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
def _sender(target: Target) -> Iterator[_Sender]:
    if target.plant_file is None:
        with Client(target.url or "") as client:
            yield lambda batch: _counts(client.send_events(batch))
        return
    from forespare.plant import load_plant
    from forespare.store.ingest import ingest
    from forespare.store.policies import adopt_plant

    plant = load_plant(target.plant_file)
    with target.database.store() as store:
        adopt_plant(store, plant)

        def send(batch: Sequence[bytes]) -> tuple[int, int, list[tuple[int, str]], int]:
            receipt = ingest(store, batch, "import")
            rejected = [(each.index, each.reason) for each in receipt.rejected]
            return receipt.accepted, receipt.duplicates, rejected, len(receipt.decisions)

        yield send


def _counts(receipt: dict[str, Any]) -> tuple[int, int, list[tuple[int, str]], int]:
    rejected = [(each["index"], each["reason"]) for each in receipt["rejected"]]
    return receipt["accepted"], receipt["duplicates"], rejected, len(receipt["decisions"])

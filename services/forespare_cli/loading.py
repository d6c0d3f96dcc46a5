"""Loading many events into a plant: straight into its database, or through a running service."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import click

from forespare.importing import Conversion
from forespare_cli.client import Client
from forespare_cli.options.common import EXISTING_FILE
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.output import progress

_BATCH_EVENTS = 5000
_BATCH_BYTES = 8 * 2**20


@dataclass(frozen=True, slots=True)
class LoadTarget:
    """Where events are loaded: a service's `url`, or else a plant file and its database."""

    plant_file: Path | None
    database: DatabaseChoice
    url: str | None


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
        return command(target=LoadTarget(load, database, url) if load or url else None, **others)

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
    if target.plant_file is None:
        with Client(target.url or "") as client:
            yield client.send_events
        return
    from forespare.plant import load_plant
    from forespare.store.ingest import ingest
    from forespare.store.policies import adopt_plant

    plant = load_plant(target.plant_file)
    with target.database.store() as store:
        adopt_plant(store, plant)

        def send(batch: Sequence[bytes]) -> dict[str, Any]:
            receipt = ingest(store, batch, "import")
            return {
                "accepted": receipt.accepted,
                "duplicates": receipt.duplicates,
                "rejected": [asdict(each) for each in receipt.rejected],
                "decisions": receipt.decisions,
            }

        yield send

"""What a plant's size costs: one worker against two, stored bytes, a large part, and a sizing.

With --soak: a mixed load on `forespare serve`, to see whether its memory stays flat.
All events are simulated, and PostgreSQL runs with fsync on. Where workers, database and broker
share few cores, a second worker gains little; the processor time an event is what carries over.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.fleet import fleet_events, write_fleet
from benchmarks.sizing.backlog import Backlog, Drained, drain
from benchmarks.sizing.guide import Sizing
from benchmarks.sizing.large_part import LargePart, measure_large_part
from benchmarks.sizing.soak import soak
from forespare_cli.main import raise_gc_thresholds
from forespare_stream.producer import send_events
from tests.support.broker import running_broker
from tests.support.postgres import Postgres, running_postgres
from tests.support.workers import own_topics

PARTS, SHIFTS, PACK = 48, 50, 100
BACKLOG_MACHINES, LARGE_PART, SOAK_MACHINES = 7_200, 20_000, 100_000


def compare_workers(
    postgres: Postgres, folder: Path, events: list[bytes], machines: int
) -> Drained:
    """Gives the figures of one worker with one event a message."""
    print(f"A backlog of {len(events):,} events of {machines:,} machines in {PARTS} parts")
    print(f"{'':>42}processor µs an event")
    print("events a message  workers  events a second   workers  PostgreSQL    broker  cores busy")
    plant_file, results = write_fleet(folder, PARTS, machines // PARTS), {}
    with running_broker() as broker:
        for pack in (1, PACK):
            backlog = Backlog(own_topics(broker), plant_file, len(events), machines)
            send_events(backlog.kafka, enumerate(events), pack)
            for count in (1, 2):
                results[pack, count] = result = drain(postgres, backlog, count)
                own, database, kafka = (1e6 * each for each in result.seconds_an_event.values())
                busy = (own + database + kafka) * result.events_a_second / 1e6
                print(
                    f"{pack:>16}{count:>9}{result.events_a_second:>17,.0f}{own:>10.1f}"
                    f"{database:>12.1f}{kafka:>10.1f}{busy:>12.2f}",
                    flush=True,
                )
    for pack in (1, PACK):
        gain = results[pack, 2].events_a_second / results[pack, 1].events_a_second
        print(f"Two workers over one, {pack} a message: {gain:.2f} on {psutil.cpu_count()} cores")
    return results[1, 1]


def print_stored(drained: Drained, message_bytes: float) -> None:
    stored = drained.stored
    print(
        f"\nBytes an event: {message_bytes:.0f} as sent, {stored.log_an_event:.0f} in the log, "
        f"{stored.other_an_event:.0f} in decisions and other tables, "
        f"{stored.write_ahead_an_event:,.0f} of write-ahead log\n"
        f"Bytes of stored state a machine: {stored.state_a_machine:,.0f}\n"
        f"A worker's resident memory on this backlog: {drained.worker_bytes / 1e6:.0f} MB",
        flush=True,
    )


def print_large_part(large: LargePart) -> None:
    print(f"\nOne part in {large.machines:,} machines with full windows")
    print(f"{'':<22}{'elapsed':>9}{'Forespare':>11}{'PostgreSQL':>12}")
    for label, cost, factor in (
        ("a review, warm (ms)", large.warm_review, 1e3),
        ("a review, cold (ms)", large.cold_review, 1e3),
        ("an event, warm (µs)", large.warm_event, 1e6),
        ("an event, cold (µs)", large.cold_event, 1e6),
    ):
        print(
            f"{label:<22}{cost.elapsed * factor:>9.1f}{cost.own * factor:>11.1f}"
            f"{cost.database * factor:>12.1f}"
        )
    print(f"Bytes of memory a machine: {large.bytes_a_machine:,.0f}")


def size_up(folder: Path, share: float, seed: int) -> None:
    machines = PARTS * max(1, round(share * BACKLOG_MACHINES / PARTS))
    events = list(fleet_events(PARTS, machines // PARTS, SHIFTS, seed))
    message_bytes = sum(map(len, events)) / len(events)
    with running_postgres(durable=True) as postgres:
        drained = compare_workers(postgres, folder, events, machines)
        print_stored(drained, message_bytes)
        large = measure_large_part(postgres, folder, round(share * LARGE_PART), seed)
        print_large_part(large)
    Sizing(drained, large, len(events) / (machines * SHIFTS), message_bytes).print()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", action="store_true", help="run the mixed load instead")
    parser.add_argument("--minutes", type=float, default=10, help="of soak, once windows are full")
    parser.add_argument("--share", type=float, default=1, help="of the machines, for a quick try")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not (0.1 <= options.minutes <= 600 and 0.1 <= options.share <= 10):
        parser.error("--minutes is from 0.1 to 600, and --share from 0.1 to 10")
    raise_gc_thresholds()  # as every forespare command does
    with tempfile.TemporaryDirectory(prefix="scale-") as scratch:
        if options.soak:
            machines = round(options.share * SOAK_MACHINES)
            return int(not soak(Path(scratch), machines, options.minutes, options.seed))
        size_up(Path(scratch), options.share, options.seed)
    return 0


if __name__ == "__main__":
    sys.exit(main())

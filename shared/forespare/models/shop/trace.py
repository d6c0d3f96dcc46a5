"""One simulated run as the events that a plant would send."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from forespare.errors import InputError
from forespare.events.types import PREFIX
from forespare.models.shop.records import Runs, Shop, ShopPart
from forespare.models.shop.simulation import catalogue, check_size, demand, schedule

SOURCE = "/simulated/repair-shop"
START = datetime(2025, 1, 6, tzinfo=UTC)
MAX_TRACED_JOBS = 300_000


@dataclass(frozen=True, slots=True)
class TraceStep:
    """An event. In a `repair.started`, the job is the simulator's pick."""

    event: dict[str, Any]
    job_arrived: datetime | None = None
    job_due: datetime | None = None


def trace(
    parts: Sequence[ShopPart], shop: Shop, runs: Runs, start: datetime = START
) -> Iterator[TraceStep]:
    """The first run, warm-up included: a count of each part, then issues, starts and finishes.

    A repair finishes when the part is back on hand, so the transport time after its bench freed.
    A job's start and finish carry the same serial, since repairs of one part overtake each other.
    """
    check_size(parts, shop, replace(runs, count=1))
    end = runs.warm_up_days + runs.days
    jobs = demand(parts, shop, runs)(0)
    if len(jobs.part) > MAX_TRACED_JOBS:
        raise InputError(
            f"The trace would hold {len(jobs.part):,} repairs; the limit is {MAX_TRACED_JOBS:,}. "
            "Simulate fewer days."
        )
    planned = schedule(jobs, shop, catalogue(parts, shop), end)

    def moment(days: float) -> datetime:
        return start + timedelta(days=float(days))

    def event(kind: str, key: str, part: ShopPart, days: float, **data: object) -> dict[str, Any]:
        return {
            "specversion": "1.0",
            "id": f"{runs.seed}-{key}-{kind}",
            "source": SOURCE,
            "type": PREFIX + kind,
            "subject": part.name,
            "time": moment(days).isoformat(),
            "data": data,
        }

    for index, part in enumerate(parts):
        stock = part.levels.turnaround_stock
        yield TraceStep(event("stock.counted", str(index), part, 0, on_hand=stock))
    for days, _, job, kind in sorted(_happenings(jobs.arrival, planned.started, planned.back)):
        if days > end:
            return
        data = {"quantity": 1} if kind == "stock.issued" else {"serial": f"S{runs.seed}-{job}"}
        happened = event(kind, str(job), parts[jobs.part[job]], days, **data)
        yield TraceStep(happened, moment(jobs.arrival[job]), moment(planned.due[job]))


def write_trace(path: Path, steps: Iterable[TraceStep]) -> None:
    """JSON Lines, as `forespare replay` reads them."""
    path.write_text("".join(f"{json.dumps(step.event)}\n" for step in steps), encoding="utf-8")


def _happenings(
    arrivals: Iterable[float], starts: Iterable[float], returns: Iterable[float]
) -> Iterator[tuple[float, int, int, str]]:
    """At one moment the simulator takes returns, then arrivals, then picks."""
    for job, (arrived, started, back) in enumerate(zip(arrivals, starts, returns, strict=True)):
        yield arrived, 1, job, "stock.issued"
        yield started, 2, job, "repair.started"
        yield back, 0 if back > started else 3, job, "repair.finished"

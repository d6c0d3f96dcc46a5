"""The plant's own repair shop: each job's priority, from its own part's numbers alone.

A group's queue is its parts' jobs ordered by `RankedJob.key`: pinned first, held last, those
that await a batch before them, then by score, then by arrival.
`repair.started` with a quantity takes a part's jobs in that order, and
`repair.finished` means that the unit is back in stock.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from forespare.core.books import jobs
from forespare.core.part import LivePart
from forespare.core.position import net_stock
from forespare.core.rules import ShopRule
from forespare.core.state import Job
from forespare.models.shop import ranking


class Cover(Struct, frozen=True):
    """What a part's waiting jobs are ranked from."""

    shop: ShopRule
    net_stock: int
    in_repair: int
    timezone: str
    awaits_batch: bool = False


@dataclass(frozen=True, slots=True)
class RankedJob:
    """`priority` is the short form that a lead sees, such as "band 2"."""

    job: Job
    score: float
    priority: str
    sentence: str
    why: dict[str, Any]
    awaits_batch: bool = False

    @property
    def key(self) -> tuple[int, float, float]:
        lane = 2 * jobs.LANES[self.job.mark]
        return lane + (self.awaits_batch and self.job.mark is None), self.score, self.job.since


def cover_of(part: LivePart) -> Cover:
    assert part.rules.shop
    zone = part.rules.policy.plant.timezone
    shop, books = part.rules.shop, part.state.books
    net = int(net_stock(part) - part.state.reserved)
    waiting, in_repair = books.awaiting_repair.quantity, books.in_repair.quantity
    is_held = ranking.awaits_batch(waiting, shop.batch, net, shop.minimum_level, in_repair)
    return Cover(shop, net, in_repair, zone, is_held)


def ranked(cover: Cover, in_turn: Iterable[Job]) -> Iterator[RankedJob]:
    """Score a part's waiting jobs, which come in their order of turn."""
    rank = {"bands": _by_band, "due-date": _by_due_date, "risk": _by_risk}[cover.shop.rule]
    ahead = 0
    for job in in_turn:
        scored = rank(cover, job, ahead)
        if cover.awaits_batch and job.mark is None:
            sentence = f"waits for a batch of {cover.shop.batch}; {scored.sentence}"
            why = scored.why | {"batch": cover.shop.batch}
            scored = RankedJob(job, scored.score, "awaits its batch", sentence, why, True)
        yield scored
        ahead += job.quantity


def first_job(part: LivePart) -> RankedJob | None:
    return next(ranked(cover_of(part), jobs.in_turn(part, jobs.AWAITING)), None)


def announce(part: LivePart) -> None:
    """Issue a `priority` decision whenever the priority of the part's next job has changed."""
    first, marked = first_job(part), list(jobs.marked(part))
    marks = sorted(f"{job.mark} {job.id}" for job in marked)
    priority = " ".join([first.priority, *marks]) if first else None
    if first and priority != part.state.priority:
        prefix = {"pin": "Pinned. ", "hold": "On hold. ", None: ""}[first.job.mark]
        part.decide(
            "priority",
            f"{prefix}Repair of {part.name}: {first.sentence}",
            first.why
            | {
                "priority": first.priority,
                "job": first.job.id,
                "pinned": [job.id for job in marked if job.mark == "pin"],
                "held": [job.id for job in marked if job.mark == "hold"],
            },
            quantity=part.state.books.awaiting_repair.quantity,
            status="closed",
        )
    part.state.priority = priority


def _by_band(cover: Cover, job: Job, ahead: int) -> RankedJob:
    shop, net = cover.shop, cover.net_stock
    band = ranking.band(net, shop.minimum_level, shop.demand_per_month)
    if band <= 2:
        place = "leaves nothing on the shelf" if band == 1 else "is below the minimum level"
    elif band == ranking.LOWEST_BAND:
        place = "is three months' demand or more above the minimum level"
    else:
        place = f"is within {band - 2} month(s) of demand above the minimum level"
    level = "" if band == 1 else f" of {shop.minimum_level}"
    why = {
        "rule": "bands",
        "band": band,
        "net_stock": net,
        "minimum_level": shop.minimum_level,
        "demand_per_month": shop.demand_per_month,
    }
    return RankedJob(
        job, band, f"band {band}", f"band {band}, as net stock {net} {place}{level}.", why
    )


def _by_due_date(cover: Cover, job: Job, ahead: int) -> RankedJob:
    shop, due = cover.shop, cover.shop.due(job)
    local = datetime.fromtimestamp(due, ZoneInfo(cover.timezone))
    day = local.date()
    cause = (
        f"the emergency lead time, as the {shop.threshold} regular place(s) were taken"
        if job.expedited
        else "the regular lead time"
    )
    why = {
        "rule": "due-date",
        "due": local.isoformat(timespec="seconds"),
        "expedited": job.expedited,
        "threshold": shop.threshold,
        "net_stock": cover.net_stock,
    }
    priority = f"{'emergency' if job.expedited else 'regular'}, {day}"
    return RankedJob(job, due, priority, f"due {day} on {cause}.", why)


def _by_risk(cover: Cover, job: Job, ahead: int) -> RankedJob:
    shop, units = cover.shop, cover.net_stock + cover.in_repair + ahead
    index = ranking.risk_index(units, shop.demand_per_day, shop.repair_days, shop.transport_days)
    chance = index * shop.repair_days
    why = {
        "rule": "risk",
        "index": index,
        "cover": units,
        "chance_of_shortage": round(chance, 6),
        "mean_repair_days": round(shop.repair_days, 3),
        "net_stock": cover.net_stock,
    }
    sentence = (
        f"with {units} in stock or ahead of it, the chance of running short before it is back "
        f"is {chance:.1%}, for {shop.repair_days:.1f} bench-days."
    )
    return RankedJob(job, -index, f"risk {index:.3f}", sentence, why)

"""The plant's own repair shop: each job's priority, from its own part's numbers alone.

A group's queue is its parts' jobs ordered by `RankedJob.key`: pinned first, held last, then by
score, then by arrival. `repair.started` with a quantity takes a part's jobs in that order, and
`repair.finished` means that the unit is back in stock.
"""

from dataclasses import dataclass
from typing import Any

from forespare.core.part import LivePart
from forespare.core.position import net_stock
from forespare.core.state import Job
from forespare.errors import NotFoundError
from forespare.events.types import JobMark
from forespare.models.shop import ranking
from forespare.plant.durations import DAY

_LANES = {"pin": 0, None: 1, "hold": 2}


@dataclass(frozen=True, slots=True)
class RankedJob:
    """`priority` is the short form that a lead sees, such as "band 2"."""

    job: Job
    score: float
    priority: str
    sentence: str
    why: dict[str, Any]

    @property
    def key(self) -> tuple[int, float, float]:
        return _LANES[self.job.mark], self.score, self.job.since


def transport(part: LivePart) -> float:
    group = part.rules.policy.group
    return part.rules.policy.seconds(group.transport) if group else 0.0


def promise(part: LivePart, job: Job) -> None:
    """Under the due-date rule, give an arriving job its regular or emergency due date."""
    shop = part.rules.shop
    if shop is None or shop.rule != "due-date":
        return
    horizon = job.since + ranking.emergency_days(shop.repair_days) * DAY
    others = (*part.state.awaiting_repair.jobs, *part.state.in_repair.jobs)
    due_later = sum(each.quantity for each in others if each.due and each.due > horizon)
    job.expedited = ranking.is_expedited(due_later, shop.threshold)
    days = ranking.lead_time_days(job.expedited, shop.repair_days, shop.regular_days)
    job.due = job.since + days * DAY


def in_turn(part: LivePart, jobs: list[Job]) -> list[Job]:
    """A part's own jobs in the order in which they should be taken."""
    by_due_date = part.rules.shop is not None and part.rules.shop.rule == "due-date"
    return sorted(
        jobs, key=lambda job: (_LANES[job.mark], _due(part, job) if by_due_date else job.since)
    )


def ranked_jobs(part: LivePart, limit: int | None = None) -> list[RankedJob]:
    if part.rules.shop is None:
        return []
    rank = {"bands": _by_band, "due-date": _by_due_date, "risk": _by_risk}[part.rules.shop.rule]
    ranked, ahead = [], 0
    for job in in_turn(part, part.state.awaiting_repair.jobs)[:limit]:
        ranked.append(rank(part, job, ahead))
        ahead += job.quantity
    return ranked


def mark(part: LivePart, given: JobMark) -> None:
    for job in part.state.awaiting_repair.jobs:
        if job.id == given.job:
            released = given.action == "release"
            job.mark = None if released else given.action
            job.marked_by, job.note = (None, None) if released else (given.by, given.note)
            return
    raise NotFoundError(f"Job {given.job} is no longer waiting.")


def announce(part: LivePart) -> None:
    """Issue a `priority` decision whenever the priority of the part's next job has changed."""
    jobs = part.state.awaiting_repair.jobs
    first = next(iter(ranked_jobs(part, limit=1)), None)
    marks = sorted(f"{job.mark} {job.id}" for job in jobs if job.mark)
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
                "pinned": [job.id for job in jobs if job.mark == "pin"],
                "held": [job.id for job in jobs if job.mark == "hold"],
            },
            quantity=part.state.awaiting_repair.quantity,
            status="closed",
        )
    part.state.priority = priority


def _by_band(part: LivePart, job: Job, ahead: int) -> RankedJob:
    shop, net = part.rules.shop, net_stock(part)
    assert shop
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


def _by_due_date(part: LivePart, job: Job, ahead: int) -> RankedJob:
    shop, due = part.rules.shop, _due(part, job)
    assert shop
    day = part.rules.calendar.day(due)
    cause = (
        f"the emergency lead time, as the {shop.threshold} regular place(s) were taken"
        if job.expedited
        else "the regular lead time"
    )
    why = {
        "rule": "due-date",
        "due": part.rules.calendar.local(due).isoformat(timespec="seconds"),
        "expedited": job.expedited,
        "threshold": shop.threshold,
        "net_stock": net_stock(part),
    }
    priority = f"{'emergency' if job.expedited else 'regular'}, {day}"
    return RankedJob(job, due, priority, f"due {day} on {cause}.", why)


def _by_risk(part: LivePart, job: Job, ahead: int) -> RankedJob:
    shop = part.rules.shop
    assert shop
    cover = net_stock(part) + part.state.in_repair.quantity + ahead
    index = ranking.risk_index(cover, shop.demand_per_day, shop.repair_days, transport(part) / DAY)
    chance = index * shop.repair_days
    why = {
        "rule": "risk",
        "index": index,
        "cover": cover,
        "chance_of_shortage": round(chance, 6),
        "mean_repair_days": round(shop.repair_days, 3),
        "net_stock": net_stock(part),
    }
    sentence = (
        f"with {cover} in stock or ahead of it, the chance of running short before it is back "
        f"is {chance:.1%}, for {shop.repair_days:.1f} bench-days."
    )
    return RankedJob(job, -index, f"risk {index:.3f}", sentence, why)


def _due(part: LivePart, job: Job) -> float:
    """A job that arrived under another rule has the regular lead time."""
    shop = part.rules.shop
    assert shop
    regular = ranking.lead_time_days(False, shop.repair_days, shop.regular_days)
    return job.due or job.since + regular * DAY

"""The repair loop: awaiting repair, in repair, back on hand; and the supplier's batches."""

from msgspec.structs import replace

from forespare.core import jobs, repair_queue, serials, stock, suggestions
from forespare.core.jobs import AWAITING, IN_REPAIR, StageKey
from forespare.core.part import LivePart, handles
from forespare.core.state import Job, Stage
from forespare.events.types import RepairStep
from forespare.plant.durations import DAY

MAX_SEPARATE_JOBS = 100
"""A larger issue waits in the shop as one job, so that one event cannot swell the state."""


def arrive(part: LivePart, quantity: int, serial: str | None = None) -> None:
    stage = part.state.awaiting_repair
    quantity -= _settle_overdrawn(part, stage, quantity)
    is_split = part.rules.repairer == "shop" and quantity <= MAX_SEPARATE_JOBS
    for index, size in enumerate([1] * quantity if is_split or not quantity else [quantity]):
        job = Job(part.new_id("job", index), size, part.now, serial)
        repair_queue.promise(part, job)
        jobs.add(part, AWAITING, job)


@handles("repair.started")
def start(part: LivePart, step: RepairStep) -> None:
    state, total = part.state, step.quantity or 1
    quantity = total - _settle_overdrawn(part, state.in_repair, total)
    taken = _take(part, AWAITING, quantity, step.serial)
    if missing := quantity - sum(job.quantity for job in taken):
        _overdraw(part, state.awaiting_repair, missing)
        _report_unknown(part, "went into repair", missing)
        taken.append(Job(part.new_id("job", 0), missing, part.now, step.serial))
    repair = part.rules.policy.part.repair
    if repair and repair.by == "supplier" and repair.lead_time:
        due = part.now + part.rules.policy.seconds(repair.lead_time)
        part.wake_at(due + part.rules.overdue_after)
        taken = [replace(job, due=due) for job in taken]
    for job in taken:
        jobs.add(part, IN_REPAIR, job)
    suggestions.absorb_oldest(part, state.batches, total, "closed", "Sent for repair.")


@handles("repair.finished")
def finish(part: LivePart, step: RepairStep) -> None:
    service, shop = part.state.service, part.rules.shop
    transport = shop.transport_days * DAY if shop else 0.0
    for job in _leave(part, step, "came back from repair"):
        if job.serial is not None:
            serials.repaired(part, job.serial)
        if job.due is not None:
            service.repairs_due += job.quantity
            service.repairs_on_time += job.quantity * (part.now <= job.due + transport)
    stock.move(part, step.quantity or 1)


@handles("repair.scrapped")
def scrap(part: LivePart, step: RepairStep) -> None:
    for job in _leave(part, step, "were scrapped in repair"):
        if job.serial is not None:
            serials.scrapped(part, job.serial)


def review_batch(part: LivePart) -> None:
    """Send all that waits, once it reaches the supplier's minimum batch."""
    repair = part.rules.policy.part.repair
    if repair is None or repair.by != "supplier":
        return
    suggestions.expire_history(part)
    awaiting = part.state.awaiting_repair.quantity
    suggested = sum(batch.quantity for batch in part.state.batches.values())
    quantity = awaiting - suggested
    if quantity >= repair.minimum_batch:
        decision = part.decide(
            "send_to_repair",
            f"Send {quantity} {part.name} for repair: they reach the minimum batch of "
            f"{repair.minimum_batch}.",
            {
                "awaiting_repair": awaiting,
                "already_suggested": suggested,
                "minimum_batch": repair.minimum_batch,
                "value": quantity * repair.price,
            },
            quantity=quantity,
        )
        suggestions.add_suggestion(part, part.state.batches, decision, quantity, approved=False)


def warn_of_overdue(part: LivePart) -> None:
    """One warning for each batch that the supplier has kept past its lead time."""
    late: dict[float, list[Job]] = {}
    for job in jobs.in_turn(part, IN_REPAIR) if part.rules.repairer == "supplier" else ():
        if job.due is not None and job.warning is None:
            if part.now > job.due + part.rules.overdue_after:
                late.setdefault(job.due, []).append(job)
            else:
                part.wake_at(job.due + part.rules.overdue_after)
    for due, taken in late.items():
        quantity = sum(job.quantity for job in taken)
        warning = part.decide(
            "overdue",
            f"{quantity} {part.name} were due back from repair {part.rules.calendar.spell(due)} "
            "and still count as in repair.",
            {"days_late": round((part.now - due) / DAY, 2), "on_hand": part.state.stock.on_hand},
            quantity=quantity,
            about=f"repair {due}",
        )
        for job in taken:
            jobs.drop(part, IN_REPAIR, job)
            jobs.put(part, IN_REPAIR, replace(job, warning=warning))


def _leave(part: LivePart, step: RepairStep, what: str) -> list[Job]:
    """Take units out of the loop: from the bench first, then from those never seen to start."""
    state, quantity = part.state, step.quantity or 1
    still_waits = step.serial is not None and jobs.of_serial(part, AWAITING, step.serial)
    taken = [] if still_waits else _take(part, IN_REPAIR, quantity, step.serial)
    if unstarted := quantity - sum(job.quantity for job in taken):
        _overdraw(part, state.in_repair, unstarted)
        taken += _take(part, AWAITING, unstarted, step.serial)
    if missing := quantity - sum(job.quantity for job in taken):
        _overdraw(part, state.awaiting_repair, missing)
        _report_unknown(part, what, missing)
        taken.append(Job("", missing, part.now, step.serial))
    for warning in sorted({job.warning for job in taken if job.warning}):
        if all(job.warning != warning for job in jobs.in_turn(part, IN_REPAIR)):
            part.close(warning, "The batch is back.")
    excess = sum(batch.quantity for batch in state.batches.values())
    excess -= state.awaiting_repair.quantity
    suggestions.absorb_oldest(part, state.batches, excess, "closed", "No longer awaiting repair.")
    return taken


def _take(part: LivePart, stage: StageKey, quantity: int, serial: str | None) -> list[Job]:
    """Take the named serial, else units without one; with no serial named, the next in line."""
    named = jobs.of_serial(part, stage, serial) if serial else None
    others = jobs.in_turn(part, stage, only=lambda job: serial is None or job.serial is None)
    taken: list[Job] = []
    for job in [named] if named else others:
        if quantity == 0:
            break
        size = min(quantity, job.quantity)
        taken.append(replace(job, quantity=size, serial=job.serial or serial, mark=None))
        jobs.drop(part, stage, job)
        if size < job.quantity:
            jobs.put(part, stage, replace(job, quantity=job.quantity - size))
        quantity -= size
    return taken


def _overdraw(part: LivePart, stage: Stage, quantity: int) -> None:
    stage.overdrawn += quantity
    stage.overdrawn_at = max(stage.overdrawn_at, part.now)


def _settle_overdrawn(part: LivePart, stage: Stage, quantity: int) -> int:
    """How many of these arrivals had already been seen to leave."""
    settled = min(quantity, stage.overdrawn) if part.now <= stage.overdrawn_at else 0
    stage.overdrawn -= settled
    return settled


def _report_unknown(part: LivePart, what: str, quantity: int) -> None:
    part.report_discrepancy(
        "not_awaiting_repair",
        f"{quantity} {part.name} {what} that the books did not show as removed.",
        quantity=quantity,
    )

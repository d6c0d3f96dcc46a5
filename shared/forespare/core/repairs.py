"""The repair loop: awaiting repair, in repair, back on hand; and the supplier's batches."""

from msgspec.structs import replace

from forespare.core import repair_queue, serials, stock, suggestions
from forespare.core.part import LivePart
from forespare.core.state import Job, Stage
from forespare.events.types import RepairStep
from forespare.plant.durations import DAY

MAX_SEPARATE_JOBS = 100
"""A larger issue waits in the shop as one job, so that one event cannot swell the state."""


def arrive(part: LivePart, quantity: int, serial: str | None = None) -> None:
    stage = part.state.awaiting_repair
    quantity -= _settle_overdrawn(part, stage, quantity)
    if not quantity:
        return
    if part.rules.repairer == "shop":
        sizes = [1] * quantity if quantity <= MAX_SEPARATE_JOBS else [quantity]
        for index, size in enumerate(sizes):
            job = Job(part.new_id("job", index), size, part.now, serial)
            repair_queue.promise(part, job)
            stage.jobs.append(job)
    elif serial is None and stage.jobs and stage.jobs[-1].serial is None:
        stage.jobs[-1].quantity += quantity
    else:
        stage.jobs.append(Job(part.new_id("job", 0), quantity, part.now, serial))


def start(part: LivePart, step: RepairStep) -> None:
    state, total = part.state, step.quantity or 1
    quantity = total - _settle_overdrawn(part, state.in_repair, total)
    jobs = _take(part, state.awaiting_repair, quantity, step.serial)
    if missing := quantity - sum(job.quantity for job in jobs):
        _overdraw(part, state.awaiting_repair, missing)
        _report_unknown(part, "went into repair", missing)
        jobs.append(Job(part.new_id("job", 0), missing, part.now, step.serial))
    repair = part.rules.policy.part.repair
    if repair and repair.by == "supplier" and repair.lead_time:
        due = part.now + part.rules.policy.seconds(repair.lead_time)
        part.wake_at(due + part.rules.overdue_after)
        jobs = [replace(job, due=due) for job in jobs]
    state.in_repair.jobs += jobs
    suggestions.absorb_oldest(part, state.batches, total, "closed", "Sent for repair.")


def finish(part: LivePart, step: RepairStep) -> None:
    service = part.state.service
    for job in _leave(part, step, "came back from repair"):
        if job.serial is not None:
            serials.repaired(part, job.serial)
        if job.due is not None:
            service.repairs_due += job.quantity
            service.repairs_on_time += job.quantity * (
                part.now <= job.due + repair_queue.transport(part)
            )
    stock.move(part, step.quantity or 1)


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
    for job in part.state.in_repair.jobs if part.rules.repairer == "supplier" else ():
        if job.due is not None and job.warning is None:
            if part.now > job.due + part.rules.overdue_after:
                late.setdefault(job.due, []).append(job)
            else:
                part.wake_at(job.due + part.rules.overdue_after)
    for due, jobs in late.items():
        quantity = sum(job.quantity for job in jobs)
        warning = part.decide(
            "overdue",
            f"{quantity} {part.name} were due back from repair {part.rules.calendar.spell(due)} "
            "and still count as in repair.",
            {"days_late": round((part.now - due) / DAY, 2), "on_hand": part.state.stock.on_hand},
            quantity=quantity,
            about=f"repair {due}",
        )
        for job in jobs:
            job.warning = warning


def _leave(part: LivePart, step: RepairStep, what: str) -> list[Job]:
    """Take units out of the loop: from the bench first, then from those never seen to start."""
    state, quantity = part.state, step.quantity or 1
    still_waits = step.serial is not None and any(
        job.serial == step.serial for job in state.awaiting_repair.jobs
    )
    jobs = [] if still_waits else _take(part, state.in_repair, quantity, step.serial)
    if unstarted := quantity - sum(job.quantity for job in jobs):
        _overdraw(part, state.in_repair, unstarted)
        jobs += _take(part, state.awaiting_repair, unstarted, step.serial)
    if missing := quantity - sum(job.quantity for job in jobs):
        _overdraw(part, state.awaiting_repair, missing)
        _report_unknown(part, what, missing)
        jobs.append(Job("", missing, part.now, step.serial))
    remaining = {job.warning for job in state.in_repair.jobs}
    for warning in sorted({job.warning for job in jobs if job.warning} - remaining):
        part.close(warning, "The batch is back.")
    excess = sum(batch.quantity for batch in state.batches.values())
    excess -= state.awaiting_repair.quantity
    suggestions.absorb_oldest(part, state.batches, excess, "closed", "No longer awaiting repair.")
    return jobs


def _take(part: LivePart, stage: Stage, quantity: int, serial: str | None) -> list[Job]:
    """The named serial, else units without one; with no serial named, the next in line."""
    if serial is None:
        candidates = repair_queue.in_turn(part, stage.jobs)
    else:
        named = [job for job in stage.jobs if job.serial == serial]
        candidates = named or repair_queue.in_turn(
            part, [job for job in stage.jobs if job.serial is None]
        )
    taken: list[Job] = []
    for job in candidates:
        if quantity == 0:
            break
        size = min(quantity, job.quantity)
        taken.append(replace(job, quantity=size, serial=job.serial or serial, mark=None))
        job.quantity -= size
        quantity -= size
    stage.jobs = [job for job in stage.jobs if job.quantity]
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

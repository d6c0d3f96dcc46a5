"""The repair loop: awaiting repair, in repair, back on hand."""

from collections.abc import Iterable
from itertools import chain

from msgspec.structs import replace

from forespare.core.books import jobs, pool, serials, stock, undo
from forespare.core.books.jobs import AWAITING, IN_REPAIR, StageKey
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, Job, Stage
from forespare.events.types import JobMark, RepairStep
from forespare.models.shop import ranking
from forespare.plant.durations import DAY

MAX_SEPARATE_JOBS = 100
"""A larger issue waits in the shop as one job, so that one event cannot swell the state."""


def arrive(part: LivePart, quantity: int, serial: str | None = None) -> None:
    quantity -= _settle_overdrawn(part, part.state.books.awaiting_repair, quantity)
    is_split = part.rules.repairer == "shop" and quantity <= MAX_SEPARATE_JOBS
    for index, size in enumerate([1] * quantity if is_split or not quantity else [quantity]):
        job = Job(part.new_id(part.entry, "job", index), size, part.now, serial)
        _promise(part, job)
        jobs.add(part, AWAITING, job)


def call_back(part: LivePart, quantity: int) -> int:
    """Drop the jobs of issues for which no unit came out. Gives how many still waited."""
    latest = jobs.in_turn(part, AWAITING, only=lambda job: not job.serial, newest_first=True)
    return sum(job.quantity for job in _take(part, AWAITING, latest, quantity))


def infer_from_level(part: LivePart) -> None:
    """Take what a pool lacks to await repair, where only stock levels are reported."""
    more = int(pool.unaccounted(part))
    if more > 0:
        arrive(part, more)
    else:
        more += sum(job.quantity for job in _take_unit(part, IN_REPAIR, -more, None))
        _take_unit(part, AWAITING, -more, None)


@handles("repair.started")
def start(part: LivePart, step: RepairStep) -> None:
    books, serial = part.state.books, step.serial
    quantity = step.quantity or 1
    quantity -= _settle_overdrawn(part, books.in_repair, quantity)
    if serial and (started := jobs.of_serial(part, IN_REPAIR, serial)):
        if not started.is_guess:
            sentence = f"{part.name} {serial} went into repair, where the books already show it."
            part.doubt("started_twice", sentence, about_stock=False, serial=serial)
            return
        jobs.drop(part, IN_REPAIR, started)
        jobs.put(part, IN_REPAIR, replace(started, is_guess=False))
        serial = None  # so it was another unit that went before
    taken = _take_unit(part, AWAITING, quantity, serial)
    if missing := quantity - sum(job.quantity for job in taken):
        _overdraw(part, books.awaiting_repair, missing)
        _doubt_unknown(part, "went into repair", missing, taken)
        taken.append(Job(part.new_id(part.entry, "job", 0), missing, part.now, serial))
    repair = part.rules.policy.part.repair
    for job in taken:
        job.is_guess = serial is None and job.serial is not None
        if repair and repair.by == "supplier" and repair.lead_time:
            job.due = part.now + part.rules.policy.delay(repair.lead_time)
        jobs.add(part, IN_REPAIR, job)


@handles("repair.finished")
def finish(part: LivePart, step: RepairStep) -> None:
    service, shop = part.state.books.service, part.rules.shop
    transport = shop.transport_days * DAY if shop else 0.0
    for job in _leave(part, step, "came back from repair"):
        if job.serial is not None:
            serials.repaired(part, job.serial, presumed=step.serial is None)
            serials.lay(part, job.serial, "shelf", step.storeroom)
        if job.due is not None:
            service.repairs_due += job.quantity
            service.repairs_on_time += job.quantity if part.now <= job.due + transport else 0
    stock.put_in(part, step.quantity or 1, step.storeroom)


@handles("repair.scrapped")
def scrap(part: LivePart, step: RepairStep) -> None:
    for job in _leave(part, step, "were scrapped in repair"):
        if serial := step.serial or job.serial:
            serials.scrapped(part, serial)
    pool.lose(part, step.quantity or 1)


@handles("job.marked")
def mark(part: LivePart, given: JobMark) -> None:
    """Pin, hold or release a job, if it still waits."""
    for job in chain(jobs.marked(part), jobs.in_turn(part, AWAITING)):
        if job.id == given.job:
            jobs.drop(part, AWAITING, job)
            marked = replace(job, mark=given.action, marked_by=given.by, note=given.note)
            if given.action == "release":
                marked = replace(job, mark=None, marked_by=None, note=None)
            jobs.put(part, AWAITING, marked)
            return


def _promise(part: LivePart, job: Job) -> None:
    """Under the due-date rule, give an arriving job its regular or emergency due date."""
    shop = part.rules.shop
    if shop is None or shop.rule != "due-date":
        return
    horizon = job.since + ranking.emergency_days(shop.repair_days) * DAY
    books, due_later = part.state.books, 0
    for queue in (*books.awaiting_repair.queues, *books.in_repair.queues):
        for other in part.jobs.scan(queue, backwards=True):
            if due_later >= shop.threshold or not (other.due and other.due > horizon):
                break
            due_later += other.quantity
    job.expedited = ranking.is_expedited(due_later, shop.threshold)
    days = ranking.lead_time_days(job.expedited, shop.repair_days, shop.regular_days)
    job.due = job.since + days * DAY


def _leave(part: LivePart, step: RepairStep, what: str) -> list[Job]:
    """Take units out of the loop: from the bench first, then from those never seen to start."""
    books, quantity, serial = part.state.books, step.quantity or 1, step.serial
    if serial and jobs.of_serial(part, AWAITING, serial):
        if taken := _exchange_for_guess(part, serial):
            return taken
    else:
        if serial and (unit := undo.edit_unit(part, serial)).presumed_back and not unit.job:
            unit.presumed_back, serial = False, None  # so it was another that came back before
        taken = _take_unit(part, IN_REPAIR, quantity, serial)
    if unstarted := quantity - sum(job.quantity for job in taken):
        _overdraw(part, books.in_repair, unstarted)
        taken += _take_unit(part, AWAITING, unstarted, serial)
    if missing := quantity - sum(job.quantity for job in taken):
        _overdraw(part, books.awaiting_repair, missing)
        _doubt_unknown(part, what, missing, taken)
        taken.append(Job("", missing, part.now, serial))
    return taken


def _exchange_for_guess(part: LivePart, serial: str) -> list[Job]:
    """Take a unit that the books show waiting, in place of one that was sent by quantity."""
    unsure = jobs.in_turn(part, IN_REPAIR, only=lambda job: job.is_guess or not job.serial)
    guessed = _take(part, IN_REPAIR, unsure, 1)
    if not guessed:
        return []
    [named], [guess] = _take_unit(part, AWAITING, 1, serial), guessed
    due = guess.due if part.rules.shop else None
    back = replace(guess, id=part.new_id(part.entry, "job", 0), due=due, is_guess=False)
    jobs.add(part, AWAITING, back)
    return [named if part.rules.shop else replace(named, due=guess.due)]


def _take_unit(part: LivePart, stage: StageKey, quantity: int, serial: str | None) -> list[Job]:
    """Take the named serial, else units without one; with no serial named, the next in line."""
    if serial is None:
        return _take(part, stage, jobs.in_turn(part, stage), quantity)
    named = jobs.of_serial(part, stage, serial)
    unnamed = jobs.in_turn(part, stage, only=lambda job: job.serial is None)
    taken = _take(part, stage, [named] if named else unnamed, quantity)
    return [replace(job, serial=serial) for job in taken]


def _take(part: LivePart, stage: StageKey, candidates: Iterable[Job], quantity: int) -> list[Job]:
    taken: list[Job] = []
    for job in candidates:
        if quantity == 0:
            break
        size = min(quantity, job.quantity)
        taken.append(replace(job, quantity=size, mark=None))
        jobs.drop(part, stage, job)
        if size < job.quantity:
            jobs.put(part, stage, replace(job, quantity=job.quantity - size))
        quantity -= size
    return taken


def _overdraw(part: LivePart, stage: Stage, quantity: int) -> None:
    earlier = stage.overdrawn if stage.overdrawn_at == part.now else 0
    stage.overdrawn, stage.overdrawn_at = earlier + quantity, part.now


def _settle_overdrawn(part: LivePart, stage: Stage, quantity: int) -> int:
    """Count the arrivals that had already been seen to leave, at this same instant."""
    settled = min(quantity, stage.overdrawn) if part.now == stage.overdrawn_at else 0
    stage.overdrawn -= settled
    return settled


def _doubt_unknown(part: LivePart, what: str, quantity: int, taken: list[Job]) -> None:
    """Doubt units that come from nowhere, unless they were away when the plant went live."""
    is_counted = part.state.books.stock.counted_at > NEVER
    if is_counted and pool.unaccounted(part) - sum(job.quantity for job in taken) >= quantity:
        return
    part.doubt(
        "not_awaiting_repair",
        f"{quantity} {part.name} {what} that the books did not show as removed.",
        quantity=quantity,
    )

"""The compiled event loop: who is repaired when, and what that does to the stock.

Jobs are numbered in order of arrival, so ordering by (score, job) is first come, first served
among equal scores.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from forespare.models.arrays import Floats, Integers
from forespare.models.jit import Function, compile_cached
from forespare.models.shop import heap, ranking
from forespare.models.shop.heap import drop_first, push
from forespare.models.shop.ranking import (
    awaits_batch,
    band,
    is_expedited,
    lead_time_days,
    risk_index,
)

FIXED_BANDS, DUE_DATE, LIVE_BANDS, RISK = range(4)
_REMEMBERED_RISKS = 64
"""A part's risk index depends only on its jobs waiting; it is kept for up to this many."""

for _rule in (
    ranking.awaits_batch,
    ranking.band,
    ranking.chance_of_at_least,
    ranking.emergency_days,
    ranking.is_expedited,
    ranking.lead_time_days,
    ranking.risk_index,
):
    register_jitable(_rule)


def _compiled(function: Function) -> Function:
    return compile_cached(function, [Path(module.__file__ or "") for module in (heap, ranking)])


class Jobs(NamedTuple):
    """One run's demand, by job."""

    arrival: Floats
    part: Integers
    repair_days: Floats


class Catalogue(NamedTuple):
    """By part."""

    stock: Integers
    threshold: Integers
    minimum_level: Integers
    demand_per_month: Floats
    demand_per_day: Floats
    mean_repair_days: Floats
    batch: Integers


class RepairSchedule(NamedTuple):
    """By job; times are infinite for what had not happened when the run ended."""

    started: Floats
    back: Floats
    due: Floats
    expedited: NDArray[np.bool_]
    returns: Integers
    """The jobs that left their bench, in that order."""


@_compiled
def dispatch(
    jobs: Jobs,
    parts: Catalogue,
    rule: int,
    benches: int,
    transport: float,
    regular_days: float,
    end: float,
) -> RepairSchedule:
    """Run the shop until `end`. Jobs get the agreement's due date under every rule."""
    arrival, part_of, repair_days = jobs
    stock, threshold, minimum_level, per_month, per_day, mean_repair, batch = parts
    count = len(arrival)
    started, back, due = np.full(count, np.inf), np.full(count, np.inf), np.full(count, np.inf)
    expedited, due_later = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    returns, behind = np.empty(count, np.int64), np.empty(count, np.int64)
    net = stock.copy()
    waiting, jobs_due_later = np.zeros_like(stock), np.zeros_like(stock)
    first, last, score = np.zeros_like(stock), np.zeros_like(stock), np.zeros_like(per_day)
    # A job adds to the queue at most when it arrives, starts and returns.
    scores, queue = np.empty(3 * count + 1), np.empty(3 * count + 1, np.int64)
    ends, on_bench = np.empty(count + 1), np.empty(count + 1, np.int64)
    risks = np.full((len(stock), _REMEMBERED_RISKS), np.nan)
    passed_ranks, passed_jobs = np.empty_like(scores), np.empty_like(queue)
    has_batches, passed = batch.max() > 1, 0
    moving = rule >= LIVE_BANDS
    arrived = aged = finished = returned = queued = entries = busy = 0

    def rerank(part: int, size: int) -> int:
        # Only a part's oldest job can be next. Its earlier entries go stale and are skipped.
        line = min(waiting[part], _REMEMBERED_RISKS) - 1
        if rule == LIVE_BANDS:
            score[part] = band(net[part], minimum_level[part], per_month[part])
        else:
            if np.isnan(risks[part, line]) or line == _REMEMBERED_RISKS - 1:
                cover = stock[part] - waiting[part]
                risks[part, line] = risk_index(cover, per_day[part], mean_repair[part], transport)
            score[part] = -risks[part, line]
        return int(push(scores, queue, size, score[part], first[part]))

    def is_held(part: int) -> bool:
        in_repair = stock[part] - net[part] - waiting[part]
        return awaits_batch(waiting[part], batch[part], net[part], minimum_level[part], in_repair)

    def no_longer_due_later(job: int) -> None:
        if due_later[job]:
            due_later[job] = False
            jobs_due_later[part_of[job]] -= 1

    while True:
        next_arrival = arrival[arrived] if arrived < count else np.inf
        next_return = back[returns[returned]] if returned < finished else np.inf
        now = min(next_arrival, next_return, ends[0] if busy else np.inf)
        if now > end:
            return RepairSchedule(started, back, due, expedited, returns[:finished])

        if now == next_return:
            job = returns[returned]
            part = part_of[job]
            returned += 1
            net[part] += 1
            no_longer_due_later(job)
            if rule == LIVE_BANDS and waiting[part]:
                entries = rerank(part, entries)
        elif now == next_arrival:
            job, part = arrived, part_of[arrived]
            while aged < job and arrival[aged] + regular_days <= now:
                no_longer_due_later(aged)
                aged += 1
            expedited[job] = is_expedited(jobs_due_later[part], threshold[part])
            due[job] = now + lead_time_days(expedited[job], mean_repair[part], regular_days)
            due_later[job] = not expedited[job]
            jobs_due_later[part] += due_later[job]
            if waiting[part]:
                behind[last[part]] = job
            else:
                first[part] = job
            last[part] = job
            arrived += 1
            queued += 1
            net[part] -= 1
            waiting[part] += 1
            if moving:
                entries = rerank(part, entries)
            elif rule == DUE_DATE:
                entries = push(scores, queue, entries, due[job], job)
            else:
                fixed = band(net[part], minimum_level[part], per_month[part])
                entries = push(scores, queue, entries, float(fixed), job)
        else:
            job = on_bench[0]
            busy = drop_first(ends, on_bench, busy)
            back[job] = now + transport
            returns[finished] = job
            finished += 1
            if back[job] == now:
                continue  # with no transport, the part is on the shelf before the next pick

        while queued and busy < benches:
            if entries:
                rank, job = scores[0], queue[0]
                entries = drop_first(scores, queue, entries)
                part = part_of[job]
                if moving and (started[job] <= now or rank != score[part]):
                    continue
                if has_batches and is_held(part):
                    passed_ranks[passed], passed_jobs[passed] = rank, job
                    passed += 1
                    continue
            else:  # all that wait await a batch, and no bench stands idle for that
                job, part = passed_jobs[0], part_of[passed_jobs[0]]
            for each in range(passed):
                if passed_jobs[each] != job:
                    entries = push(scores, queue, entries, passed_ranks[each], passed_jobs[each])
            passed = 0
            started[job] = now
            busy = push(ends, on_bench, busy, now + repair_days[job], job)
            queued -= 1
            waiting[part] -= 1
            if not queued:
                entries = 0
            elif moving and waiting[part]:
                first[part] = behind[job]
                entries = rerank(part, entries)


@_compiled
def follow_stock(
    jobs: Jobs, schedule: RepairSchedule, parts: Catalogue, begin: float, end: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """By part, from `begin` to `end`: demands, those not met from the shelf, backorder days,
    and days at or above the minimum level."""
    arrival, part_of, back, returns = jobs.arrival, jobs.part, schedule.back, schedule.returns
    net, minimum_level = parts.stock.copy(), parts.minimum_level
    since = np.full(len(net), begin)
    demands, missed = np.zeros_like(since), np.zeros_like(since)
    backorder_days, days_at_minimum = np.zeros_like(since), np.zeros_like(since)

    def move(part: int, now: float, change: int) -> None:
        if now > begin:
            backorder_days[part] += max(-net[part], 0) * (now - since[part])
            days_at_minimum[part] += (net[part] >= minimum_level[part]) * (now - since[part])
            since[part] = now
        net[part] += change

    returned = 0
    for job in range(len(arrival) + 1):
        now = arrival[job] if job < len(arrival) else end
        while returned < len(returns) and back[returns[returned]] <= now:
            move(part_of[returns[returned]], back[returns[returned]], 1)
            returned += 1
        if job < len(arrival):
            part = part_of[job]
            demands[part] += now > begin
            missed[part] += now > begin and net[part] <= 0
            move(part, now, -1)
    for part in range(len(net)):
        move(part, end, 0)
    return demands, missed, backorder_days, days_at_minimum


@_compiled
def total_jobs(
    jobs: Jobs, schedule: RepairSchedule, begin: float, end: float
) -> tuple[int, int, int, float, float, float]:
    """Jobs that came back from `begin` to `end`, those on time, those expedited, their days of
    waiting and of throughput; and the bench-days worked."""
    arrival, repair_days = jobs.arrival, jobs.repair_days
    started, back, due, expedited, _ = schedule
    done = on_time = rushed = 0
    waiting = throughput = worked = 0.0
    for job in range(len(arrival)):
        worked += max(min(started[job] + repair_days[job], end) - max(started[job], begin), 0.0)
        if begin < back[job] <= end:
            done += 1
            on_time += started[job] + repair_days[job] <= due[job]
            rushed += expedited[job]
            waiting += started[job] - arrival[job]
            throughput += back[job] - arrival[job]
    return done, on_time, rushed, waiting, throughput, worked

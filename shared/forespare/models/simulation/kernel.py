"""One run's stock, shift by shift. numba compiles all of it into `simulate_runs`."""

import math

from forespare.models.forecast import other_issues, stock_needed
from forespare.models.rules import FORECAST_SCALE, order_quantity, packed
from forespare.models.simulation.compiled import compiled, jitable
from forespare.models.simulation.draws import ISSUES, derived, uniform
from forespare.models.simulation.life import add_to_forecast, log, simulate_life
from forespare.models.simulation.records import Array, Ending, LogKind, Record, Run


@compiled
def simulate_runs(run: Run, seed: int, first: int, tallies: Array) -> None:
    """Fill `tallies` with the runs numbered from `first`."""
    for index in range(len(tallies)):
        _reset(run, derived(derived(0, seed), first + index))
        tally, books = tallies[index], run.books
        for shift in range(1, run.settings.shifts + 1):
            books.shift = shift
            today = run.schedule[shift]
            if shift == books.next_review:
                _review(run, tally, today)
            _receive_and_repair(run, tally, today)
            if books.waiting:
                # Spelled out here, as each level of calls above a life compiles that life again.
                _count_demand(run, tally)
                machine = _next_to_fill(run, 0)
                while machine < len(run.machines):
                    key = _take_from_stock(run, tally, machine)
                    last_shift, ending = simulate_life(run, tally, machine, key)
                    _plan_removal(run, machine, last_shift, ending)
                    machine = _next_to_fill(run, machine + 1)
                tally.shortage_shifts += books.waiting
            if today.removals:
                _empty_machines(run, tally)
            if run.settings.issues:
                _issue(run, tally)
            tally.stock_shifts += _on_hand(books) * run.timetable.shelf_time[shift]


@jitable
def _reset(run: Run, key: int) -> None:
    books = run.books
    books.key, books.new, books.waiting = key, run.settings.first_stock, len(run.machines)
    books.on_order = books.removed = books.sent = books.returned = books.reused = books.logged = 0
    books.next_review, books.next_repair = run.timetable.review[0], run.timetable.repair_review[0]
    for index in range(len(run.machines)):
        machine = run.machines[index]
        machine.last_shift = machine.installations = 0
    for shift in range(len(run.schedule)):
        today = run.schedule[shift]
        today.deliveries = today.returns = today.removals = today.planned = 0
        today.mean = today.variance = today.lean = 0
        today.expected_ok = 0.0
    books.owed, books.issue_draws, books.next_issue = 0, 0, 1.0
    if run.settings.issues:
        _draw_next_issue(run)


@jitable
def _review(run: Run, tally: Record, today: Record) -> None:
    settings, books = run.settings, run.books
    books.next_review = run.timetable.review[books.shift]
    if settings.ok_horizon and not _is_reviewed_live(run, today):
        return
    in_repair = (books.removed if settings.is_continuous else books.sent) - books.returned
    supply = _on_hand(books) + books.on_order + in_repair
    demand = books.waiting + books.owed + today.planned
    position = supply - demand + today.expected_ok
    level, top = settings.reorder_level, settings.order_up_to
    if settings.forecasts:
        top = _forecast_level(run, today)
        level = top - 1
    shortfall = order_quantity(position, level, settings.batch, top)
    quantity = packed(shortfall, settings.multiple, settings.minimum)
    books.on_order += quantity
    tally.orders += quantity > 0
    due = run.timetable.delivery[books.shift]
    if due <= settings.shifts:
        run.schedule[due].deliveries += quantity
    today.position = position
    log(run, books.shift, LogKind.REVIEWED, -1, quantity)


@jitable
def _forecast_level(run: Run, today: Record) -> int:
    """Complete the forecast, to which the running parts have added theirs."""
    settings, shift = run.settings, run.books.shift
    if run.books.waiting:
        add_to_forecast(run, shift, run.near[:0], 0, run.books.waiting)
    horizon = run.timetable.horizon[shift]
    mean, variance, lean = other_issues(
        settings.expected_issues, settings.expected_lumpiness, horizon
    )
    today.mean += mean
    today.variance += variance
    units, spread = today.mean / FORECAST_SCALE, today.variance / FORECAST_SCALE
    skew = (today.lean + lean) / FORECAST_SCALE
    return stock_needed(units, spread, skew, settings.service, settings.score)


@jitable
def _issue(run: Run, tally: Record) -> None:
    """Issue units that go to no machine. What the shelf lacks is owed, and is short meanwhile."""
    books, lumpiness = run.books, run.settings.lumpiness
    units = 0
    while books.next_issue < books.shift + 1:
        units += 1
        if lumpiness > 1:  # geometric sizes
            units += int(_exponential(books) / math.log((lumpiness + 1) / (lumpiness - 1)))
        _draw_next_issue(run)
    if units:
        taken = min(units, books.new)
        tally.demands += units
        tally.covered += max(0, min(units, books.new - books.waiting))
        books.new -= taken
        books.owed += units - taken
        log(run, books.shift, LogKind.ISSUED, -1, units)
    tally.shortage_shifts += books.owed


@jitable
def _draw_next_issue(run: Run) -> None:
    mean_size = (run.settings.lumpiness + 1) / 2
    run.books.next_issue += _exponential(run.books) * mean_size / run.settings.issues


@jitable
def _exponential(books: Record) -> float:
    books.issue_draws += 1
    return -math.log1p(-uniform(derived(books.key, ISSUES), books.issue_draws))


@jitable
def _is_reviewed_live(run: Run, today: Record) -> bool:
    """Whether the live core reviews now. Even a continuous rule ignores mere drift in E[OK]."""
    shift, before = run.books.shift, run.schedule[run.books.shift - 1]
    has_fallen = shift == 1 or before.removals > 0 or today.planned > before.planned
    return bool(has_fallen or shift == run.timetable.periodic_review[shift - 1])


@jitable
def _receive_and_repair(run: Run, tally: Record, today: Record) -> None:
    settings, books = run.settings, run.books
    if today.deliveries:
        covered = min(books.owed, today.deliveries)
        books.owed -= covered
        books.new += today.deliveries - covered
        books.on_order -= today.deliveries
        tally.received += today.deliveries
        log(run, books.shift, LogKind.RECEIVED, -1, today.deliveries)
    if books.shift == books.next_repair:
        books.next_repair = run.timetable.repair_review[books.shift]
        awaiting = books.removed - books.sent
        if awaiting >= settings.minimum_batch:
            books.sent += awaiting
            tally.repairs += awaiting
            due = run.timetable.repair[books.shift]
            if due <= settings.shifts:
                run.schedule[due].returns += awaiting
            log(run, books.shift, LogKind.SENT, -1, awaiting)
    if today.returns:
        books.returned += today.returns
        log(run, books.shift, LogKind.RETURNED, -1, today.returns)


@jitable
def _count_demand(run: Run, tally: Record) -> None:
    """For the fill rate, machines that already waited have the first claim."""
    books = run.books
    demands = run.schedule[books.shift - 1].removals
    tally.demands += demands
    tally.covered += max(0, min(demands, _on_hand(books) - (books.waiting - demands)))


@jitable
def _next_to_fill(run: Run, index: int) -> int:
    """The first empty machine from this one on. With none, or no stock, one past the last."""
    if not (run.books.waiting and _on_hand(run.books)):
        return len(run.machines)
    while index < len(run.machines) and run.machines[index].last_shift >= run.books.shift:
        index += 1
    return index


@jitable
def _on_hand(books: Record) -> int:
    return int(books.new + books.returned - books.reused)


@jitable
def _take_from_stock(run: Run, tally: Record, index: int) -> int:
    """Install one unit, and give the key of its draws. Repaired ones go first, the oldest first."""
    books, machine = run.books, run.machines[index]
    if books.returned > books.reused:
        machine.cycles = run.cycles[books.reused]
        books.reused += 1
    else:
        machine.cycles = 0
        books.new -= 1
    books.waiting -= 1
    tally.installations += 1
    machine.installations += 1
    return derived(derived(books.key, index), machine.installations - 1)


@jitable
def _plan_removal(run: Run, index: int, last_shift: int, ending: Ending) -> None:
    run.machines[index].last_shift, run.machines[index].ending = last_shift, ending.value
    if last_shift <= run.settings.shifts:
        run.schedule[last_shift].removals += 1


@jitable
def _empty_machines(run: Run, tally: Record) -> None:
    books = run.books
    for index in range(len(run.machines)):
        machine = run.machines[index]
        if machine.last_shift != books.shift:
            continue
        failed = machine.ending == Ending.FAILED.value
        tally.reactive += failed
        tally.predictive += not failed
        books.waiting += 1
        if machine.cycles < run.settings.max_cycles:
            run.cycles[books.removed] = machine.cycles + 1
            books.removed += 1
            log(run, books.shift, LogKind.TO_REPAIR, index, machine.ending)
        else:
            tally.scrapped += 1
            log(run, books.shift, LogKind.TO_SCRAP, index, machine.ending)

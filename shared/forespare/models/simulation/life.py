"""One part's time in a machine: predictions, inspections, and how it ends.

Nothing that happens to the stock can touch a running part. So its whole life is simulated at its
installation, in a few tight loops, and leaves its terms of the position for the reviews to come.
"""

from forespare.models import posterior
from forespare.models.forecast import replacements
from forespare.models.rules import chance_ok
from forespare.models.simulation.compiled import jitable
from forespare.models.simulation.draws import KEPT, MISSED, SORT, derived, draw_life, uniform
from forespare.models.simulation.records import Array, Ending, LogKind, Record, Run


@jitable
def log(run: Run, shift: int, kind: LogKind, machine: int, amount: int) -> None:
    """Add a line to the log, which has no room unless the run is traced."""
    if len(run.log):
        line = run.log[run.books.logged]
        line.shift, line.kind, line.machine, line.amount = shift, kind.value, machine, amount
        run.books.logged += 1


@jitable
def simulate_life(run: Run, tally: Record, machine: int, key: int) -> tuple[int, Ending]:
    """Simulate a part installed in this shift. Gives the shift in which it ends, and how."""
    settings, start = run.settings, run.books.shift
    life = draw_life(run.life_cdf, key)
    log(run, start, LogKind.INSTALLED, machine, life)
    stay = min(life, run.timetable.discard[start] - start)
    ages = min(stay, settings.shifts + 1 - start)
    if settings.predicts:
        chances = run.alarm[_draw_sort(run, key, life)]
        if settings.held == 1 and not settings.correlation:
            _predict(run.history, chances, key, life, ages)
        else:
            _predict_in_runs(run, chances, key, life, ages)
    if settings.uses_posterior:
        out_at, ending = _follow_belief(run, tally, machine, key, life, ages)
    else:
        out_at, ending = _follow_counts(run, tally, machine, key, life, ages)
        if settings.replace_at or settings.ok_horizon or settings.forecasts:
            _count_at_reviews(run, min(out_at + 1, ages))
    if len(run.log) and settings.predicts:
        for age in range(_next_prediction(run, 0), min(out_at + 1, ages), settings.held):
            log(run, start + age, LogKind.PREDICTED, machine, _alarms(run.history, age - 1, age))
    if out_at < ages:
        return start + out_at, ending
    return start + stay - 1, Ending.FAILED if stay == life else Ending.DISCARDED


@jitable
def _draw_sort(run: Run, key: int, life: int) -> int:
    sort, chance = 0, uniform(key, SORT)
    while sort < len(run.alarm) - 1 and run.sort_cdf[life, sort] <= chance:
        sort += 1
    return sort


@jitable
def _predict(history: Array, chances: Array, key: int, life: int, ages: int) -> None:
    """Draw a part's alarms, from the shift after its installation.

    Those that are far from its end all have one chance, and the processor draws several at once.
    """
    far, fallout = history[: max(1, min(ages, life - len(chances) + 1))], chances[len(chances) - 1]
    for age in range(len(far)):
        far[age] = uniform(key, age) < fallout
    for age in range(len(far), ages):
        history[age] = uniform(key, age) < chances[life - age - 1]
    alarms = history[0] = 0
    for age in range(ages):
        alarms += history[age]
        history[age] = alarms


@jitable
def _predict_in_runs(run: Run, chances: Array, key: int, life: int, ages: int) -> None:
    """Draw the alarms of a predictor that may keep its last draw, or skip shifts.

    Each prediction stands until the next is due.
    """
    alarms, stands, predicted_at = 0, False, _next_prediction(run, 0)
    draw, keeping = uniform(key, predicted_at), derived(key, KEPT)
    for age in range(1, ages):
        if age == predicted_at:
            fresh = uniform(key, age)
            draw = draw if uniform(keeping, age) < run.settings.correlation else fresh
            stands = draw < chances[max(min(life - age, len(chances)) - 1, 0)]
            predicted_at += run.settings.held
        alarms += stands
        run.history[age] = alarms


@jitable
def _next_prediction(run: Run, age: int) -> int:
    """The age at the first prediction after this age. They fall in shift 1 and every `held`."""
    held: int = run.settings.held
    if held == 1:
        return age + 1
    since: int = (run.books.shift + age - 1) % held
    return age + held - since


@jitable
def _next_by_limit(run: Run, age: int) -> int:
    """The age at which `inspect_after` has passed since an installation or an inspection."""
    due: int = run.timetable.inspection[run.books.shift + age] - run.books.shift
    return due


@jitable
def _alarms(history: Array, after_age: int, last_age: int) -> int:
    alarms: int = history[max(last_age, 0)] - history[max(after_age, 0)]
    return alarms


@jitable
def _is_found_worn(run: Run, tally: Record, machine: int, key: int, life: int, age: int) -> bool:
    tally.inspections += 1
    worn: bool = life - age <= run.settings.wear_limit
    worn = worn and uniform(derived(key, MISSED), age) >= run.settings.miss
    log(run, run.books.shift + age, LogKind.INSPECTED, machine, 1 if worn else 0)
    return worn


@jitable
def _follow_counts(
    run: Run, tally: Record, machine: int, key: int, life: int, ages: int
) -> tuple[int, Ending]:
    """The window and limits rules. Gives the age of an early removal, or else `ages`, and why."""
    settings, age = run.settings, 0
    earliest = settings.min_age
    while True:
        latest = min(_next_by_limit(run, age), ages)
        if settings.alarms_needed:  # an inspection has seen to all predictions before it
            age = _next_full_window(run, max(_next_prediction(run, age), earliest), latest)
        else:
            age = latest
        if age == ages or settings.replaces_unseen:
            return age, Ending.DISCARDED
        if _is_found_worn(run, tally, machine, key, life, age):
            return age, Ending.WORN
        earliest = max(earliest, age + settings.pause)


@jitable
def _next_full_window(run: Run, age: int, ages: int) -> int:
    """As live, a part is judged at each prediction, and when an alarm starts to count."""
    history, low, high = run.history, run.settings.low, run.settings.high
    while age < ages:
        lacking = run.settings.alarms_needed - _alarms(history, age - high, age - low)
        if lacking <= 0 and (
            _next_prediction(run, age - 1) == age or _alarms(history, age - low - 1, age - low)
        ):
            return age
        age += max(lacking, 1)  # a shift adds one alarm at most
    return ages


@jitable
def add_to_forecast(run: Run, shift: int, near: Array, age: int, machines: int) -> None:
    """Add the replacements of machines that are alike to the forecast of a review."""
    mean, variance, lean = replacements(run.renewals, near, age, run.timetable.horizon[shift])
    run.schedule[shift].mean += machines * mean
    run.schedule[shift].variance += machines * variance
    run.schedule[shift].lean += machines * lean


@jitable
def _count_at_reviews(run: Run, ages: int) -> None:
    settings, timetable, start = run.settings, run.timetable, run.books.shift
    values = (settings.base_rate, settings.after_alarm, settings.after_silence)
    shift, unheard = run.books.next_review, _next_prediction(run, 0) - 1
    while shift - start < ages:
        review, age = run.schedule[shift], shift - start
        if settings.replace_at:  # its own, and its successors' within the lead time
            ahead = timetable.delivery[shift] - timetable.replacement[start]
            review.planned += max(0, 1 + ahead // settings.replace_at)
        if settings.forecasts:
            add_to_forecast(run, shift, run.near[:0], age, 1)
        if settings.ok_horizon:
            after_age = max(age - (settings.high - settings.ok_horizon), unheard)
            last_age = max(age - max(settings.low - settings.ok_horizon, 0), after_age)
            alarms = _alarms(run.history, after_age, last_age) if last_age > after_age else 0
            review.expected_ok += chance_ok(alarms, last_age - after_age, values)
        shift = shift + 1 if settings.is_continuous else timetable.review[shift]


@jitable
def _follow_belief(
    run: Run, tally: Record, machine: int, key: int, life: int, ages: int
) -> tuple[int, Ending]:
    """The posterior rule. Gives the age of an early removal, or else `ages`, and why."""
    settings, model, belief = run.settings, run.model, run.belief
    review, earliest, before = run.books.next_review, settings.min_age, 0
    predicted_at, limit = _next_prediction(run, 0), _next_by_limit(run, 0)
    posterior.restart(model, belief, 0)
    for age in range(ages):
        is_judged = (age == predicted_at or not age) and age >= earliest
        if age == predicted_at:
            predicted_at += settings.held
            alarms = _alarms(run.history, age - 1, age)
            posterior.weigh(model, belief, alarms > 0, before)
            before = 1 + alarms
        if run.books.shift + age == review:
            _count_belief(run, review, age)
            review = run.timetable.review[review]
        if age == limit or (
            is_judged and posterior.chance_of_failure(model, belief) >= settings.threshold
        ):
            if settings.replaces_unseen:
                return age, Ending.DISCARDED
            if _is_found_worn(run, tally, machine, key, life, age):
                return age, Ending.WORN
            posterior.pass_inspection(model, belief)
            limit, earliest = _next_by_limit(run, age), max(earliest, age + settings.pause)
        posterior.survive(model, belief, age)
    return ages, Ending.DISCARDED


@jitable
def _count_belief(run: Run, review: int, age: int) -> None:
    if run.settings.forecasts:
        posterior.by_remaining_life(run.model, run.belief, run.near)
        add_to_forecast(run, review, run.near, age, 1)
    elif run.settings.ok_horizon:
        chance = posterior.chance_to_outlast(run.model, run.belief, age, run.settings.ok_horizon)
        run.schedule[review].expected_ok += chance

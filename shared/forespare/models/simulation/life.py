"""One part's time in a machine: predictions, inspections, and how it ends.

Nothing that happens to the stock can touch a running part. So its whole life is simulated at its
installation, in a few tight loops, and leaves its terms of the position for the reviews to come.
"""

from forespare.models import posterior
from forespare.models.rules import chance_ok
from forespare.models.simulation.compiled import jitable
from forespare.models.simulation.draws import draw_life, uniform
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
    if settings.predicts and settings.held == 1:
        _predict(run.history, run.alarm, key, life, ages)
    elif settings.predicts:
        _predict_and_hold(run, key, life, ages)
    if settings.uses_posterior:
        worn_at = _follow_belief(run, tally, machine, life, ages)
    else:
        worn_at = _follow_counts(run, tally, machine, life, ages)
        if settings.replace_at or settings.ok_horizon:
            _count_at_reviews(run, min(worn_at + 1, ages))
    if len(run.log) and settings.predicts:
        for age in range(_next_prediction(run, 0), min(worn_at + 1, ages), settings.held):
            log(run, start + age, LogKind.PREDICTED, machine, _alarms(run.history, age - 1, age))
    if worn_at < ages:
        return start + worn_at, Ending.WORN
    return start + stay - 1, Ending.FAILED if stay == life else Ending.DISCARDED


@jitable
def _predict(history: Array, chances: Array, key: int, life: int, ages: int) -> None:
    """Draw a part's alarms, from the shift after its installation."""
    alarms = 0
    for age in range(1, ages):
        alarms += uniform(key, age) < chances[max(min(life - age, len(chances)) - 1, 0)]
        history[age] = alarms


@jitable
def _predict_and_hold(run: Run, key: int, life: int, ages: int) -> None:
    """Draw the alarms of a predictor that skips shifts. Each stands until the next is due."""
    alarms, stands, predicted_at = 0, False, _next_prediction(run, 0)
    for age in range(1, ages):
        if age == predicted_at:
            stands = uniform(key, age) < run.alarm[max(min(life - age, len(run.alarm)) - 1, 0)]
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
def _is_found_worn(run: Run, tally: Record, machine: int, life: int, age: int) -> bool:
    tally.inspections += 1
    worn: bool = life - age <= run.settings.wear_limit
    log(run, run.books.shift + age, LogKind.INSPECTED, machine, 1 if worn else 0)
    return worn


@jitable
def _follow_counts(run: Run, tally: Record, machine: int, life: int, ages: int) -> int:
    """The window and limits rules. Gives the age of a worn part's removal, or else `ages`."""
    settings, age = run.settings, 0
    while True:
        latest = min(_next_by_limit(run, age), ages)
        if settings.alarms_needed:  # an inspection has seen to all predictions before it
            age = _next_full_window(run.history, settings, _next_prediction(run, age), latest)
        else:
            age = latest
        if age == ages or _is_found_worn(run, tally, machine, life, age):
            return age


@jitable
def _next_full_window(history: Array, settings: Record, first_age: int, ages: int) -> int:
    low, high, needed = settings.low, settings.high, settings.alarms_needed
    for age in range(first_age, ages):
        if _alarms(history, age - high, age - low) >= needed:
            return age
    return ages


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
        if settings.ok_horizon:
            after_age = max(age - (settings.high - settings.ok_horizon), unheard)
            last_age = max(age - max(settings.low - settings.ok_horizon, 0), after_age)
            alarms = _alarms(run.history, after_age, last_age) if last_age > after_age else 0
            review.expected_ok += chance_ok(alarms, last_age - after_age, values)
        shift = shift + 1 if settings.is_continuous else timetable.review[shift]


@jitable
def _follow_belief(run: Run, tally: Record, machine: int, life: int, ages: int) -> int:
    """The posterior rule. Gives the age of a worn part's removal, or else `ages`."""
    settings, model, belief = run.settings, run.model, run.belief
    review = run.books.next_review
    predicted_at, limit = _next_prediction(run, 0), _next_by_limit(run, 0)
    posterior.restart(model, belief, 0)
    for age in range(ages):
        is_judged = age == predicted_at or not age
        if age == predicted_at:
            predicted_at += settings.held
            posterior.weigh(model, belief, _alarms(run.history, age - 1, age) > 0)
        if settings.ok_horizon and run.books.shift + age == review:
            chance = posterior.chance_to_outlast(model, belief, age, settings.ok_horizon)
            run.schedule[review].expected_ok += chance
            review = run.timetable.review[review]
        if age == limit or (
            is_judged and posterior.chance_of_failure(model, belief) >= settings.threshold
        ):
            if _is_found_worn(run, tally, machine, life, age):
                return age
            posterior.pass_inspection(model, belief)
            limit = _next_by_limit(run, age)
        posterior.survive(model, belief, age)
    return ages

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
    stay = min(life, settings.discard_at)
    ages = min(stay, settings.shifts + 1 - start)
    if settings.predicts:
        _predict(run.history, run.alarm, key, life, ages)
    if settings.uses_posterior:
        worn_at = _follow_belief(run, tally, machine, life, ages)
    else:
        worn_at = _follow_counts(run, tally, machine, life, ages)
        _count_at_reviews(run, min(worn_at + 1, ages))
    if len(run.log) and settings.predicts:
        for age in range(1, min(worn_at + 1, ages)):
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
        if settings.alarms_needed:
            age = _next_full_window(run.history, settings, age + 1, ages)
        else:
            age = min(age + settings.inspect_after, ages)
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
    settings, start = run.settings, run.books.shift
    values = (settings.base_rate, settings.after_alarm, settings.after_silence)
    for age in range(run.books.next_review - start, ages, settings.review):
        review = run.schedule[start + age]
        if settings.plans_replacements:  # its own, and its successors' within the lead time
            review.planned += (age + settings.lead_time) // settings.discard_at
        if settings.ok_horizon:
            after_age = max(age - (settings.high - settings.ok_horizon), 0)
            last_age = max(age - max(settings.low - settings.ok_horizon, 0), 0)
            alarms = _alarms(run.history, after_age, last_age)
            review.expected_ok += chance_ok(alarms, last_age - after_age, values)


@jitable
def _follow_belief(run: Run, tally: Record, machine: int, life: int, ages: int) -> int:
    """The posterior rule. Gives the age of a worn part's removal, or else `ages`."""
    settings, model, belief = run.settings, run.model, run.belief
    review = run.books.next_review
    posterior.restart(model, belief, 0)
    for age in range(ages):
        if age:
            posterior.weigh(model, belief, _alarms(run.history, age - 1, age) > 0)
        if settings.ok_horizon and run.books.shift + age == review:
            chance = posterior.chance_to_outlast(model, belief, age, settings.ok_horizon)
            run.schedule[review].expected_ok += chance
            review += settings.review
        if posterior.chance_of_failure(belief) >= settings.threshold:
            if _is_found_worn(run, tally, machine, life, age):
                return age
            posterior.pass_inspection(model, belief)
        posterior.survive(model, belief, age)
    return ages

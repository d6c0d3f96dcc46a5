"""The forecast ordering rule's level: worked out at each review, and kept true to the facts.

Predictions and time change it only at the next review, so drift withdraws no suggestion. Between
reviews, a fact changes the term of the one machine that it is about.
"""

from typing import TYPE_CHECKING

from forespare.core.part import LivePart
from forespare.core.rules import Rules
from forespare.core.state import NEVER, Forecast, Life, Machine, PartState
from forespare.models.rules import NO_DEMAND, Demand, OrderRule, added

if TYPE_CHECKING:
    from forespare.models.forecast import ForecastRule, LifeLeft


def order_rule_now(rules: Rules, state: PartState) -> OrderRule | None:
    """The part's ordering rule, under the forecast rule at its present level."""
    rule = rules.order_rule
    return rule.at_level(state.forecast.level) if rule and state.forecast else rule


def renew(part: LivePart, now: float) -> None:
    """Look ahead afresh, from every machine. Under another rule, forget the forecast."""
    rule, state = part.rules.forecast, part.state
    if rule is None and state.forecast is None:
        return
    state.forecast = None
    if rule is not None:
        until = rule.covers_until(part.rules.calendar.shift_at(now))
        horizon = rule.shifts_until(part.rules.working, now, until)
        state.forecast = Forecast(until, rule.of_issues(horizon), rule.of_unknown_age(horizon))
    for name, machine in part.machines.every():
        before, machine.forecast = machine.forecast, None
        if rule is not None:
            _count(part, rule, machine, now)
        if machine.forecast != before:
            part.machines.changed.add(name)
    _set_level(part)


def follow_books(part: LivePart) -> None:
    """Count afresh the machines whose part has gone in or out, been found worn, or stopped."""
    rule = part.rules.forecast
    if rule is None:
        return
    if part.state.forecast is None:
        renew(part, part.present)
        return
    for name, was in sorted(part.rework.machines.items()):
        machine = part.machines.edit(name)
        if _course(machine) != _course(was) or part.event.role == "void":
            _count(part, rule, machine, part.present)
    _set_level(part)


def demand(part: LivePart) -> Demand:
    """All that the forecast foresees, with the machines that no event has named."""
    forecast = part.state.forecast
    assert forecast
    unheard = max(0, (part.rules.policy.part.machines or 0) - forecast.machines)
    return added(forecast.demand, forecast.of_unknown_age, unheard)


def what_is_left(rules: Rules, machine: Machine, now: float) -> "LifeLeft | None":
    """What is known of the remaining life of a machine's part, and its age in shifts.

    It is None if nobody saw the part go in. A waiting machine is about to get a new one.
    """
    if not machine.running:
        return (), 0
    if machine.wear.worn_at is not None:
        return (1.0,), 0
    if machine.changed_at == NEVER:
        return None
    shift = rules.calendar_of(machine).upcoming(machine.started_at if machine.stopped else now)
    age = max(0, shift - rules.inspection.first_shift_of(machine))
    return (() if machine.stopped else rules.inspection.remaining_life(machine, shift)), age


def uses_parts(rules: Rules, machine: Machine, now: float) -> bool:
    """A stopped machine is taken to restart, until it has stood for a whole review period."""
    if machine.stopped:
        patience = (
            rules.policy.delay(rules.reviews.period) if rules.reviews else rules.answer_within
        )
        if now >= machine.started_at + patience:
            return False
    return machine.running or machine.waiting


def _course(life: Machine | Life) -> tuple[object, ...]:
    return life.running, life.waiting, life.changed_at, life.stopped, life.wear.worn_at


def _count(part: LivePart, rule: "ForecastRule", machine: Machine, now: float) -> None:
    forecast, term = part.state.forecast, _term(part, rule, machine, now)
    assert forecast
    for sign, each in ((-1, machine.forecast), (1, term)):
        if each is not None:
            forecast.machines += sign
            forecast.demand = added(forecast.demand, each, sign)
    machine.forecast = term


def _term(part: LivePart, rule: "ForecastRule", machine: Machine, now: float) -> Demand | None:
    rules, forecast = part.rules, part.state.forecast
    assert forecast
    if not uses_parts(rules, machine, now):
        return NO_DEMAND if machine.is_known and not machine.positions else None
    horizon = rule.shifts_until(rules.calendar_of(machine), now, forecast.until)
    left = what_is_left(rules, machine, now)
    return rule.of_unknown_age(horizon) if left is None else rule.of_machine(*left, horizon)


def _set_level(part: LivePart) -> None:
    if part.rules.forecast and part.state.forecast:
        part.state.forecast.level = part.rules.forecast.level(demand(part))

"""The review: compare the position with the reorder level, and say why either way."""

import math
from dataclasses import asdict
from typing import Any

from forespare.core import forecast, suggestions
from forespare.core.books import pool
from forespare.core.part import LivePart
from forespare.core.position import Position
from forespare.core.state import NEVER, NOT_DUE
from forespare.decisions.outcomes import Review
from forespare.models.rules import FORECAST_SCALE, OrderRule
from forespare.plant.amounts import exact


def review(part: LivePart) -> None:
    rule = forecast.order_rule_now(part.rules, part.state)
    if rule is None or not part.state.active:
        return
    suggestions.expire_history(part)
    state, position = part.state, Position.of(part)
    state.review_at = NOT_DUE
    state.reviewed_ok = min(state.reviewed_ok, state.ok) if state.suggestions else state.ok
    quantity = quantity_at(part, position.position, position.on_order)
    sentence = _sentence(part, rule, position, quantity)
    why = _numbers(part, rule, position)
    version = state.policy_version
    part.outcomes.append(Review(part.name, part.now, part.shift, quantity, version, sentence, why))
    if quantity:
        _suggest(part, quantity, sentence, why)


def review_batch(part: LivePart) -> None:
    """Suggest sending all that waits, once it reaches the supplier's minimum batch."""
    repair = part.rules.policy.part.repair
    if repair is None or repair.by != "supplier":
        return
    suggestions.expire_history(part)
    awaiting = part.state.books.awaiting_repair.quantity
    suggested = sum(batch.quantity for batch in part.state.batches.values())
    quantity = int(awaiting - suggested)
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


def need(part: LivePart) -> float:
    """Work out what a review would order now."""
    position = Position.of(part)
    return quantity_at(part, position.position, position.on_order)


def quantity_at(part: LivePart, position: float, on_order: float) -> float:
    rule = forecast.order_rule_now(part.rules, part.state)
    if rule is None or not part.state.active:
        return 0
    quantity = rule.shortfall(position)
    if part.rules.pool_size is not None:
        quantity = min(quantity, pool.to_replace(part) - on_order)
    return rule.rounded_up(quantity)


def _suggest(part: LivePart, quantity: float, sentence: str, why: dict[str, Any]) -> None:
    settings = part.rules.policy.part
    limit = settings.ordering.auto_approve_under
    value = None if settings.price is None else settings.price * quantity
    is_cheap = limit is not None and value is not None and value < limit
    held = _why_held(part) if is_cheap else None
    approved = is_cheap and held is None
    decision = part.decide(
        "reorder",
        sentence,
        why | {"value": value, "auto_approve_under": limit} | ({"held": held} if held else {}),
        quantity=quantity,
        status="approved" if approved else "open",
    )
    suggestions.add_suggestion(part, part.state.suggestions, decision, quantity, approved)


def _why_held(part: LivePart) -> str | None:
    """Say why a suggestion under the spend limit needs a person all the same."""
    state = part.state
    reasons = (
        (part.in_history, "It was made from old history."),
        (state.approval_hold, state.approval_hold),
        (not part.rules.policy.part.price, "The part has no price."),
        (state.books.stock.counted_at == NEVER, "The stock has never been counted."),
        (state.stock_doubts, "A discrepancy about the stock is open."),
        (state.held_by, "An order was cancelled, cut or voided before it."),
    )
    return next((reason for holds, reason in reasons if holds), None)


def _numbers(part: LivePart, rule: OrderRule, position: Position) -> dict[str, Any]:
    numbers = asdict(position)
    for total in ("demand", "filled", "fill_rate", "to_inspect"):
        del numbers[total]
    numbers |= {
        "multiple": rule.multiple,
        "minimum": rule.minimum,
        "unit": part.rules.policy.part.unit,
    }
    for rare in ("reserved", "on_bench", "multiple", "minimum", "unit"):
        if not numbers[rare]:
            del numbers[rare]
    levels: dict[str, Any] = (
        {"batch": rule.batch} if rule.batch else {"order_up_to": rule.order_up_to}
    )
    if ahead := part.state.forecast:
        mean, variance, _ = forecast.demand(part)
        levels |= {
            "needed": ahead.level,
            "service_level": part.rules.policy.part.ordering.service_level,
            "covers_until": part.rules.calendar.local(ahead.until).isoformat(),
            "expected_demand": round(mean / FORECAST_SCALE, 3),
            "demand_sd": round(math.sqrt(variance / FORECAST_SCALE), 3),
        }
    return numbers | {
        "position": round(position.position, 6),
        "expected_ok": round(position.expected_ok, 6),
        "rule": rule.name,
        "reorder_level": rule.reorder_level,
        **levels,
        "counted": part.state.books.stock.counted_at > NEVER,
    }


def _sentence(part: LivePart, rule: OrderRule, position: Position, quantity: float) -> str:
    shown = _short(position.position, rule.reorder_level, part.rules.policy.part.decimals or 1)
    unit = f" {part.rules.policy.part.unit}" if part.rules.policy.part.unit else ""
    head = f"No order for {part.name}"
    if quantity:
        head = f"Order {quantity}{unit}{' of' if unit else ''} {part.name}"
    if part.state.forecast:
        verdict = _against_forecast(part, is_below=bool(quantity))
    elif not rule.batch and rule.reorder_level == rule.order_up_to:
        gap = rule.shortfall(position.position)
        verdict = f"{'is below' if gap else 'meets'} {rule.level_name} of {rule.order_up_to}{unit}"
        if gap > quantity and part.rules.pool_size is not None:
            verdict += f", but only {pool.to_replace(part)} were lost or are wearing out"
    else:
        verdict = f"is {'at or below' if quantity else 'above'} {rule.reorder_level}{unit}"
    if quantity > (shortfall := rule.shortfall(position.position)):
        packs = f"packs of {rule.multiple}{unit}" if rule.multiple else ""
        least = f"no fewer than {rule.minimum}{unit}" if rule.minimum else ""
        sizes = " and ".join(filter(None, (packs, least)))
        verdict += f"; {shortfall}{unit} would do, but it comes in {sizes}"
    return f"{head}: position {shown}{unit} ({_terms(part, position)}) {verdict}."


def _against_forecast(part: LivePart, *, is_below: bool) -> str:
    ahead, service = part.state.forecast, part.rules.policy.get("ordering.service_level")
    assert ahead
    return (
        f"{'is below' if is_below else 'covers'} the {ahead.level} that are {100 * service:.6g}% "
        f"sure to last until {part.rules.calendar.day(ahead.until)}, when the next review's order "
        f"would arrive; {forecast.demand(part)[0] / FORECAST_SCALE:,.1f} are expected to be used"
    )


def _terms(part: LivePart, position: Position) -> str:
    uncounted = "" if part.state.books.stock.counted_at > NEVER else " though never counted"
    queued = position.awaiting_repair if part.rules.counts_awaiting else 0
    terms = (
        (exact(position.on_order - position.suggested), "{} on order"),
        (position.suggested, "{} already suggested"),
        (position.in_repair + queued, "{} in repair"),
        (round(position.expected_ok, 1), "{} expected to last until the next review"),
        (position.waiting, "less {} waiting"),
        (position.on_bench, "{} on the bench"),
        (part.state.planned, "less {} due for replacement"),
        (position.reserved, "less {} reserved"),
        (position.wearing_out, "less {} running out of repair cycles"),
    )
    named = [words.format(amount) for amount, words in terms if amount]
    return ", ".join([f"{position.on_hand} on hand{uncounted}", *named])


def _short(position: float, level: float, fewest: int) -> str:
    """The fewest decimals that still show on which side of the level the position lies."""
    for decimals in range(fewest, 6):
        if round(position, decimals) != level:
            break
    return f"{round(position, decimals):.12g}"

"""The review: compare the position with the reorder level, and say why either way."""

from dataclasses import asdict
from typing import Any

from forespare.core import suggestions
from forespare.core.part import LivePart
from forespare.core.position import Position
from forespare.core.state import NEVER
from forespare.decisions.outcomes import Review
from forespare.models.rules import OrderRule, order_quantity


def review(part: LivePart) -> None:
    rule = part.rules.order_rule
    if rule is None:
        return
    suggestions.expire_history(part)
    position = Position.of(part)
    quantity = order_quantity(position.position, rule.reorder_level, rule.batch, rule.order_up_to)
    sentence = _sentence(part, rule, position, quantity)
    why = _numbers(part, rule, position)
    version = part.state.policy_version
    part.outcomes.append(Review(part.name, part.now, part.shift, quantity, version, sentence, why))
    if quantity:
        _suggest(part, quantity, sentence, why)


def _suggest(part: LivePart, quantity: int, sentence: str, why: dict[str, Any]) -> None:
    settings = part.rules.policy.part
    limit = settings.ordering.auto_approve_under
    value = None if settings.price is None else settings.price * quantity
    is_trusted = why["counted"] and not part.in_history
    approved = is_trusted and limit is not None and value is not None and value < limit
    decision = part.decide(
        "reorder",
        sentence,
        why | {"value": value, "auto_approve_under": limit},
        quantity=quantity,
        status="approved" if approved else "open",
    )
    suggestions.add_suggestion(part, part.state.suggestions, decision, quantity, approved)


def _numbers(part: LivePart, rule: OrderRule, position: Position) -> dict[str, Any]:
    numbers = asdict(position)
    for total in ("demand", "filled", "fill_rate"):
        del numbers[total]
    levels = {"batch": rule.batch} if rule.batch else {"order_up_to": rule.order_up_to}
    return numbers | {
        "position": round(position.position, 6),
        "expected_ok": round(position.expected_ok, 6),
        "rule": rule.name,
        "reorder_level": rule.reorder_level,
        **levels,
        "counted": part.state.stock.counted_at > NEVER,
    }


def _sentence(part: LivePart, rule: OrderRule, position: Position, quantity: int) -> str:
    shown = _short(position.position, rule.reorder_level)
    head = f"Order {quantity} {part.name}" if quantity else f"No order for {part.name}"
    if not rule.batch and rule.reorder_level == rule.order_up_to:
        verdict = f"{'is below' if quantity else 'meets'} {rule.level_name} of {rule.order_up_to}"
    else:
        verdict = f"is {'at or below' if quantity else 'above'} {rule.reorder_level}"
    return f"{head}: position {shown} ({_terms(part, position)}) {verdict}."


def _terms(part: LivePart, position: Position) -> str:
    uncounted = "" if part.state.stock.counted_at > NEVER else " though never counted"
    queued = position.awaiting_repair if part.rules.repairer == "shop" else 0
    terms = (
        (position.on_order - position.suggested, "{} on order"),
        (position.suggested, "{} already suggested"),
        (position.in_repair + queued, "{} in repair"),
        (round(position.expected_ok, 1), "{} expected to last until the next review"),
        (position.waiting, "less {} waiting"),
        (position.planned, "less {} due for replacement"),
        (position.wearing_out, "less {} running out of repair cycles"),
    )
    named = [words.format(amount) for amount, words in terms if amount]
    return ", ".join([f"{position.on_hand} on hand{uncounted}", *named])


def _short(position: float, level: int) -> str:
    """The fewest decimals that still show on which side of the level the position lies."""
    for decimals in range(1, 6):
        if round(position, decimals) != level:
            break
    return f"{round(position, decimals):.12g}"

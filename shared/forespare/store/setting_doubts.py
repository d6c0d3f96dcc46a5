"""What to ask a planner before new settings take effect: the plant file's warnings, and leaps."""

from collections.abc import Collection, Iterator

from forespare.models.rules import order_rule
from forespare.plant import Policy
from forespare.plant.effects import PART_KEYS
from forespare.plant.warnings import odd_settings

_LEAP, _LEAP_IF_COSTLY = 5, 2
_COSTLY = 1000
"""In the plant's currency."""
_FEW = 2
_WITH_NOTHING_TO_GO_BY = 100


def doubts_about(before: Policy | None, after: Policy, keys: Collection[str]) -> list[str]:
    """Give a sentence for each doubt that setting these keys raises. A new part has no `before`."""
    known = set(odd_settings(before)) if before else set()
    idle = [
        f"{key}: has no effect {why}."
        for key in keys
        if key in PART_KEYS and after.get(key) and (why := PART_KEYS[key](after))
    ]
    odd = [f"{key}: {text}" for key, text in odd_settings(after) if (key, text) not in known]
    return [*idle, *odd, *_of_levels(before, after), *_of_figures(before, after)]


def _top(policy: Policy | None) -> float:
    """The most that the ordering rule keeps in stock."""
    rule = order_rule(policy) if policy else None
    if rule is None:
        return 0
    least = max(rule.minimum, rule.multiple)
    return max(rule.order_up_to, rule.reorder_level + max(rule.batch, least))


def _of_levels(before: Policy | None, after: Policy) -> Iterator[str]:
    old, new, price = _top(before), _top(after), after.part.price or 0
    if before and order_rule(before) and not order_rule(after):
        yield f"With no ordering rule, {after.name} will never be reordered."
        return
    if after.part.ordering.traits.forecasts:  # its level moves
        return
    is_costly = (new - old) * price >= _COSTLY
    most = old * (_LEAP_IF_COSTLY if is_costly else _LEAP)
    if old <= 0:
        most = _LEAP * _FEW if is_costly else _WITH_NOTHING_TO_GO_BY
    worth = f", worth {after.plant.currency} {new * price:,.0f}" if new * price >= 1 else ""
    if new > max(most, _FEW):
        was = f" Until now it was {old:,}." if old > 0 else ""
        yield f"The stock of {after.name} would be filled up to {new:,}{worth}.{was}"
    elif before and after.part.ordering.traits.levels and old > max(_LEAP * new, _LEAP):
        yield f"The stock of {after.name} would be filled up to only {max(new, 0):,}, not {old:,}."


def _of_figures(before: Policy | None, after: Policy) -> Iterator[str]:
    limit, currency = after.part.ordering.auto_approve_under, after.plant.currency
    if before is None:
        return
    if limit and limit > (before.part.ordering.auto_approve_under or 0):
        yield f"Orders of {after.name} under {currency} {limit:,.2f} will need nobody's approval."
    old, new = before.part.price, after.part.price
    if old and new is not None and not old / _LEAP <= new <= old * _LEAP:
        yield f"The price would go from {currency} {old:,.2f} to {new:,.2f}."
    for key in ("lead_time", "ordering.review", "inspection.replace_at"):
        was, now = before.get(key), after.get(key)
        seconds = before.seconds(was) if was else 0
        if seconds and now and not seconds / _LEAP <= after.seconds(now) <= seconds * _LEAP:
            yield f"{key}: would go from {was} to {now}."

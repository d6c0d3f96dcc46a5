"""Pairing a goods issue with the work on a machine that it was for, whichever came first."""

from forespare.plant.amounts import Amount, exact
from forespare.plant.durations import DAY

WITHIN_DAYS = 14
_KEPT_APART = 8
Unpaired = list[tuple[int, str | None, Amount]]
"""Days, work orders and quantities, oldest first: positive for issues, negative for machines."""


def pair(unpaired: Unpaired, quantity: float, work_order: str | None, time: float) -> float:
    """Set a quantity against the other side's, and keep the rest. Gives how much was paired."""
    day, paired = int(time // DAY), take(unpaired, quantity, work_order, time)
    rest = exact(quantity - paired if quantity > 0 else quantity + paired)
    if rest:
        if unpaired and unpaired[-1][:2] == (day, work_order):
            rest = exact(rest + unpaired.pop()[2])
        unpaired.append((day, work_order, rest))
    if len(unpaired) > _KEPT_APART:
        _merge_oldest(unpaired)
    return paired


def take(unpaired: Unpaired, quantity: float, work_order: str | None, time: float) -> float:
    """Use up the other side's quantities: the same work order's first, and never another's."""
    if not unpaired:
        return 0
    first_day, sign = time // DAY - WITHIN_DAYS, 1 if quantity > 0 else -1
    unpaired[:] = [each for each in unpaired if each[0] >= first_day]
    left, others = abs(quantity), [each for each in unpaired if each[2] * sign < 0]
    for each in sorted(others, key=lambda each: _differ(each[1], work_order)):
        day, named, amount = each
        if left and not (named and work_order and _differ(named, work_order)):
            share, place = min(left, abs(amount)), unpaired.index(each)
            left, rest = exact(left - share), exact(amount + sign * share)
            unpaired[place : place + 1] = [(day, named, rest)] if rest else []
    return exact(abs(quantity) - left)


def _differ(one: str | None, other: str | None) -> bool:
    return (one or "").lstrip("0") != (other or "").lstrip("0")


def _merge_oldest(unpaired: Unpaired) -> None:
    """Forget the work orders of one side's two oldest, so that the list stays short."""
    issues = [each for each in unpaired if each[2] > 0]
    first, second, *_ = max(issues, [each for each in unpaired if each[2] < 0], key=len)
    unpaired[unpaired.index(first)] = (first[0], None, exact(first[2] + second[2]))
    unpaired.remove(second)

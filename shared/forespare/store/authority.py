"""Who is acting, and whether they may give an answer or book an event.

Each check runs under the part's lock, on the quantity and the price that then hold.
"""

from contextvars import ContextVar
from dataclasses import dataclass

from forespare.core.books.purchase_orders import line_key
from forespare.core.measures import in_own_unit_if_possible
from forespare.core.part import LivePart
from forespare.decisions.outcomes import ALERTS
from forespare.decisions.views import DecisionView
from forespare.errors import ForbiddenError
from forespare.events.types import PREFIX, Answer, Cancellation, Event, OrderLine, Voiding
from forespare.plant.amounts import exact
from forespare.plant.policy import Policy
from forespare.plant.roles import RIGHTS, Right, Role, either, roles_with

_WORK = (
    *("part.inspected", "part.removed", "part.installed", "machine.stopped", "machine.started"),
    *("stock.counted", "stock.issued", "stock.returned", "stock.adjusted", "stock.moved"),
    *("stock.reserved", "usage.counted", "order.received"),
    *("repair.started", "repair.finished", "repair.scrapped"),
)
_PURCHASING = ("order.placed", "order.received", "order.cancelled", "order.returned")
_ON_THE_SHOP_FLOOR = (*ALERTS, "silent", "priority")
_LONGEST_CHAIN = 100


@dataclass(frozen=True, slots=True)
class Caller:
    """A person or a program. `limit` is the role's approval limit, if it has one."""

    name: str
    role: Role
    limit: float | None = None
    has_account: bool = False
    """Signed in as a person, and not with a token."""
    is_anonymous: bool = False
    """The service has no sign-in."""

    def may(self, *rights: Right) -> bool:
        """Tell whether the role has any of these rights."""
        return any(right in RIGHTS[self.role] for right in rights)

    def may_answer(self, kind: str) -> bool:
        return self.may(_to_answer(kind))

    def may_book(self, kind: str) -> bool:
        """Tell whether the role may send, and so undo, events of this type."""
        return self.may(*_to_book(kind))

    def may_spend(self, value: float | None) -> bool:
        """Tell whether a value is within the limit. An unknown one, or 0, is not."""
        return self.limit is None or 0 < round(value or 0, 6) <= self.limit

    def need(self, *rights: Right, what: str = "This") -> None:
        if not self.may(*rights):
            raise ForbiddenError(
                f"{what} needs the {either(roles_with(*rights))} role; "
                f"{self.name} has the {self.role} role."
            )


acting: ContextVar[Caller | None] = ContextVar("acting", default=None)
"""Set for the length of a request. Brokers, ERPs and commands act with nobody's limits."""


def check_answer(part: LivePart, decision: DecisionView, given: Answer) -> None:
    """Refuse an answer beyond the caller's role or limit. Lowering a quantity spends nothing."""
    if not (caller := acting.get()):
        return
    caller.need(_to_answer(decision.kind), what=f"Answering a decision of kind '{decision.kind}'")
    suggested = decision.quantity or 0
    quantity, (price, fee) = given.quantity or suggested, _prices(part.rules.policy)
    if given.action == "approve" or (given.action == "change" and quantity > suggested):
        _check_value(caller, part, quantity, fee if decision.kind == "send_to_repair" else price)


def check_event(part: LivePart | None, event: Event) -> None:
    """Refuse an event beyond the caller's role or limit. `part` is None if it is not known.

    A void is judged by what it takes back, so that must be in the log already.
    """
    caller = acting.get()
    if caller is None or (caller.may("send") and caller.limit is None):
        return
    stands = True
    for _ in range(_LONGEST_CHAIN):
        if not isinstance(event.data, Voiding):
            break
        key = event.data.event
        target = part.log.find(key.source, key.id) if part else None
        if target is None or target.event is None:
            caller.need("send", what=f"Voiding '{key.id}', which is not in the log,")
            return
        event, stands = target.event, not stands
    kind = event.type.removeprefix(PREFIX)
    caller.need(*_to_book(kind), what=f"{'Booking' if stands else 'Undoing'} {kind}")
    if caller.limit is None or kind != ("order.placed" if stands else "order.cancelled"):
        return
    if part is None:
        raise ForbiddenError(f"Part '{event.subject}' is not known, so neither is its price.")
    fact = in_own_unit_if_possible(part.rules.policy.part, event).data
    if quantity := _unapproved(part, fact) if stands else _cancelled(part, fact):
        _check_value(caller, part, quantity, part.rules.policy.part.price)


def check_policy(caller: Caller, before: Policy | None, after: Policy) -> None:
    """Refuse the settings by which someone could spend past their own limit."""
    was = (before.part.ordering.auto_approve_under or 0) if before else 0
    automatic = after.part.ordering.auto_approve_under or 0
    if automatic > was and not caller.may_spend(automatic):
        raise ForbiddenError(
            f"{after.name}: automatic approval cannot be raised above {_limit(caller, after)}."
        )
    prices = zip(_prices(before or after), _prices(after), strict=True)
    if any(new < old for old, new in prices):
        raise ForbiddenError(
            f"{after.name}: a lower price would stretch {_limit(caller, after)}. Ask someone who "
            "has no limit."
        )


def _prices(policy: Policy) -> tuple[float, float]:
    """Give the price of a new unit, and of a repair. One that is not known is 0."""
    return policy.part.price or 0, policy.part.repair.price if policy.part.repair else 0


def _limit(caller: Caller, policy: Policy) -> str:
    return f"the {caller.role}'s limit of {policy.plant.currency} {caller.limit:,.2f}"


def _to_answer(kind: str) -> Right:
    return "record" if kind in _ON_THE_SHOP_FLOOR else "order"


def _to_book(kind: str) -> list[Right]:
    kind = kind.removeprefix(PREFIX)
    rights: dict[Right, bool] = {"record": kind in _WORK, "order": kind in _PURCHASING}
    return ["send", *(right for right, applies in rights.items() if applies)]


def _unapproved(part: LivePart, placed: OrderLine) -> float:
    """Give an order's quantity: 0 if it restates an open line or follows an approved suggestion."""
    line = part.orders.read(placed.order).lines.get(line_key(placed))
    if line and line.open and exact(line.called_off + placed.quantity - line.received) <= line.open:
        return 0
    named = part.state.suggestions.get(placed.suggestion or "")
    return 0 if named and named.approved and placed.quantity <= named.quantity else placed.quantity


def _cancelled(part: LivePart, fact: Cancellation) -> float:
    """Give the most that undoing a cancellation puts on order again in one line."""
    lines = part.orders.read(fact.order).lines
    meant = [lines[line_key(fact)]] if fact.line and line_key(fact) in lines else lines.values()
    gone = max((exact(each.ordered - each.received - each.open) for each in meant), default=0)
    return max(0, min(gone, fact.quantity or gone))


def _check_value(caller: Caller, part: LivePart, quantity: float, price: float | None) -> None:
    value = quantity * (price or 0)
    if caller.may_spend(value):
        return
    currency, limit = part.rules.policy.plant.currency, _limit(caller, part.rules.policy)
    if not value:
        raise ForbiddenError(
            f"{part.name} has no price, so it cannot be held against {limit}. Have its price "
            "entered, or ask someone who has no limit."
        )
    raise ForbiddenError(
        f"{quantity:,} × {part.name} is worth {currency} {value:,.2f}, which is above {limit}. "
        "Ask someone with a higher limit."
    )

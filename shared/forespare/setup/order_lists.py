"""The list of open orders, and its entry in the mapping."""

from collections.abc import Sequence

from forespare.setup import codes
from forespare.setup.groups import NO_PART_NUMBER, Rule, TableGroup, having
from forespare.setup.questions import Interview

_UNSET = ("", "0", "n", "no", "nein", "false", "falsch", "-")


def write_order_list(
    group: TableGroup, movements: Sequence[TableGroup], interview: Interview
) -> None:
    group.set_aside({"part": NO_PART_NUMBER}, "no part number, so not a stocked part")
    if group.column("deleted"):
        group.set_aside({"deleted": {"none_of": [*_UNSET, "S"]}}, "the item is deleted")
    if group.column("completed"):
        group.set_aside({"completed": {"none_of": list(_UNSET)}}, "the delivery is complete")
    if group.column("account"):
        reason = "bought for an account assignment, so never in the store"
        group.set_aside({"account": {"none_of": ""}}, reason)
    if group.column("status"):
        states = group.ask_codes(interview, "status", codes.ORDER_STATES, codes.order_state_meant)
        closed = {*having(states, "closed"), "cancelled", "closed", "draft"}
        closed -= {each.casefold() for each in states} - set(having(states, "closed"))
        group.set_aside({"status": sorted(closed)}, "the order is {status}")
    rule: Rule = {"order": group.name_value("order"), "open": _open(group, movements, interview)}
    rule |= group.values(line="line", unit="unit", due="due", suggestion="suggestion")
    group.rule = {"part": group.part_value(), "order_list": rule}


def _open(group: TableGroup, movements: Sequence[TableGroup], interview: Interview) -> object:
    if group.column("open"):
        group.drop("received")
        is_sparse = not all(group.cells("open")) and 0 not in group.numbers("open")
        return group.value("open", default=0) if is_sparse else group.value("open")
    if group.column("received"):
        return group.value("ordered", less=group.column("received"))
    received = {
        pair
        for each in movements
        for role in ("purchase_order", "reference")
        for pair in zip(each.parts(), each.names(role), strict=True)
        if pair[1]
    }
    listed = list(zip(group.parts(), group.names("order"), strict=True))
    delivered = sum(each in received for each in listed)
    is_history = delivered > len(listed) / 2 and not any(map(group.column, ("status", "completed")))
    answer = interview.ask(
        f"open:{group.name}",
        f"{group.name} does not say what has been delivered. Is {group.column('ordered')} what is "
        "still to come?",
        {"yes": "yes", "no": "no: use the table only for its order dates"},
        default=None if is_history else "yes",
        why=f"{delivered:,} of its {len(listed):,} rows have a goods receipt." if movements else "",
    )
    return 0 if answer == "no" else group.value("ordered")

"""Goods movements: what each row does to the stock, and their entry in the mapping.

A table may tell that by a movement type, by two locations, by columns for in and out, by a debit or
credit mark, by the quantity's sign, or not at all. Each way comes down to a list of `_Flow`s.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from forespare.setup import codes
from forespare.setup.groups import NO_PART_NUMBER, Rule, TableGroup, having
from forespare.setup.questions import Interview
from forespare.setup.recognition import table_key
from forespare.setup.roles import plain, words
from forespare.setup.vocabulary import IGNORE, KINDS, VOCABULARY

_FAMILIES = {
    "issue": ("use", -1),
    "return": ("use", 1),
    "receipt": ("purchase", 1),
    "supplier_return": ("purchase", -1),
    "gain": ("other", 1),
    "loss": ("other", -1),
    "adjustment": ("other", 0),
    "transfer": ("other", 0),
}
"""By meaning: what the stock moves for, and which way. 0 is either way."""
_ORDER_ROLES = {
    "use": ("work_order", "reference"),
    "purchase": ("purchase_order", "reference", "work_order"),
}
_RARE = 0.02
_POSITIVE, _NEGATIVE, _FILLED = {"above": 0}, {"below": 0}, {"none_of": ["", "0"]}


@dataclass(frozen=True, slots=True)
class _Flow:
    """The rows for which `when` holds, by roles, move stock in or out for one purpose."""

    family: str
    is_in: bool
    when: dict[str, Any]
    quantity: str = "quantity"


def write_movements(group: TableGroup, interview: Interview, *, with_storerooms: bool) -> None:
    """`with_storerooms` if the stock list has them, too."""
    group.leave_out("part", NO_PART_NUMBER, "no part number, so not a stocked part")
    if group.cells("date").count("") > max(1, _RARE * len(group.cells("date"))):
        group.leave_out("date", [""], "no date, so it has not happened")
    if group.column("status"):
        done = {"none_of": [*group.leave_out_pending("movement", interview), ""]}
        group.set_aside({"status": done}, "status {status} is not in the mapping", bad=True)
    if group.column("quantity"):
        group.drop("quantity_in", "quantity_out")
        group.set_aside({"quantity": ""}, "no quantity", bad=True)
    if not group.column("quantity"):
        flows = _by_columns(group, interview)
    elif group.column("origin") and group.column("destination") and not _has_types(group):
        flows = _by_locations(group, interview)
    elif group.counts("movement_type"):
        flows = _by_types(group, interview)
    else:
        flows = _by_sign(group, interview)
    group.has_receipts = any(_brings_stock(group, flow) for flow in flows)
    has_all_sides = not any("storerooms" in each["reason"] for each in group.filters)
    if not (with_storerooms and has_all_sides):
        group.drop("storeroom")
    rule: Rule = {"part": group.part_value(), "time": group.time_value()}
    if key := _key(group):
        rule |= {"key": key, "grouped_keys": "numbers"}
    group.rule = rule | {"events": [event for flow in flows for event in _events(group, flow)]}


def leave_out_copies(groups: Sequence[TableGroup], interview: Interview) -> None:
    """Two reports of the same movements would count each demand twice."""

    def told(group: TableGroup) -> Counter[object]:
        roles = ("quantity", "entry_quantity", "quantity_out", "quantity_in")
        quantities = group.numbers(next(filter(group.column, roles)))
        rows = zip(group.parts(), group.moments("date"), quantities, strict=True)
        return Counter((part, day.date(), abs(size)) for part, day, size in rows if day and size)

    seen: list[tuple[TableGroup, Counter[object]]] = []
    for group, own in sorted(
        ((each, told(each)) for each in (groups if len(groups) > 1 else ())),
        key=lambda pair: (-pair[1].total(), not pair[0].column("movement_type")),
    ):
        first = next((g for g, all_ in seen if (own & all_).total() > 0.8 * own.total()), None)
        if first is None or group.tables[0].is_stated:
            seen.append((group, own))
            continue
        for table in group.tables:
            text = f"{table.source.id} tells of the same movements as {first.name}. What is it?"
            interview.ask(table_key(table.source.id), text, KINDS, default=IGNORE)
            table.leave_out(f"{first.name} has the same movements.")


def go_by_unit_of_entry(group: TableGroup) -> None:
    """Take the quantity as it was entered, if the table has no other."""
    quantity, unit = group.column("entry_quantity"), group.column("entry_unit")
    if group.column("quantity") or not quantity:
        return
    if unit:
        group.drop("unit")
    for table in group.tables:
        table.found.roles |= {quantity: "quantity"} | ({unit: "unit"} if unit else {})


def _has_types(group: TableGroup) -> bool:
    """Whether the types say more than the locations, which a transfer alone may fill in."""
    return bool(group.counts("movement_type")) and not (
        all(group.cells("origin")) and all(group.cells("destination"))
    )


def _by_types(group: TableGroup, interview: Interview) -> list[_Flow]:
    group.drop("origin", "destination")
    rows = defaultdict[str, Counter[str]](Counter)
    columns = map(group.cells, ("movement_type", "purchase_order", "work_order"))
    for size, code, bought, used in zip(group.numbers("quantity"), *columns, strict=True):
        seen = rows[code]
        seen["all"] += 1
        seen["negative"] += (size or 0) < 0
        seen["bought"] += bool(bought)
        seen["used"] += bool(used)

    def mostly(code: str, what: str) -> bool:
        return rows[code][what] > rows[code]["all"] / 2

    def is_signed_by(meanings: dict[str, str | None]) -> bool:
        out = [code for code, meant in meanings.items() if meant in ("issue", "loss")]
        counted = sum((rows[code] for code in out or rows), Counter[str]())
        return counted["negative"] > (counted["all"] / 2 if out else 0)

    has_signs = is_signed_by({code: codes.movement_meant(code) for code in rows})

    def usual(code: str) -> str | None:
        meant = codes.movement_meant(code)
        if "negative adj" in words(code) and "issue" not in map(codes.movement_meant, rows):
            return None  # with no other way out of the store, this may be how use is booked
        is_backward = meant == "return" and has_signs and mostly(code, "negative")
        return "supplier_return" if is_backward else meant

    def guess(code: str) -> str | None:
        if has_signs and mostly(code, "bought") != mostly(code, "used"):
            pair = ("receipt", "supplier_return") if mostly(code, "bought") else ("return", "issue")
            return pair[mostly(code, "negative")]
        is_rare = rows[code]["all"] <= _RARE * sum(each["all"] for each in rows.values())
        return None if not is_rare else "adjustment" if has_signs else "none"

    meanings = group.ask_codes(interview, "movement_type", codes.MOVEMENTS, usual, guess)
    has_signs = is_signed_by(dict(meanings))
    if sum(each in codes.SAP_MOVEMENTS for each in meanings) > len(meanings) / 2:
        meanings = codes.SAP_MOVEMENTS | meanings  # tomorrow may bring the others
    sides = _sides(group, interview)
    is_two_way = {code: has_signs or bool(sides) or rows[code]["negative"] > 0 for code in meanings}
    lost = [code for code in having(meanings, "transfer") if not is_two_way[code]]
    unclear = [code for code in having(meanings, "adjustment") if not is_two_way[code]]
    group.leave_out("movement_type", having(meanings, "none"), "{movement_type} changes no stock")
    group.leave_out("movement_type", lost, "{movement_type} only moves stock between storerooms")
    group.leave_out(
        "movement_type", unclear, "{movement_type} has no sign to say which way it goes"
    )
    if group.column("account"):
        receipts = {"movement_type": having(meanings, "receipt", "supplier_return")}
        reason = "bought for an account assignment, so never in the store"
        group.set_aside(receipts | {"account": {"none_of": ""}}, reason)
    known = {"movement_type": {"none_of": sorted(meanings)}}
    group.set_aside(known, "movement type {movement_type} is not in the mapping", bad=True)
    alike = defaultdict[tuple[str, int], list[str]](list)
    for code in sorted(meanings.keys() - {*lost, *unclear, *having(meanings, "none")}):
        family, way = _FAMILIES[meanings[code]]
        turned = 1 if has_signs or sides or not way else -way if mostly(code, "negative") else way
        alike[family, turned].append(code)
    has_negatives = any(each["negative"] for each in rows.values())
    if not (sides or has_negatives):
        group.set_aside({"quantity": _NEGATIVE}, "a negative quantity", bad=True)
    signs = [(True, {"quantity": _POSITIVE}), (False, {"quantity": _NEGATIVE})][: 1 + has_negatives]
    return [
        _Flow(family, is_in == (turned > 0), {"movement_type": some, **when})
        for (family, turned), some in alike.items()
        for is_in, when in sides or signs
    ]


def _sides(group: TableGroup, interview: Interview) -> list[tuple[bool, dict[str, Any]]]:
    """Give the rows that a debit or credit column marks as in, and as out."""
    if not group.counts("direction"):
        return []
    meant = group.ask_codes(interview, "direction", codes.DIRECTIONS, codes.direction_meant)
    known = {"direction": {"none_of": sorted(meant)}}
    group.set_aside(known, "{direction} is neither in nor out", bad=True)
    return [(way == "in", {"direction": having(meant, way)}) for way in sorted(set(meant.values()))]


def _by_locations(group: TableGroup, interview: Interview) -> list[_Flow]:
    group.drop("movement_type", "direction", "storeroom")
    counts = group.counts("origin") + group.counts("destination")
    places = group.ask_codes(
        interview, "origin", codes.LOCATIONS, codes.location_meant, counts=counts
    )
    stores = having(places, "store")
    for role in ("origin", "destination"):
        unknown = {role: {"none_of": sorted(places)}}
        group.set_aside(unknown, f"the location {{{role}}} is not in the mapping", bad=True)
    group.set_aside({"origin": stores, "destination": stores}, "moves stock between storerooms")
    flows = []
    for place, family in (("supplier", "purchase"), ("use", "use"), ("other", "other")):
        if others := having(places, place):
            flows.append(_Flow(family, True, {"origin": others, "destination": stores}))
            flows.append(_Flow(family, False, {"origin": stores, "destination": others}))
    return flows


def _by_columns(group: TableGroup, interview: Interview) -> list[_Flow]:
    """One column for what comes in, and one for what goes out."""
    flows = []
    for role, is_in in (("quantity_in", True), ("quantity_out", False)):
        if not group.column(role):
            continue
        sizes = [each for each in group.numbers(role) if each]
        is_negated = sum(each < 0 for each in sizes) > len(sizes) / 2
        usual, other = (_NEGATIVE, _POSITIVE) if is_negated else (_POSITIVE, _NEGATIVE)
        flows += _untyped(group, is_in, {role: usual}, role)
        flows.append(_Flow("purchase" if is_in else "use", not is_in, {role: other}, role))
    if not group.counts("movement_type"):
        return flows
    meanings = group.ask_codes(
        interview, "movement_type", codes.MOVEMENTS, codes.movement_meant, lambda _: "issue"
    )
    others = having(meanings, "gain", "loss", "adjustment", "transfer", "none", "supplier_return")
    returns = having(meanings, "return")
    rest = {"movement_type": {"none_of": [*others, *returns]}} if others or returns else {}
    return [_Flow(f.family, f.is_in, f.when | rest, f.quantity) for f in flows] + [
        _Flow(family, role == "quantity_in", {"movement_type": some, role: _FILLED}, role)
        for family, some in (("other", others), ("use", returns))
        for role in ("quantity_in", "quantity_out")
        if some and group.column(role)
    ]


def _by_sign(group: TableGroup, interview: Interview) -> list[_Flow]:
    group.drop("movement_type", "origin", "destination")
    if sides := _sides(group, interview):
        return [flow for is_in, when in sides for flow in _untyped(group, is_in, when)]
    sizes = [each for each in group.numbers("quantity") if each]
    negative = sum(each < 0 for each in sizes) / (len(sizes) or 1)
    hints = words(" ".join([group.name, *group.sources[0].table.labels]))
    role = VOCABULARY["movements"]["quantity"]
    is_use = role.is_telling(role.ranks.get(plain(group.column("quantity")), 999))
    is_use |= bool(re.search("issue|usage|consum|verbrauch|entnahme|demand|withdraw", hints))
    is_bought = bool(group.counts("purchase_order") or re.search("recei|eingang|zugang", hints))
    is_use |= bool(group.counts("work_order")) and not is_bought
    one_way = None if is_use == is_bought else "issues" if is_use else "receipts"
    answer = interview.ask(
        f"quantities:{group.name}",
        f"{group.name} names no movement type. What are its quantities?",
        {
            "signed": "changes of stock: what is negative went out",
            "issues": "what was taken from the store",
            "receipts": "what was delivered",
        },
        default="signed" if negative > 0.3 else one_way if sizes else "issues",
        why=f"{negative:.0%} of them are negative.",
        is_asked=negative <= 0.3,
    )
    up, down = {"quantity": _POSITIVE}, {"quantity": _NEGATIVE}
    if answer == "signed":
        return [*_untyped(group, True, up), *_untyped(group, False, down)]
    family, is_in = ("purchase", True) if answer == "receipts" else ("use", False)
    return [_Flow(family, is_in, up), _Flow(family, not is_in, down)]


def _untyped(
    group: TableGroup, is_in: bool, when: dict[str, Any], quantity: str = "quantity"
) -> list[_Flow]:
    """What comes in is bought and what goes out is used, unless the row's order says otherwise."""
    usual, other = ("purchase", "use") if is_in else ("use", "purchase")
    role = "work_order" if is_in else "purchase_order"
    if not (group.column("purchase_order") and group.column(role)):
        return [_Flow(usual, is_in, when, quantity)]
    return [
        _Flow(usual, is_in, when | {role: ""}, quantity),
        _Flow(other, is_in, when | {role: {"none_of": ""}}, quantity),
    ]


def _brings_stock(group: TableGroup, flow: _Flow) -> bool:
    """SAP's codes are all in the mapping, also those that the export was made without."""
    if not (flow.is_in and flow.family == "purchase"):
        return False
    types = flow.when.get("movement_type")
    return not isinstance(types, list) or not set(types).isdisjoint(group.cells("movement_type"))


def _events(group: TableGroup, flow: _Flow) -> Iterator[Rule]:
    def event(kind: str, when: dict[str, Any], **more: object) -> Rule:
        is_loss = kind == "stock.adjusted" and not flow.is_in
        size = group.value(flow.quantity, absolute=True, **({"negate": True} if is_loss else {}))
        data = {"quantity": size, **group.values(unit="unit", storeroom="storeroom"), **more}
        conditions = {group.column(role): each for role, each in (flow.when | when).items()}
        return {"type": kind, "when": conditions, "data": data}

    role = next(filter(group.column, _ORDER_ROLES.get(flow.family, ())), None)
    order = group.name_value(role) if role else None
    if flow.family == "use":
        job = {"work_order": order} if order else {}
        if flow.is_in:
            yield event("stock.returned", {}, **job)
        else:
            yield event("stock.issued", {}, handed_over=True, **job)
    elif role:
        kind = "order.received" if flow.is_in else "order.returned"
        if flow.when.get(role) != "":
            yield event(kind, {role: {"none_of": ""}}, order=order)
        if not isinstance(flow.when.get(role), dict):
            yield event("stock.adjusted", {role: ""})
    else:
        yield event("stock.adjusted", {})


def _key(group: TableGroup) -> list[str]:
    """Give the columns that tell each row from all others, if there are any."""
    roles = [role for role in ("document", "year", "item") if group.column(role)]
    keys = list(zip(*map(group.cells, roles), strict=True))
    facts = zip(*map(group.cells, ("part", "date", "quantity", "storeroom")), strict=True)
    rows = {(key, fact) for key, fact in zip(keys, facts, strict=False) if fact[0]}
    is_key = "document" in roles and all(all(key) for key, _ in rows)
    if is_key and len({key for key, _ in rows}) == len(rows):
        return list(map(group.column, roles))
    group.drop(*roles)
    return []

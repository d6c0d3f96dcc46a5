"""The lists of parts and stock: which one says what, and their entries in the mapping."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from forespare.errors import InputError, some_of
from forespare.models.spares.header_units import WORKING_DAY, days_in, scale_of
from forespare.plant.durations import DAYS_PER_MONTH
from forespare.plant.file import is_part_number
from forespare.setup import codes
from forespare.setup.column_roles import free_columns
from forespare.setup.groups import NO_PART_NUMBER, Rule, TableGroup
from forespare.setup.list_dates import choose_latest, keep_latest
from forespare.setup.questions import Interview
from forespare.setup.recognition import NO_COLUMN
from forespare.setup.roles import plain, words
from forespare.setup.vocabulary import ROLES, VOCABULARY

ON_ORDER = "on order"
"""Stands for the orders of a part whose list gives only their sum."""
_STOCK = ("on_hand", "in_inspection", "stock_value", "on_order")
_LEVELS = ("reorder_level", "order_up_to", "order_quantity")
_TEXTS = ("description", "supplier", "supplier_name")
_SUBJECTS = (
    _LEVELS,
    ("price", "price_per"),
    *((role,) for role in (*_TEXTS, "lead_time", "multiple", "minimum_order")),
)
_DAYS = {"days": 1, "working days": WORKING_DAY, "weeks": 7, "months": DAYS_PER_MONTH}
_SAPS_MIN = re.compile(r"minbe$|meldebestand|reorderpoint")
_ALWAYS_IN_DAYS = re.compile(r"plan|plifz|pdt|deliverytime|pldeliv")


def choose_part_lists(groups: Sequence[TableGroup], interview: Interview) -> set[str]:
    """Leave each fact about a part to one list. Gives the plant's part numbers."""
    for group in groups:
        group.leave_out("part", _headings(group), "a heading")
        _keep_pieces_or_latest(group, interview)
    numbers = {group: set(group.parts()).difference(NO_PART_NUMBER) for group in groups}
    for group in groups:
        _confirm_stock(group, groups, interview)
    _choose_stock(groups, numbers, interview)

    def is_main(group: TableGroup) -> bool:
        return any(map(group.column, ("on_hand", "reorder_level", "order_up_to")))

    ranked = sorted(groups, key=lambda each: (not is_main(each), -len(numbers[each])))
    main = set[str]().union(*(numbers[each] for each in filter(is_main, groups)))
    adding = [e for e in ranked if is_main(e) or len(numbers[e] & main) >= len(main) / 2]
    for place, group in enumerate(ranked):
        own = numbers[group] if group in adding else numbers[group] & main
        for other in (e for e in ranked[:place] if len(numbers[e] & own) >= 0.9 * len(own)):
            for roles in _SUBJECTS:
                if any(other.counts(role) for role in roles if role != "price_per"):
                    group.drop(*roles)
    parts = set(main)
    for group in ranked:
        says = [role for roles in _SUBJECTS for role in roles if group.column(role)]
        if group is not ranked[0] and not (says or is_main(group)):
            group.discard("Another list says the same of these parts.")
        elif group in adding:
            parts |= numbers[group]
    for role in ("on_hand", "reorder_level", "price", "lead_time"):
        alike = (role, "stock_value") if role == "price" else (role,)
        if ranked and not any(each.column(one) for each in ranked for one in alike):
            _ask_for_column(ranked[0], role, interview)
    if ranked and ranked[0].column("reorder_level") and not ranked[0].column("order_up_to"):
        _ask_for_column(ranked[0], "order_up_to", interview)
    return set(filter(is_part_number, parts))


def _headings(group: TableGroup) -> set[str]:
    """A list that is kept by hand has rows such as "BELTS" that hold nothing else."""
    rows = [row.cells for source in group.sources for row in source.table.rows]
    filled = [[cell.strip() for cell in cells if cell.strip()] for cells in rows]
    if sum(len(cells) > 3 for cells in filled) <= len(rows) / 2:
        return set()
    alone = {cells[0] for cells in filled if len(cells) == 1 and not re.search(r"\d", cells[0])}
    return {each for each, count in group.counts("part").items() if each in alone and count == 1}


def _keep_pieces_or_latest(group: TableGroup, interview: Interview) -> None:
    """Lists of different parts are pieces of one. Those of the same parts are of different days."""
    pieces = [
        set(TableGroup([each], tidying=group.tidying).parts()).difference(NO_PART_NUMBER)
        for each in group.tables
    ]
    if sum(map(len, pieces)) > len(set[str]().union(*pieces)):
        keep_latest([group], "the same parts", interview)


def _is_surely_stock(group: TableGroup) -> bool:
    role, column = VOCABULARY["parts"]["on_hand"], group.column("on_hand")
    rank = role.ranks.get(plain(column.partition("(")[0]))
    is_stated = group.tables[0].found.bases.get(column) == "answer"
    return bool(column) and (is_stated or rank is None or role.is_telling(rank))


def _confirm_stock(group: TableGroup, groups: Sequence[TableGroup], interview: Interview) -> None:
    """A bare "Quantity" may as well be that of a bill of materials."""
    column = group.column("on_hand")
    if not column or _is_surely_stock(group):
        return
    of_machines = re.compile(VOCABULARY["work_orders"]["machine"].pattern + "|parent|assembly|bom")
    is_doubtful = any(of_machines.search(words(each)) for each in group.sources[0].table.labels)
    is_needless = any(map(_is_surely_stock, groups))
    answer = interview.ask(
        f"on_hand:{group.name}",
        f"Is {column} in {group.name} the stock on hand?",
        {column: "yes", NO_COLUMN: "no"},
        default=NO_COLUMN if is_needless else None if is_doubtful else column,
        is_asked=not is_needless,
    )
    if answer != column:
        group.drop(*_STOCK)


def _choose_stock(
    groups: Sequence[TableGroup], numbers: dict[TableGroup, set[str]], interview: Interview
) -> None:
    stocked = [each for each in groups if each.column("on_hand")]
    rivals = [a for a in stocked if any(a is not b and numbers[a] & numbers[b] for b in stocked)]
    if not rivals:
        return
    totals = [_totals(each) for each in rivals]
    if all(each == totals[0] for each in totals):
        chosen = max(rivals, key=lambda each: (bool(each.column("storeroom")), len(numbers[each])))
    else:
        latest = choose_latest([each.tables[0] for each in rivals], "different stock", interview)
        chosen = next(each for each in rivals if each.tables[0] is latest)
    for group in (each for each in rivals if each is not chosen):
        group.drop(*_STOCK)


def _totals(group: TableGroup) -> dict[str, float]:
    totals = defaultdict[str, float](float)
    for part, quantity in zip(group.parts(), group.numbers("on_hand"), strict=True):
        totals[part] += quantity or 0
    return {part: round(total, 3) for part, total in totals.items() if part and total}


def _ask_for_column(group: TableGroup, role: str, interview: Interview) -> None:
    """A column of numbers with a name that nobody knows may be the one that is missing."""
    source, found = group.sources[0], group.tables[0].found
    free = [each for each in free_columns(source, found, "number") if not _is_known(each)]
    if not free:
        return
    answer = interview.ask(
        f"{role}:{group.name}",
        f"Which column of {group.name} is the {ROLES['parts'][role]}?",
        {each: f"such as {source.sample(each)[0]:.40}" for each in free}
        | {NO_COLUMN: "there is none"},
        default=None if role == "on_hand" else NO_COLUMN,
    )
    for table in group.tables if answer in free else ():
        table.found.give(answer or "", role, "answer")


def _is_known(header: str) -> bool:
    return any(plain(header) in r.ranks for roles in VOCABULARY.values() for r in roles.values())


def write_part_list(
    group: TableGroup, interview: Interview, *, is_whole: bool, with_orders: bool
) -> None:
    """`is_whole` if no other list has stock, and `with_orders` if none has open orders."""
    group.set_aside(
        {"part": NO_PART_NUMBER} | ({"storeroom": ""} if group.column("storeroom") else {}),
        "no part number",
    )
    rule: Rule = {"part": group.part_value()}
    masters = _masters(group, interview)
    if group.column("on_hand"):
        rule["stock_list"] = _stock(group, interview) | ({} if is_whole else {"complete": False})
        essential = {group.column(role) for role in ("on_hand", "unit", "price_per")}
        columns = (group.column(role) for role in (*_TEXTS, "lead_time", "blocked"))
        if optional := [each for each in columns if each and each not in essential]:
            rule["optional"] = optional
    else:
        group.drop(*_STOCK)
    if with_orders and group.column("on_order"):
        rule["order_list"] = {"order": ON_ORDER, "open": group.value("on_order", default=0)}
        rule["order_list"] |= {} if is_whole else {"complete": False}
    else:
        group.drop("on_order")
    group.rule = rule | {"part_list": masters}


def _masters(group: TableGroup, interview: Interview) -> Rule:
    if group.column("supplier"):
        group.drop("supplier_name")
    elif group.counts("supplier_name"):
        interview.notes.append(
            f"{group.column('supplier_name')} in {group.name} is read as names, by which orders "
            "are grouped. An ERP is sent only codes; if these are its codes, say so of the column."
        )
    roles = (*_LEVELS, *_TEXTS, "unit", "multiple", "minimum_order")
    masters = group.values(**{role: role for role in roles}) | _blocked(group, interview)
    if group.column("price"):
        group.drop("stock_value")
        scale = _price_scale(group, interview)
        masters["price"] = group.value("price", **({"scale": scale} if scale != 1 else {}))
        masters |= group.values(price_per="price_per")
    elif group.column("stock_value") and group.column("on_hand"):
        group.drop("price_per")
        masters |= group.values(price="stock_value", price_per="on_hand")
    if column := group.column("lead_time"):
        is_bare = any(each is not None for each in group.numbers("lead_time"))
        days = days_in(words(column)) or (1 if _ALWAYS_IN_DAYS.search(plain(column)) else None)
        if is_bare and days is None:
            unit = interview.ask(
                f"lead_time_unit:{group.name}",
                f"In what unit is {column} in {group.name}?",
                {each: each for each in _DAYS},
                default="days",
            )
            days = _DAYS[unit or "days"]
        scaled = {"scale": days} if days not in (None, 1) else {}
        masters["lead_time_days"] = group.value("lead_time", **scaled)
    if _are_levels_by_storeroom(group, interview):
        masters["sum_levels"] = True
    if group.column("reorder_level"):
        masters["min_triggers"] = _min_triggers(group.column("reorder_level"), interview)
    return masters


def _blocked(group: TableGroup, interview: Interview) -> Rule:
    """A part that is no longer bought often keeps its old min and max in the ERP."""
    column = group.column("blocked")
    if not (column and any(map(group.column, _LEVELS))):
        group.drop("blocked")
        return {}
    marks = (*codes.BLOCKED, *(() if "status" in words(column) else codes.YES))
    cells = zip(group.parts(), group.cells("blocked"), strict=True)
    if parts := sorted({part for part, cell in cells if cell.casefold() in marks}):
        interview.notes.append(f"By {column}, the min and max of {some_of(parts)} do not count.")
    return {"blocked": group.value("blocked", codes=dict.fromkeys(marks, True), otherwise=False)}


def _min_triggers(column: str, interview: Interview) -> str | None:
    """No header settles it, so SAP's only decide whether the question is put."""
    return interview.ask(
        "min_triggers",
        f"Is a part ordered when its stock is at or below {column}, or only below it?",
        {"at": "at or below it", "below": "only below it, as SAP's planning does"},
        default="at",
        is_asked=_SAPS_MIN.search(plain(column)) is not None,
    )


def _price_scale(group: TableGroup, interview: Interview) -> float:
    try:
        return scale_of(group.column("price"), group.name)
    except InputError as error:
        interview.problems.append(str(error))
        return 1


def _are_levels_by_storeroom(group: TableGroup, interview: Interview) -> bool:
    """A plant's levels are repeated in each of a part's rows. A storeroom's own ones differ."""
    rooms = defaultdict[str, dict[str, object]](dict)
    columns = (group.cells(role) for role in ("storeroom", "reorder_level", "order_up_to"))
    for part, room, *levels in zip(group.parts(), *columns, strict=True):
        if part and any(levels):
            rooms[part][room or repr(levels)] = tuple(levels)
    spread = [set(each.values()) for each in rooms.values() if len(each) > 1]
    if not spread:
        return False
    do_differ = any(len(each) > 1 for each in spread)
    answer = interview.ask(
        f"levels:{group.name}",
        f"{len(spread):,} part(s) have levels in several rows of {group.name}. Whose are they?",
        {"storeroom": "each storeroom's own: add them up", "plant": "the plant's, repeated"},
        default="storeroom" if do_differ else "plant",
        why="They differ from row to row." if do_differ else "They are the same in each row.",
        is_asked=not (do_differ and group.column("storeroom")),
    )
    return answer == "storeroom"


def _stock(group: TableGroup, interview: Interview) -> Rule:
    pairs = list(zip(group.parts(), group.cells("on_hand"), strict=True))
    on_hand = group.value("on_hand")
    if blanks := sum(bool(part) and not cell for part, cell in pairs):
        has_zeros = 0 in group.numbers("on_hand")
        answer = interview.ask(
            f"empty_stock:{group.name}",
            f"{blanks:,} row(s) of {group.name} have nothing under {group.column('on_hand')}. "
            "What does that mean?",
            {"zero": "none is in stock", "unknown": "the stock is not known"},
            default="unknown" if has_zeros else "zero",
            why="Other rows say 0." if has_zeros else "No row says 0.",
        )
        on_hand = group.value("on_hand", default=0) if answer == "zero" else on_hand
    rule: Rule = {"on_hand": on_hand}
    if group.column("in_inspection"):
        rule["on_hand"] = [on_hand, group.value("in_inspection")]
    if _counts_repeats_once(group, interview):
        rule["repeats"] = "once"
    return rule | group.values(storeroom="storeroom", unit="unit")


def _counts_repeats_once(group: TableGroup, interview: Interview) -> bool:
    """Equal rows are two bins or batches where other parts have several rows too."""
    rows = Counter(tuple(row.cells) for source in group.sources for row in source.table.rows)
    places = Counter(zip(group.parts(), group.cells("storeroom"), strict=True))
    repeats = rows.total() - len(rows)
    extra = sum(count - 1 for (part, _), count in places.items() if part)
    if not (repeats and extra):
        if extra:
            several = sorted({part for (part, _), count in places.items() if part and count > 1})
            interview.notes.append(
                f"{group.name} has several rows for {some_of(several)}. Their stock is added up."
            )
        return False
    answer = interview.ask(
        f"repeats:{group.name}",
        f"{repeats:,} row(s) of {group.name} repeat another in every cell. How do they count?",
        {"once": "once: they are copies", "added": "each: they are different bins or batches"},
        default="once" if extra <= repeats else "added",
    )
    return answer == "once"

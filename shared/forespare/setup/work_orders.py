"""Work orders: the lives of wear parts, and the goods issues that belong to them."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from forespare.assessment.costs import StopHours
from forespare.events.pairing import WITHIN_DAYS
from forespare.models.spares.header_units import days_in
from forespare.setup import codes
from forespare.setup.groups import Rule, TableGroup, having
from forespare.setup.questions import Interview
from forespare.setup.roles import words

_RARE = 0.05
_MOSTLY = 0.8
_FEWEST_ISSUES = 5
"""A part that is known only from goods issues needs this many to count as a wear part."""
GoodsIssue = tuple[str, str, int]
"""The part, the order and the day."""


@dataclass(frozen=True, slots=True)
class Replacement:
    part: str
    machine: str
    time: datetime
    reason: str
    work_order: str
    downtime_hours: float | None


def write_work_orders(
    group: TableGroup,
    issues: Sequence[GoodsIssue] | None,
    pieces: Collection[str],
    interview: Interview,
) -> list[Replacement]:
    """`pieces` are the parts that can have a life: those that are not measured out.

    `issues` is None if the exports have no goods movements.
    """
    group.leave_out("machine", [""], "no machine")
    group.leave_out("date", [""], "the work is not finished")
    if group.column("part"):
        group.leave_out("part", [""], "no part was replaced")
    group.leave_out_pending("work order", interview)
    if group.column("quantity"):
        sizes = zip(group.cells("quantity"), group.numbers("quantity"), strict=True)
        unused = {cell for cell, size in sizes if size is not None and size <= 0}
        group.leave_out("quantity", unused, "no part was used")
    reason, reasons = _reasons(group, interview)
    has_movements, issues = issues is not None, issues or ()
    rule: Rule = {"time": group.time_value()}
    if group.column("part"):
        rule["part"] = group.part_value()
        found = list(_replacements(group, reasons, [[each] for each in group.parts()]))
    else:
        found = _from_issues(group, reasons, issues, pieces)
        among = sorted({each.part for each in found})
        rule["parts_from_issues"] = {"work_order": group.name_value("work_order"), "among": among}
    place = {"machine": group.name_value("machine"), **group.values(position="position")}
    by_number, by_day = _matches(found, issues)
    is_numbered = not has_movements or by_number >= _MOSTLY * by_day
    if group.column("work_order") and is_numbered:
        place["work_order"] = group.name_value("work_order")
    is_paired = not has_movements or max(by_number, by_day) >= _MOSTLY * len(found)
    rule["events"] = [
        *([] if has_movements else [_issue(group, place)]),
        {
            "type": "part.removed",
            "data": place | {"reason": reason} | ({} if is_paired else {"needs_part": False}),
        },
        {"type": "part.installed", "data": place | {"from_stock": False}},
    ]
    group.rule = rule
    if has_movements and found:
        matched, how = (by_number, "order number") if is_numbered else (by_day, "part and date")
        interview.notes.append(
            f"{matched:,} of {len(found):,} replacements in {group.name} have their goods issue, "
            f"by {how}. Each takes stock once."
        )
    elif not found and group.sources[0].table.rows:
        interview.notes.append(f"{group.name} shows no part being replaced.")
    return found


def _issue(group: TableGroup, place: Rule) -> Rule:
    """With no goods movements, the work order tells of the demand."""
    quantity = group.value("quantity", default=1) if group.column("quantity") else 1
    job = {"work_order": place["work_order"]} if "work_order" in place else {}
    return {"type": "stock.issued", "data": {"quantity": quantity, "handed_over": True, **job}}


def _reasons(group: TableGroup, interview: Interview) -> tuple[object, list[str]]:
    """Give the mapping's value for why a part came out, and what it is in each row."""
    if group.counts("breakdown") and all(len(each) < 7 for each in group.counts("breakdown")):
        group.drop("work_type")
        marks = dict.fromkeys(codes.YES, "failed")
        value = group.value("breakdown", codes=marks, otherwise="preventive")
        return value, [marks.get(e.casefold(), "preventive") for e in group.cells("breakdown")]
    group.drop("breakdown")
    counts = group.counts("work_type")
    if not counts:
        group.drop("work_type")
        answer = interview.ask(
            f"reason:{group.name}",
            f"{group.name} does not say why a part came out. What is the usual reason?",
            {key: label for key, label in codes.WORK.items() if key != "none"},
            default="failed",
        )
        return answer, [answer or ""] * len(group.cells("date"))

    def guess(code: str) -> str | None:
        return "other" if counts[code] <= _RARE * counts.total() else None

    meanings = group.ask_codes(interview, "work_type", codes.WORK, codes.work_meant, guess)
    group.leave_out("work_type", having(meanings, "none"), "{work_type} is no replacement")
    used = {code.casefold(): meant for code, meant in meanings.items() if meant != "none"}
    said = [f"{code} as {meant}" for code, meant in meanings.items() if meant != "none"]
    interview.notes.append(f"{group.column('work_type')} is read so: {', '.join(said[:12])}.")
    value = group.value("work_type", codes=used | {"": "other"})
    return value, [used.get(each.casefold(), "other") for each in group.cells("work_type")]


def _replacements(
    group: TableGroup, reasons: Sequence[str], parts: Sequence[Collection[str]]
) -> Iterator[Replacement]:
    header = words(group.column("downtime"))
    hour = 1 / 60 if " min" in f" {header}" else 24 * (days_in(header) or 1 / 24)
    names = zip(group.names("machine"), group.names("work_order"), strict=True)
    for some, (machine, order), time, reason, down in zip(
        parts, names, group.moments("date"), reasons, group.numbers("downtime"), strict=True
    ):
        if time:
            hours = down * hour if down else None
            yield from (Replacement(part, machine, time, reason, order, hours) for part in some)


def goods_issues(movements: Sequence[TableGroup]) -> list[GoodsIssue]:
    """Give each movement that is not plainly a purchase."""
    found = []
    for group in movements:
        orders = group.names("work_order" if group.column("work_order") else "reference")
        days, bought = group.moments("date"), group.cells("purchase_order")
        for part, order, day, is_bought in zip(group.parts(), orders, days, bought, strict=True):
            if day and not is_bought:
                found.append((part, order, day.toordinal()))
    return found


def _from_issues(
    group: TableGroup,
    reasons: Sequence[str],
    issues: Sequence[GoodsIssue],
    pieces: Collection[str],
) -> list[Replacement]:
    issued = defaultdict[str, set[str]](set)
    for part, order, _ in issues:
        if order and part in pieces:
            issued[order].add(part)
    found = list(_replacements(group, reasons, [issued[e] for e in group.names("work_order")]))
    counts, worn = Counter(each.part for each in found), wear_parts(found)
    return [each for each in found if each.part in worn and counts[each.part] >= _FEWEST_ISSUES]


def _matches(found: Sequence[Replacement], issues: Sequence[GoodsIssue]) -> tuple[int, int]:
    """Count the replacements that have a goods issue near them: under their number, and at all."""
    parts, days = {each.part for each in found}, defaultdict[tuple[str, str | None], set[int]](set)
    for part, order, day in issues:
        if part in parts:
            days[part, order or "?"].add(day)
            days[part, None].add(day)

    def has(each: Replacement, order: str | None) -> bool:
        day = each.time.toordinal()
        return not days[each.part, order].isdisjoint(
            range(day - WITHIN_DAYS, day + WITHIN_DAYS + 1)
        )

    return sum(has(each, each.work_order) for each in found), sum(has(each, None) for each in found)


def wear_parts(found: Sequence[Replacement]) -> dict[str, list[Replacement]]:
    """Give the replacements of each part that has been through a whole life in some machine."""
    by_part = defaultdict[str, list[Replacement]](list)
    for each in found:
        by_part[each.part].append(each)
    return {
        part: some
        for part, some in by_part.items()
        if len({(e.machine, e.time) for e in some}) > len({e.machine for e in some})
    }


def stop_hours(found: Sequence[Replacement]) -> StopHours:
    def mean(reason: str) -> float | None:
        hours = [e.downtime_hours for e in found if e.reason == reason and e.downtime_hours]
        return statistics.fmean(hours) if hours else None

    return StopHours(mean("failed"), mean("preventive"))

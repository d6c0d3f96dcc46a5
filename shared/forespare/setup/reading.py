"""How the exports are read: the tables, the questions, and the mapping that follows from them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from forespare.assessment.costs import assumed_costs
from forespare.errors import InputError, some_of
from forespare.plant.amounts import MAX_DECIMALS
from forespare.plant.durations import DAY, parse_span
from forespare.setup import movements, order_lists, part_lists, scores, work_orders
from forespare.setup.exports import Exports
from forespare.setup.formats import settle_formats, settle_part_numbers
from forespare.setup.groups import TableGroup, grouped
from forespare.setup.list_dates import date_lists, keep_latest
from forespare.setup.mapping_file import finish_rules
from forespare.setup.questions import Interview, Question, plain_number
from forespare.setup.recognition import TableReading, recognise
from forespare.setup.site import work_out_site
from forespare.setup.units import Units, work_out_units
from forespare.setup.vocabulary import IGNORE, KINDS

ALL_PLANTS = "all"
_COSTS = {
    "holding_rate": "What does a year in stock cost, as a share of the price? Such as 0.2.",
    "order_cost": "What does placing and receiving an order cost?",
    "shortage_cost": "What does an empty shelf cost, each time?",
    "downtime_cost": "What does an hour of a machine's downtime cost?",
}


@dataclass(slots=True)
class Findings:
    """What the tables have shown, for `build`."""

    now: datetime
    groups: list[TableGroup] = field(default_factory=list)
    parts: set[str] = field(default_factory=set)
    site: dict[str, Any] = field(default_factory=dict)
    units: Units = field(default_factory=Units)
    replacements: list[work_orders.Replacement] = field(default_factory=list)
    scored: dict[str, scores.ScoredPart] = field(default_factory=dict)
    as_of: dict[TableGroup, datetime] = field(default_factory=dict)
    """For each list of stock or orders."""
    review: str = ""
    lead_time: str = ""
    """For a plant whose exports give none."""
    costs: dict[str, float] = field(default_factory=dict)

    def of_kind(self, kind: str) -> list[TableGroup]:
        return [each for each in self.groups if each.kind == kind]

    def prune(self) -> None:
        """Forget the tables that have been left out."""
        for group in self.groups:
            group.tables = [each for each in group.tables if each.kind != IGNORE]
        self.groups = [each for each in self.groups if each.tables]


@dataclass(frozen=True, slots=True)
class Reading:
    tables: Sequence[TableReading]
    questions: Sequence[Question]
    problems: Sequence[str]
    notes: Sequence[str]
    unused_answers: Sequence[str]
    """The ids of answers that no question, table or column has."""
    findings: Findings

    @property
    def unanswered(self) -> list[Question]:
        return [each for each in self.questions if each.answer is None]

    @property
    def is_ready(self) -> bool:
        return not (self.problems or self.unanswered)


def interpret(
    exports: Exports,
    answers: Mapping[str, str] | None = None,
    as_of: date | None = None,
    *,
    now: datetime | None = None,
) -> Reading:
    """Work out what the tables are. Raises InputError only for an answer that is not allowed."""
    interview, found = Interview(answers or {}), Findings(now or datetime.now(UTC))
    tables = recognise(exports, interview)
    settle_formats(tables, interview)
    found.groups = grouped(tables)
    settle_part_numbers(found.groups, interview)
    _choose_plant(found.groups, interview)
    found.parts = part_lists.choose_part_lists(found.of_kind("parts"), interview)
    keep_latest(found.of_kind("orders"), "open orders", interview)
    found.prune()
    movements.leave_out_copies(found.of_kind("movements"), interview)
    found.prune()
    if found.parts:
        _write_rules(found, interview)
        found.site = work_out_site(found.groups, interview)
        zone = ZoneInfo(found.site["timezone"])
        found.as_of = date_lists(found.groups, zone, found.now, as_of, interview)
        _ask_for_settings(found, interview)
        finish_rules(found.groups, tables, interview)
    elif interview.is_answered:
        interview.problems.append(
            "None of the files is a list of parts. It needs a column of part numbers, and is best "
            "with each part's stock, price, lead time, min and max."
        )
    unread = [
        TableReading(name, IGNORE, 0, why, [], []) for name, why in exports.unreadable.items()
    ]
    return Reading(
        [*(each.shown() for each in tables), *unread],
        list(interview.questions.values()),
        interview.problems,
        [
            *dict.fromkeys(note for each in exports.tables for note in each.table.notes),
            *interview.notes,
        ],
        [id for id, answer in interview.answers.items() if answer and id not in interview.used],
        found,
    )


def _choose_plant(groups: Sequence[TableGroup], interview: Interview) -> None:
    """An export may cover several of a company's plants, whose stock is not ours to count on."""
    seen = {group: set(group.counts("plant")) for group in groups if group.column("plant")}
    every = set[str]().union(*seen.values())
    listed = set[str]().union(*(each for group, each in seen.items() if group.kind == "parts"))
    if len(every) > 1:
        answer = interview.ask(
            "plant",
            "The exports cover several plants. Which one is this?",
            {each: each for each in sorted(every)} | {ALL_PLANTS: "all of them, as one"},
            default=min(listed) if len(listed) == 1 else None,
            why="The parts list has no other." if len(listed) == 1 else "",
            is_asked=False,
        )
        for group in seen if answer in every else ():
            group.keep_only("plant", [answer or "", ""], "of the plant {plant}")


def _write_rules(found: Findings, interview: Interview) -> None:
    lists, moved = found.of_kind("parts"), found.of_kind("movements")
    for group in moved:
        movements.go_by_unit_of_entry(group)
    found.units = work_out_units(found.groups, found.parts, interview)
    stocked = [each for each in lists if each.column("on_hand")]
    for group in lists:
        is_whole = len(stocked) == len(group.tables) == 1
        part_lists.write_part_list(
            group, interview, is_whole=is_whole, with_orders=not found.of_kind("orders")
        )
        if group.column("unit") and found.units.fractional_units:
            codes = {each.casefold(): MAX_DECIMALS for each in sorted(found.units.fractional_units)}
            group.rule["part_list"]["decimals"] = group.value("unit", codes=codes, otherwise=0)
    for group in moved:
        with_storerooms = bool(stocked) and all(each.column("storeroom") for each in stocked)
        movements.write_movements(group, interview, with_storerooms=with_storerooms)
    for group in found.of_kind("orders"):
        order_lists.write_order_list(group, moved, interview)
    pieces = found.parts - found.units.fractional
    worked, scored = found.of_kind("work_orders"), found.of_kind("scores")
    issues = work_orders.goods_issues(moved) if moved and (worked or scored) else None
    for group in worked:
        replaced = work_orders.write_work_orders(group, issues, pieces, interview)
        found.replacements += [each for each in replaced if each.part in pieces]
    for group in scored:
        found.scored |= scores.write_scores(group, _clues(found, issues or ()), interview)
    found.prune()
    for group in found.groups:
        _check_part_numbers(group, found.parts, interview)
        if "stock_list" in group.rule and not any(each.has_receipts for each in moved):
            group.rule["stock_list"]["reconciles"] = False


def _clues(found: Findings, issues: Sequence[work_orders.GoodsIssue]) -> scores.PartClues:
    descriptions = dict.fromkeys(sorted(found.parts), "")
    for group in found.of_kind("parts"):
        pairs = zip(group.parts(), group.cells("description"), strict=True)
        descriptions |= {part: str(text) for part, text in pairs if text and part in found.parts}
    days = defaultdict[str, set[int]](set)
    for part, _, day in issues:
        if part in found.parts:
            days[part].add(day)
    return scores.PartClues(descriptions, found.replacements, days)


def _check_part_numbers(group: TableGroup, parts: set[str], interview: Interview) -> None:
    own = set(group.parts()) - {""}
    if own and not own & parts:
        interview.problems.append(
            f"{group.name} is read as {KINDS[group.kind].lower()}, but none of its part numbers is "
            f"in the parts list. It has {some_of(sorted(own))}; the list has "
            f"{some_of(sorted(parts))}. Name the right column, or leave the table out."
        )
    rounded = [each for each in own if re.fullmatch(r"\d[.,]\d+E\+\d\d", each, re.IGNORECASE)]
    if rounded:
        interview.problems.append(
            f"{group.name}: the part number {rounded[0]} has lost digits. Export it again, with "
            "that column formatted as text."
        )


def _ask_for_settings(found: Findings, interview: Interview) -> None:
    """What no export holds. Each has a default that the plant file marks as assumed."""
    reviews = {"1 day": "each working day", "1 week": "once a week", "1 month": "once a month"}
    text = "How often is the stock checked against min and max?"
    found.review = interview.ask("review", text, reviews, default="1 day", is_asked=False) or ""
    if not any(each.counts("lead_time") for each in found.of_kind("parts")):
        text = "How long does a delivery usually take, where the receipts do not show it?"
        answer = interview.ask("lead_time", text, default="4 weeks", check=_check_lead_time)
        found.lead_time = answer or ""
    for key, text in _COSTS.items():

        def cost(answer: str, key: str = key) -> float:
            assumed_costs("EUR", (), {}, **{key: plain_number(answer)})
            return plain_number(answer)

        why = "Left empty, it is assumed, and the report says so."
        if answer := interview.ask(key, text, default="", why=why, is_asked=False, check=cost):
            found.costs[key] = cost(answer)


def _check_lead_time(answer: str) -> None:
    span = parse_span(answer)
    if span.is_usage or not 0 < span.seconds(DAY / 3) <= 5 * 365 * DAY:
        raise InputError('give a time of up to five years, such as "3 weeks".')

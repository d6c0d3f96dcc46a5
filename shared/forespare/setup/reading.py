"""How the exports are read: the tables, the questions, and the mapping that follows from them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from forespare.assessment.costs import assumed_costs
from forespare.errors import InputError, some_of
from forespare.importing.as_of import as_instant, refuse_future
from forespare.importing.snapshots import saved_at
from forespare.plant.amounts import MAX_DECIMALS
from forespare.plant.durations import DAY, parse_span
from forespare.setup import movements, order_lists, part_lists, scores, work_orders
from forespare.setup.exports import Exports
from forespare.setup.groups import TableGroup, grouped
from forespare.setup.questions import Interview, Question
from forespare.setup.recognition import TableReading, recognise
from forespare.setup.rules import finish_rules
from forespare.setup.site import work_out_site
from forespare.setup.spelling import settle_formats, settle_part_numbers
from forespare.setup.units import Units, work_out_units
from forespare.setup.vocabulary import IGNORE, KINDS
from forespare.tables.numbers import parse_number

ALL_PLANTS = "all"
_STALE_DAYS = 31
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
    settle_part_numbers(found.groups)
    _choose_plant(found.groups, interview)
    found.parts = part_lists.choose_part_lists(found.of_kind("parts"), interview)
    order_lists.choose_order_list(found.of_kind("orders"), interview)
    found.prune()
    movements.leave_out_copies(found.of_kind("movements"), interview)
    found.prune()
    if found.parts:
        _write_rules(found, interview)
        found.site = work_out_site(found.groups, interview)
        _date_lists(found, as_of, interview)
        _ask_for_settings(found, interview)
        finish_rules(found.groups, tables, interview)
    elif all(each.answer is not None for each in interview.questions.values()):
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
    for group in found.of_kind("work_orders"):
        replaced = work_orders.write_work_orders(group, moved, pieces, interview)
        found.replacements += [each for each in replaced if each.part in pieces]
    for group in found.of_kind("scores"):
        found.scored |= scores.write_scores(group, _clues(found), interview)
    found.prune()
    for group in found.groups:
        _check_part_numbers(group, found.parts, interview)
        if "stock_list" in group.rule and not any(each.has_receipts for each in moved):
            group.rule["stock_list"]["reconciles"] = False


def _clues(found: Findings) -> scores.PartClues:
    descriptions = dict.fromkeys(sorted(found.parts), "")
    for group in found.of_kind("parts"):
        pairs = zip(group.parts(), group.cells("description"), strict=True)
        descriptions |= {part: str(text) for part, text in pairs if text and part in found.parts}
    days = defaultdict[str, set[int]](set)
    for part, _, day in work_orders.goods_issues(found.of_kind("movements")):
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


def _date_lists(found: Findings, asked: date | None, interview: Interview) -> None:
    """Say when each list was true. Movements after that change the stock; earlier ones are in it.

    An undated list goes by a dated one, or else by the last day of which any table tells: if the
    files were exported together, nothing has moved since.
    """
    zone = ZoneInfo(found.site["timezone"])
    today = found.now.astimezone(zone).date()
    lists = [each for each in found.groups if {"stock_list", "order_list"} & each.rule.keys()]
    titled = {each: part_lists.listed_on(each.tables[0]) for each in lists}
    dated = next((titled[each] for each in lists if titled[each] and each.kind == "parts"), None)
    dated = dated or max(filter(None, titled.values()), default=None)

    def last_day(kinds: Sequence[str], role: str) -> date | None:
        groups = (each for each in found.groups if each.kind in kinds)
        days = {time.date() for each in groups for time in each.moments(role) if time}
        return max((day for day in days if day <= today), default=None)

    moved = last_day(("movements", "work_orders"), "date")
    active = max(filter(None, (moved, last_day(("orders",), "ordered_on"))), default=None)
    saved = max(
        saved_at(source.file, found.now) for each in found.groups for source in each.sources
    )
    likely: date = dated or (active if moved else None) or saved.astimezone(zone).date()
    day = likely.date() if isinstance(likely, datetime) else likely
    behind = (moved - day).days if moved else 0
    why = "A title, or the name of a file or folder, says so."
    if not dated:
        why = "It is the last day in the history." if moved else "The files were saved then."
    if behind > 0:
        why += f" The history goes on until {moved}; what is later is added to the lists' figures."
    is_doubtful = behind > _STALE_DAYS or day > today
    default = None if is_doubtful else str(likely).removesuffix(" 00:00:00")
    answer = interview.ask(
        "as_of",
        "Of which day are the stock and the open orders?",
        default=str(asked).removesuffix(" 00:00:00") if asked else default,
        why="" if asked else f"{why} That would be {day}." if is_doubtful else why,
        is_asked=behind > 0 and not asked,
        check=_parse_day,
    )
    for group in (lists or found.of_kind("parts")) if answer else ():
        own = titled.get(group) if answer == default and not asked else None
        own_saving = saved_at(group.sources[0].file, found.now)
        when = as_instant(own or _parse_day(answer or ""), own_saving, zone)
        if when.date() == today:
            when = min(when, found.now.astimezone(zone))
        try:
            refuse_future(when, found.now, group.name)
        except InputError as error:
            interview.problems.append(f"{error} Check the date and the time zone.")
        found.as_of[group] = when.replace(microsecond=0)


def _parse_day(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r:.40} is not a date such as 2026-01-31.") from None
    if not 1990 <= moment.year < 2200:
        raise InputError(f"the year {moment.year} cannot be right.")
    return moment if moment.time() != time() else moment.replace(tzinfo=None)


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
            number = parse_number(answer)
            values = set(number.values.values()) if number else set()
            if len(values) != 1 or not 0 <= min(values) < 1e12:
                raise InputError("give a plain number, such as 1250 or 0.2.")
            assumed_costs("EUR", (), {}, **{key: min(values)})
            return min(values)

        why = "Left empty, it is assumed, and the report says so."
        if answer := interview.ask(key, text, default="", why=why, is_asked=False, check=cost):
            found.costs[key] = cost(answer)


def _check_lead_time(answer: str) -> None:
    span = parse_span(answer)
    if span.is_usage or not 0 < span.seconds(DAY / 3) <= 5 * 365 * DAY:
        raise InputError('give a time of up to five years, such as "3 weeks".')
